"""Move a rig's drives on a dummy specimen, trusting neither their signs nor their lags.

The test loop cannot do this, because its control laws rest on the figures being measured.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.qualification import Signal, Trace
from soilrig.analysis.signal.spectrum import find_tone_Hz, tone_in
from soilrig.config.messages import say
from soilrig.config.rig import UNITS, AxisName, ChannelName, Port, Rig
from soilrig.control.axis import axis_sensors, rounding_noise
from soilrig.control.operator import Operator
from soilrig.control.stops import Trip
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.calibration import Calibration, polynomial
from soilrig.daq.cleaning.cleaner import QUIET_S, WINDOW_S, Cleaner, level_of
from soilrig.daq.cleaning.interference import Removed, clean
from soilrig.drivers.roles import ActuatorOutput

# The change of command, and the movement that it is meant to give, at a time from the start.
Trajectory = Callable[[float], tuple[float, float]]
TickSamples = NDArray[np.float64]
_CATCH_UP_S = 5.0
_STALL_S, _BLAMED_FOR_S, _TRIES = 0.05, 3.0, 3
# Of the load limit: what a servo's offset may add until it is held. A runaway is far faster.
_CREEP_PER_S, _MOST_CREEP = 0.06, 0.3


class DummyDrive:
    """One axis. It has no feedback until `hold` is called, and then only enough to stop creep."""

    def __init__(self, name: AxisName, bench: "DummyBench") -> None:
        self.name = name
        self.config = bench.rig.actuators[name]
        self.sensors = sensors = axis_sensors(bench.rig, name)
        self.channels = list[str](dict.fromkeys((sensors.load, sensors.position, sensors.travel)))
        self.start = dict(bench.readings)
        delay_s = max(bench.delays_s[channel] for channel in self.channels)
        self.response_s = max(0.1, 4 * (self.config.lag_s + delay_s + bench.tick_s))
        self.pulse_s = max(0.05, 2 * (self.config.lag_s + bench.tick_s))
        self.settle_s = max(0.1, self.pulse_s + 2 * delay_s)
        self.max_load_change = 0.0
        self.commanded = 0.0
        self.actuator = ActuatorOutput(self.config, bench.acquisition)
        self.sensor = sensors.position  # the one that shows the travel best
        self._bench, self._per_unit, self._holding = bench, 1.0, False
        self._held, self._crept = False, 0.0
        self._trim = self.start[sensors.load] if self.config.kind == "force" else 0.0

    def hold(self, flexibility: float) -> None:
        """The load's sensor serves only if it is much the finer, since its delay is less sure."""
        load, position = self.sensors.load, self.sensors.position
        by_load = 3 * flexibility * self._bench.noise(load) < self._bench.noise(position)
        self.sensor, self._per_unit = (load, flexibility) if by_load else (position, 1.0)
        self._holding = self._held = True

    @contextmanager
    def unheld(self) -> Iterator[None]:
        trim, self._trim, self._holding = self._trim, 0.0, False
        try:
            yield
        finally:
            self._trim, self._holding = trim, True

    def travel(self, readings: Mapping[str, float]) -> float:
        return self._per_unit * float(readings[self.sensor] - self.start[self.sensor])

    def noise(self) -> float:
        """Of a tick's `travel`."""
        return self._per_unit * self._bench.noise(self.sensor)

    def command(self, change: float, movement: float, dt_s: float) -> None:
        # A force holds itself, and so does a clutch that is out.
        kind = self.config.kind
        if self._holding and (kind == "speed" or (kind == "clutch" and change)):
            error = movement - self.travel(self._bench.readings)
            gain = 0.3 / self.response_s
            self._trim += gain**2 / 4 * error * dt_s * (kind == "speed")
            change += gain * error
        limit = self.config.max_command
        self.commanded = max(-limit, min(self._trim + change, limit))
        self.actuator.command(self.commanded)

    def guard(self, readings: dict[str, float]) -> None:
        sensors = self.sensors
        if any(math.isnan(readings[channel]) for channel in self.channels):
            raise Trip("sensor_silent", say("qualify.silent", axis=self.name))
        load, change = readings[sensors.load], readings[sensors.load] - self.start[sensors.load]
        if self.config.kind == "speed":
            creep = -_CREEP_PER_S / 2 if self._held else _CREEP_PER_S
            self._crept = max(0.0, min(self._crept + creep * self._bench.tick_s, _MOST_CREEP))
        allowed = self.max_load_change + self._crept * sensors.max_load
        if abs(load) > sensors.max_load or abs(change) > allowed:
            name = sensors.load
            cause = say("qualify.uncommanded", name=name, load=load, unit=UNITS[name])
            raise Trip("overload", cause)
        if not sensors.travel_range[0] < readings[sensors.travel] < sensors.travel_range[1]:
            raise Trip("overtravel", say("trip.saturated", name=sensors.travel))


