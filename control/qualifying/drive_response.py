"""Measure how a speed drive answers its commands, with no feedback, on the loaded dummy.

The dummy stays loaded one way, so that play where the load changes sign cannot pass for anything
else. Travel is the drive's: what the dummy and the rig's own spring take together.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from statistics import fmean, linear_regression, median, stdev

import numpy as np

from soilrig.analysis.qualification import MeasuredDrive, Signal, step_delays_s
from soilrig.config.messages import say
from soilrig.control.qualifying.dummy_bench import DummyBench, DummyDrive
from soilrig.control.servo.speed_map import SpeedMap, finest_step
from soilrig.control.stops import Trip

_LOWEST = 0.15  # of the stroke
_CROSSING, _GLIDE, _SETTLE, _LONGEST_CROSSING = 8.0, 5.0, 1.5, 300.0  # in `Drive.settle_s`
_FIRST_STEPS = (16, 4)  # of the output; an ordinary dead band lies within them
_CLUTCH_SLOWEST = 8  # times under the pace. A clutch lets go at zero, so there is nothing to find.
_MOST_SPEEDS = 36
_SAME_STEPS, _SAME_SHARE = 0.12, 0.02  # within which two speeds agree
_TRAVERSES, _REVERSALS = 8, 6
_LEAST_FREE_PLAY = 0.01  # of the stroke; gear ripple gives less


def measure_response(
    bench: DummyBench, drive: DummyDrive, stroke: float, outer: float
) -> MeasuredDrive:
    """`stroke` is of the position sensor, and the drive goes `outer` times as far."""
    with drive.unheld():
        for _ in range(2):
            mover = _Mover(bench, drive, stroke, outer)
            gain, speeds = _speed_map(mover)
            mover.map = SpeedMap(drive.config, gain, speeds)
            steps = [s for turn in range(_TRAVERSES) for s in _speed_steps(mover, (-1) ** turn)]
            delays_s = [latency_s + lag_s for latency_s, lag_s in steps]
            delay_s, lag_s = fmean(delays_s), median(lag_s for _, lag_s in steps)
            if (needed_s := delay_s + 2 * lag_s) < 1.2 * drive.settle_s:
                break
            drive.settle_s = 1.5 * needed_s  # it is slower than its file says
        backlash = _backlash(mover, delay_s)
        flexibility = mover.flexibilities()
        free_play = _free_play(mover, stdev(delays_s))
        mover.go(1, lambda: mover.travel > -mover.speed * delay_s)
    # `outer` came from cycles through zero load, so it included any free play.
    scale = max(flexibility.values()) * mover.slope(drive.sensors.load) if free_play else 1.0
    return MeasuredDrive(
        sensor=drive.sensor,
        latency_s=max(0.0, delay_s - lag_s),
        scatter_s=stdev(delays_s),
        lag_s=lag_s,
        gain=scale * gain,
        slow_speeds=tuple((command, scale * speed) for command, speed in speeds),
        backlash=scale * backlash,
        free_play=scale * free_play,
        flexibility=flexibility,
    )


class _Mover:
    """Moves the drive between `low` and `high`, and keeps what was commanded and what was read."""

    map: SpeedMap

    def __init__(self, bench: DummyBench, drive: DummyDrive, stroke: float, outer: float) -> None:
        self._bench, self._drive, self._outer = bench, drive, outer
        config = drive.config
        self.unit_s, self.step = drive.settle_s, finest_step(config)
        self.low, self.high = _LOWEST * stroke * outer, stroke * outer
        self.span = self.high - self.low
        self.noise = outer * drive.noise()
        self.speed = min(self.span / (_CROSSING * self.unit_s), config.max_command / 2)
        self.clutched = config.kind == "clutch"
        self.paces = dict.fromkeys((1, -1), max(4, math.ceil(self.speed / self.step)))
        self.travel = outer * drive.travel(bench.readings)
        self.times_s: list[float] = []  # at which each reading was true
        self.travels: list[float] = []
        self._loaded: list[tuple[float, dict[str, float]]] = []  # travel and readings

    @property
    def now_s(self) -> float:
        return self._bench.time_s

    def tick(self, command: float) -> None:
        bench, drive = self._bench, self._drive
        bench.tick(drive, command)
        self.travel = self._outer * drive.travel(bench.readings)
        self.times_s.append(bench.time_s - bench.tick_s / 2 - bench.delays_s[drive.sensor])
        self.travels.append(self.travel)
        if self.travel > self.low:
            self._loaded.append((self.travel, bench.readings))

    def slope(self, name: str) -> float:
        """A sensor's change for each unit of travel, while the dummy was loaded."""
        travels, values = zip(*((t, readings[name]) for t, readings in self._loaded), strict=True)
        return linear_regression(travels, values).slope

    def flexibilities(self) -> dict[str, float]:
        load, *positions = self._drive.channels
        return {name: self.slope(name) / self.slope(load) for name in positions}

    def run(self, command: float, units: float, until: Callable[[], bool] = bool) -> Signal:
        first, end_s = len(self.travels), self.now_s + units * self.unit_s
        while len(self.travels) < first + 4 or (self.now_s < end_s and not until()):
            self.tick(command)
        return self.since(first)

    def since(self, first: int) -> Signal:
        return Signal(np.array(self.times_s[first:]), np.array(self.travels[first:]))

    def progress(self, way: int) -> float:
        """From 0 to 1, going this way."""
        return (self.travel - self.low if way > 0 else self.high - self.travel) / self.span

    def go(self, way: int, until: Callable[[], bool]) -> None:
        """At a pace that rises whenever a dead band holds it up."""
        config = self._drive.config
        while not until():
            if (command := self.paces[way] * self.step) > config.max_command:
                raise Trip("drive_not_following", say("trip.unmoved", axis=self._drive.name))
            start, crossing_s = self.travel, (2 * self.span + config.backlash) / self.speed
            end_s = self.now_s + crossing_s
            while (
                not until() and self.now_s < end_s and way * (start - self.travel) < self.span / 2
            ):
                self.tick(way * command)
            if not until() and (moved := way * (self.travel - start)) < self.span:
                backward = moved < -self.span / 4  # its offset outweighs the command
                self.paces[way] = math.ceil((2.0 if backward else 1.3) * self.paces[way])

    def take_up(self, way: int, most_progress: float = 0.3) -> None:
        """End with the drive pushing this way, and with room ahead."""
        self._bench.catch_up(lambda: self.tick(0.0))
        if self.progress(way) > most_progress:
            self.go(-way, lambda: self.progress(way) < 0.08)
        self.go(way, self.has_moved(way, 0.02 * self.span))
        self.go(way, lambda: self.progress(way) > 0)

    def has_moved(self, way: int, least: float) -> Callable[[], bool]:
        """From the farthest that it gets the other way, once the last command has been felt."""
        first, from_s = len(self.travels), self.now_s + self.unit_s
        farthest = math.inf

        def moved() -> bool:
            nonlocal farthest
            if self.now_s < from_s or len(self.travels) == first:
                return False
            farthest = min(farthest, way * self.travel)
            return way * self.travel - farthest > least + 8 * self.noise

        return moved

    def speed_at(self, steps: int, way: int) -> float:
        """Backlash hides a speed against the way of the last push, so both ways are tried."""
        for tried in (way, -way):
            speed, doubt = self._glide(steps, tried)
            if tried * speed > doubt:
                return speed
        return 0.0

    def _glide(self, steps: int, way: int) -> tuple[float, float]:
        self.take_up(way)
        # Slowing gently, for a speed loop that undershoots would open the backlash.
        pace = way * self.paces[way]
        ticks = round(2 * self.unit_s * min(1.0, abs(1 - steps / pace)) / self._bench.tick_s)
        for tick in range(ticks):
            self.tick((pace + (steps - pace) * tick / ticks) * self.step)
        self.run(steps * self.step, _SETTLE if ticks else 0.0)
        seen = self.run(steps * self.step, _GLIDE, lambda: abs(self.progress(1) - 0.5) > 0.55)
        blur = self.noise / float(seen.time_s.std()) / math.sqrt(len(seen.time_s))
        return seen.rate_per_s(), max(4 * blur, _SAME_STEPS * self.step / 3)


