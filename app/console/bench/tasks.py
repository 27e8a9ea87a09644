"""What the console is doing with an idle rig: one thing at a time."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from soilrig.analysis.calibration import Point
from soilrig.commissioning.calibration import steady_mean
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.messages import say
from soilrig.console.bench import workers
from soilrig.console.bench.practice import Practice
from soilrig.console.bench.rig_form import RigForm
from soilrig.console.bench.task import Task

_UNWATCHED_S = 15.0
_AVERAGE_S = 1.0
_APPLYING_S = 1.5  # for a practice rig's slowest converter to settle


class IdleRigTasks:
    """Its methods block. The last task of each kind is kept, for its outcome."""

    def __init__(self) -> None:
        self.practice = Practice()
        self.spare: tuple[str, Sequence[tuple[str, str]]] = "", ()  # a rig's inputs to watch too
        self.points: dict[tuple[str, str, str], list[Point]] = {}  # by rig, sensor and port
        self._tasks: dict[str, Task] = {}
        self._forms: dict[Path, RigForm] = {}
        self._watched_s = 0.0
        self._turn = threading.RLock()

    @property
    def qualifying(self) -> Task | None:
        task = self._tasks.get("qualify")
        return task if task and task.running else None

    def last(self, kind: str, rig_file: str) -> Task | None:
        task = self._tasks.get(kind)
        return task if task and task.rig == rig_file else None

    def state_of(self, kind: str, rig_file: str) -> tuple[bool, dict[str, Any]]:
        """Whether it is running, and its news."""
        task = self.last(kind, rig_file)
        return (task.running, task.news) if task else (False, {})

    def spare_of(self, rig_file: str) -> Sequence[tuple[str, str]]:
        return self.spare[1] if self.spare[0] == rig_file else ()

    def watch(self, rig_file: str, reset: bool = False) -> None:
        self.keep_watching()
        self.start(rig_file, workers.watch, self.spare_of(rig_file), reset).first("devices", 30.0)
        self.keep_watching()

    def keep_watching(self) -> None:
        self._watched_s = time.monotonic()

    def tidy(self) -> None:
        """Let go of a rig whose readings nobody is looking at."""
        task = self._tasks.get("watch")
        if task and task.running and time.monotonic() - self._watched_s > _UNWATCHED_S:
            task.tell(None)

    def form(self, path: Path) -> RigForm:
        """What was typed is kept until it is saved, whichever page is open."""
        if path not in self._forms or not self._forms[path].changed:
            self._forms[path] = RigForm(path)
        return self._forms[path]

    def drop_form(self, path: Path) -> None:
        self._forms.pop(path, None)

    def read(self, rig_file: str, name: str, reference: float | None = None) -> float:
        """The mean of a sensor's next second. A practice rig is given the `reference`."""
        if reference is not None and self.practice.apply(rig_file, {name: reference}):
            time.sleep(_APPLYING_S)
        task, parts, rig = self.last("watch", rig_file), [], load_rig(rig_file)
        for _ in range(1 + round(_AVERAGE_S / workers.LOOK_S)):  # the first began before now
            raw = task and task.next("raw", 5.0)
            parts.append((raw or {}).get(rig.sensors()[name].label, (math.nan,)))
            if math.isnan(parts[-1][0]):
                raise InputError(say("bench.no_reading"))
        self.practice.apply(rig_file, {})
        return steady_mean(rig, name, parts[1:])

    def release(self) -> None:
        """End the watching and the rehearsing. Raises InputError while the dummy is loaded."""
        with self._turn:
            if self.qualifying:
                raise InputError(say("bench.qualifying"))
            for task in self._tasks.values():
                task.end()

    def close(self) -> None:
        for task in list(self._tasks.values()):
            task.end()
        self.practice.end()

    def start(self, rig_file: str, work: Callable[..., None], *arguments: Any) -> Task:
        with self._turn:
            self.release()
            if work is not workers.rehearse:
                self.practice.mount_dummy(rig_file)
            self.keep_watching()
            task = Task(rig_file, work, rig_file, *arguments)
            self._tasks = self._tasks | {task.kind: task}
            return task
