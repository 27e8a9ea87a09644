"""Read rows straight from an SQLite file's pages, for when SQLite itself refuses the file.

The layout is that of sqlite.org/fileformat2.html. No page is needed to find another, so a damaged
one costs only its own rows.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_USUAL_PAGE_BYTES = 4096
_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}


def rows_in(path: Path) -> Iterator[tuple[int, list[Any]]]:
    """Every whole row of any table, with its rowid. A rowid's own column reads None."""
    pages, size = _pages(path)
    for number, page in pages.items():
        if number == 1 or page[0] != _TABLE_LEAF:  # the first holds only the schema
            continue
        for cell in range(min(int.from_bytes(page[3:5]), size // 4)):
            with suppress(LookupError, ValueError, struct.error):
                length, at = _varint(page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell]))
                rowid, at = _varint(page, at)
                yield rowid, _values(_payload(pages, size, page[at:], length))


def _pages(path: Path) -> tuple[dict[int, memoryview], int]:
    data, log = memoryview(path.read_bytes()), Path(f"{path}-wal")
    size = int.from_bytes(data[16:18])
    if size not in (2**power for power in range(9, 16)):
        size = _USUAL_PAGE_BYTES
    pages = {1 + at // size: data[at : at + size] for at in range(0, len(data), size)}
    frames, uncommitted = memoryview(log.read_bytes() if log.is_file() else b""), {}
    for at in range(32, len(frames) - size - 23, size + 24):
        if frames[at + 8 : at + 16] == frames[16:24]:  # its salt; others are of an earlier log
            uncommitted[int.from_bytes(frames[at : at + 4])] = frames[at + 24 : at + 24 + size]
            if any(frames[at + 4 : at + 8]):
                pages |= uncommitted
                uncommitted = {}
    return pages, size


def _payload(pages: dict[int, memoryview], size: int, cell: memoryview, length: int) -> bytes:
    here = length
    if length > size - 35:
        least = (size - 12) * 32 // 255 - 23
        here = least + (length - least) % (size - 4)
        here = here if here <= size - 35 else least
    payload, following = bytearray(cell[:here]), cell[here : here + 4]
    for _ in range(min((length - here + size - 5) // (size - 4), len(pages))):
        page = pages[int.from_bytes(following)]
        payload += page[4:]
        following = page[:4]
    if len(payload) < length:
        raise ValueError
    return bytes(payload[:length])


def _values(payload: bytes) -> list[Any]:
    end, at = _varint(payload, 0)
    body, values = end, list[Any]()
    while at < end:
        kind, at = _varint(payload, at)
        length = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_BYTES.get(kind, 0)
        field, body = payload[body : body + length], body + length
        if kind >= 12:
            values.append(field.decode() if kind % 2 else field)
        elif kind == 7:
            values.append(struct.unpack(">d", field)[0])
        else:
            values.append(int.from_bytes(field, signed=True) if length else _CONSTANTS[kind])
    if body != len(payload):
        raise ValueError
    return values


def _varint(data: bytes | memoryview, at: int) -> tuple[int, int]:
    """The number, and where the next thing starts. None in a record needs a ninth byte."""
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    raise ValueError
