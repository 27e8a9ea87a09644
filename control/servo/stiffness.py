"""The specimen's stiffness along a half cycle, as its sensors show it."""

import math

from soilrig.control.servo.base import AxisFacts
from soilrig.control.servo.viscosity import Viscosity

_SOFTEST_MPa = 0.002
# The least travel or rise that is told from noise, and from slow noise, which no mean removes.
_CHORD_SIGMAS, _SLOW_SIGMAS = 6.0, 4.0
_MOST_AVERAGED = 16  # readings at one end of a chord
_BLURRED_S = 0.04  # a shorter chord may be mostly unmeasured delay, or a change of viscous load
_FLOWING_S = 1.2  # a stiffness below the viscosity over this cannot be told from it
_SPAN = 0.05  # of the amplitude: the rise over which stiffening is judged
_LEAST_SHAPE = 0.7  # a peak's stiffness times the travel to it, in amplitudes
_MOBILE_PCT, _MOST_SHAPE = 1.0, 5.0  # a loop so wide has its liquefied shape, and the most kept
_SURE_SHARE = 0.6  # of the recent half cycles' travel, within which no peak is expected


class Stiffness:
    """Chords between means of readings, each as short as stands above the noise.

    Too high a stiffness only slows a law down, while too low a one makes it overshoot. So the
    estimate starts high, rises at once, falls by steps, and is reset at each reversal.
    """

    def __init__(self, facts: AxisFacts) -> None:
        self._facts, self.viscosity = facts, Viscosity(facts)
        self._stiffest = facts.stiffest / (1 + facts.stiffest * facts.compliance)
        self._softest = _SOFTEST_MPa * facts.stiffness_per_MPa
        self.tangent = self.unloading = self._trailing = self._stiffest
        self.measured = 0.0  # the last chord, and never a guess
        self._growth = 0.0  # of the tangent, for each unit of load
        self._bend = 0.0  # of the last half cycle: one over the travel that halved its secant
        self._way, self._fresh = 0, True
        # From here on, all counts in the way of the half cycle.
        self._position = self._origin = self._origin_load = self._speed = self.amplitude = 0.0
        self._start = self._end = (0.0, 0.0, 0)  # mean load, mean position, count
        # The load's filter blurs as much as it delays.
        self._shortest_s = facts.load_delay_s if facts.qualified else _BLURRED_S
        self.retreated = False  # so the last chords of this half cycle are of a reloading
        # Of the last two half cycles: the travel, and that times the stiffness at its end.
        self._reaches = self._shapes = (0.0, 0.0)
        self._steepest = 0.0  # of those shapes, in amplitudes

    @property
    def reach(self) -> float:
        """The travel of this half cycle so far, or of the last if that is more."""
        return max(abs(self._position - self._origin), self._reaches[1])

    def restart(
        self, load: float, position: float, speed: float, way: int, amplitude: float
    ) -> None:
        """Begin a half cycle."""
        if way == -self._way and not self._fresh:
            reach = abs(self._way * position - self._origin)
            self._reaches = (self._reaches[1], reach)
            elastic = abs(self._way * load - self._origin_load) / self.unloading
            self._bend = 1 / elastic - 1 / reach if 0 < elastic < reach else 0.0
            shape = self._trailing * reach
            # A half cycle may be turned before its stiffening is seen, so that is not forgotten.
            if reach > _MOBILE_PCT * self._facts.position_per_pct:
                self._steepest = max(self._steepest, min(shape / self.amplitude, _MOST_SHAPE))
            if self.retreated:
                shape = 2 * max(self._shapes[1], _LEAST_SHAPE * self.amplitude)
            self._shapes, self.retreated = (self._shapes[1], shape), False
        self._way, self.amplitude = way, amplitude
        self._position = self._origin = way * position
        self._origin_load = way * load
        self.tangent, self._growth, self._fresh = self.unloading, 0.0, True
        self.skip(load, position, speed)

    def update(self, load: float, position: float, speed: float) -> None:
        facts, way, viscosity, start = self._facts, self._way, self.viscosity, self._start
        load, position, speed = way * load, way * position, way * speed
        noise = facts.noise_at(position)
        viscosity.update(load, position, speed, self.amplitude)
        load -= viscosity.found * speed
        mean_load, mean_position, count = self._end
        count += count < _MOST_AVERAGED
        mean_load += (load - mean_load) / count
        mean_position += (position - mean_position) / count
        self._end, self._position = (mean_load, mean_position, count), position
        travel, rise = mean_position - start[1], mean_load - start[0]
        sigmas = max(_SLOW_SIGMAS, _CHORD_SIGMAS * math.sqrt(1 / count + 1 / (start[2] or 1)))
        least, blur = sigmas * noise, sigmas * facts.noise.load
        # A rise that fails to come is evidence too.
        if travel > least and (abs(rise) > blur or travel * self.tangent > 4 * blur):
            span_s = max(self._shortest_s, min(viscosity.found / self.tangent, _BLURRED_S))
            if count < (ticks := min(span_s / facts.tick_s, _MOST_AVERAGED)):
                return
            # A viscosity that has not yet been found may have hidden this much of the rise.
            hidden = (viscosity.feared - viscosity.found) * (self._speed - speed)
            kept = min(self.tangent, (rise + hidden) / travel)
            kept = max(kept, self.tangent / 2 ** max(ticks, 1.0))
            self._take(max(rise, 0.0), travel, blur, kept)
        elif travel > -least / 2 and not (
            start[2] < count == _MOST_AVERAGED and travel < least / 2
        ):
            return
        self._start, self._end, self._speed = self._end, (load, position, 0), speed

    def skip(self, load: float, position: float, speed: float) -> None:
        """Begin the next chord here."""
        load, position, self._speed = self._way * load, self._way * position, self._way * speed
        self._start = self._end = (load - self.viscosity.found * self._speed, position, 0)
        self.viscosity.restart(load, position, self._speed)

    def know(self, stiffness: float) -> None:
        """Take the unloading stiffness from a measurement made elsewhere."""
        self.tangent = self.unloading = self._trailing = max(
            self._softest, min(stiffness, self._stiffest)
        )

    def plastic_share(self, unseen: float) -> float:
        """Of the next step, by the last half cycle's hyperbola. Chords would come too late."""
        return 1 - 1 / (1 + self._bend * abs(self._position + unseen - self._origin)) ** 2

    def over(self, rise: float) -> float:
        """The secant over a further `rise` of the load, if the stiffening goes on."""
        return self.tangent + self._growth * rise / 2 if rise > 0 else self.tangent

    def sudden(self) -> tuple[float, float]:
        """The travel that is free of surprises, and the stiffness that may come after it.

        Loops keep their shape as they widen, so a peak's stiffness times the travel to it
        carries over from the last cycle.
        """
        travel = abs(self._position - self._origin)
        shape = max(max(_LEAST_SHAPE, self._steepest) * self.amplitude, *self._shapes)
        # Free play makes the first chord too soft.
        elastic = self._stiffest if self._facts.response.free_play else self.unloading
        compliance = max(travel / shape, self._reaches[1] / shape, 1 / elastic)
        free = max(0.0, _SURE_SHARE * min(self._reaches) - travel)
        return free, min(1 / compliance, self._stiffest)

    def _take(self, rise: float, travel: float, blur: float, kept: float) -> None:
        """`kept` is the least to which the tangent may fall."""
        chord = max((rise + blur / _CHORD_SIGMAS) / travel, self._softest)
        self.measured = min(chord, self._stiffest)
        if self._fresh:
            # With no clear rise, the travel itself may have been slow noise.
            kept = chord if rise > blur else max(chord, self.unloading / 2)
            self.unloading, self._trailing, self._fresh = kept, kept, False
        # A running mean trails the chords by one span of load, which gives their slope.
        span, flowing = _SPAN * self.amplitude + rise + blur, self.viscosity.found / _FLOWING_S
        trailing = min(self._trailing, 1.5 * chord)
        self._growth = max(chord - max(trailing, flowing), 0.0) / span
        self._trailing = trailing + (chord - trailing) * rise / span
        self.tangent = max(chord, kept, flowing)
        self.unloading = max(self.unloading, chord)
