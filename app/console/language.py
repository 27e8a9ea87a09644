"""The console's words, in the visitor's language."""

import re
from dataclasses import dataclass
from typing import Any

from starlette.requests import HTTPConnection

from soilrig.config.catalogue import LANGUAGES, entries
from soilrig.config.messages import in_language

COOKIE = "soilrig_language"
# A label cannot have a subscript, so it is written as in σ′r.
STRINGS = {
    k: [re.sub(r"_\{(.*?)\}", r"\1", s) for s in pair] for k, pair in entries("terms").items()
}
STRINGS |= entries("console")
_PLAN_TABLES = ("loading", "specimen", "consolidation", "saturation", "after", "membrane", "report")
_RIG_PARTS = {"channels": "sensor", "actuators": "output", "pressures": "output"}
# What a message has for someone at a terminal: a command, a flag, a [table], or a key.
_JARGON = re.compile(
    r"`[^`]+`|\[[a-z][\w.]*\]|^[a-z]+(?=: )"
    r"|(?<![\w/\\.\"'-])(--[\w-]+|[a-z]\w*[._]\w+(\.\w+)*)(?![\w/\\-])",
    re.ASCII | re.MULTILINE,
)


@dataclass(frozen=True)
class Words:
    language: str

    @classmethod
    def for_visitor(cls, connection: HTTPConnection) -> "Words":
        """In the language that the visitor chose, or else the browser's."""
        wanted = connection.cookies.get(COOKIE) or connection.headers.get("accept-language", "")
        return cls("ja" if wanted.lower().startswith("ja") else "en")

    def __call__(self, key: str, /, **values: Any) -> str:
        return STRINGS[key][LANGUAGES.index(self.language)].format(**values)

    def message(self, text: object) -> str:
        """A warning, a refusal or an alarm, with the inputs' labels in place of their keys."""
        return _JARGON.sub(self._in_words, in_language(text, self.language))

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
            groups = ("table", *_PLAN_TABLES, "steps", "setting", "record", "sensor")
            return next(filter(None, (self.name(group, table, "") for group in groups)), "")
        if table == "departures":
            return self.name("check", rest[0], "")
        if table == "steps" and rest[0].isdecimal():
            # pydantic counts from 0 and adds the type; preflight counts from 1.
            owner = f"{self('run.step')} {int(rest[0]) + (len(rest) > 1)}"
            rest = rest[2:]
        elif table in _RIG_PARTS:
            owner, table, rest = self.name(_RIG_PARTS[table], rest[0], ""), "setting", rest[1:]
        elif table == "devices":
            owner, table, rest = rest[0], "setting", rest[1:]
        elif rest[0] == "columns":
            return self.name("held", rest[1], "") if rest[1:] else self("record.columns")
        elif table not in (*_PLAN_TABLES, "record"):
            if not (owner := self.name("table", table, "")):
                return ""
            table = "setting"
        own = self.name(table, rest[-1], "") if rest else ""
        return ": ".join(filter(None, [owner if whole or not own else "", own]))

    def name(self, table: str, code: object, otherwise: str | None = None, **values: Any) -> str:
        """The words for a code from a plan or a record, which a newer version may have written."""
        if f"{table}.{code}" in STRINGS:
            return self(f"{table}.{code}", **values)
        return str(code).replace("_", " ") if otherwise is None else otherwise


def clock(seconds: float | None) -> str:
    """H:MM:SS, which reads the same in both languages."""
    if seconds is None:
        return "–"
    minutes, second = divmod(round(max(seconds, 0)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
