"""Write the record from a thread of its own. It never drops: it reports falling behind."""

import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from itertools import count, islice
from pathlib import Path
from typing import Any

from soilrig.config.events import Event
from soilrig.daq import store
from soilrig.daq.live import Status
from soilrig.daq.samples import Chunk, Segment

MAX_BEHIND_S = 20.0  # for which samples may be on no disk at all
MAX_AWAY_S = 3600.0  # for which they may be only on the spare one, and in memory
CLOSE_WAIT_S = 10.0
_PERIOD_S, _SPARE_AFTER_S, _CHECKPOINT_S = 0.1, 1.0, 1.0
_BATCH = 200
_RESERVE = "reserve.tmp"
_RESERVE_BYTES = 8 << 20  # given up at the end, so that on a full disk that still fits
_Entry = tuple[float, int, Segment | Chunk | Event]  # when it was put, and its row's id


class Recorder:
    """Appends to a record that exists: first a segment, then its chunks and events.

    What the record does not take within a second also goes to a spare file in the user's state
    folder. If the record's file vanishes, it is copied whole to there, and `moved` is told where.
    """

    def __init__(
        self, folder: Path, run_id: str, moved: Callable[[Path], None] = lambda _: None
    ) -> None:
        self.error: Exception | None = None  # of the last write
        self._run_id, self._moved = run_id, moved
        self._reserve = folder / _RESERVE
        self._reserve.write_bytes(bytes(_RESERVE_BYTES))
        self._attach(folder / store.FILE_NAME)
        self._segment = self._next_id("segments")
        self._ids = {
            Segment: count(self._segment),
            Chunk: count(self._next_id("chunks")),
            Event: count(self._next_id("events")),
        }
        self._pending: deque[_Entry] = deque()
        self._unsaved: deque[_Entry] = deque()  # those of them that the spare file lacks too
        self._order = threading.Lock()
        self._status: Status | None = None
        self._written_status: Status | None = None
        self._spare: Path | None = None
        self._closing, self._closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        # Of its own, since a disk that stalls never returns from the call.
        self._sparing = threading.Thread(target=self._stand_by, name="spare", daemon=True)
        self._thread.start()
        self._sparing.start()

    def put(self, item: Segment | Chunk | Event | Status) -> None:
        if isinstance(item, Status):
            self._status = item
            return
        with self._order:
            entry = (time.perf_counter(), next(self._ids[type(item)]), item)
            self._pending.append(entry)
            self._unsaved.append(entry)

    @property
    def behind_s(self) -> float:
        """How long the oldest item has waited for the record."""
        return _age_s(self._pending)

    @property
    def unsaved_s(self) -> float:
        """How long the oldest item has waited for any disk."""
        return _age_s(self._unsaved)

    def close(self) -> None:
        """Write what is left. What only the spare file has returns when the record is opened."""
        self._closing.set()
        self._thread.join(CLOSE_WAIT_S)
        self._closed.set()
        self._sparing.join(CLOSE_WAIT_S)

    def _attach(self, path: Path) -> None:
        database = store.connect(path)
        if not store.set_journal(database, "wal", 5.0):
            database.close()
            raise sqlite3.OperationalError("database is locked")
        database.execute("PRAGMA busy_timeout = 250")
        self._database, self._path, self._file = database, path, path.stat()

    def _next_id(self, table: str) -> int:
        return int(self._database.execute(f"SELECT max(id) FROM {table}").fetchone()[0] or 0) + 1

    def _run(self) -> None:
        due_s = 0.0
        while not self._closing.wait(_PERIOD_S):
            if self._flush() and time.monotonic() > due_s:
                due_s = time.monotonic() + _CHECKPOINT_S
                with suppress(sqlite3.Error):  # so that a copy without the log lacks little
                    self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")
        with suppress(OSError):
            self._reserve.unlink()
        written = self._flush() or self._flush()
        with suppress(sqlite3.Error), closing(self._database):
            if written:
                store.seal(self._database)

    def _flush(self) -> bool:
        try:
            if self._has_vanished():
                self._move()
            for _ in range(1 + len(self._pending) // _BATCH):
                with self._order:
                    batch = list(islice(self._pending, _BATCH))
                status = None if self._status is self._written_status else self._status
                self._write(self._database, batch, status)
                self._written_status = status or self._written_status
                self._strike_off(batch, self._pending, self._unsaved)
        except (OSError, sqlite3.Error) as error:
            self.error = error
            return False
        self.error = None
        return True

    def _strike_off(self, batch: list[_Entry], *queues: deque[_Entry]) -> None:
        with self._order:
            for entry in batch:
                for queue in queues:
                    if queue and queue[0] is entry:
                        queue.popleft()

    def _has_vanished(self) -> bool:
        try:
            return not os.path.samestat(self._path.stat(), self._file)
        except (FileNotFoundError, NotADirectoryError):
            return True

    def _move(self) -> None:
        """A file that is deleted or moved can still be read by whoever has it open."""
        old, name = self._database, self._path.parent.resolve().name
        path = store.rescue_folder(self._run_id) / name / store.FILE_NAME
        path.parent.mkdir(parents=True, exist_ok=True)
        store.set_aside(path.parent, [store.FILE_NAME, *store.SIDE_FILES], "earlier")
        try:
            with closing(store.connect(path)) as copy:
                old.backup(copy)
            self._attach(path)
        except sqlite3.Error:  # its disk has gone too
            path.unlink(missing_ok=True)
            raise
        with suppress(sqlite3.Error), closing(old):
            old.execute("PRAGMA wal_checkpoint(PASSIVE)")
        self._moved(path.parent)

    def _stand_by(self) -> None:
        while not self._closed.wait(_PERIOD_S):
            self._keep_spare(self.behind_s > _SPARE_AFTER_S)
        self._keep_spare(True)

    def _keep_spare(self, needed: bool) -> None:
        with suppress(OSError, sqlite3.Error):  # `unsaved_s` tells
            if self._spare and not self._pending:
                self._spare.unlink(missing_ok=True)
                self._spare = None
            elif needed and self._unsaved:
                self._spare = store.rescue_path(self._run_id)
                if not self._spare.exists():
                    store.create(self._spare, {})
                with self._order:
                    batch = list(self._unsaved)
                with closing(store.connect(self._spare)) as database:
                    self._write(database, batch, self._status)
                self._strike_off(batch, self._unsaved)

    def _write(
        self, database: sqlite3.Connection, batch: list[_Entry], status: Status | None
    ) -> None:
        rows: dict[str, list[tuple[Any, ...]]] = {table: [] for table in store.INSERT}
        for _, number, item in batch:
            if isinstance(item, Chunk):
                rows["chunks"].append(store.chunk_row(number, self._segment, item))
            elif isinstance(item, Event):
                rows["events"].append((number, item.time_s, item.kind, store.to_json(item.data)))
            else:
                rows["segments"].append((number, store.to_json(asdict(item))))
        with database:
            for table, values in rows.items():
                if values:
                    database.executemany(store.INSERT[table], values)
            if status:
                database.execute(store.SET_META, ("status", store.to_json(vars(status))))


def _age_s(queue: deque[_Entry]) -> float:
    try:
        return time.perf_counter() - queue[0][0]
    except IndexError:
        return 0.0


def close_out(folder: Path, run_id: str, kind: str, data: dict[str, Any]) -> None:
    """Add a last event to the record of a process that has died, and leave it as one file."""
    path = folder / store.FILE_NAME
    if store.rescue_path(run_id).exists() or not path.is_file():
        return  # the next ids are taken, or there is nothing to add to
    with closing(store.connect(path)) as database:
        with database:
            database.execute(
                "INSERT INTO events SELECT NULL, coalesce(max(start_s + step_s * count), 0), ?, ? "
                "FROM chunks WHERE id = (SELECT max(id) FROM chunks)",
                (kind, store.to_json(data)),
            )
        store.seal(database)
    (folder / _RESERVE).unlink(missing_ok=True)
