"""This PC's runs in progress, whoever started them, and whether each is still heard from."""

import sqlite3
import threading
import time
from contextlib import suppress
from pathlib import Path

from soilrig.analysis.recording import ending_of
from soilrig.analysis.results import SHORTFALLS
from soilrig.config.errors import InputError
from soilrig.console import processes
from soilrig.daq import live
from soilrig.daq.claims import state_folder
from soilrig.daq.record import Record

SILENT_S = 2.0  # a run reports five times a second


class InProgress:
    """`tests` and `setups` are replaced whole by `look`, which blocks on the disk."""

    def __init__(self) -> None:
        self.tests: dict[Path, live.Status] = {}
        self.setups: dict[Path, live.Status] = {}
        self.latest: Path | None = None
        self.seen: set[Path] = set()
        self.ended: tuple[live.Status, str] | None = None  # and why, until someone has seen it
        self._heard_s: dict[Path, float] = {}
        self._looked_s = time.monotonic()
        self._looking = threading.Lock()

    def look(self) -> None:
        with self._looking:
            before, now_s = self.tests | self.setups, time.monotonic()
            # One whose record cannot be read is not thereby over.
            statuses = ((f, processes.status_of(f) or before.get(f)) for f in live.active_runs())
            found = {folder: status for folder, status in statuses if status}
            for folder, status in found.items():
                if status != before.get(folder):
                    # Its own time is finer than our looks, but the clock may have been set.
                    age_s = max(0.0, time.time() - status.unix_time_s)
                    self._heard_s[folder] = now_s - min(age_s, now_s - self._looked_s, 1.0)
            self._looked_s = now_s
            self._sort(found)

    def is_silent(self, folder: Path) -> bool:
        status = self.tests.get(folder) or self.setups.get(folder)
        if status is None or status.state == "ended":
            return False
        return time.monotonic() - self._heard_s[folder] > SILENT_S

    def state_of(self, folder: Path, status: live.Status) -> str:
        return "offline" if self.is_silent(folder) else status.state

    def _sort(self, found: dict[Path, live.Status]) -> None:
        setups = state_folder("setup").resolve()
        tests = {folder: status for folder, status in found.items() if folder.parent != setups}
        for folder in self.tests.keys() - tests.keys():
            self.ended = self.tests[folder], _ending(folder)
        if tests.keys() - self.tests.keys():
            self.ended = None
        self.latest = next(iter(tests.keys() - self.seen), self.latest)
        self.seen = self.seen | tests.keys()
        self.setups = {folder: found[folder] for folder in found.keys() - tests.keys()}
        self.tests = tests


def ending(record: Record) -> str | None:
    """Its reason for stopping, or "fell_short". None while it runs."""
    if (reason := record.stop_reason()) is None:
        return None
    status, found = record.status(), b""
    with suppress(OSError):  # an older run's status does not say, and nor does a resumed one's
        found = (record.folder / "results.json").read_bytes()
    warned = any(f'"{code}"'.encode() in found for code in SHORTFALLS)
    return ending_of(reason, warned or (status and status.shortfall))


def _ending(folder: Path) -> str:
    with suppress(InputError, sqlite3.Error), Record(folder) as record:
        return ending(record) or "interrupted"
    return "interrupted"
