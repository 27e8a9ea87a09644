"""A loaded specimen shortens, or dilates, in step with its twist. This learns by how much."""

from typing import NamedTuple

from soilrig.control.servo.signals import Trail

_PARTS = 16  # of a half cycle
_LEARNED = 0.7  # of a part's error, each time that a half cycle passes it
_FADING = 0.1  # of what a part has learned, likewise
_FASTER = 3.0  # than a part has met, which covers a doubled amplitude
_BRISK_S, _RESTING_MEMORY_S = 0.5, 20.0
_LEAST_PCT = 0.004  # less twist in a half cycle says little


class Twist(NamedTuple):
    """What the twisting drive has just been told."""

    yielding_pct_per_s: float = 0.0  # the plastic strain that it will cause
    half_cycles: float = 0.0  # of its wave, so that a whole number is a reversal


STILL, STEADY = Twist(), Twist()  # the second is a shear with no wave, which predicts nothing


class Settling:
    """The movement for each percent of plastic twist: for a whole half cycle, and for each part."""

    def __init__(self, drive_delay_s: float, sensor_delay_s: float, torsion_delay_s: float) -> None:
        self._seen_after_s = torsion_delay_s + sensor_delay_s
        self._lead_s = drive_delay_s - torsion_delay_s
        self._twists, self._phases = Trail(), Trail()
        self._twists.add(0.0, 0.0)
        self._time_s = self._ordered_pct = self._seen_pct = self._speed = self._rested_s = 0.0
        self._recent_pct = self._phase = 0.0  # the first is about a half cycle's twist
        self.briskness = 0.0  # the recent mean speed, whichever its way
        self._whole, self._parts = 0.0, [0.0] * (_PARTS + 1)
        self._rates = [0.0] * (_PARTS + 1)  # of the twist that each part has met

    def way(self, least: float) -> int:
        """In which twisting has lately moved the specimen by more than `least`, or else 0."""
        moved = (self._whole + self._parts[_PARTS // 2]) * self._recent_pct
        return 1 if moved > least else -1 if moved < -least else 0

    def unexplained(self, movement: float, share: float, limpness: float, dt_s: float) -> float:
        """`movement` has been smoothed, by this share on each tick.

        A limp specimen goes wherever it is led, which proves nothing, so then this forgets.
        """
        if not self._ordered_pct:
            return movement
        then_s = self._time_s - dt_s / 2 - self._seen_after_s
        twisted_pct = share * (self._twists.at(then_s) - self._seen_pct)
        self._seen_pct += twisted_pct
        phase = self._phases.at(then_s - dt_s * (1 - share) / share)
        passed, self._phase = phase - self._phase, phase
        miss = movement - self._expected(phase, twisted_pct / dt_s) * dt_s
        if 0 < passed < 0.2 and twisted_pct:
            self._rested_s = 0.0
            self._recent_pct += twisted_pct - passed * self._recent_pct
            slight_pct = passed * (_LEAST_PCT + self._recent_pct / 3)
            error = miss * twisted_pct / (twisted_pct**2 + slight_pct**2)
            self._whole += passed * error
            index = int(place := phase % 1 * _PARTS)
            parts, rates, step = self._parts, self._rates, min(passed * _PARTS, 1.0)
            mean = (parts[index] + parts[index + 1]) / 2
            for part, weight in ((index, index + 1 - place), (index + 1, place - index)):
                # Drawing neighbours together keeps quick swings, which no drive follows, out.
                change = _LEARNED * error + mean - parts[part] - _FADING * parts[part]
                parts[part] += weight * step * change
                rates[part] += weight * step * (twisted_pct / dt_s - rates[part])
            if limpness > 0:
                self._forget(passed * limpness)
        else:
            self._rested_s += dt_s
            if self._rested_s > _RESTING_MEMORY_S:  # a specimen that has drained no longer flows
                self._forget(2 * dt_s / (_RESTING_MEMORY_S + 2 * dt_s))
        return miss

    def step(self, twist: Twist, dt_s: float) -> float:
        """The travel that meets the twist just ordered, though the two drives' delays differ."""
        rate, phase = twist
        if not (rate or self._ordered_pct):
            return 0.0
        self._time_s += dt_s
        self._ordered_pct += rate * dt_s
        self._twists.add(self._time_s, self._ordered_pct)
        self._phases.add(self._time_s, phase)
        speed = self._expected(phase, rate)
        change = (speed - self._speed) * dt_s / (dt_s + abs(self._lead_s) / 2)
        self._speed += change
        self.briskness += (abs(speed) - self.briskness) * dt_s / (dt_s + _BRISK_S)
        return speed * dt_s + self._lead_s * change

    def _expected(self, phase: float, rate: float) -> float:
        """The speed. A part says nothing of a twist far faster than it has met."""
        index = int(place := phase % 1 * _PARTS)
        parts, rates, beyond = self._parts, self._rates, place - index
        first = parts[index] * min(rate, _FASTER * rates[index])
        second = parts[index + 1] * min(rate, _FASTER * rates[index + 1])
        return self._whole * rate + first + beyond * (second - first)

    def _forget(self, share: float) -> None:
        self._whole *= 1 - share
        self._parts = [ratio * (1 - share) for ratio in self._parts]
