"""The law for an actuator that is commanded in load: an air cylinder or a coil."""

import math
from dataclasses import dataclass

from soilrig.control.servo.base import AxisFacts, Servo
from soilrig.control.servo.cylinder import Cylinder
from soilrig.control.servo.reference import Pursuit, pursue
from soilrig.control.servo.signals import beyond
from soilrig.control.waves import LoadHistory

_FIRST_MPa, _SOFTEST_MPa, _HELD_MPa = 15.0, 0.02, 60.0
_CHORD_SIGMAS, _MOVED_SIGMAS = 9.0, 5.0
_FINENESS, _FINENESS_KPA = 0.01, 0.3  # an error that matters: of an amplitude, and otherwise
_STILL_KPA = 0.05  # a hold leaves so small an error alone
_BRAKING_KPA = 2.0
_DRAG_MET, _DRAG_HELD = 0.95, 0.8  # the shares of the drag that a wave and a hold make up
_MOST_SHORT, _MOST_OVER = 0.015, 0.05  # of its swing, that one half cycle teaches the next
# Waves of load. Shares are of the amplitude.
_NEAR = 0.004  # this close to a peak, more waiting would only flatten it
_MOST_BEYOND = 3.0  # how far past the peak the force may go, for each unit that the load is short
_MARGIN = 0.017  # that a stiffening specimen may add
_FLAT = 0.03  # a load that changes less in one delay is a flowing specimen's viscous stress
_GROW, _FADE = 0.15, 0.7  # of the margin that takes such a load on to the peak, in one delay
# Positions.
_CATCH_UP, _BRAKE = 0.5, 0.8  # of an error, and of the travel to a peak, in one delay
_DAMPING = 0.5
_SLOW_PCT_PER_S = 0.001  # any faster, and a specimen that yields runs away within a slow tick
_SURE_TO_BEAR, _LEAST_KPA = 0.15, 5.0  # of the effective stress, which counts as at least this


@dataclass
class _Half:
    """A half cycle: where it began, and what the one before it did."""

    load: float
    position: float
    last_swing: float = 0.0
    last_reach: float = 0.0
    whole: bool = False  # it began at a peak
    short: float = math.inf  # of its peak at the nearest, as a force
    margin: float = 0.0  # of the amplitude, added while it waits for that


class _Chords:
    """The specimen's stiffness. Too low a one is the safe error, so it rises only by steps."""

    def __init__(self, facts: AxisFacts, load: float, position: float) -> None:
        self._facts, self._mark, self._fresh = facts, (load, position), False
        self.tangent = self.unloading = _FIRST_MPa * facts.stiffness_per_MPa

    def reverse(self, load: float, position: float, swing: float, reach: float) -> None:
        """Unloading is at least as stiff as the half cycle that has just ended."""
        secant = swing / (reach + 2 * self._facts.noise_at(position))
        self.unloading = max(self.unloading, secant)
        self.tangent, self._mark, self._fresh = self.unloading, (load, position), True

    def update(self, load: float, position: float) -> None:
        facts = self._facts
        rise, travel = abs(load - self._mark[0]), abs(position - self._mark[1])
        blur, load_blur = _CHORD_SIGMAS * facts.noise_at(position), _CHORD_SIGMAS * facts.noise.load
        # A rise that fails to come is evidence too, and so is a movement.
        if travel > blur and max(rise, travel * self.tangent / 3) > load_blur:
            chord = max(rise / travel, _SOFTEST_MPa * facts.stiffness_per_MPa)
            self.tangent, self._mark = min(chord, 2 * self.tangent), (load, position)
            if self._fresh:
                self.unloading, self._fresh = min(chord, 2 * self.unloading), False
        elif rise > load_blur:
            self.tangent = max(self.tangent, rise / (travel + blur))


