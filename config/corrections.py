"""Changes to the details of a finished test's plan. What was there before is kept."""

import datetime
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Departure, FilterStrips, Membrane, Plan, Prepared, Report, Specimen
from soilrig.config.spelling import nearest_quantity

Detail = str | float | bool | None  # None where there is none
# Only a monotonic test's reduction reads these.
_OF_A_SHEAR = (
    *(f"filter_strips.{key}" for key in FilterStrips.model_fields),
    "loading.failure",
    "loading.failure_strain_pct",
)
# The other keys say what was done to the specimen, and that cannot change afterwards.
DETAILS = (
    *(f"specimen.{key}" for key in Specimen.model_fields),
    *(f"membrane.{key}" for key in Membrane.model_fields),
    *(f"prepared.{key}" for key in Prepared.model_fields),
    *(f"report.{key}" for key in Report.model_fields),
    *(f"departures.{key}" for key in get_args(Departure)),
    *_OF_A_SHEAR,
)


@dataclass(frozen=True)
class Correction:
    date: str  # ISO 8601
    key: str
    old: Detail
    new: Detail
    reason: str = ""
    by: str = ""


def details_of(plan: Plan) -> list[str]:
    return [key for key in DETAILS if plan.monotonic or key not in _OF_A_SHEAR]


def require_details(plan: Plan, keys: Iterable[str]) -> None:
    details = details_of(plan)
    for key in (key for key in keys if key not in details):
        if key in DETAILS:
            raise InputError(say("correct.only_monotonic", key=key))
        same = [detail for detail in details if detail.endswith(f".{key}")]
        nearest = same[0] if same else nearest_quantity(key, details, cutoff=0.8)
        advice = say("file.nearest", nearest=nearest) if nearest else say("correct.tables")
        raise InputError(say("correct.unknown", key=key, advice=advice))


def amendment(changes: Mapping[str, Detail], reason: str = "", by: str = "") -> dict[str, Any]:
    """Today's, as a record stores it."""
    return {"date": str(datetime.date.today()), "changes": changes, "reason": reason, "by": by}


def corrections_between(old: Plan, new: Plan, reason: str, by: str) -> list[Correction]:
    """Of a record made elsewhere, every part of whose plan may be put right."""

    def flat(tables: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, Detail]]:
        for key, value in tables.items():
            if isinstance(value, Mapping):
                yield from flat(value, f"{within}{key}.")
            elif value not in (None, "", []):
                yield (
                    f"{within}{key}",
                    ", ".join(map(str, value)) if isinstance(value, list) else value,
                )

    before, after = (dict(flat(plan.model_dump(mode="json"))) for plan in (old, new))
    return [
        Correction(str(datetime.date.today()), key, before.get(key), after.get(key), reason, by)
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def corrected(
    plan: Mapping[str, Any], amendments: Iterable[Mapping[str, Any]]
) -> tuple[dict[str, Any], list[Correction]]:
    """A plan's tables after a record's amendments, and what each changed."""
    tables, listed = dict(plan), []
    for entry in amendments:
        changes = {f"specimen.{key}": value for key, value in entry.get("specimen", {}).items()}
        for key, new in (changes | entry.get("changes", {})).items():
            name, _, field = key.partition(".")
            table = dict(tables.get(name) or {})
            old = table.pop(field, None)
            table |= {} if new is None else {field: new}
            tables[name] = table
            if not table:
                del tables[name]
            if old != new and not {old, new} <= {None, ""}:
                reason, by = entry.get("reason", ""), entry.get("by", "")
                listed.append(Correction(entry["date"], key, old, new, reason, by))
    return tables, listed
