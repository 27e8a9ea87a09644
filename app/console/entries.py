"""The inputs of a form. They come from the models of plans and rigs, so the two agree."""

import datetime
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import PydanticUndefined

Kind = Literal["text", "number", "numbers", "choice", "flag", "date"]
_KINDS: dict[Any, Kind] = {bool: "flag", str: "text", tuple: "numbers", datetime.date: "date"}


@dataclass(frozen=True)
class Entry:
    """One input."""

    table: str
    key: str
    kind: Kind
    choices: tuple[Any, ...] = ()
    default: Any = None

    @property
    def place(self) -> str:
        return f"{self.table}.{self.key}" if self.table else self.key


def entries_of(table: str, model: type[BaseModel]) -> Iterator[Entry]:
    """One for each key that holds a value, and not a table."""
    for key, info in model.model_fields.items():
        default = None if info.default is PydanticUndefined else info.default
        kind, key = _plain(info.annotation), info.alias or key
        if get_origin(kind) is Literal:
            yield Entry(table, key, "choice", get_args(kind), default)
        elif kind in (int, float):
            yield Entry(table, key, "number", (), default)
        elif found := _KINDS.get(get_origin(kind) or kind):
            yield Entry(table, key, found, (), default)


def _plain(annotation: Any) -> Any:
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = next(each for each in get_args(annotation) if each is not NoneType)
    return annotation


def number(text: str) -> int | float | str:
    """Also reads the full-width digits of a Japanese keyboard. What is no number stays text."""
    text = unicodedata.normalize("NFKC", text).strip().replace("。", ".").replace("−", "-")
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def as_typed(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return ", ".join(map(as_typed, value))
    if isinstance(value, datetime.date):
        return str(value)
    plain = value is None or isinstance(value, bool | str)
    return value if plain else repr(value).removesuffix(".0")


def parsed(entry: Entry, typed: Any) -> Any:
    """None if it was left blank."""
    if entry.kind in ("choice", "flag"):
        return None if typed == "" else typed
    if typed is None or not (text := str(typed).strip()):
        return None
    if entry.kind == "date":
        with suppress(ValueError, TypeError):
            return datetime.date(*map(int, re.findall(r"\d+", text)))
    if entry.kind == "numbers":
        return [number(part) for part in re.split(r"\s*[,，、]\s*|\s+", text)]
    return number(text) if entry.kind == "number" else text
