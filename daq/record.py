"""Read a run's record, whether it is finished, in progress or cut short."""

import bisect
import hashlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from functools import cached_property
from itertools import groupby, islice
from pathlib import Path
from typing import Any, Self

from soilrig.config.corrections import Correction, Detail, amendment, corrected
from soilrig.config.errors import InputError
from soilrig.config.events import Event, StopReason
from soilrig.config.files import validate
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.daq import store
from soilrig.daq.claims import is_running
from soilrig.daq.cleaning.interference import Removed
from soilrig.daq.conditioning import Columns, Conditioner
from soilrig.daq.live import Status
from soilrig.daq.opening import open_for_reading, with_rescued
from soilrig.daq.salvage import is_whole, salvaged
from soilrig.daq.samples import Segment

_BATCH = 500  # chunks conditioned at a time


def holds_run(folder: Path) -> bool:
    return (folder / store.FILE_NAME).is_file()


class Record:
    """Use it in a `with` block. `meta` has id, started, software_version, seed and soil."""

    def __init__(self, folder: Path, verify: bool = False) -> None:
        """A damaged file gives what is left of it. Only `verify` reads it all to find out."""
        self.folder = folder
        self._path = folder / store.FILE_NAME
        if not holds_run(folder):
            raise InputError(say("record.not_a_run", folder=folder, name=store.FILE_NAME))
        self.damaged = False
        try:
            self._database = self._open(verify)
        except (sqlite3.Error, OSError) as error:
            raise InputError(say("record.unreadable", path=self._path, error=error)) from error
        self.meta = self._read_meta()
        if not {"id", "plan", "rig"} <= self.meta.keys():
            self.close()
            cause = say("record.no_head")
            raise InputError(say("record.unreadable", path=self._path, error=cause))
        self._take_back_rescued()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    @cached_property
    def plan(self) -> Plan:
        """The plan that was run, with its details as they were corrected afterwards."""
        tables = corrected(self.meta["plan"], self.meta.get("amendments", []))[0]
        return validate(Plan, tables, str(self.folder))

    def corrections(self) -> list[Correction]:
        return corrected(self.meta["plan"], self.meta.get("amendments", []))[1]

    @cached_property
    def rig(self) -> Rig:
        return validate(Rig, self.meta["rig"], str(self._path))

    def segments(self) -> dict[int, Segment]:
        rows = self._all("SELECT * FROM segments ORDER BY id")
        return {number: Segment(**json.loads(text)) for number, text in rows}

    def status(self) -> Status | None:
        rows = self._all("SELECT value FROM meta WHERE key = 'status'")
        return Status(**json.loads(rows[0][0])) if rows else None

    def stop_reason(self) -> StopReason | None:
        """None while it runs, and "interrupted" if the process died."""
        if is_running(self.folder):
            return None
        rows = self._all(
            "SELECT data FROM events WHERE kind IN ('end', 'resumed') ORDER BY id DESC LIMIT 1"
        )
        reason: StopReason = (rows and json.loads(rows[0][0]).get("reason")) or "interrupted"
        return reason

    def flaws(self) -> Iterator[str]:
        """Why this is less than the whole run."""
        if damage := self.meta.get("damage"):
            yield say("record.damaged")
            for start_s, end_s in damage["gaps_s"]:
                if end_s is None:
                    yield say("record.lost_end", start_s=start_s)
                else:
                    yield say("record.lost_samples", start_s=start_s, end_s=end_s)
            if damage["events"]:
                yield say("record.lost_events", count=damage["events"])
        if self.stop_reason() == "interrupted":
            yield say("record.partial", end_s=self.end_s())
            with suppress(OSError):
                for whole in store.rescue_folder(self.meta["id"]).glob("*"):
                    if holds_run(whole) and not whole.samefile(self.folder):
                        yield say("record.elsewhere", folder=whole)

    def repair(self) -> None:
        """Put what is left of a damaged file in its place, and keep that one beside it."""
        draft = self._path.with_suffix(".new")
        draft.unlink(missing_ok=True)
        with closing(store.connect(draft)) as copy:
            self._database.backup(copy)
        store.set_aside(self.folder, [store.FILE_NAME, *store.SIDE_FILES], "damaged")
        draft.replace(self._path)

    def events(self, after: int = 0) -> list[Event]:
        """The events in the order they were written, less the first `after`."""
        rows = self._all("SELECT time_s, kind, data FROM events WHERE id > ? ORDER BY id", after)
        return [Event(time_s, kind, json.loads(data)) for time_s, kind, data in rows]

    def last_chunk(self) -> int:
        return int(self._all("SELECT coalesce(max(id), 0) FROM chunks")[0][0])

    def chunks_before(self, time_s: float) -> int:
        """The id of the last chunk that starts before then."""

        def start_s(chunk: int) -> float:
            query = "SELECT start_s FROM chunks WHERE id >= ? ORDER BY id LIMIT 1"
            return float(self._all(query, chunk)[0][0])

        return bisect.bisect_left(range(1, self.last_chunk() + 1), time_s, key=start_s)

    def sample_count(self, until: int) -> int:
        return int(
            self._all("SELECT coalesce(sum(count), 0) FROM chunks WHERE id <= ?", until)[0][0]
        )

    def end_s(self) -> float:
        rows = self._all("SELECT start_s + step_s * count FROM chunks ORDER BY id DESC LIMIT 1")
        return float(rows[0][0]) if rows else 0.0

    def last_values(self) -> tuple[dict[str, float], dict[str, float]]:
        """Each channel's last raw reading, and what each output was last told."""
        rows = self._all("SELECT * FROM chunks ORDER BY id DESC LIMIT 1")
        if not rows:
            return {}, {}
        chunk, segment = store.row_chunk(rows[0]), self.segments()[rows[0][1]]
        return (
            dict(zip(segment.channels, chunk.raw[:, -1].tolist(), strict=True)),
            dict(zip(segment.commands, chunk.commands[:, -1].tolist(), strict=True)),
        )

    def samples(
        self,
        after: int = 0,
        until: int | None = None,
        rig: Rig | None = None,
        removed: Removed | None = None,
    ) -> Iterator[Columns]:
        """Calibrated, aligned samples of the chunks after `after` up to `until`, a batch at a
        time. `rig` replaces the calibrations that the run was made with. The hum and spikes that
        are taken out are added to `removed`.
        """
        until = self.last_chunk() if until is None else until
        segments = self.segments()
        query = "SELECT * FROM chunks WHERE id > ? AND id <= ? ORDER BY id"
        for number, rows in groupby(self._database.execute(query, (after, until)), lambda r: r[1]):
            conditioner = Conditioner(rig or self.rig, segments[number], removed)
            while batch := [store.row_chunk(row) for row in islice(rows, _BATCH)]:
                if columns := conditioner.feed(batch):
                    yield columns
            if columns := conditioner.feed([], last=True):
                yield columns

    def checksum(self) -> str:
        """SHA-256 of what was measured and done. Amendments leave it as it is."""
        digest = hashlib.sha256()
        for query in (
            "SELECT value FROM meta WHERE key IN ('plan', 'rig') ORDER BY key",
            "SELECT * FROM segments ORDER BY id",
            "SELECT * FROM events ORDER BY id",
            "SELECT * FROM chunks ORDER BY id",
        ):
            for row in self._database.execute(query):
                for cell in row:
                    digest.update(cell if isinstance(cell, bytes) else f"{cell}\n".encode())
        return digest.hexdigest()

    def amend(self, changes: Mapping[str, Detail], reason: str = "", by: str = "") -> None:
        """Store corrections that have been checked. Earlier values stay."""
        self.meta["amendments"] = [*self.meta.get("amendments", []), amendment(changes, reason, by)]
        try:
            with closing(store.connect(self._path)) as database, database:
                database.execute(
                    store.SET_META, ("amendments", store.to_json(self.meta["amendments"]))
                )
        except sqlite3.Error as error:
            raise InputError(say("record.unwritable", path=self._path, error=error)) from error
        vars(self).pop("plan", None)

    def _all(self, query: str, *values: object) -> list[Any]:
        return self._database.execute(query, values).fetchall()

    def _read_meta(self) -> dict[str, Any]:
        return {key: json.loads(text) for key, text in self._all("SELECT * FROM meta")}

    def _open(self, verify: bool) -> sqlite3.Connection:
        try:
            database = open_for_reading(self._path)
        except sqlite3.DatabaseError as error:
            if not store.error_name(error).startswith(
                ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
            ):
                raise
        else:
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version <= store.FORMAT and is_whole(database, verify):
                return database
            database.close()
            if version > store.FORMAT:
                raise InputError(say("file.too_new", path=self._path, version=version))
        self.damaged = True
        return salvaged(self._path)

    def _take_back_rescued(self) -> None:
        with suppress(OSError, sqlite3.Error):  # the state folder may be on the disk that failed
            rescued = store.rescue_path(self.meta["id"])
            if rescued.exists() and not is_running(self.folder) and self._leads_to(rescued):
                self._database = with_rescued(self._database, rescued, keep=self.damaged)

    def _leads_to(self, rescued: Path) -> bool:
        """An earlier copy of the record does not, and must leave those rows to the original."""
        with closing(store.connect(rescued)) as source:
            first = source.execute("SELECT min(id) FROM chunks").fetchone()[0] or 0
        return first <= self.last_chunk() + 1
