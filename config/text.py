"""Decode a text file that a user saved, and limit what a user types."""

import codecs
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from soilrig.config.errors import InputError
from soilrig.config.messages import say

MAX_TEXT_BYTES = 10**6
MAX_CHARACTERS = 4000  # of one typed text

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_STRAY = re.compile("[\udc80-\udcff]")
# Many byte pairs are valid in both code pages: "·m" is half-width kana in Shift-JIS, and "’s" a
# kanji. These pairs are kana, signs and common kanji, and mean nothing in Western text.
_JAPANESE = re.compile(rb"[\x81-\x84\x87-\x90\x98][\x40-\xfc]|[\x91-\x97][\x80-\xfc]")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}")


def overlong(tables: Mapping[str, object], within: str = "") -> Iterator[tuple[str, str]]:
    """The place of each text that is too long, with the reason. Stored ones are never refused."""
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from overlong(value, f"{within}{key}.")
        elif isinstance(value, str) and len(value) > MAX_CHARACTERS:
            yield f"{within}{key}", say("file.long_text", count=len(value), most=MAX_CHARACTERS)


def read_text(path: Path) -> str:
    """A plan or a rig file, with every line ending in "\\n"."""
    data = read_head(path, MAX_TEXT_BYTES, limit_bytes=MAX_TEXT_BYTES)
    encoding = detect_encoding(data, path)
    if encoding is None:
        foreign = _NOT_WESTERN.search(data)
        line = len(data[: foreign.end() if foreign else 0].splitlines())
        raise InputError(say("file.encoding", path=path, line=line))
    return decode(data, encoding)


def read_head(path: Path, count: int, *, limit_bytes: int) -> bytes:
    """The first bytes of a file that exists, holds something and is within the limit."""
    if "\0" in str(path):
        raise InputError(say("file.bad_name", name=repr(str(path))))
    try:
        if path.is_dir():
            raise InputError(say("file.is_folder", path=path))
        if (size := path.stat().st_size) > limit_bytes:
            size_MB, most_MB = size / 1e6, limit_bytes / 1e6
            raise InputError(say("file.too_large", path=path, size_MB=size_MB, most_MB=most_MB))
        with path.open("rb") as file:
            data = file.read(count)
    except FileNotFoundError:
        raise InputError(say("file.absent", path=path)) from None
    except OSError as error:
        raise InputError(say("file.unreadable", path=path, reason=error.strerror)) from error
    if not data:
        raise InputError(say("file.empty", path=path))
    return data


def detect_encoding(data: bytes, path: Path) -> str | None:
    """The encoding of a file that starts with `data`, or None for some other code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for encoding, own, other in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if data[own::2].count(0) > len(data) / 4 + 10 * data[other::2].count(0):
            return encoding
    text = data.rstrip(b"\0")  # a power cut leaves zeros at the end
    if not text or len(_CONTROL.findall(text)) > 1 + len(text) / 100:
        raise InputError(say("file.not_text", path=path))
    return _code_page(text)


def decode(data: bytes, encoding: str) -> str:
    """Never fails: a Windows-1252 letter pasted into UTF-8 is kept, other damage is marked."""
    if encoding.startswith("utf-8"):
        text = data.decode(encoding, "surrogateescape")
        if not text.isascii():
            text = _STRAY.sub(_western_letter, text)
    else:
        text = data.decode(encoding, "replace")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")


def _western_letter(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _code_page(data: bytes) -> str | None:
    if data.isascii():
        return "utf-8"
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 3 * strays:
        return "utf-8"
    if _JAPANESE.search(data):
        try:
            codecs.getincrementaldecoder("cp932")().decode(data)
        except UnicodeDecodeError:
            pass
        else:
            return "cp932"
    return None if _NOT_WESTERN.search(data) else "cp1252"
