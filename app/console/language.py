"""The console's words, in the visitor's language."""

import re
from dataclasses import dataclass, replace
from typing import Any

from starlette.requests import HTTPConnection

from soilrig.config.catalogue import LANGUAGES, entries
from soilrig.config.messages import in_form, in_language

COOKIE = "soilrig_language"
# A label cannot have a subscript, so it is written as in σ′r.
STRINGS = {
    k: [re.sub(r"_\{(.*?)\}", r"\1", s) for s in pair] for k, pair in entries("terms").items()
}
STRINGS |= entries("console")
_PLAN_TABLES = (
    *("loading", "specimen", "consolidation", "saturation", "after"),
    *("membrane", "filter_strips", "prepared", "report"),
)
_RIG_PARTS = {"channels": "sensor", "actuators": "output", "pressures": "output"}
# What a message has for someone at a terminal: a command, a flag, a [table], or a key.
_JARGON = re.compile(
    r"`[^`]+`|\[[a-z][\w.]*\]|^[a-z]+(?=: )"
    r"|(?<![\w/\\.\"'-])(--[\w-]+|[a-z]\w*[._]\w+(\.\w+)*)(?![\w/\\-])",
    re.ASCII | re.MULTILINE,
)


@dataclass(frozen=True)
class Labels:
    language: str
    cases: tuple[str, ...] = ()  # each has a table `if_<case>`, whose words come first

    @classmethod
    def for_visitor(cls, connection: HTTPConnection) -> "Labels":
        """In the language that the visitor chose, or else the browser's."""
        wanted = connection.cookies.get(COOKIE) or connection.headers.get("accept-language", "")
        return cls("ja" if wanted.lower().startswith("ja") else "en")

    def for_cases(self, cases: tuple[str, ...]) -> "Labels":
        return replace(self, cases=cases)

    def __call__(self, key: str, /, **values: Any) -> str:
        return STRINGS[self._own(key)][LANGUAGES.index(self.language)].format(**values)

    def _own(self, key: str) -> str:
        return next((own for case in self.cases if (own := f"if_{case}.{key}") in STRINGS), key)

    def message(self, text: object) -> str:
        """A warning, a refusal or an alarm, with the inputs' labels in place of their keys."""
        return _JARGON.sub(self._in_words, in_language(in_form(text), self.language))

    def _in_words(self, found: re.Match[str]) -> str:
        word, heads = found[0], found.string.startswith(": ", found.end())
        label = self.name("jargon", word.strip("`"), "") or self.label(word.strip("[]"), whole=True)
        return word if not label else label if heads else self("common.quoted", text=label)

    def label(self, place: str, *, whole: bool = False) -> str:
        """Of an input or a table of a plan or a rig, or else "". `whole` adds whose it is."""
        table, *rest = place.split(".")
        owner = ""
        if place == "name":  # only a rig has one outside a table
            return self("setting.name")
        if not rest:
            groups = ("table", *_PLAN_TABLES, "state_name", "steps", "setting", "record", "sensor")
            return next(filter(None, (self.name(group, table, "") for group in groups)), "")
        if table == "departures":
            return self.name("check", rest[0], "")
        if number := step_number(place):
            owner, kind, rest = f"{self('run.step')} {number}", "".join(rest[1:2]), rest[2:]
            if len(rest) == 2:  # such as to.axial_strain_pct
                parts = self.name("steps", rest[0]), self.quantity(rest[1])
                return ": ".join([owner, *parts] if whole else parts)
            if rest and f"{kind}_step.{rest[0]}" in STRINGS:
                table = f"{kind}_step"
        elif table in _RIG_PARTS:
            owner, table, rest = self.name(_RIG_PARTS[table], rest[0], ""), "setting", rest[1:]
        elif table in ("devices", "extra"):
            owner, table, rest = rest[0], "setting", rest[1:]
        elif rest[0] == "columns":
            return self.name("held", rest[1], "") if rest[1:] else self("record.columns")
        elif table not in (*_PLAN_TABLES, "record"):
            if not (owner := self.name("table", table, "")):
                return ""
            table = "setting"
        own = self.name(table, rest[-1], "") if rest else ""
        return ": ".join(filter(None, [owner if whole or not own else "", own]))

    def quantity(self, column: str) -> str:
        """An extra sensor's keeps its user's own name."""
        return self.name("state_name", column, otherwise=column)

    def name(self, table: str, code: object, otherwise: str | None = None, **values: Any) -> str:
        """The words for a code from a plan or a record, which a newer version may have written."""
        if self._own(f"{table}.{code}") in STRINGS:
            return self(f"{table}.{code}", **values)
        return str(code).replace("_", " ") if otherwise is None else otherwise


def step_number(place: str) -> int | None:
    """From 1. pydantic counts from 0 and adds the step's type; preflight counts from 1."""
    found = re.match(r"steps\.(\d+)(\.)?", place)
    return int(found[1]) + bool(found[2]) if found else None


def clock(seconds: float | None) -> str:
    """H:MM:SS, which reads the same in both languages."""
    if seconds is None:
        return "–"
    minutes, second = divmod(round(max(seconds, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
