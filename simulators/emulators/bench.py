"""The simulated rig running on the clock, and the ports that lead to it."""

import math
import random
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from soilrig.config.plan import Plan
from soilrig.config.rig import Output, Port, Rig
from soilrig.config.simulator import Simulator
from soilrig.drivers import clock
from soilrig.drivers.device import Converter
from soilrig.simulators.device import from_plant, to_plant
from soilrig.simulators.plant import Plant
from soilrig.simulators.sampler import Sampler
from soilrig.simulators.sensors import raw_of
from soilrig.simulators.shadow import Listener
from soilrig.simulators.soils import SoilLike

MEMORY_S = 60.0
_STEP_S = 0.005


@dataclass
class Timer:
    """Calls `action` once, at `due_s` on the plant's clock."""

    action: Callable[[], None]
    due_s: float = math.inf


class EmulatorBench:
    """Time starts at the first `now`, and everything else is called inside one."""

    def __init__(
        self, rig: Rig, plan: Plan, rate_Hz: float, seed: int, soil: SoilLike | None
    ) -> None:
        self.rig = rig
        self.rate_Hz = rate_Hz
        self.count = 0  # samples taken so far
        self.writes: deque[tuple[str, str, float]] = deque(maxlen=1000)  # device, port, raw
        self.listener: Listener | None = None  # to the rig's real devices
        self._epoch = 0.0
        self._timers: list[Timer] = []
        # The plant's converter gives volts. Spread each sensor's range over them, whatever the
        # device will make of the reading.
        range_V = (rig.simulator or Simulator()).acquisition.range_V
        per_volt = {name: max(map(abs, c.range)) / range_V for name, c in rig.channels.items()}
        channels = {
            name: channel.model_copy(update={"coefficients": (0.0, per_volt[name])})
            for name, channel in rig.channels.items()
        }
        self.plant = Plant(rig.model_copy(update={"channels": channels}), plan, seed, soil)
        self._per_volt = np.array(list(per_volt.values()))[:, None]
        self._sampler: Sampler | None = None
        self._readings = np.zeros((len(rig.sensors()), round(MEMORY_S * rate_Hz)))
        self._inputs = {(c.device, c.port): (i, c) for i, c in enumerate(rig.sensors().values())}
        self._outputs = {(port.device, port.port): (place, port) for place, port in rig.outputs()}
        self._lock = threading.RLock()

    @contextmanager
    def now(self) -> Iterator[Plant]:
        """The plant, brought up to the present and held there."""
        with self._lock:
            self.catch_up()
            yield self.plant

    @property
    def started(self) -> bool:
        return self._sampler is not None

    def catch_up(self) -> None:
        with self._lock:
            if self._sampler is None:
                self._epoch = clock.now_s() - 1 / self.rate_Hz
                self._sampler = Sampler(self.plant, list(self.rig.channels), self.rate_Hz)
            due = max(1, int((clock.now_s() - self._epoch) * self.rate_Hz))
            while self.count < due:
                self._step(self._sampler, min(due - self.count, math.ceil(_STEP_S * self.rate_Hz)))
            for place, value in self.listener.heard() if self.listener else ():
                self.plant.command(place, value)

    def wait_s(self, count: int) -> float:
        """How long until `count` samples have been taken."""
        return self._epoch + count / self.rate_Hz - clock.now_s()

    def timer(self, action: Callable[[], None], due_s: float = math.inf) -> Timer:
        self._timers.append(Timer(action, due_s))
        return self._timers[-1]

    def samples(self, device: str, port: str, start: int, count: int) -> NDArray[np.float64]:
        """Raw samples of an input. One that nothing is wired to reads zero."""
        if (device, port) not in self._inputs:
            return np.zeros(count)
        row, sensor = self._inputs[device, port]
        values = self._readings[row].take(range(start, start + count), mode="wrap")
        return np.asarray(raw_of(sensor, values)) if row < len(self._per_volt) else values

    def read(self, device: str, port: str) -> float:
        return float(self.samples(device, port, self.count - 1, 1)[0])

    def converted(self, device: str, port: str, converter: Converter) -> float:
        """The last result of a free-running converter, which has its own phase and clock error."""
        own = random.Random(f"{device}/{port}")
        period = converter.refresh_s * self.rate_Hz * own.uniform(0.99, 1.01) or 1.0
        end = max(1, round(self.count - (self.count + own.random() * period) % period))
        length = min(end, max(1, round(converter.settling_s * self.rate_Hz)))
        window = self.samples(device, port, end - length, length)
        if length < 3:
            return float(window[-1])
        # The filter is in the converter, so it must not average the converter's own noise away.
        noise = np.diff(window[-3:], 2)[0] / math.sqrt(6)
        return float(np.average(window, weights=np.hanning(length + 2)[1:-1]) + noise)

    def place(self, device: str, port: str) -> str:
        """The role of an output, as in `Rig.outputs`, or "" if nothing is wired to it."""
        return self._outputs.get((device, port), ("",))[0]

    def write(self, device: str, port: str, raw: float) -> None:
        self.writes.append((device, port, raw))
        if wired := self._outputs.get((device, port)):
            self.plant.command(wired[0], to_plant(wired[1], _sign(wired[1]) * raw))

    def output(self, device: str, port: str) -> float:
        """The raw value that an output is set to."""
        if wired := self._outputs.get((device, port)):
            return _sign(wired[1]) * from_plant(wired[1], self.plant.commanded(wired[0]))
        return 0.0

    def _step(self, sampler: Sampler, count: int) -> None:
        sampler.advance(count)
        columns = np.arange(self.count, self.count + count) % self._readings.shape[1]
        self._readings[: len(self._per_volt), columns] = sampler.take() * self._per_volt
        for row, name in enumerate(self.rig.extra, len(self._per_volt)):  # these are kept raw
            self._readings[row, columns] = self.plant.extra_samples(name, count)
        self.count += count
        for timer in self._timers:
            if timer.due_s <= self.plant.time_s:
                timer.due_s = math.inf
                timer.action()


def _sign(port: Port) -> float:
    """Here a rig file is right about its wiring, negative scales included."""
    return math.copysign(1, port.scale) if isinstance(port, Output) else 1