def _speed_map(mover: _Mover) -> tuple[float, tuple[tuple[float, float], ...]]:
    """The gain, and speeds so close that a straight line joins each to the next."""
    speeds, slopes, step = {}, [], mover.step
    for way in (1, -1):
        shortfall = mover.speed - way * mover.speed_at(way * mover.paces[way], way)
        mover.paces[way] += max(0, round(min(shortfall, mover.speed) / step))
        top = way * mover.paces[way]
        speeds[top] = mover.speed_at(top, way)
        below = top - way * max(1, round(min(abs(speeds[top]) / step, abs(top)) / 2))
        speeds[below] = mover.speed_at(below, way)
        slopes.append((speeds[top] - speeds[below]) / ((top - below) * step))
        slower = [math.ceil(abs(top) / _CLUTCH_SLOWEST)] if mover.clutched else _FIRST_STEPS
        speeds |= {way * n: mover.speed_at(way * n, way) for n in slower if n < abs(below)}
    gain = fmean(slopes)
    if mover.clutched:  # at zero it lets go, and the motor's offset with it
        for way in (1, -1):
            slowest = min((steps for steps in speeds if way * steps > 0), key=abs)
            speeds[way] = speeds[slowest] - gain * (slowest - way) * step
        speeds[0] = 0.0
    blur = 4 * mover.noise / (_GLIDE * mover.unit_s)

    def settled(low: int, high: int) -> bool:
        rise, line = speeds[high] - speeds[low], gain * (high - low) * step
        near = max(_SAME_STEPS * step, blur)
        if mover.clutched or high - low == 1 or abs(rise) < near:
            return True
        # A dead band may hide wherever the speed changes sign.
        return speeds[low] * speeds[high] > 0 and abs(rise - line) < near + _SAME_SHARE * line

    while len(speeds) < _MOST_SPEEDS and (
        unsettled := [pair for pair in pairwise(sorted(speeds)) if not settled(*pair)]
    ):
        low, high = max(unsettled, key=lambda pair: pair[1] - pair[0])
        way = 1 if speeds[low] + speeds[high] >= 0 else -1
        speeds[(low + high) // 2] = mover.speed_at((low + high) // 2, way)
    return gain, tuple((steps * step, speeds[steps]) for steps in sorted(speeds))


def _speed_steps(mover: _Mover, way: int) -> list[tuple[float, float]]:
    """The latency and the lag of a step down in speed, and of one up."""
    fast = way * mover.paces[way] * mover.step
    slow = mover.map.nearest(way * mover.speed / 4)[0]
    mover.take_up(way, 0.0)
    firsts, issued_s = [], []
    for command in (fast, slow, fast):
        firsts.append(len(mover.travels))
        issued_s.append(mover.now_s)
        mover.run(command, 1.5 if len(firsts) == 1 else 3.0)
    seen = mover.since(firsts[0])
    mover.tick(mover.map.nearest(0.0)[0])
    unit_s = mover.unit_s
    return [
        step_delays_s(seen.between(at_s - 1.4 * unit_s, at_s + 2.8 * unit_s), at_s)
        for at_s in issued_s[1:]
    ]


def _backlash(mover: _Mover, delay_s: float) -> float:
    """What is lost in reversals, each slow enough for a late command not to matter."""
    mover.take_up(1)
    mover.go(1, lambda: mover.progress(1) > 0.3)
    size, losses = mover.speed / 2, []
    least = max(2 * mover.step, 4 * mover.noise / mover.unit_s)
    least = max(least, mover.speed / _CLUTCH_SLOWEST * mover.clutched)
    for _ in range(_REVERSALS // 2):
        legs = []
        for way in (1, -1, 1):
            command, speed = mover.map.nearest(way * size)
            if way * speed < size / 2:  # a dead band that leaves nothing so slow
                command, speed = mover.map.nearest(way * mover.speed)
            issued_s = mover.now_s
            mover.run(command, _LONGEST_CROSSING, mover.has_moved(way, size * mover.unit_s / 2))
            legs.append((issued_s + delay_s, speed, mover.run(command, 2.0)))
        for (_, before, old), (turn_s, after, new) in pairwise(legs):
            left, met = old.at(turn_s, before), new.at(turn_s, after)
            losses.append((left - met) * math.copysign(1, after))
        size = min(size, max(fmean(losses[-2:]) / (10 * mover.unit_s), least))
    return max(0.0, fmean(losses[2:]))


def _free_play(mover: _Mover, scatter_s: float) -> float:
    """What is lost in one steady run from loaded one way to loaded the other."""
    mover.take_up(-1, 0.0)
    first = len(mover.travels)
    mover.go(-1, lambda: mover.travel < -0.7 * mover.high)
    seen = mover.since(first)
    size = np.abs(seen.values)
    within = (size > 0.3 * mover.high) & (size < 0.7 * mover.high)
    old, new = (seen.where(within & (way * seen.values > 0)) for way in (1, -1))
    if min(len(old.values), len(new.values)) < 3:
        return 0.0
    speed = (old.rate_per_s() + new.rate_per_s()) / 2
    lost = new.at(mover.now_s, speed) - old.at(mover.now_s, speed)
    # A free-running converter's readings are late by turns.
    doubt = _LEAST_FREE_PLAY * mover.high + 4 * mover.noise + 2 * abs(speed) * scatter_s
    return lost if lost > doubt else 0.0
