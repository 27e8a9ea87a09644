"""How much of the strain that the drive is steered by lies in the specimen's ends."""

import math

from soilrig.analysis.geometry import Factors
from soilrig.analysis.reduction.gauges import PLAUSIBLE


class Bedding:
    """Holds the outer gauge against the local ones, so that stages are planned in true strain."""

    def __init__(self) -> None:
        self._first: tuple[float, float, float] | None = None  # of this loading
        self._sums = [0.0, 0.0, 0.0]  # the load times each of itself, position and local strain

    def add(self, now: tuple[float, float, float] | None) -> None:
        """A tick's load, position and local strain in percent. None between loadings."""
        if now is None:
            self._first = None
        elif math.isfinite(sum(now)):
            self._first = first = self._first or now
            for index, value in enumerate(now):
                self._sums[index] += (now[0] - first[0]) * (value - first[index])

    def strain_pct(self, stress_kPa: float, factors: Factors) -> float:
        """Zero where there are no local gauges, or none to believe."""
        load, position, local_pct = self._sums
        outer_pct = position * factors.strain_pct
        if not 0 < local_pct < outer_pct < PLAUSIBLE[1] * local_pct:
            return 0.0
        return (outer_pct - local_pct) * stress_kPa / (load * factors.stress_kPa)
