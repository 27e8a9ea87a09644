"""Load plans and rig files, and say what is wrong with one in the user's terms."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from soilrig.config.catalogue import entries
from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.config.spelling import nearest_quantity
from soilrig.config.text import read_text

BUNDLED = Path(__file__).parent
_DEEPEST = 12
File = str | os.PathLike[str]
PlanLike = File | Plan | Mapping[str, Any]
Model = TypeVar("Model", bound=BaseModel)


def load_plan(plan: PlanLike) -> Plan:
    """From its file, or from the same tables as a dict."""
    if isinstance(plan, Plan):
        return plan
    if isinstance(plan, Mapping):
        return with_files_from(validate(Plan, plan, say("read.the_plan")), Path())
    return with_files_from(validate(Plan, read_toml(Path(plan)), str(plan)), Path(plan).parent)


def with_files_from(plan: Plan, folder: Path) -> Plan:
    """A motion's file and an earlier run are found from the plan's own folder."""

    def found(table: BaseModel, key: str) -> BaseModel:
        path = folder.absolute() / getattr(table, key).replace("\\", "/")
        return table.model_copy(update={key: os.path.normpath(path)})

    if plan.loading.motion:
        plan = plan.model_copy(update={"loading": found(plan.loading, "motion")})
    if plan.prepared and plan.prepared.run and not plan.prepared.checksum:
        plan = plan.model_copy(update={"prepared": found(plan.prepared, "run")})
    return plan


def load_rig(rig: File | Rig) -> Rig:
    """Load a rig file, or the reference rig if that is "sim"."""
    return rig if isinstance(rig, Rig) else validate(Rig, read_toml(rig_path(rig)), str(rig))


def rig_path(path: File) -> Path:
    return BUNDLED / "rigs" / "sim.toml" if str(path) == "sim" else Path(path)


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def parse_toml(text: str, path: object) -> dict[str, Any]:
    try:
        return _shallow(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        message = say("file.not_toml", path=path, error=error, advice=_advice(text, error))
        raise InputError(message) from error
    except (RecursionError, ValueError):  # such as a number with thousands of digits
        raise InputError(say("file.outlandish", path=path)) from None


def _shallow(tables: dict[str, Any]) -> dict[str, Any]:
    """Dotted keys nest without limit, and all that later walks the tables would overflow."""
    level: list[Any] = [tables]
    for _ in range(_DEEPEST):
        groups = [item for item in level if isinstance(item, dict | list)]
        level = [v for group in groups for v in (group.values() if type(group) is dict else group)]
    if level:
        raise RecursionError
    return tables


def _advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Names what an input method or a word processor typed, since it looks right on screen."""
    if place := re.search(r"line (\d+), column (\d+)", str(error)):
        line = text.split("\n")[int(place[1]) - 1]
        if (found := line[int(place[2]) - 1 :][:1]) and not found.isascii():
            return say("file.retype", character=unicodedata.name(found, "character").lower())
    return say("file.toml_form")


def validate(model: type[Model], data: Mapping[str, Any], source: str) -> Model:
    """Build `model`, or raise an InputError with a line for each fault in `source`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        lines = (at(source, _explain(model, detail)) for detail in error.errors())
        raise InputError(joined(lines, "lines")) from None


def _explain(model: type[BaseModel], detail: ErrorDetails) -> str:
    path = [part for part in detail["loc"] if part != "[key]"]
    place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in path)
    if detail["type"] == "extra_forbidden":
        known = _keys_at(model, path[:-1])
        if nearest := nearest_quantity(str(path[-1]), known, cutoff=0.5):
            return say("file.misspelt_key", place=place, nearest=nearest)
        return say("file.unknown_key", place=place, names=known)
    if detail["type"] == "missing":
        return say("file.missing_key", place=place)
    if path == ["format"] and isinstance(detail["input"], int):
        return say("file.newer", format=detail["input"])
    cause = cause_of(detail)
    if detail["type"] != "value_error" and not isinstance(detail["input"], dict):
        cause = say("invalid.given", cause=cause, given=repr(detail["input"]))
    return at(place, cause) if place else cause


def cause_of(detail: ErrorDetails) -> str:
    """What pydantic, or a validator of ours, found wrong."""
    context = detail.get("ctx", {})
    if detail["type"] == "value_error":
        return str(context["error"])
    if (code := f"invalid.{detail['type']}") in entries("messages"):
        return say(code, **context)
    return say("invalid.other", reason=detail["msg"])


def _keys_at(model: type[BaseModel], path: list[int | str]) -> list[str]:
    candidates = [model]
    for part in path:
        fields = [c.model_fields[part] for c in candidates if part in c.model_fields]
        if fields:
            candidates = [m for field in fields for m in _models_in(field.annotation)]
        elif tagged := [c for c in candidates if part in _tags(c)]:
            candidates = tagged
    return list(dict.fromkeys(key for candidate in candidates for key in candidate.model_fields))


def _tags(model: type[BaseModel]) -> tuple[Any, ...]:
    field = model.model_fields.get("type") or model.model_fields.get("model")
    return get_args(field.annotation) if field else ()


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
