"""Changes to the details of a finished test's plan. What was there before is kept."""

import datetime
import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Departure, Membrane, Report, Specimen

Detail = str | float | bool | None  # None where there is none
# The other tables say what was done to the specimen, and that cannot change afterwards.
DETAILS = (
    *(f"specimen.{key}" for key in Specimen.model_fields),
    *(f"membrane.{key}" for key in Membrane.model_fields),
    *(f"report.{key}" for key in Report.model_fields),
    *(f"departures.{key}" for key in get_args(Departure)),
)


@dataclass(frozen=True)
class Correction:
    date: str  # ISO 8601
    key: str
    old: Detail
    new: Detail
    reason: str = ""
    by: str = ""


def require_details(keys: Iterable[str]) -> None:
    for key in (key for key in keys if key not in DETAILS):
        same = [detail for detail in DETAILS if detail.endswith(f".{key}")]
        nearest = same or difflib.get_close_matches(key, DETAILS, n=1, cutoff=0.8)
        mend = say("file.nearest", nearest=nearest[0]) if nearest else say("correct.tables")
        raise InputError(say("correct.unknown", key=key, mend=mend))


def amendment(changes: Mapping[str, Detail], reason: str = "", by: str = "") -> dict[str, Any]:
    """Today's, as a record stores it."""
    return {"date": str(datetime.date.today()), "changes": changes, "reason": reason, "by": by}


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
