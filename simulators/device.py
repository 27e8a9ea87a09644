"""The simulated rig as a data acquisition device in this process."""

from collections import deque
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.rig import Output, Port, Rig, Switch
from soilrig.drivers import clock
from soilrig.drivers.device import ClockedDevice, DeviceError, PolledDevice
from soilrig.simulators.plant import Plant
from soilrig.simulators.sampler import Sampler
from soilrig.simulators.wiring import as_wired

_CHUNK_TICKS = 20
_SETTLING_TICKS = 4


def to_plant(port: Port, raw: float) -> float:
    """The command that a raw output gives the plant. A negative scale reverses the wiring."""
    return _converter(port)(raw)


def _converter(port: Port) -> Callable[[float], float]:
    if isinstance(port, Switch):
        on, off = port.on, port.off
        return lambda raw: float(abs(raw - on) < abs(raw - off))
    assert isinstance(port, Output)
    offset, scale = port.offset, abs(port.scale)
    return lambda raw: offset + scale * raw


def from_plant(port: Port, value: float) -> float:
    """The inverse of `to_plant`."""
    if isinstance(port, Switch):
        return port.on if value else port.off
    assert isinstance(port, Output)
    return (value - port.offset) / abs(port.scale)


class SimulatedDaq(ClockedDevice):
    """Raw values are volts. Unless `realtime`, time passes only when samples are read."""

    def __init__(self, name: str, rig: Rig, plant: Plant, realtime: bool = False) -> None:
        super().__init__(name, rig)
        if options := rig.devices[name].options:
            raise InputError(say("sim.options", name=name, names=options))
        self.plant = plant
        self.realtime = realtime
        self._rate_Hz = rig.timing.sample_rate_Hz
        self._tick = max(1, round(rig.timing.tick_s * self._rate_Hz))
        wired = as_wired(rig)
        roles = {c.port: role for role, c in wired.sensors().items() if c.device == name}
        if unwired := [port for port in self.inputs if port not in roles]:
            raise InputError(say("sim.unwired", port=unwired[0]))
        self._standard = [port for port in self.inputs if roles[port] not in rig.extra]
        self._extras = [(i, roles[p]) for i, p in enumerate(self.inputs) if p not in self._standard]
        self._rows = [self.inputs.index(port) for port in self._standard]
        self._sampler = Sampler(plant, [roles[port] for port in self._standard], self._rate_Hz)
        self._told: deque[tuple[str, float]] = deque()
        self._ports = {p.port: (place, p) for place, p in wired.outputs() if p.device == name}
        self._wires = {port: (place, _converter(p)) for port, (place, p) in self._ports.items()}
        acquisition = plant.settings.acquisition
        self._range_V = acquisition.range_V
        self._step_V = acquisition.range_V / 2 ** (acquisition.output_bits - 1)
        self._pending: dict[str, float] = {}
        self._samples = 0
        self._started_s = clock.now_s()

    def open(self) -> None:
        """There is nothing to connect."""

    def close(self) -> None:
        """There is nothing to disconnect."""

    def identify(self) -> str:
        return "soilrig simulated rig"

    def start(self) -> float:
        self._samples, self._started_s = 0, clock.now_s()
        return self._rate_Hz

    def delays_s(self) -> Mapping[str, float]:
        return dict(zip(self._standard, self._sampler.skews_s, strict=True))

    def write(self, values: Mapping[str, float]) -> None:
        for port, volts in values.items():
            if port not in self.outputs or volts != volts:
                raise DeviceError(say("sim.bad_write", name=self.name, volts=volts, port=port))
            if abs(volts) > self._range_V:
                volts = self._range_V if volts > 0 else -self._range_V
            if port in self._ports:
                self._pending[port] = round(volts / self._step_V) * self._step_V

    def tell(self, place: str, value: float) -> None:
        """Of a real device, from any thread."""
        self._told.append((place, value))

    def read_output(self, port: str) -> float | None:
        if port not in self._ports:  # nothing is wired to it
            return 0.0
        place, output = self._ports[port]
        return self._pending.get(port, from_plant(output, self.plant.commanded(place)))

    def make_safe(self) -> None:
        self._apply()
        self.plant.stop_drives()

    def read_block(self, count: int) -> NDArray[np.float64]:
        if self.plant.overflowed:
            self.plant.overflowed = False
            raise DeviceError(say("sim.overflow", name=self.name))
        chunk = _CHUNK_TICKS * self._tick
        if count > chunk:
            sizes = [min(chunk, count - done) for done in range(0, count, chunk)]
            return np.hstack([self.read_block(size) for size in sizes])
        first = min(count, self._tick)
        self._sampler.advance(first)
        self._apply()
        if count > first:
            # A knot soon after the command catches the bend that the drive's lag makes.
            settling = min(count - first, _SETTLING_TICKS * self._tick)
            self._sampler.advance(settling)
            if count > first + settling:
                self._sampler.advance(count - first - settling)
        self._samples += count
        if self.realtime:
            clock.sleep(max(0.0, -self._late_s()))
        if not self._extras:
            return self._sampler.take()
        block = np.empty((len(self.inputs), count))
        block[self._rows] = self._sampler.take()
        for row, name in self._extras:
            block[row] = self.plant.extra_samples(name, count)
        return block

    def backlog(self) -> int:
        return max(0, int(self._late_s() * self._rate_Hz)) if self.realtime else 0

    def _late_s(self) -> float:
        return clock.now_s() - self._started_s - self._samples / self._rate_Hz

    def _apply(self) -> None:
        for port, volts in self._pending.items():
            place, convert = self._wires[port]
            self.plant.command(place, convert(volts))
        self._pending.clear()
        while self._told:
            self.plant.command(*self._told.popleft())


class PolledSimulator(PolledDevice):
    """The simulated rig beside a real board, whose clock then paces the loop."""

    jitter_s = 0.002

    def __init__(self, daq: SimulatedDaq) -> None:
        super().__init__(daq.name, daq.rig)
        self.poll_s = daq.rig.timing.tick_s
        self.plant, self.tell, self._daq = daq.plant, daq.tell, daq
        self._rate_Hz, self._until_s = daq.start(), 0.0

    def open(self) -> None:
        self._until_s = clock.now_s()

    def close(self) -> None:
        """There is nothing to disconnect."""

    def identify(self) -> str:
        return self._daq.identify()

    def poll(self) -> Mapping[str, float]:
        count = max(1, round((clock.now_s() - self._until_s) * self._rate_Hz))
        self._until_s += count / self._rate_Hz
        return dict(zip(self.inputs, self._daq.read_block(count)[:, -1].tolist(), strict=True))

    def write(self, values: Mapping[str, float]) -> None:
        self._daq.write(values)

    def read_output(self, port: str) -> float | None:
        return self._daq.read_output(port)

    def make_safe(self) -> None:
        self._daq.make_safe()
