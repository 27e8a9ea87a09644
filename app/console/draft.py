"""A plan as it is being typed. The entries come from the plan's own model, so the two agree."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, Literal, get_args, get_origin

import tomlkit
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, PydanticUndefined

from soilrig.config import plan as tables
from soilrig.config.methods import METHODS, Method
from soilrig.config.plan import Plan
from soilrig.config.steps import Step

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


@dataclass(frozen=True)
class Entry:
    """One input of the form."""

    table: str
    key: str
    kind: Literal["text", "number", "choice", "flag"]
    choices: tuple[str, ...] = ()
    default: Any = None

    @property
    def place(self) -> str:
        return f"{self.table}.{self.key}"


@dataclass
class Draft:
    """`values` holds what was typed, by place; each step holds its own, by key."""

    method: str = next(iter(METHODS))
    values: dict[str, Any] = field(default_factory=dict)
    steps: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, plan: Plan) -> "Draft":
        data = plan.model_dump(exclude_unset=True, exclude_none=True)
        values = {
            f"{table}.{key}": _typed(value)
            for table in (*_TABLES, "departures")
            for key, value in data.get(table, {}).items()
        }
        if plan.loading.motion:
            values["loading.motion"] = f"../motions/{PurePath(plan.loading.motion).name}"
        steps = [{key: _typed(v) for key, v in step.items()} for step in data.get("steps", ())]
        return cls(plan.method, values, steps)

    @property
    def parts(self) -> Method:
        return METHODS[self.method]

    def entries(self) -> Iterator[Entry]:
        """The inputs that this method uses, the steps' aside."""
        for table, model in _TABLES.items():
            yield from (entry for entry in _entries(table, model) if _offers(self.parts, entry))
        for departure in get_args(tables.Departure):
            yield Entry("departures", departure, "text")

    def step_entries(self, index: int) -> Iterator[Entry]:
        kind = self.steps[index]["type"]
        return _entries(f"steps.{index}.{kind}", STEP_TYPES[kind])

    def data(self) -> dict[str, Any]:
        """The plan's TOML document, without what was left blank."""
        data: dict[str, Any] = {"format": 1, "method": self.method}
        for entry in self.entries():
            if (value := _parsed(entry, self.values.get(entry.place))) is not None:
                data.setdefault(entry.table, {})[entry.key] = value
        if "step" not in data.get("after", {}):  # the rest of that table then means nothing
            data.pop("after", None)
        if "steps" in self.parts.programme.tables and self.steps:
            data["steps"] = [self._step_data(index) for index in range(len(self.steps))]
        return data

    def validate(self) -> Plan | dict[str, ErrorDetails]:
        """The plan, or else what is wrong, by place."""
        try:
            return Plan.model_validate(self.data())
        except ValidationError as error:
            return {".".join(map(str, detail["loc"])): detail for detail in error.errors()}

    def toml(self) -> str:
        return tomlkit.dumps(self.data())

    def _step_data(self, index: int) -> dict[str, Any]:
        step = self.steps[index]
        values = {e.key: _parsed(e, step.get(e.key)) for e in self.step_entries(index)}
        return {"type": step["type"]} | {k: v for k, v in values.items() if v is not None}


def number(text: str) -> int | float | str:
    """Also reads the full-width digits of a Japanese keyboard. What is no number stays text."""
    text = unicodedata.normalize("NFKC", text).strip().replace("。", ".")
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _offers(method: Method, entry: Entry) -> bool:
    if entry.table == "loading":
        used = any(entry.key not in apparatus.unused_keys for apparatus in method.apparatuses)
        return used and entry.key in method.programme.offered_keys
    if entry.table == "after":
        return entry.table in method.programme.tables
    if entry.key == "poisson_ratio":
        return any("E_eq_MPa" in each.cycle_results.values() for each in method.apparatuses)
    if entry.key.endswith("diameter_mm"):
        return any(entry.key in apparatus.diameters for apparatus in method.apparatuses)
    return entry.key not in ("shape", "vertical_stress_kPa")  # which only a record needs


def _entries(table: str, model: type[BaseModel]) -> Iterator[Entry]:
    for key, info in model.model_fields.items():
        if key == "type":
            continue
        default = None if info.default is PydanticUndefined else info.default
        options = (info.annotation, *get_args(info.annotation))
        if literal := next((o for o in options if get_origin(o) is Literal), None):
            yield Entry(table, key, "choice", get_args(literal), default)
        elif key == "motion":  # the page knows the files
            yield Entry(table, key, "choice")
        elif bool in options:
            yield Entry(table, key, "flag", (), default)
        else:
            yield Entry(table, key, "text" if str in options else "number", (), default)


def _typed(value: Any) -> Any:
    return value if isinstance(value, bool | str) else repr(value).removesuffix(".0")


def _parsed(entry: Entry, typed: Any) -> Any:
    if typed is None or (isinstance(typed, str) and not typed.strip()):
        return None
    if entry.kind == "number":
        return number(str(typed))
    return typed.strip() if entry.kind == "text" else typed
