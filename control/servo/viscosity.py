"""The part of a specimen's load that depends on its speed. It is all that liquefaction leaves."""

from soilrig.control.servo.base import AxisFacts

_FEARED_KPA_S, _MOST_KPA_S = 120.0, 400.0  # in shear; beyond the second, a fall has another cause
_SIGMAS = 6.0
_LEAST_FALL = 0.01  # of the amplitude


class Viscosity:
    """Soil that is still going forward loses load only because it slows.

    So the fall over the slowing is the viscosity, or less. Everything counts in the way of travel.
    """

    def __init__(self, facts: AxisFacts) -> None:
        self._facts = facts
        # Each is a load for each unit of speed. The second bounds how fast a law speeds up.
        self.found, self.feared = 0.0, _FEARED_KPA_S * facts.damping_per_kPa_s
        self.restart(0.0, 0.0, 0.0)

    def restart(self, load: float, position: float, speed: float) -> None:
        self._load, self._speed = load, speed  # before the fall
        self._from = self._farthest = position
        self._fall = self._slowing = 0.0

    def update(self, load: float, position: float, speed: float, amplitude: float) -> None:
        fall, slowing = self._load - load, self._speed - speed
        if fall > 0 and slowing > 0.8 * self._slowing and speed > 0:
            self._slowing = max(self._slowing, slowing)
            if position > self._farthest:  # a drive that springs back unloads the soil
                self._farthest, self._fall = position, max(self._fall, fall)
            return
        # The sensors' delays differ, so the two are compared only when both are over.
        facts, moved = self._facts, self._farthest - self._from
        if moved and (slowing := max(self._slowing, slowing)) > self._speed / 3 > 0:
            fall = self._fall - _SIGMAS * facts.noise.load - _LEAST_FALL * amplitude
            found = fall / slowing if moved > _SIGMAS * facts.noise_at(position) else 0.0
            if self.found < found < _MOST_KPA_S * facts.damping_per_kPa_s:
                self.found, self.feared = found, max(self.feared, found)
        self.restart(load, position, speed)
