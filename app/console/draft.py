"""A plan as it is being typed."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, get_args

import tomlkit
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from soilrig.config import plan as tables
from soilrig.config.methods import METHODS, Method
from soilrig.config.plan import Plan
from soilrig.config.steps import Step, keys_of_other_kinds, loading_kind
from soilrig.console.entries import Entry, as_typed, entries_of, number, parsed

STEP_TYPES: dict[str, type[BaseModel]] = {
    get_args(model.model_fields["type"].annotation)[0]: model
    for model in get_args(get_args(Step)[0])
}
_TABLES: dict[str, type[BaseModel]] = {
    "specimen": tables.Specimen,
    "consolidation": tables.Consolidation,
    "loading": tables.Loading,
    "after": tables.After,
    "saturation": tables.Saturation,
    "membrane": tables.Membrane,
    "report": tables.Report,
}
# What can be true of one specimen only.
FINDINGS = (
    *(f"specimen.{key}" for key in ("dry_mass_g", "wet_mass_g", "water_content_pct")),
    *("specimen.observations", "report.number", "report.remarks", "report.saturation_pct"),
)
_SIZE_AND_DEPTH = re.compile(r"specimen\.(\w+_mm|depth_m)")
_ONLY_OF_RECORDS = ("shape", "vertical_stress_kPa")


@dataclass
class Form(ABC):
    """What the forms of a test and of a record share. `values` holds what was typed, by place."""

    method: str = next(iter(METHODS))
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def parts(self) -> Method:
        return METHODS[self.method]

    @abstractmethod
    def data(self) -> dict[str, Any]:
        """The plan's TOML document."""

    def validate(self) -> Plan | dict[str, ErrorDetails]:
        """The plan, or else what is wrong, by place."""
        try:
            return Plan.model_validate(self.data())
        except ValidationError as error:
            return {".".join(map(str, detail["loc"])): detail for detail in error.errors()}

    def toml(self) -> str:
        return tomlkit.dumps(self.data())

    def _document(self, entries: Iterable[Entry]) -> dict[str, Any]:
        """Without what was left blank."""
        data: dict[str, Any] = {"format": 1, "method": self.method}
        for entry in entries:
            if (value := parsed(entry, self.values.get(entry.place))) is not None:
                data.setdefault(entry.table, {})[entry.key] = value
        return data


@dataclass
class Draft(Form):
    """Each step holds what was typed in it, by key."""

    steps: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, plan: Plan) -> "Draft":
        data = plan.model_dump(exclude_unset=True, exclude_none=True)
        values = {
            f"{table}.{key}": as_typed(value)
            for table in (*_TABLES, "departures")
            for key, value in data.get(table, {}).items()
        }
        if plan.loading.motion:
            values["loading.motion"] = f"../motions/{PurePath(plan.loading.motion).name}"
        steps = [{key: as_typed(v) for key, v in step.items()} for step in data.get("steps", ())]
        return cls(plan.method, values, steps)

    def after_starting(self) -> "Draft":
        """Without what would be wrong in the report of any other specimen."""
        values = {place: value for place, value in self.values.items() if place not in FINDINGS}
        return Draft(self.method, values, [dict(step) for step in self.steps])

    def next_specimen(self) -> "Draft":
        """The same conditions. A name that ends in a number counts on."""
        draft = self.after_starting()
        values = {p: value for p, value in draft.values.items() if not _SIZE_AND_DEPTH.fullmatch(p)}
        name = re.fullmatch(r"(.*?)(\d{1,9})", values.pop("specimen.name", None) or "")
        if name:
            values["specimen.name"] = f"{name[1]}{int(name[2]) + 1:0{len(name[2])}}"
        return replace(draft, values=values)

    def possible_entries(self) -> Iterator[Entry]:
        """The inputs that this method has, the steps' aside."""
        for table, model in _TABLES.items():
            for entry in entries_of(table, model):
                if _has(self.parts, entry):  # the page knows the motions' files
                    yield replace(entry, kind="choice") if entry.key == "motion" else entry
        keys = self.parts.programme.offered_keys
        for departure in get_args(tables.Departure):
            if departure not in ("cycles", "first_strain") or "cycles" in keys:
                yield Entry("departures", departure, "text")

    def entries(self) -> Iterator[Entry]:
        """Those that the method accepts, given what has been chosen in the others."""
        refused = set(self._refused())
        for entry in self.possible_entries():
            if not refused & {entry.table, entry.place}:
                choices = (c for c in entry.choices if f"{entry.place}={c}" not in refused)
                yield replace(entry, choices=tuple(choices))

    def step_entries(self, index: int) -> Iterator[Entry]:
        kind, dry = self.steps[index]["type"], self.values.get("specimen.state") == "dry"
        for entry in entries_of(f"steps.{index}.{kind}", STEP_TYPES[kind]):
            if entry.key != "type" and not (dry and entry.key == "back_pressure_kPa"):
                yield entry

    def _refused(self) -> Iterator[str]:
        """Tables, places, and `place=choice`."""
        given, programme, standard = self.values.get, self.parts.programme, self.parts.standard
        if programme.drainage:
            yield "specimen.state=dry"
            by_strain = given("loading.control") == "displacement"
            kind = loading_kind(by_strain=by_strain, motion=bool(given("loading.motion")))
            # A motion is chosen by naming its file, so that field stays.
            hidden = keys_of_other_kinds(kind) - (set() if by_strain else {"motion"})
            yield from (f"loading.{key}" for key in hidden)
            if standard.isotropy:
                yield "consolidation.stress_ratio"
            ratio = number(str(given("consolidation.stress_ratio") or 1))
            if standard.asks_for("height") and ratio != 1:
                yield "loading.axial=hold-stress"
        elif given("specimen.state") == "dry":
            yield from ("consolidation.back_pressure_kPa", "loading.drainage=undrained")
        state = given("specimen.state")
        dry = state == "dry" and not programme.drainage
        if given("consolidation.skip") or state == "unsaturated" or dry:
            yield "saturation"
        if given("after.step") != "shear":
            yield from ("after.rate_pct_per_min", "after.until_strain_pct")
        if not given("after.step"):
            yield "after.return_to"

    def data(self) -> dict[str, Any]:
        given = self.values.get  # a choice may be left over from another method
        offered = (e for e in self.entries() if not e.choices or given(e.place) in e.choices)
        data = self._document(offered)
        if "steps" in self.parts.programme.tables and self.steps:
            data["steps"] = [self._step_data(index) for index in range(len(self.steps))]
        return data

    def _step_data(self, index: int) -> dict[str, Any]:
        step = self.steps[index]
        values = {e.key: parsed(e, step.get(e.key)) for e in self.step_entries(index)}
        return {"type": step["type"]} | {k: v for k, v in values.items() if v is not None}


def _has(method: Method, entry: Entry) -> bool:
    if entry.table == "loading":
        used = any(entry.key not in apparatus.unused_keys for apparatus in method.apparatuses)
        return used and entry.key in method.programme.offered_keys
    if entry.table == "after":
        return entry.table in method.programme.tables
    if entry.key == "poisson_ratio":
        return any("E_eq_MPa" in each.cycle_results.values() for each in method.apparatuses)
    if entry.key.endswith("diameter_mm"):
        return any(entry.key in apparatus.diameters for apparatus in method.apparatuses)
    return entry.key not in _ONLY_OF_RECORDS
