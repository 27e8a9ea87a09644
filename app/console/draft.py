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
from soilrig.config.methods.apparatus import Apparatus
from soilrig.config.methods.programmes import MONOTONIC, STAGED
from soilrig.config.plan import Plan
from soilrig.config.steps import keys_of_other_kinds, loading_kind
from soilrig.console import steps as typed_steps
from soilrig.console.entries import Entry, as_typed, entries_of, number, parsed

_TABLES: dict[str, type[BaseModel]] = {
    "specimen": tables.Specimen,
    "consolidation": tables.Consolidation,
    "loading": tables.Loading,
    "after": tables.After,
    "saturation": tables.Saturation,
    "prepared": tables.Prepared,
    "membrane": tables.Membrane,
    "filter_strips": tables.FilterStrips,
    "report": tables.Report,
}
# What can be true of one specimen only.
FINDINGS = (
    *(f"specimen.{key}" for key in ("dry_mass_g", "wet_mass_g", "water_content_pct")),
    *("specimen.observations", "report.number", "report.remarks", "report.saturation_pct"),
    "report.G0_MPa",
    *(f"prepared.{key}" for key in tables.Prepared.model_fields),
)
_SIZE_AND_DEPTH = re.compile(r"specimen\.(\w+_mm|\w*depth_m)")
_LIKELIER = {
    "plan.bore": "inner_diameter_mm",
    "plan.solid_or_hollow": "diameter_mm",
    "plan.void_ratios": "min_void_ratio",
    "plan.masses": "wet_mass_g",
    "plan.depths": "base_depth_m",
    "plan.loading_window": "loading_end_s",
    "plan.fit_range": "fit_to_pct",
    "plan.prepared_twice": "run",
    "plan.primary_longer": "primary_s",
}
_SET_BY_K0 = ("lateral_stress_kPa", "stress_ratio", "skip")


