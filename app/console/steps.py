"""A programme's step as it is typed, and in words.

What is typed is flat. A quantity of `to`, `by` or `until` has its value under a key such as
`to.axial_strain_pct`, and one of `hold` has True there.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel

from soilrig.config.methods.apparatus import Apparatus
from soilrig.config.state_names import OF_TORSION, PATH_NAMES, UNTIL_NAMES
from soilrig.config.steps import PlanStep
from soilrig.console.entries import Entry, as_typed, entries_of, parsed
from soilrig.console.language import Labels

STEP_TYPES: dict[str, type[BaseModel]] = {
    get_args(model.model_fields["type"].annotation)[0]: model
    for model in get_args(get_args(PlanStep)[0])
}
_NAMES = {"to": PATH_NAMES, "by": PATH_NAMES, "hold": PATH_NAMES, "until": UNTIL_NAMES}
_ONLY_HOLLOW = (*OF_TORSION, "inner_pressure_kPa")
Typed = dict[str, Any]


def typed_of(step: BaseModel) -> Typed:
    typed = {"type": dict(step)["type"]}
    for key, value in step.model_dump(exclude_unset=True, exclude_none=True).items():
        if key == "hold":
            typed |= {f"hold.{name}": True for name in value}
        elif key in _NAMES:
            typed |= {f"{key}.{name}": as_typed(each) for name, each in value.items()}
        else:
            typed[key] = as_typed(value)
    return typed


def entries(index: int, typed: Typed) -> Iterator[Entry]:
    """Where it goes, then its own settings, then what ends it early."""
    table = f"steps.{index}.{typed['type']}"

    def chosen(*roles: str) -> Iterator[Entry]:
        for role in (role for role in _roles(typed) if role in roles):
            for name in _named(typed, role):
                yield Entry(table, f"{role}.{name}", "flag" if role == "hold" else "number")

    yield from chosen("to", "by", "hold")
    own = entries_of(table, STEP_TYPES[typed["type"]])
    yield from (entry for entry in own if entry.key not in ("type", *_NAMES))
    yield from chosen("until")


def data_of(typed: Typed, offered: Iterable[Entry]) -> dict[str, Any]:
    """The step's TOML table. A chosen quantity that has no value yet is kept, to be refused."""
    data: dict[str, Any] = {"type": typed["type"]}
    for entry in offered:
        value, (role, _, name) = parsed(entry, typed.get(entry.key)), entry.key.partition(".")
        if role == "hold":
            data.setdefault(role, []).append(name)
        elif name:
            data.setdefault(role, {})[name] = "" if value is None else value
        elif value is not None:
            data[role] = value
    return data


def addable(
    typed: Typed, apparatuses: Iterable[Apparatus], extra: Iterable[str] = ()
) -> dict[str, list[str]]:
    """For each of to, by, hold and until that the step has, the quantities still to be had."""
    lacking = () if any(each.shape == "hollow" for each in apparatuses) else _ONLY_HOLLOW
    steered = [name for role in ("to", "by", "hold") for name in _named(typed, role)]
    taken = {role: _named(typed, role) if role == "until" else steered for role in _roles(typed)}
    names = _NAMES | {"until": (*UNTIL_NAMES, *extra)}
    return {role: [n for n in names[role] if n not in (*lacking, *taken[role])] for role in taken}


def in_words(t: Labels, step: BaseModel) -> list[str]:
    """Each setting that is not the default, under its input's label."""
    t, typed, said = t.for_cases(("described",)), typed_of(step), []
    for entry in entries(0, typed):
        if (value := typed.get(entry.key)) not in (None, as_typed(entry.default)):
            text = t.name("choice", value) if entry.kind == "choice" else value
            label = t.label(entry.place)
            said.append(label if entry.kind == "flag" else f"{label} = {text}")
    return said


def _roles(typed: Typed) -> list[str]:
    return [role for role in _NAMES if role in STEP_TYPES[typed["type"]].model_fields]


def _named(typed: Mapping[str, Any], role: str) -> list[str]:
    return [key.partition(".")[2] for key in typed if key.startswith(f"{role}.")]
