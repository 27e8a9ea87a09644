"""Tell whether a record is damaged, and gather what is left of one that is."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from soilrig.config.events import PHASES
from soilrig.daq import store
from soilrig.daq.pages import rows_in
from soilrig.daq.samples import Chunk

_TABLES = {2: "segments", 4: "events", 13: "chunks"}  # by their widths
_BLANK_STEP_S, _MOST_BLANKS = 0.02, 100_000


def is_whole(database: sqlite3.Connection, thorough: bool) -> bool:
    """Unless `thorough`, only the meta table is read."""
    try:
        if thorough and database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            return False
        return all(
            _is_sound(table, row)
            for table in ("meta", *(store.INSERT if thorough else ()))
            for row in database.execute(f"SELECT * FROM {table}")
        )
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return False


def salvaged(path: Path) -> sqlite3.Connection:
    """A private copy of every sound row. Lost samples become NaN, and `damage` in meta says which.

    The file is not changed.
    """
    database = sqlite3.connect("", check_same_thread=False)
    database.executescript(store.SCHEMA)
    meta = []
    with database:
        for rowid, values in rows_in(path):
            if len(values) == 2 and isinstance(values[0], str):
                meta += [(rowid, values)] if _is_sound("meta", values) else []
            elif (table := _TABLES.get(len(values))) and _is_sound(table, values):
                database.execute(store.INSERT[table], [rowid, *values[1:]])
        database.executemany(store.SET_META, [values for _, values in sorted(meta)])
        database.execute("DELETE FROM chunks WHERE segment NOT IN (SELECT id FROM segments)")
        query = "SELECT coalesce(max(id), 0) - count(*) FROM events"
        damage = {"events": database.execute(query).fetchone()[0], "gaps_s": _blank(database)}
        query = "SELECT value FROM meta WHERE key = 'damage'"
        for (earlier,) in database.execute(query).fetchall():
            damage["gaps_s"] = sorted(damage["gaps_s"] + json.loads(earlier)["gaps_s"])
        database.execute(store.SET_META, ("damage", store.to_json(damage)))
    return database


def _is_sound(table: str, row: Sequence[Any]) -> bool:
    try:
        if table == "chunks":
            chunk = store.row_chunk(tuple(row))
            timed = 0 < chunk.step_s < 1e4 and 0 <= chunk.start_s < 1e10
            return timed and chunk.tag.phase in range(len(PHASES))
        value = json.loads(row[-1])
    except (sqlite3.DatabaseError, ValueError, TypeError):
        return False
    return table == "meta" or isinstance(value, dict)


def _blank(database: sqlite3.Connection) -> list[list[float | None]]:
    """Fill in for the chunks that are missing. Gives each gap's ends, and None for the file's."""
    gaps_s: list[list[float | None]] = []
    end_s, expected, before = 0.0, 1, None
    query = "SELECT id, start_s, start_s + step_s * count FROM chunks ORDER BY id"
    for number, start_s, until_s in database.execute(query).fetchall():
        if number != expected and start_s > end_s:
            gaps_s.append([end_s, start_s])
            query = "SELECT * FROM chunks WHERE id = ?"
            like = database.execute(query, (before or number,)).fetchone()
            blank = _blank_chunk(store.row_chunk(like), end_s, start_s)
            database.execute(store.INSERT["chunks"], store.chunk_row(expected, like[1], blank))
        end_s, expected, before = until_s, number + 1, number
    query = "SELECT max(time_s) FROM events WHERE kind = 'end'"
    ended_s = database.execute(query).fetchone()[0]
    if ended_s is None or ended_s > end_s + 0.01:
        gaps_s.append([end_s, ended_s])
    return gaps_s


def _blank_chunk(like: Chunk, start_s: float, end_s: float) -> Chunk:
    count = max(1, min(round((end_s - start_s) / min(like.step_s, _BLANK_STEP_S)), _MOST_BLANKS))
    raw = np.full((len(like.raw), count), np.nan, np.float32)
    return replace(like, start_s=start_s, step_s=(end_s - start_s) / count, raw=raw)
