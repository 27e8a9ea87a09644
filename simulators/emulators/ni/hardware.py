"""Emulated NI devices at work: what their tasks reserve, read and write, and their watchdogs."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from soilrig.drivers.ni.options import NiOptions
from soilrig.simulators.emulators.bench import MEMORY_S, EmulatorBench
from soilrig.simulators.emulators.ni.errors import NiError, require
from soilrig.simulators.emulators.ni.tasks import BAD_SETTING, BUSY, INTERNAL, NiTask
from soilrig.simulators.emulators.ni.truth import NiTruth, fitted
from soilrig.simulators.emulators.ni.wires import Wires


class NiHardware:
    """Call everything inside `bench.now()`."""

    def __init__(self, name: str, bench: EmulatorBench, options: NiOptions, truth: NiTruth) -> None:
        self.bench, self.truth = bench, truth
        self.boards = fitted(name, bench.rig, options, truth)
        self.wires = Wires(name, bench, options, truth)
        self.tasks: dict[str, NiTask] = {}
        self.delivered = 0  # analog samples handed over, on each channel
        self._expired: set[str] = set()
        self._driven: set[str] = set()  # lines that a task has made outputs
        self._watched: dict[str, dict[str, float]] = {}
        self._timers = {host: bench.timer(partial(self._expire, host)) for host in self.boards}

    @property
    def expired(self) -> bool:
        return bool(self._expired)

    def latency_s(self, task: NiTask) -> float:
        if self.truth.latency_s is not None:
            return self.truth.latency_s
        return max((self.boards[host].model.latency_s for host in task.hosts), default=0.0)

    def watchdog(self, host: str, timeout_s: float) -> NiTask:
        require(host in self.boards, "INVALID_DEVICE_ID", host)
        longest_s = self.boards[host].model.watchdog_s
        require(longest_s, "WATCHDOG_TIMER_NOT_SUPPORTED")
        require(0 < timeout_s <= longest_s, "WATCHDOG_TIMEOUT_OUT_OF_RANGE_AND_NOT_SPECIAL_VAL")
        return NiTask(self.boards, "watchdog", watched=host, timeout_s=timeout_s)

    def start(self, task: NiTask) -> None:
        require(not task.running, BUSY)
        self._reserve(task)
        if task.kind == "ai" and task.wanted_Hz:
            same = math.isclose(task.rate_Hz, self.bench.rate_Hz)
            require(same, BAD_SETTING, f"this emulator was started at {self.bench.rate_Hz:g} Hz")
            self.wires.scan(task)
        task.running, task.first, task.taken = True, None, 0
        if task.kind == "watchdog":
            self._watched[task.watched] = dict.fromkeys(task.ports, 0.0) | task.expiry_V
            if task.watched not in self._expired:
                self.feed(task)
        running = [other for other in self.tasks.values() if other.running and other.wanted_Hz]
        clocks = {f"/{h}/ai/SampleClock" for t in running if t.kind == "ai" for h in t.hosts}
        for other in running:  # a counter takes its first sample when its clock first ticks
            if other.first is None and other.source in ("", *clocks):
                other.first = self.bench.count

    def stop(self, task: NiTask) -> None:
        """Outputs stay as they are."""
        if task.kind == "watchdog" and task.running:
            self._timers[task.watched].due_s = math.inf
        task.running = False

    def reset(self, host: str) -> None:
        """What NI MAX does to a board or chassis: its tasks end, and its outputs go to zero."""
        require(host in self.boards, "INVALID_DEVICE_ID", host)
        for task in self.tasks.values():
            if host in task.hosts:
                self.stop(task)
        self._expired.discard(host)
        names = tuple(f"{name}/" for name, board in self.boards.items() if board.host == host)
        self.wires.drive({port: 0.0 for port in self.wires.outputs if port.startswith(names)})

    def has_expired(self, task: NiTask) -> bool:
        require(task.running, "CANNOT_GET_PROPERTY_WHEN_TASK_NOT_RESERVED_COMMITTED_OR_RUNNING")
        return task.watched in self._expired

    def feed(self, task: NiTask) -> None:
        require(task.running, "CANNOT_PERFORM_OP_WHEN_TASK_NOT_RUNNING")
        self._require_awake(task)
        require(task.watched not in self._expired, "CANT_RESET_EXPIRED_WATCHDOG")
        self._timers[task.watched].due_s = self.bench.plant.time_s + task.timeout_s

    def clear_expiry(self, task: NiTask) -> None:
        self._require_awake(task)
        self._expired.discard(task.watched)

    def position(self, task: NiTask) -> int:
        """Of the next sample to read, on the bench's count."""
        self._require_awake(task)
        require(task.running, "CANNOT_READ_WHEN_AUTO_START_FALSE_AND_TASK_NOT_RUNNING_OR_COMMITTED")
        if task.first is None:
            raise NiError("SAMPLES_NOT_YET_AVAILABLE")
        return task.first + task.taken

    def read(self, task: NiTask, count: int) -> NDArray[np.float64]:
        """The next samples, which must have been taken already, channel after channel."""
        bench, start = self.bench, self.position(task)
        if not task.continuous:
            require(task.taken + count <= task.buffer, "SAMPLES_WILL_NEVER_BE_AVAILABLE")
        room = min(task.buffer, MEMORY_S * bench.rate_Hz)
        if bench.plant.overflowed or bench.count - start > room:
            bench.plant.overflowed, task.buffer = False, -1  # until the task is made anew
            raise NiError("SAMPLES_NO_LONGER_AVAILABLE")
        task.taken += count
        if task.kind == "ctr":
            return self.wires.count(task, start, count)
        self.delivered += count
        return np.concatenate(
            [self.wires.convert(self.boards[c.board].model, c, start, count) for c in task.channels]
        )

    def measure(self, task: NiTask) -> float:
        """One reading on demand: of an input, an analog output's internal channel, or a line."""
        self._use(task)
        channel = task.channels[0]
        if internal := INTERNAL.fullmatch(channel.pin):
            return self.wires.outputs.get(f"{channel.board}/{internal[1]}", 0.0)
        if task.kind == "do":
            return self.wires.outputs.get(channel.port, 0.0)
        model = self.boards[channel.board].model
        return float(self.wires.convert(model, channel, self.bench.count - 1, 1)[0])

    def write(self, task: NiTask, values: list[float], auto_start: bool) -> None:
        started = task.running or auto_start
        require(started, "CANNOT_WRITE_WHEN_AUTO_START_FALSE_AND_TASK_NOT_RUNNING")
        self._use(task)
        require(len(values) == len(task.channels), "WRITE_NUM_CHANS_MISMATCH")
        if task.kind == "do":
            require(not task.hosts & self._expired, "WRITE_FAILED_BECAUSE_WATCHDOG_EXPIRED")
        else:
            within = (c.low <= v <= c.high for c, v in zip(task.channels, values, strict=True))
            require(all(within), "INVALID_AO_DATA_WRITE")
            bits = self.boards[task.channels[0].board].model.bits
            step_V = 10 / 2 ** (min(bits, self.bench.plant.settings.acquisition.output_bits) - 1)
            values = [round(volts / step_V) * step_V for volts in values]
        self.wires.drive(dict(zip(task.ports, values, strict=True)))

    def _use(self, task: NiTask) -> None:
        """A single read or write starts an idle task, and stops it again."""
        if task.running:
            self._require_awake(task)
        else:
            self._reserve(task)

    def _reserve(self, task: NiTask) -> None:
        task.verify(self.truth.rtsi)
        self._require_awake(task)
        for other in self.tasks.values():
            if other.running:
                require(not task.claims() & other.claims(), "PAL_RESOURCE_RESERVED")
                if task.watched in other.hosts and self._is_chassis(task.watched):
                    raise NiError("CANT_RESERVE_WATCHDOG_TASK_WHILE_OTHER_TASKS_RESERVED")
        if task.kind == "do":  # a floating line is driven from now on, though nothing is written
            fresh = [port for port in task.ports if port not in self._driven]
            self._driven.update(fresh)
            self.wires.drive({port: self.wires.outputs.get(port, 0.0) for port in fresh})

    def _require_awake(self, task: NiTask) -> None:
        if self._expired:
            stopped = any(map(self._is_chassis, task.hosts & self._expired))
            require(not stopped, "CHASSIS_WATCHDOG_TIMER_EXPIRED")

    def _is_chassis(self, host: str) -> bool:
        return self.boards[host].model.family == "chassis"

    def _expire(self, host: str) -> None:
        self._expired.add(host)
        self.wires.drive(self._watched[host])
