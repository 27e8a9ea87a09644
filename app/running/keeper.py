"""Keep a live run's folder: its claim, its mailbox and its record, and say when they fail."""

import sqlite3
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

from soilrig.config.errors import InputError
from soilrig.config.events import Alarm
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.stops import Stop
from soilrig.daq import recorder, store
from soilrig.daq.claims import claim_run
from soilrig.daq.live import Command, listen
from soilrig.daq.record import holds_run

_DERIVED = ("results.json", "report.html", "report.pdf", "notes")
_SIMULATED_LEAD_S, _ALARM_AFTER_S = 0.5, 2.0


def require_free(folder: Path) -> None:
    if holds_run(folder):
        raise InputError(say("record.exists", folder=folder))


class Keeper:
    """With `meta` it starts a new record, and without it appends. Call `close` afterwards."""

    def __init__(
        self,
        folder: Path,
        run_id: str,
        meta: Mapping[str, object] | None,
        deliver: Callable[[Command], None],
    ) -> None:
        self.folder = self._announced = folder
        self._deliver, self._held, self._troubled = deliver, ExitStack(), False
        with ExitStack() as undo:
            undo.callback(self._held.close)
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._occupy(folder)
                if meta is not None:
                    require_free(folder)  # now that no other process can take it
                    # SQLite would replay another run's log into this one.
                    store.set_aside(folder, [*store.SIDE_FILES, *_DERIVED], "earlier")
                    store.create(folder / store.FILE_NAME, dict(meta))
                self.writer = recorder.Recorder(folder, run_id, self._occupy)
            except (OSError, sqlite3.Error) as error:
                raise InputError(say("record.no_room", folder=folder, error=error)) from error
            undo.pop_all()

    def close(self) -> None:
        with self._held:
            self.writer.close()

    def watch(self, loop: Loop) -> None:
        """Call on each tick."""
        writer = self.writer
        if self.folder is not self._announced:
            self._announced = folder = self.folder
            loop.log(Alarm("record_moved", say("record.moved", folder=folder), folder=str(folder)))
        if (behind_s := writer.behind_s) < _SIMULATED_LEAD_S:
            if self._troubled:
                self._troubled = False
                loop.alarm("disk_recovered", say("record.recovered"))
            return
        if loop.operator.stopping:
            return
        while not loop.realtime and _SIMULATED_LEAD_S < writer.unsaved_s <= recorder.MAX_BEHIND_S:
            time.sleep(0.01)  # a simulated rig can wait for the disk
        if writer.unsaved_s > recorder.MAX_BEHIND_S or behind_s > recorder.MAX_AWAY_S:
            raise Stop("fault", self._cause(), "disk_failed" if writer.error else "disk_stalled")
        if not self._troubled and writer.behind_s > _ALARM_AFTER_S:
            self._troubled = True
            loop.alarm("disk_trouble", say("record.going_on", cause=self._cause()))

    def _cause(self) -> str:
        if (error := self.writer.error) is None:
            return say("record.stalled")
        if store.error_name(error).startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return say("record.locked")
        return say("record.write_failed", error=error)

    def _occupy(self, folder: Path) -> None:
        self._held.close()
        self._held.enter_context(claim_run(folder))
        self._held.enter_context(listen(folder, self._deliver))
        self.folder = folder
