"""Print in the terminal's language."""

import codecs
import io
import json
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, TextIO, cast

from soilrig.config.catalogue import LANGUAGES, entries, terminal_language
from soilrig.config.messages import joined, local, say, with_codes

CODES_VARIABLE = "SOILRIG_PRINT_CODES"  # set by the console, for the processes that it starts
_SPELLINGS = str.maketrans({"≥": ">=", "≤": "<=", "≈": "~", "−": "-", "–": "-", "·": "*"})


def keep_symbols() -> None:
    """Windows gives a pipe or a file its code page. Only the Japanese one has γ and Japanese."""
    codecs.register_error("spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            serves = chosen or b"?" not in "γ試".encode(stream.encoding, "replace")
            stream.reconfigure(encoding=None if serves else "utf-8", errors="spelled")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    return text.translate(_SPELLINGS).encode("ascii", "backslashreplace").decode(), error.end


def show(*texts: object) -> None:
    """Each on its own line."""
    print(*map(local, texts), sep="\n", flush=True)


def complain(kind: str, text: object, *more: object) -> None:
    """`kind` is error, warning or note."""
    print(local(say(f"terminal.{kind}", text=text)), *map(local, more), sep="\n", file=sys.stderr)
    if kind == "error" and os.environ.get(CODES_VARIABLE):
        print(json.dumps(with_codes({"error": joined([text, *more], "lines")})), file=sys.stderr)


class _Forgiving:
    """A stream that goes quiet when its terminal or pipe has gone."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        return len(text)

    def flush(self) -> None:
        self.write("")


@contextmanager
def forgiving_output() -> Iterator[None]:
    """For work that matters more than what it prints."""
    out, err = (cast(TextIO, _Forgiving(stream)) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield


def term(key: str, *, spelled: bool = False) -> str:
    """A phase, a check or the like. Unless `spelled`, English keeps its id, which scripts use."""
    language = terminal_language()
    if (language == "en" and not spelled) or key not in entries("terms"):
        return key.partition(".")[2]
    return re.sub(r"_\{(.*?)\}", r"\1", entries("terms")[key][LANGUAGES.index(language)])