class ForceServo(Servo):
    """Decides what force should reach the specimen. `Cylinder` gets it there."""

    _cylinder: Cylinder
    _chords: _Chords

    def __init__(self, facts: AxisFacts) -> None:
        self._facts, self._started = facts, False
        self._load = self._position = 0.0
        self._half = _Half(0.0, 0.0)
        self._held: float | None = None  # the position asked for on the last tick
        self._pursuit: Pursuit | None = None

    def observe(self, load: float, position: float, dt_s: float) -> None:
        if not self._started:
            self._cylinder = Cylinder(self._facts, load, position)
            self._chords, self._started = _Chords(self._facts, load, position), True
        self._load, self._position, self.hurried = load, position, False
        self._cylinder.observe(load, position, dt_s)
        self._chords.update(load, position)

    def hold_load(self, target: float, dt_s: float) -> float:
        per_kPa, cylinder = self._facts.load_per_kPa, self._cylinder
        self._pursuit = self._held = None
        cylinder.learn(_FINENESS_KPA * per_kPa, dt_s, ignored=_STILL_KPA * per_kPa)
        # A ram that is running is pushed on, and the load then says by how much.
        push = (1 - cylinder.sureness) * (target - self._load)
        drag = _DRAG_HELD * cylinder.drag * cylinder.clear_speed
        if not target and drag * self._load > 0 and abs(self._load) > _BRAKING_KPA * per_kPa:
            drag = 0.0  # the load is to come off, so a running ram must stop
        return cylinder.give(target + push + drag, dt_s)

    def hold_position(self, target: float, dt_s: float) -> float:
        facts, cylinder = self._facts, self._cylinder
        speed = 0.0 if self._held is None else (target - self._held) / dt_s
        self._pursuit, self._held = None, target
        if not speed:  # the load then changes by itself, which passes for a great stiffness
            self._chords.tangent = min(self._chords.tangent, _HELD_MPa * facts.stiffness_per_MPa)
        error = beyond(target - self._position, facts.noise_at(self._position))
        cylinder.learn(_FINENESS_KPA * facts.load_per_kPa, dt_s)
        self.hurried = abs(speed) > _SLOW_PCT_PER_S * facts.position_per_pct
        wanted = speed + _CATCH_UP * error / cylinder.delay_s(dt_s)
        if wanted * speed < 0:  # going back would cut a loop into a steady shear
            wanted = 0.0
        return self._move(wanted, 0.0, dt_s)

    def follow_load(self, wave: LoadHistory, time_s: float) -> float:
        facts, cylinder, tick_s = self._facts, self._cylinder, self._facts.tick_s
        delay_s, ahead_s = cylinder.delay_s(tick_s), time_s + cylinder.lead_s + tick_s / 2
        pursuit = self._pursue(wave, time_s, by_load=True)
        reached = self._load + cylinder.sureness * cylinder.coming
        reached += pursuit.direction * _NEAR * pursuit.amplitude
        self._turn(pursuit, reached, ahead_s - cylinder.lag_s / 2)
        half, way, amplitude = self._half, pursuit.direction, pursuit.amplitude
        cylinder.learn(_FINENESS * amplitude + facts.noise.load, tick_s, cycling=True)

        # From here on, all counts in the direction of this half cycle.
        peak, load = way * pursuit.peak, way * self._load
        half.short = min(half.short, peak - load)
        due = way * pursuit.value(max(0.0, time_s - tick_s / 2 - facts.load_delay_s))
        reach = max(abs(self._position - half.position), half.last_reach, facts.noise.position)
        # The time that the load takes to follow the force, in delays, if the specimen stiffens.
        softness = cylinder.drag / max(self._chords.tangent, amplitude / reach) / delay_s
        wanted = max(way * pursuit.value(ahead_s), way * half.load)
        wanted += min(softness, 1.0) * (due - load)
        wanted += _DRAG_MET * cylinder.drag * max(0.0, way * cylinder.clear_speed)

        # A specimen that stiffens gets the whole force, which must then fall in time.
        left = peak - load - way * cylinder.load_rate * delay_s
        room = max(1.0, min(softness, _MOST_BEYOND)) * left
        room = max(room + softness * (_MARGIN + half.margin) * amplitude, left / 2)
        if wanted > peak + room and abs(cylinder.load_rate) * delay_s < _FLAT * amplitude:
            half.margin = max(0.0, half.margin + _GROW * left / amplitude * tick_s / delay_s)
        else:
            half.margin *= 1 - _FADE * tick_s / delay_s
        return cylinder.give(way * min(wanted, peak + room), tick_s)

    def follow_position(self, wave: LoadHistory, time_s: float) -> float:
        facts, cylinder, tick_s = self._facts, self._cylinder, self._facts.tick_s
        delay_s, pursuit = cylinder.delay_s(tick_s), self._pursue(wave, time_s, by_load=False)
        self._turn(pursuit, self._position, ahead_s := time_s + delay_s / 2)
        fineness = _FINENESS_KPA * facts.load_per_kPa + _FINENESS * self._half.last_swing
        cylinder.learn(fineness, tick_s, cycling=True)
        way = pursuit.direction
        due = pursuit.value(max(0.0, time_s - tick_s / 2 - facts.position_delay_s))
        speed = (pursuit.value(ahead_s + tick_s) - pursuit.value(ahead_s)) / tick_s
        speed += _CATCH_UP * (due - self._position) / delay_s
        left = way * (pursuit.peak - self._position - cylinder.speed * delay_s / 2)
        pull = _BRAKE * (self._chords.tangent + cylinder.drag / delay_s)
        self._half.short = min(self._half.short, pull * way * (pursuit.peak - self._position))
        known_rate = math.pi * wave.frequency_Hz * self._half.last_swing
        return self._move(way * min(way * speed, _BRAKE * left / delay_s), known_rate, tick_s)

    def estimates(self) -> dict[str, float]:
        if not self._started:
            return {}
        facts, cylinder = self._facts, self._cylinder
        return {
            "friction_kPa": cylinder.friction / facts.load_per_kPa,
            "drag_kPa_s": 1000 * cylinder.drag / facts.stiffness_per_MPa,
            "force_lost_pct": 100 * cylinder.scale_error,
            "unloading_MPa": self._chords.unloading / facts.stiffness_per_MPa,
        }

    def idle(self) -> float:
        self._pursuit = None
        return self.pause(self._facts.tick_s)

    def pause(self, dt_s: float) -> float:
        return self._cylinder.stay() if self._started else self._facts.found_command or 0.0

    def _pursue(self, wave: LoadHistory, time_s: float, by_load: bool) -> Pursuit:
        if self._pursuit is None or not self._pursuit.follows(wave, time_s):
            self._pursuit, self._held = pursue(wave, time_s), None
            self._half = _Half(self._load, self._position if by_load else wave.value(time_s))
            self._cylinder.lean(self._pursuit.direction, by_load * self._pursuit.amplitude / 3)
        return self._pursuit

    def _turn(self, pursuit: Pursuit, reached: float, time_s: float) -> None:
        half, way = self._half, pursuit.direction
        if not pursuit.turn(reached, time_s):
            return
        swing, reach = abs(self._load - half.load), abs(self._position - half.position)
        short = max(-_MOST_OVER * swing, min(half.short, _MOST_SHORT * swing))
        facts = self._facts
        if max(swing / facts.noise.load, reach / facts.noise_at(self._position)) > _MOVED_SIGMAS:
            self._cylinder.slipped(way, swing * half.whole, short)
        self._cylinder.lean(pursuit.direction)
        self._chords.reverse(self._load, self._position, swing, reach)
        self._half = _Half(self._load, self._position, swing, reach, whole=True)

    def _move(self, speed: float, known_rate: float, dt_s: float) -> float:
        """The load that the specimen now takes, and as much more as gives this speed.

        So nothing winds up when it yields. What is added is what any soil can bear in one delay,
        or what this one bore at `known_rate` in the last half cycle.
        """
        cylinder, load, delay_s = self._cylinder, self._load, self._cylinder.delay_s(dt_s)
        confined = max(self.effective_kPa, _LEAST_KPA) * self._facts.load_per_kPa
        most = _SURE_TO_BEAR * (confined + abs(load)) + known_rate * delay_s
        most += abs(load) / 2 * (speed * load < 0)
        elastic = max(-most, min(self._chords.tangent * delay_s * speed, most))
        viscous = cylinder.drag * (speed + _DAMPING * (speed - cylinder.speed))
        return cylinder.give(load + elastic + viscous, dt_s)
