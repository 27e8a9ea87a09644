"""Everything that soilrig says, as [English, Japanese]. docs/languages.md explains the files."""

import locale
import os
import sys
import tomllib
from functools import cache
from pathlib import Path
from typing import Literal

LANGUAGES = ("en", "ja")
LANGUAGE_VARIABLE = "SOILRIG_LANGUAGE"
Part = Literal["messages", "terms", "report", "console"]
_WINDOWS_JAPANESE = 0x11


@cache
def entries(part: Part) -> dict[str, list[str]]:
    """By `table.key`."""
    folder = Path(__file__).parent
    return {
        f"{name}.{key}": pair
        for path in [*folder.glob(f"{part}.toml"), *sorted(folder.glob(f"{part}/*.toml"))]
        for name, table in tomllib.loads(path.read_text(encoding="utf-8")).items()
        for key, pair in table.items()
    }


def known(text: str, language: str) -> str:
    """One of soilrig's own English phrases in that language. Any other text stays as it is."""
    pairs = (pair for key, pair in entries("terms").items() if key.startswith("known."))
    return next((pair[LANGUAGES.index(language)] for pair in pairs if pair[0] == text), text)


def terminal_language() -> str:
    """The one that was asked for, or else the system's."""
    names = (LANGUAGE_VARIABLE, "LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
    wanted = next(filter(None, map(os.environ.get, names)), None) or _system_language()
    return "ja" if wanted.lower().startswith("ja") else "en"


def _system_language() -> str:
    if sys.platform == "win32":
        import ctypes

        primary = ctypes.windll.kernel32.GetUserDefaultUILanguage() & 0x3FF
        return "ja" if primary == _WINDOWS_JAPANESE else "en"
    return locale.getlocale()[0] or "en"
