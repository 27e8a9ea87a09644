"""Whether a movement follows its load, runs against it, or has nothing to do with it."""

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Floats

_CHANCE = 0.2  # the agreement that two unrelated channels may reach
_PROBES = 5000
_LAGS = 4 ** np.arange(7)  # some of these are a fair part of a cycle, whatever the rate


class Agreement:
    """Judged at scattered rows, and only at those that are `loading` if that is given."""

    def __init__(self, load: Floats, movement: Floats, loading: NDArray[np.bool_] | None = None):
        at = np.random.default_rng(0).integers(len(load), size=_PROBES)
        at = at if loading is None else at[loading[at]]
        later = np.minimum(at[:, None] + _LAGS[len(load) / 20 > _LAGS], len(load) - 1)
        self._loaded, self._moved = (x[later] - x[at, None] for x in (load, movement))
        self._sides = self._by_side(self._moved)
        self.is_known = len(self._sides) == 2  # not if the load goes only one way

    def is_reversed(self) -> bool:
        return sum(self._sides) < -2 * _CHANCE and min(self._sides) < -0.5

    def is_unrelated(self) -> bool:
        if min(self._sides) >= _CHANCE:
            return False
        drift = np.median(np.nan_to_num(self._moved), axis=0)
        return all(abs(side) < _CHANCE for side in self._by_side(self._moved - drift))

    def _by_side(self, moved: Floats) -> list[float]:
        """From 1, where the movement always follows the load, to -1: as it rises, and as it falls.

        A collapsing specimen moves against its load too, but only while that falls.
        """
        votes = self._loaded * np.abs(self._loaded) * np.sign(moved)
        sides = (votes[self._loaded > 0], votes[self._loaded < 0])
        return [float(np.nansum(v) / total) for v in sides if (total := np.nansum(np.abs(v)))]
