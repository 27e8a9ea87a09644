"""The record's layout on disk, format 1. docs/architecture.md describes it."""

import itertools
import json
import re
import sqlite3
import time
import zlib
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.daq.claims import state_folder
from soilrig.daq.samples import Chunk, Tag

FILE_NAME = "record.sqlite"
FORMAT = 1
SIDE_FILES = tuple(FILE_NAME + ending for ending in ("-wal", "-shm", "-journal"))

SCHEMA = f"""
BEGIN;
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE segments (id INTEGER PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE events (id INTEGER PRIMARY KEY, time_s REAL, kind TEXT, data TEXT);
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY, segment INTEGER, start_s REAL, step_s REAL, count INTEGER,
    phase INTEGER, stage INTEGER,
    cell_target_kPa REAL, back_target_kPa REAL, deviator_target_N REAL,
    ticks INTEGER, raw BLOB, commands BLOB
);
COMMIT;
"""
# Rows carry their own ids, so writing one twice, as a retry may, changes nothing.
INSERT = {
    table: f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * width)})"
    for table, width in (("segments", 2), ("chunks", 13), ("events", 4))
}
SET_META = "INSERT OR REPLACE INTO meta VALUES (?, ?)"


def connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=5, check_same_thread=False)
    database.execute("PRAGMA synchronous = FULL")  # a power cut must not take the last minutes
    return database


def create(path: Path, meta: dict[str, Any]) -> None:
    """Build it under another name first, so that a record is either whole or absent."""
    draft = path.with_suffix(".new")
    for leftover in draft.parent.glob(f"{draft.name}*"):
        leftover.unlink()
    with closing(connect(draft)) as database:
        database.executescript(SCHEMA)
        with database:
            database.executemany(SET_META, [(key, to_json(value)) for key, value in meta.items()])
    draft.replace(path)


def set_aside(folder: Path, names: Iterable[str], label: str) -> None:
    """Move those of these files that exist into a new folder within. Nothing is deleted."""
    if found := [folder / name for name in names if (folder / name).exists()]:
        aside = next(
            path for n in itertools.count(1) if not (path := folder / f"{label}-{n}").exists()
        )
        aside.mkdir()
        for path in found:
            path.replace(aside / path.name)


def error_name(error: Exception) -> str:
    return str(getattr(error, "sqlite_errorname", "SQLITE_ERROR"))


def set_journal(database: sqlite3.Connection, mode: str, patience_s: float) -> bool:
    """This needs the file to itself, and SQLite does not always wait for that."""
    deadline_s = time.monotonic() + patience_s
    while True:
        with suppress(sqlite3.OperationalError):
            if database.execute(f"PRAGMA journal_mode = {mode}").fetchone()[0] == mode:
                return True
        if time.monotonic() > deadline_s:
            return False
        time.sleep(0.02)


def seal(database: sqlite3.Connection) -> None:
    """Leave one file that holds everything, and that no reader adds side files to."""
    database.execute("PRAGMA busy_timeout = 250")
    database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    set_journal(database, "delete", 0.5)


def rescue_folder(run_id: str) -> Path:
    """Holds the whole run, if its own folder vanished."""
    return state_folder("rescued") / re.sub(r"\W", "_", run_id)


def rescue_path(run_id: str) -> Path:
    """Where rows go that the run's own disk would not take."""
    return rescue_folder(run_id).with_suffix(".sqlite")


def to_json(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=float)
    return text.encode(errors="replace").decode()  # a folder's name need not be Unicode


def chunk_row(chunk_id: int, segment: int, chunk: Chunk) -> tuple[Any, ...]:
    head = (chunk_id, segment, chunk.start_s, chunk.step_s, chunk.raw.shape[1], *chunk.tag)
    return (*head, chunk.commands.shape[1], _pack(chunk.raw), _pack(chunk.commands))


def row_chunk(row: tuple[Any, ...]) -> Chunk:
    start_s, step_s, count, *tag, ticks, raw, commands = row[2:]
    return Chunk(start_s, step_s, Tag(*tag), _unpack(raw, count), _unpack(commands, ticks))


def _pack(values: NDArray[np.float32]) -> bytes:
    data = values.astype("<f4").tobytes()
    return zlib.compress(data, 1) if values.shape[1] > 1 else data


def _unpack(data: bytes, count: int) -> NDArray[np.float32]:
    try:
        return np.frombuffer(zlib.decompress(data) if count > 1 else data, "<f4").reshape(-1, count)
    except (zlib.error, ValueError, TypeError) as error:
        raise sqlite3.DatabaseError(error) from error
