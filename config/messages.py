"""A message is its English sentence, with the code and the parameters that give it in Japanese."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from string import Formatter
from typing import Any, Literal, Self

from soilrig.config.catalogue import LANGUAGES, entries, known, terminal_language
from soilrig.config.names import readable

_WORDS = "words"  # the format of a name, such as a channel's, that is to be read as words
_KNOWN = "known"  # the format of a standard's title
_CHECK = "check"  # the format of a check's id


class Message(str):
    """Joining or slicing one gives plain English, so build on it with `say`, `at` or `joined`."""

    code: str
    params: dict[str, Any]

    def __new__(cls, english: str, code: str, params: dict[str, Any]) -> Self:
        message = super().__new__(cls, english)
        message.code, message.params = code, params
        return message

    def __str__(self) -> Self:
        """So that `str(error)` keeps the code."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (self[:], self.code, self.params)


def say(code: str, /, **params: Any) -> Message:
    """A parameter may be a number, text, a message, an error, or a list of those."""
    params = {name: _plain(value) for name, value in params.items()}
    return Message(_render(code, params, "en"), code, params)


def at(place: object, cause: object) -> Message:
    return say("join.at", place=place, cause=cause)


def without_folder(text: object, folder: object) -> str:
    """The same message, with the files in `folder` called by their names alone."""

    def shortened(value: Any) -> Any:
        if isinstance(value, Message):
            return say(value.code, **{key: shortened(v) for key, v in value.params.items()})
        if isinstance(value, list):
            return [shortened(item) for item in value]
        return value.replace(f"{folder}{os.sep}", "") if isinstance(value, str) else value

    return str(shortened(str(text)))


def joined(
    items: Iterable[object], by: Literal["and", "or", "sentences", "lines", "clauses"]
) -> str:
    kept = [_plain(item) for item in items if item != ""]
    return say(f"join.{by}", items=kept) if len(kept) > 1 else str(next(iter(kept), ""))


def in_form(text: object) -> str:
    """The same message, with advice that names a form's fields and not a plan's TOML."""

    def reworded(value: Any) -> Any:
        if isinstance(value, Message):
            code = value.code + "_in_form" * (f"{value.code}_in_form" in entries("messages"))
            with suppress(LookupError, TypeError, ValueError):  # a newer version's
                return say(code, **{key: reworded(v) for key, v in value.params.items()})
        return [reworded(item) for item in value] if isinstance(value, list) else value

    return str(reworded(str(text)))


def in_language(text: object, language: str) -> str:
    """Text with no code stays as it is, and so does a message that this version cannot give."""
    text = str(text)
    if isinstance(text, Message) and language != "en":
        with suppress(LookupError, TypeError, ValueError):
            return _render(text.code, text.params, language)
    return text


def local(text: object) -> str:
    """For the terminal."""
    return in_language(text, terminal_language())


def code_of(text: str) -> dict[str, Any] | None:
    """As it is stored beside its sentence."""
    if not isinstance(text, Message):
        return None
    return {"code": text.code, "params": {k: _stored(v) for k, v in text.params.items()}}


def revived(english: str, stored: object) -> str:
    """The inverse of `code_of`. What version 0.1.0 stored has no code."""
    match stored:
        case {"code": str(code), "params": dict(params)}:
            return Message(english, code, {k: _revived(v) for k, v in params.items()})
    return english


def with_codes(data: Mapping[str, Any]) -> dict[str, Any]:
    """An event's data, with `message_code` beside `message`, and so on."""
    return {**data, **{f"{k}_code": code_of(v) for k, v in data.items() if isinstance(v, Message)}}


def said(data: Mapping[str, Any], key: str) -> str:
    """The inverse of `with_codes`, for one key."""
    return revived(data.get(key) or "", data.get(f"{key}_code"))


def _plain(value: Any) -> Any:
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    return readable(str(value))


def _stored(value: Any) -> Any:
    if isinstance(value, list):
        return [_stored(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None  # JSON has no such number
    return {"text": value, **code} if (code := code_of(value)) else value


def _revived(value: Any) -> Any:
    if isinstance(value, list):
        return [_revived(item) for item in value]
    return revived(str(value.get("text")), value) if isinstance(value, dict) else value


def _render(code: str, params: Mapping[str, Any], language: str) -> str:
    template, filler = entries("messages")[code][LANGUAGES.index(language)], _Filler(language)
    if "items" in params:  # the entry is what stands between them
        return template.join(filler.format_field(item, "") for item in params["items"])
    return filler.vformat(template, (), params)


class _Filler(Formatter):
    def __init__(self, language: str) -> None:
        self._language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, list):
            comma = entries("messages")["join.comma"][LANGUAGES.index(self._language)]
            return comma.join(self.format_field(item, format_spec) for item in value)
        if format_spec == _WORDS:
            if self._language != "en" and (pair := entries("terms").get(f"name.{value}")):
                return pair[LANGUAGES.index(self._language)]
            return str(value).replace("_", " ")
        if format_spec == _KNOWN:
            return known(str(value), self._language)
        if format_spec == _CHECK and (pair := entries("terms").get(f"check.{value}")):
            return re.sub(r"_\{(.*?)\}", r"\1", pair[LANGUAGES.index(self._language)])
        if isinstance(value, Message):
            value = in_language(value, self._language)
        return format(value, format_spec)
