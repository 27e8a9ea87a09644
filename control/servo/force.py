"""The law for an actuator that is commanded in load: an air cylinder or a coil."""

import math

from soilrig.control.servo.base import AxisFacts, Servo
from soilrig.control.servo.reference import Pursuit, pursue
from soilrig.control.waves import Reference

_FIRST_MPa = 5.0
_SOFTEST_MPa = 0.1
_SPRING_MPa = 3.0  # holds a position where the specimen has no stiffness to do it
_SPRING_TICK_S = 0.015  # longer ticks need a weaker spring
_TRIM_PER_CYCLE = 0.3  # in amplitudes; a faster error is the specimen flowing, not a bias
# Over the delay, this is how far beyond the peak the force may go, for each unit that the load is
# short of it. A flowing sand takes about so long to stiffen.
_STIFFENING_S = 0.05
_CHORD = 10  # in standard deviations of the noise


class ForceServo(Servo):
    """Commands the load that is wanted, and integrates away friction, uplift and scale errors.

    A position is followed through the specimen's stiffness. Here too low an estimate is the safe
    one, so it starts low and falls at once.
    """

    def __init__(self, facts: AxisFacts) -> None:
        self._facts = facts
        self._delay_s = facts.actuator.lag_s + 1.5 * facts.tick_s
        self._stiffness = _FIRST_MPa * facts.stiffness_per_MPa
        self._load = self._position = self._drag = 0.0
        self._force = 0.0  # that the actuator gives by now, during a wave of load
        self._mark: tuple[float, float] | None = None
        self._output = facts.found_command or 0.0
        self._aim: float | None = None  # the load that `_output` is meant to give
        self._miss: float | None = None  # the last error of position
        self._pursuit: Pursuit | None = None

    def observe(self, load: float, position: float, dt_s: float) -> None:
        facts = self._facts
        self._load, self._position = load, position
        if self._mark is None:
            self._mark = (load, position)
            if facts.found_command is None:
                self._output = load
        rise, travel = abs(load - self._mark[0]), abs(position - self._mark[1])
        if travel > _CHORD * facts.noise_at(position) and (
            max(rise, travel * self._stiffness / 4) > _CHORD * facts.noise.load
        ):
            chord = min(rise / travel, 2 * self._stiffness)
            self._stiffness = max(chord, _SOFTEST_MPa * facts.stiffness_per_MPa)
            self._mark = (load, position)

    def hold_load(self, target: float, dt_s: float) -> float:
        if self._pursuit or self._aim is None:
            self._pursuit, self._aim = None, self._load
        error = self._aim - self._load
        return self._aim_at(target, self._gain(dt_s) * error)

    def hold_position(self, target: float, dt_s: float) -> float:
        self._pursuit = None
        return self._push(self._pull(target - self._position, self._stiffness, dt_s))

    def follow_load(self, wave: Reference, time_s: float) -> float:
        facts, tick_s = self._facts, self._facts.tick_s
        pursuit, now, then = self._pursue(wave, time_s, self._load)
        error = pursuit.value(max(0.0, time_s - tick_s / 2 - facts.load_delay_s)) - self._load
        most = _TRIM_PER_CYCLE * pursuit.amplitude * wave.frequency_Hz * tick_s
        trim = max(-most, min(self._gain(tick_s) * error, most))
        way, lag_ticks = pursuit.direction, facts.actuator.lag_s / tick_s
        # The actuator's own friction takes load from a specimen that flows. That is made up.
        left = max(0.0, way * (pursuit.peak - self._load))
        self._drag = max(0.0, min(self._drag + way * error * tick_s / (2 * self._delay_s), left))
        boost = min(lag_ticks / 4, 1.5) * error  # only a lag leaves room for proportional action
        aim = (now + then) / 2 + lag_ticks * (then - now) + boost + way * self._drag
        # Should the specimen stop dead it gets the whole force, which must then fall in time.
        farthest = pursuit.peak + way * left * _STIFFENING_S / self._delay_s
        share = 1 - math.exp(-1 / lag_ticks) if lag_ticks else 1.0
        aim = way * min(way * aim, way * (self._force + (farthest - self._force) / share))
        self._force += share * (aim - self._force)
        return self._aim_at(aim, trim)

    def follow_position(self, wave: Reference, time_s: float) -> float:
        facts, stiffness = self._facts, self._stiffness
        pursuit, now, then = self._pursue(wave, time_s + facts.actuator.lag_s, self._position)
        error = pursuit.value(max(0.0, time_s - facts.tick_s / 2)) - self._position
        if error * pursuit.direction < 0:  # going back unloads, which is stiffer than yielding
            stiffness = max(stiffness, abs(self._load) / pursuit.amplitude)
        pull = self._pull(error, stiffness, facts.tick_s)
        return self._push(self._stiffness * (then - now) + pull)

    def idle(self) -> float:
        self._pursuit = None
        return self._output

    def pause(self, dt_s: float) -> float:
        return self._output

    def _gain(self, dt_s: float) -> float:
        return min(0.3, 1 - math.exp(-0.3 * dt_s / self._delay_s))

    def _pursue(
        self, wave: Reference, time_s: float, reached: float
    ) -> tuple[Pursuit, float, float]:
        ahead_s = time_s + self._facts.tick_s
        if self._pursuit is None or not self._pursuit.follows(wave, time_s):
            self._pursuit, self._force, self._drag = pursue(wave, time_s), self._load, 0.0
        pursuit = self._pursuit
        pursuit.turn(reached, ahead_s)
        return pursuit, pursuit.value(ahead_s), pursuit.value(ahead_s + self._facts.tick_s)

    def _pull(self, error: float, stiffness: float, dt_s: float) -> float:
        """The change of load that a position's error asks for, by proportion and integral."""
        change = 0.0 if self._miss is None else error - self._miss
        self._miss, self._aim = error, None
        spring = _SPRING_MPa * self._facts.stiffness_per_MPa * min(1.0, _SPRING_TICK_S / dt_s)
        proportional = spring + stiffness * min(1.0, self._facts.actuator.lag_s / dt_s / 2)
        return proportional * change + (stiffness + spring / 2) * self._gain(dt_s) * error

    def _aim_at(self, load: float, trim: float) -> float:
        change = 0.0 if self._aim is None else load - self._aim
        self._aim, self._miss = load, None
        return self._push(change + trim)

    def _push(self, change: float) -> float:
        limit = self._facts.actuator.max_command
        low, high = self._facts.bounds
        self._output = max(-limit, low, min(self._output + change, limit, high))
        return self._output