@dataclass
class Form(ABC):
    """What the forms of a test and of a record share. `values` holds what was typed, by place."""

    method: str = next(iter(METHODS))
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def parts(self) -> Method:
        return METHODS[self.method]

    @property
    def monotonic(self) -> bool:
        return self.parts.programme is MONOTONIC

    @property
    def cases(self) -> tuple[str, ...]:
        """Those under which some inputs mean something else, and so have other words."""
        programme = self.parts.programme.name
        if self.monotonic and self.values.get("loading.drainage") == "unconsolidated":
            return ("unconsolidated", programme)
        return ("k0", programme) if self.values.get("consolidation.k0") else (programme,)

    @abstractmethod
    def data(self) -> dict[str, Any]:
        """The plan's TOML document."""

    def validate(self) -> Plan | dict[str, ErrorDetails]:
        """The plan, or else what is wrong, by place."""
        try:
            return Plan.model_validate(self.data())
        except ValidationError as error:
            return by_place(error)

    def toml(self) -> str:
        return tomlkit.dumps(self.data())

    def _document(self, entries: Iterable[Entry]) -> dict[str, Any]:
        """Without what was left blank, or a choice that is left over from another method."""
        data: dict[str, Any] = {"format": 1, "method": self.method}
        for entry in entries:
            value = parsed(entry, self.values.get(entry.place))
            if value is not None and (not entry.choices or value in entry.choices):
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
        if plan.programme is STAGED:  # left out, it means one thing in a file and another here
            values["loading.control"] = plan.loading.control
        if plan.loading.motion:
            values["loading.motion"] = f"../motions/{PurePath(plan.loading.motion).name}"
        if plan.prepared and plan.prepared.run and not plan.prepared.checksum:
            values["prepared.run"] = f"../runs/{PurePath(plan.prepared.run).name}"
        return cls(plan.method, values, [typed_steps.typed_of(step) for step in plan.steps])

    @property
    def apparatuses(self) -> tuple[Apparatus, ...]:
        """The one whose diameter has been typed, or until then each that the method has."""
        choices = self.parts.apparatuses
        sized = tuple(a for a in choices if self.values.get(f"specimen.{a.diameters[0]}"))
        return sized[:1] or choices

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
                if entry.place == "loading.control" and self.parts.programme is STAGED:
                    yield replace(entry, default="auto")
                elif _has(self.parts, entry):  # the page knows the motions and the runs
                    yield replace(entry, kind="choice") if entry.key in ("motion", "run") else entry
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
        dry = self.values.get("specimen.state") == "dry"
        for entry in typed_steps.entries(index, self.steps[index]):
            if not (dry and entry.key == "back_pressure_kPa"):
                yield entry

    def _refused(self) -> Iterator[str]:
        """Tables, places, and `place=choice`."""
        given, programme, standard = self.values.get, self.parts.programme, self.parts.standard
        k0, unconsolidated = "k0" in self.cases, "unconsolidated" in self.cases
        if unconsolidated:
            keys = tables.Consolidation.model_fields.keys() - {"lateral_stress_kPa"}
            yield from ("saturation", *(f"consolidation.{key}" for key in keys))
        yield from (f"consolidation.{k}" for k in (_SET_BY_K0 if k0 else ("vertical_stress_kPa",)))
        if not self.monotonic:
            yield "loading.drainage=unconsolidated"
        if programme.drainage:
            yield "specimen.state=dry"
            yield "loading.control=auto"
            by_strain = given("loading.control") == "displacement"
            kind = loading_kind(by_strain=by_strain, motion=bool(given("loading.motion")))
            # A motion is chosen by naming its file, so that field stays.
            hidden = keys_of_other_kinds(kind) - (set() if by_strain else {"motion"})
            yield from (f"loading.{key}" for key in hidden)
            if standard.isotropy:
                yield "consolidation.stress_ratio"
            ratio = number(str(given("consolidation.stress_ratio") or 1))
            if standard.asks_for("height") and (k0 or ratio != 1):
                yield "loading.axial=hold-stress"
        elif given("specimen.state") == "dry":
            yield from ("consolidation.back_pressure_kPa", "loading.drainage=undrained")
        state = given("specimen.state")
        dry = state == "dry" and not programme.drainage
        if (given("consolidation.skip") and not k0) or state == "unsaturated" or dry:
            yield "saturation"
        if given("after.step") != "shear":
            yield from ("after.rate_pct_per_min", "after.until_strain_pct")
        if not given("after.step"):
            yield "after.return_to"

    def data(self) -> dict[str, Any]:
        data = self._document(self.entries())
        if self.parts.programme is STAGED:
            data.setdefault("loading", {}).setdefault("control", "auto")
        if "steps" in self.parts.programme.tables and self.steps:
            data["steps"] = [
                typed_steps.data_of(step, self.step_entries(index))
                for index, step in enumerate(self.steps)
            ]
        return data


def by_place(error: ValidationError) -> dict[str, ErrorDetails]:
    """A fault between two keys of a table is laid at the one that is likelier to be wrong."""
    faults = {}
    for detail in error.errors():
        code = getattr(str(detail.get("ctx", {}).get("error")), "code", "")
        place = [*map(str, detail["loc"]), *filter(None, [_LIKELIER.get(code)])]
        faults[".".join(place)] = detail
    return faults


def _has(method: Method, entry: Entry) -> bool:
    if entry.table == "loading":
        used = any(entry.key not in apparatus.unused_keys for apparatus in method.apparatuses)
        return used and entry.key in method.programme.offered_keys
    if entry.table in ("after", "filter_strips"):
        return entry.table in method.programme.tables
    if entry.key == "poisson_ratio":
        return any("E_eq_MPa" in each.cycle_results.values() for each in method.apparatuses)
    if entry.key.endswith("diameter_mm"):
        return any(entry.key in apparatus.diameters for apparatus in method.apparatuses)
    if entry.table == "report" and entry.key.startswith(("G0", "fit_")):
        return method.programme.result_page == "stiffness"
    # Only a record can lack its size or its date.
    return entry.place not in ("specimen.shape", "report.tested", "prepared.checksum")