class DummyBench:
    """Needs a started acquisition."""

    def __init__(self, rig: Rig, acquisition: Acquisition, operator: Operator) -> None:
        self.rig, self.acquisition, self._operator = rig, acquisition, operator
        self._calibration = Calibration(rig, acquisition.channels, {})
        self._rate_Hz = acquisition.sample_rate_Hz
        self._count = max(1, round(rig.timing.tick_s * self._rate_Hz))
        self.tick_s = self._count / self._rate_Hz
        added_s = acquisition.delays_s()
        self.delays_s = {n: c.delay_s + added_s[n] for n, c in self._calibration.channels.items()}
        # Starting a device takes time, so the samples that piled up meanwhile are read at once.
        waiting = max(0, round(acquisition.late_s() * self._rate_Hz))
        quiet = acquisition.exchange(waiting + max(1, round(QUIET_S * self._rate_Hz)))[:, waiting:]
        self._cleaner = Cleaner(quiet, self._rate_Hz, self._calibration.raw_resolutions())
        self.readings = self._calibration.sensors(level_of(quiet))
        self.least_noise = {str(name): rounding_noise(rig, name) for name in rig.channels}
        self.wavering = self._wavering(quiet)
        self.tone_Hz: float | None = None
        self.forced: dict[Port, float] = {}  # raw values that overrule the drives' own
        self.stalls_s: dict[AxisName, float] = {}  # the PC's worst, while each drive moved
        self._stall = (-math.inf, 0.0)  # the latest: when, and how long
        self.drives = [
            DummyDrive(name, self) for name in ("torsion", "axial") if name in rig.actuators
        ]

    @property
    def time_s(self) -> float:
        return self.acquisition.count / self._rate_Hz

    def _wavering(self, quiet: TickSamples) -> dict[str, float]:
        """The rms of the first ticks' readings, which shows a tone or slow noise as well."""
        calibration, ticks = self._calibration, max(1, quiet.shape[1] // self._count)
        quiet = clean(quiet, 1 / self._rate_Hz, calibration.raw_resolutions(), Removed())
        means = [piece.mean(axis=1) for piece in np.array_split(quiet, ticks, axis=1)]
        sizes = np.nan_to_num(np.std(means, axis=0)) * calibration.slopes()
        return dict(zip(self.acquisition.channels, sizes.tolist(), strict=True))

    def noise(self, name: ChannelName) -> float:
        """The rms of a tick's reading."""
        row = self.acquisition.channels.index(name)
        of_a_sample = self._cleaner.noise[row] * self._calibration.slopes()[row]
        return max(float(of_a_sample) / math.sqrt(self._count), self.least_noise[name])

    def tick(
        self, drive: DummyDrive | None = None, change: float = 0.0, movement: float = 0.0
    ) -> TickSamples:
        """Move one drive for a tick, while the others keep still. Returns the raw samples."""
        if self._operator.inbox:
            raise Trip("aborted", say("end.stopped", by=self._operator.inbox[0].by))
        for each in self.drives:
            wanted = (change, movement) if each is drive else (0.0, 0.0)
            each.command(*wanted, self.tick_s)
        for port, raw in self.forced.items():
            self.acquisition.set(port, raw)
        block = self.acquisition.exchange(self._count)
        self.readings = self._calibration.sensors(self._cleaner.means(block))
        if drive and change and (late_s := self.acquisition.late_s()) > _STALL_S + self.tick_s:
            self.stalls_s[drive.name] = max(late_s, self.stalls_s.get(drive.name, 0.0))
            if self.time_s > sum(self._stall):
                self._stall = self.time_s, late_s
        for each in self.drives:
            each.guard(self.readings)
        return block

    @contextmanager
    def minding_stalls(self) -> Iterator[None]:
        """A command that the PC left standing looks like a wrong drive. Say which it was."""
        try:
            yield
        except Trip as trip:
            if trip.code != "aborted" and self.time_s < sum(self._stall) + _BLAMED_FOR_S:
                raise _behind(self._stall[1]) from trip
            raise

    def catch_up(self, tick: Callable[[], object] | None = None) -> None:
        """Keep still until the readings are fresh, as after a pause to calculate."""
        for _ in range(round(_CATCH_UP_S / self.tick_s)):
            if self.acquisition.late_s() < self.tick_s:
                return
            (tick or self.tick)()
        raise _behind(self.acquisition.late_s())

    def run(
        self,
        drive: DummyDrive,
        duration_s: float,
        motion: Trajectory = lambda _: (0, 0),
        still: bool = False,
    ) -> Trace:
        """Record one drive's ticks. If it is `still`, a tone is looked for until one is found."""
        count, names = self._count, self.acquisition.channels
        commands = np.empty(max(2, round(duration_s / self.tick_s)))
        raw = np.empty((len(names), len(commands) * count))
        for _ in range(_TRIES):
            self.catch_up()
            first, late_s, readings = self.acquisition.count, 0.0, []
            for tick in range(len(commands)):
                change, movement = motion(tick * self.tick_s)
                raw[:, tick * count : (tick + 1) * count] = self.tick(drive, change, movement)
                commands[tick] = drive.commanded
                readings.append(self.readings)
                late_s += self.acquisition.late_s() / len(commands)
            # Late commands would pass for a slow drive, or even a reversed one.
            if late_s <= self.tick_s + drive.response_s / 10:
                break
            for _ in range(round(10 * drive.response_s / self.tick_s)):  # back to the start
                self.tick()
        else:
            raise _behind(late_s)
        time_s = np.arange(first + 1, self.acquisition.count + 1) / self._rate_Hz
        # The control laws allow a tick before a command acts, so that is not part of the lag.
        acts_s = first / self._rate_Hz + self.tick_s * np.arange(1, len(commands) + 1)
        removed, resolutions = Removed(), self._calibration.raw_resolutions()
        rows, step_s = [names.index(name) for name in drive.channels], 1 / self._rate_Hz
        if still and not self.tone_Hz:
            self.tone_Hz = find_tone_Hz(raw[rows], step_s)
        tones = np.zeros_like(raw)
        if self.tone_Hz:  # first, or part of it would pass for hum
            tones[rows] = tone_in(raw[rows], step_s, self.tone_Hz)
        pieces = np.array_split(raw - tones, max(1, round(duration_s / WINDOW_S)), axis=1)
        raw = np.hstack([clean(piece, step_s, resolutions, removed) for piece in pieces])
        signals, ticks, hum, tone = {}, {}, {}, {}
        for name in drive.channels:
            row, delay_s = names.index(name), self.delays_s[name]
            values = polynomial(self._calibration.channels[name].coefficients, raw[row])
            signals[name] = Signal(time_s - delay_s, values)
            means = np.array([each[name] for each in readings])
            slope = float(self._calibration.slopes()[row])
            if self.tone_Hz:  # as a run will, once the tone is in the rig's file
                means -= tone_in(means[None], self.tick_s, self.tone_Hz)[0]
            ticks[name] = Signal(acts_s - self.tick_s / 2 - delay_s, means)
            hum[name] = removed.hum(row) * slope
            tone[name] = math.sqrt(2) * float(tones[row].std()) * slope
        spikes_per_s = sum(removed.spikes.values()) / len(names) / duration_s
        return Trace(
            Signal(acts_s, commands),
            signals,
            ticks,
            hum,
            removed.mains_Hz,
            spikes_per_s,
            tone,
            self.tone_Hz,
        )


def _behind(late_s: float) -> Trip:
    return Trip("loop_late", say("qualify.late", late_ms=1000 * late_s))
