"""How much of the strain that the drive is steered by lies in the specimen's ends."""

import math

from soilrig.analysis.geometry import loading_factors
from soilrig.analysis.reduction.gauges import PLAUSIBLE
from soilrig.control.loop import Loop


class Bedding:
    """Holds the outer gauge against the local ones, so that stages are planned in true strain."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._first: tuple[float, float, float] | None = None  # of this loading
        self._sums = [0.0, 0.0, 0.0]  # the load times each of itself, position and local strain

    def watch(self) -> None:
        loop = self._loop
        if loop.phase not in ("probing", "loading"):
            self._first = None
            return
        gauges = loop.calibration.gauges(loop.sensors, loop.axis.load)
        now = loop.axis.load, loop.axis.position, float(gauges["local_strain_pct"])
        if math.isfinite(sum(now)):
            self._first = first = self._first or now
            for index, value in enumerate(now):
                self._sums[index] += (now[0] - first[0]) * (value - first[index])

    def strain_pct(self, stress_kPa: float) -> float:
        """Zero where there are no local gauges, or none to believe."""
        load, position, local_pct = self._sums
        factors = loading_factors(self._loop.plan, self._loop.size())
        outer_pct = position * factors.strain_pct
        if not 0 < local_pct < outer_pct < PLAUSIBLE[1] * local_pct:
            return 0.0
        return (outer_pct - local_pct) * stress_kPa / (load * factors.stress_kPa)
