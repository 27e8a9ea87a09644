"""The Import page's form, which describes a record made elsewhere."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import ValidationError

from soilrig.analysis.readers.preview import Preview
from soilrig.config import plan as tables
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.record import OF_SHEAR, QUANTITIES, RecordLayout
from soilrig.console.draft import Form
from soilrig.console.entries import Entry, as_typed, entries_of, number

_ENCODINGS = ("utf-8", "cp932", "euc-jp", "utf-16", "cp1252")  # a form names no other codec
_CONSOLIDATION = ("lateral_stress_kPa", "stress_ratio", "back_pressure_kPa")
_OF_FAILURE = ("drainage", "failure", "failure_strain_pct")


@dataclass
class Meaning:
    """Of one column, as typed."""

    quantity: str | None = None
    unit: str = ""
    scale: str = ""


@dataclass
class ImportDraft(Form):
    columns: list[Meaning] = field(default_factory=list)
    given: dict[str, Any] = field(default_factory=dict)  # a plan's tables, which have more keys
    touched: bool = False  # whether the user has chosen any column

    @classmethod
    def of(cls, plan: Plan) -> "ImportDraft":
        data = plan.model_dump(exclude_unset=True, exclude_none=True)
        draft = cls(plan.method, given=data)
        for entry in draft.entries():
            draft.values[entry.place] = as_typed(data.get(entry.table, {}).get(entry.key))
        draft.values["report.language"] = plan.report.language
        for quantity, column in plan.record.columns.items():
            if isinstance(column.column, int):
                draft.columns += [Meaning() for _ in range(column.column - len(draft.columns))]
                scale = _typed_scale(column.scale)
                draft.columns[column.column - 1] = Meaning(quantity, column.unit or "", scale)
        return draft

    def guess(self, seen: Preview, before: Preview | None = None) -> None:
        """What was chosen for a column of `before` stays, if that column is still there."""
        self.method, self.values["record.sheet"] = seen.method, seen.sheet or None
        earlier = zip(before.columns, self.columns, strict=False) if before else ()
        chosen = {column.name or index: meaning for index, (column, meaning) in enumerate(earlier)}
        same = before and len(before.columns) == len(seen.columns) and before.sheet == seen.sheet
        kept = [
            chosen.get(c.name or i) or (self.columns[i] if same and self.touched else None)
            for i, c in enumerate(seen.columns)
        ]
        taken = {meaning.quantity for meaning in kept if meaning}
        self.columns = [
            meaning
            or Meaning(None if c.quantity in taken else c.quantity, c.unit, _typed_scale(c.scale))
            for c, meaning in zip(seen.columns, kept, strict=True)
        ]

    def quantities(self) -> list[str]:
        """Those that this method's apparatus can use."""
        unused = [set(each.unused_channels) for each in self.parts.apparatuses]
        lacking = set.intersection(*unused).union(() if self.monotonic else OF_SHEAR)
        return [quantity for quantity in QUANTITIES if quantity not in lacking]

    def entries(self) -> Iterator[Entry]:
        method = self.parts
        diameters = {key for apparatus in method.apparatuses for key in apparatus.diameters}
        for entry in entries_of("specimen", tables.Specimen):
            if entry.key in diameters or not entry.key.endswith(("diameter_mm", "shape")):
                yield entry
        keys = _CONSOLIDATION if method.apparatuses[0].pressures else ("vertical_stress_kPa",)
        keys = keys[:1] if "unconsolidated" in self.cases else keys
        yield from (e for e in entries_of("consolidation", tables.Consolidation) if e.key in keys)
        asked = ("control",) if method.programme.drainage else ("control", "drainage")
        for entry in entries_of("loading", tables.Loading):
            if self.monotonic and entry.key in _OF_FAILURE:
                yield entry
            elif not self.monotonic and entry.key in asked:
                choices = tuple(each for each in entry.choices if each != "unconsolidated")
                yield replace(entry, choices=choices)
        yield from entries_of("membrane", tables.Membrane)
        if "filter_strips" in method.programme.tables:
            yield from entries_of("filter_strips", tables.FilterStrips)
        prepared = entries_of("prepared", tables.Prepared)
        yield from (entry for entry in prepared if entry.key not in ("run", "checksum"))
        yield from entries_of("report", tables.Report)
        for entry in entries_of("record", RecordLayout):
            if entry.key == "encoding":
                yield replace(entry, kind="choice", choices=_ENCODINGS)
            elif entry.key != "recognise" and (self.monotonic or entry.key != "shear_stages"):
                yield replace(entry, kind="choice") if entry.key == "sheet" else entry

    def layout(self, *, with_columns: bool = False) -> RecordLayout:
        """How the file is to be opened."""
        with suppress(ValidationError, InputError):
            typed = (self.data() if with_columns else self._document(self.entries())).get(
                "record", {}
            )
            return RecordLayout.model_validate(typed | {"recognise": True})
        return self.layout() if with_columns else RecordLayout()

    def data(self) -> dict[str, Any]:
        data = self._document(self.entries())
        columns: dict[str | None, dict[str, Any]] = {}
        for index, meaning in enumerate(self.columns, 1):
            if meaning.quantity in columns:
                first = columns[meaning.quantity]["column"]
                raise InputError(say("import.twice", first=first, second=index))
            if meaning.quantity in self.quantities():
                unit = {"unit": meaning.unit.strip()} if meaning.unit.strip() else {}
                scale = {"scale": number(meaning.scale)} if meaning.scale.strip() else {}
                columns[meaning.quantity] = {"column": index, **unit, **scale}
        data["record"] = data.get("record", {}) | {"recognise": False, "columns": columns}
        offered = {entry.place for entry in self.entries()}
        for table, keys in self.given.items() if self.given.get("method") == self.method else ():
            if isinstance(keys, dict) and table != "record":
                kept = {key: v for key, v in keys.items() if f"{table}.{key}" not in offered}
                data |= {table: merged} if (merged := kept | data.get(table, {})) else {}
            elif table == "steps":
                data[table] = list(keys)
        return data


def _typed_scale(scale: float) -> str:
    return "" if scale == 1 else str(as_typed(scale))
