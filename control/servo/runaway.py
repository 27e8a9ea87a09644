"""Help the hold of a drive whose offset and dead band have not been measured."""

from soilrig.control.servo.base import AxisFacts

_FROM_KPA, _FROM_SIGMAS = 0.4, 8.0
_USUAL = 1 / 30  # of the stiffest specimen, where the stiffness is not yet known
_FASTEST = 0.002  # of full speed in a second
_QUICK_DELAYS = 10.0


class Runaway:
    """A hold that is slow enough for any specimen cannot outpace an offset. So while the load is
    getting farther from a still target than it has been, the drive is trimmed against it.

    Each quick change of side halves the gain, which is what a very stiff specimen causes.
    """

    def __init__(self, facts: AxisFacts) -> None:
        self._facts = facts
        self._gain, self._since_s = 0.5, 0.0
        self._target = self._worst = 0.0
        self._way = 0

    def trim(self, target: float, load: float, stiffness: float | None, dt_s: float) -> float:
        """The speed to add from now on."""
        facts, error = self._facts, target - load
        least = max(_FROM_KPA * facts.load_per_kPa, _FROM_SIGMAS * facts.noise.load)
        moved, self._target = abs(target - self._target) > least / 100, target
        way, delay_s = 1 if error > 0 else -1, facts.loop_delay_s(dt_s)
        self._since_s += dt_s
        if moved or way * error < least:
            self._worst = max(way * error, least)
            return 0.0
        if way != self._way:
            if self._way and self._since_s < _QUICK_DELAYS * delay_s:
                self._gain /= 2
            self._way, self._since_s = way, 0.0
        farther = max(0.0, way * error - max(self._worst, least))
        trim = self._gain * farther / (stiffness or _USUAL * facts.stiffest) / delay_s
        self._worst = max(self._worst, way * error)
        return way * min(trim, _FASTEST * facts.actuator.max_command * dt_s)
