"""The state of whatever a document is made from, so that a later change can be noticed."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import astuple
from functools import lru_cache
from pathlib import Path
from typing import Self

from soilrig.analysis.recording import Recording
from soilrig.config.corrections import Correction
from soilrig.config.model import Table
from soilrig.config.notes import Note
from soilrig.daq import store
from soilrig.daq.record import Record, holds_run
from soilrig.running import imports, notes

_ESCAPED = re.compile(r"\\u(dc[89a-f][0-9a-f])")
State = dict[str, str]  # a digest of each part: record, details and notes, or else file


class Place(Table):
    """A path that is still found after its workspace is copied, or its document is moved."""

    relative: str
    absolute: str

    @classmethod
    def of(cls, path: Path, seen_from: Path) -> Self:
        relative = absolute = str(path.resolve())
        with suppress(ValueError):  # on another drive
            relative = Path(os.path.relpath(absolute, seen_from.resolve())).as_posix()
        # A name that is not Unicode, as one unzipped from another PC may be, cannot go into JSON.
        near, far = (
            each.encode(errors="backslashreplace").decode() for each in (relative, absolute)
        )
        return cls(relative=near, absolute=far)

    def found(self, seen_from: Path) -> Path:
        near, far = (
            _ESCAPED.sub(lambda m: chr(int(m[1], 16)), p) for p in (self.relative, self.absolute)
        )
        beside = (seen_from.resolve() / near).resolve()
        return beside if beside.exists() or not Path(far).exists() else Path(far)


def state_now(path: Path) -> State:
    """Of a test's folder or of a file. Raises InputError or OSError if it cannot be read."""
    if not path.is_dir():
        return {"file": digest_of(path)}
    if holds_run(path):
        checksum, corrections = _of_run(path, *stamps_of_run(path))
    else:
        checksum, corrections = "", imports.history(path)
    return _state(path, checksum, corrections, [*notes.read(path)[0].values()])


def state_as_read(folder: Path, recording: Recording) -> State:
    """As it was when `recording` was read, whatever has happened there since."""
    return _state(folder, recording.checksum, recording.corrections, recording.notes)


def _state(
    folder: Path, checksum: str, corrections: Sequence[Correction], noted: Sequence[Note]
) -> State:
    details = [json.dumps([astuple(each) for each in corrections])]
    if not holds_run(folder):
        checksum = _digest(map(digest_of, imports.files_of(folder)))
        details.append(digest_of(folder / imports.PLAN))
    seen = (part for note in noted for part in (note.written, note.text, note.photograph))
    return {"record": checksum, "details": _digest(details), "notes": _digest(seen)}


def _digest(parts: Iterable[str | bytes]) -> str:
    encoded = (p if isinstance(p, bytes) else p.encode(errors="replace") for p in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()


def digest_of(path: Path) -> str:
    return _of_file(path.resolve(), stamp_of(path))


def stamp_of(path: Path) -> tuple[int, ...]:
    """It changes whenever the file does, so a long file is read only once."""
    with suppress(OSError):
        found = path.stat()
        return found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino
    return ()


def stamps_of_run(folder: Path) -> list[tuple[int, ...]]:
    """Reading a record makes an empty journal, which is no change."""
    stamps = [stamp_of(folder / f"{store.FILE_NAME}{suffix}") for suffix in ("", "-wal")]
    return [stamp for stamp in stamps if stamp and stamp[0]]


@lru_cache(maxsize=5000)
def _of_file(path: Path, _stamp: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=5000)
def _of_run(folder: Path, *_stamps: object) -> tuple[str, Sequence[Correction]]:
    with Record(folder, verify=True) as record:
        return record.checksum(), record.corrections()
