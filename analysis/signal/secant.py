"""A slender loop's tip-to-tip slope from all of its samples, for when noise blurs the tips."""

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.noise import SlowNoise
from soilrig.analysis.signal.slices import Slices

_BINS = 64


def secants(
    load: Slices,
    position: Slices,
    tips: NDArray[np.intp],
    noise: tuple[Floats, Floats],
    slow: SlowNoise,
) -> tuple[Floats, Floats]:
    """Each cycle's slope, and its uncertainty as a share, which is NaN where there is none.

    The loop is fitted as a lens: a line, and a parabola on either side. `tips` has each cycle's
    two rows of peak position, and `noise` is that of a sample of the load and of the position.
    What the lens leaves beyond the noise counts in full, so any other shape carries no weight.
    """
    (y, edges), (x, _) = load.outline(_BINS), position.outline(_BINS)
    if x.shape[1] < _BINS:
        return np.ones(len(x)), np.full(len(x), np.nan)
    usable = np.isfinite(x + y).all(1) & (np.ptp(x, axis=1) > 0) & (np.diff(edges) > 1).all(1)
    x, y = (np.where(usable[:, None], v, np.arange(_BINS)) for v in (x, y))
    reach = np.ptp(x, axis=1) / 2
    along = (x - x.min(1, keepdims=True)) / reach[:, None] - 1
    middles = (edges[:, 1:] + edges[:, :-1]) / 2
    side = np.where((middles > tips[:, :1]) & (middles < tips[:, 1:]), 1.0, -1.0)
    terms = np.stack([np.ones_like(x), along, side * (1 - along**2)], axis=-1)
    solve = np.linalg.pinv(terms)
    fitted = (solve @ y[..., None])[..., 0]
    amplitude, width = fitted[:, 1], fitted[:, 2]
    left = ((y - (terms @ fitted[..., None])[..., 0]) ** 2).sum(1) / (_BINS - 3)
    slope = amplitude / reach
    in_a_bin = (noise[0] ** 2 + (slope * noise[1]) ** 2) * _BINS / (edges[:, -1] - edges[:, 0])
    misfit = np.maximum(left - (1 + 2 * np.sqrt(2 / _BINS)) * in_a_bin - 2 * slow.at_a_moment, 0.0)
    variance = np.maximum(left, in_a_bin) * (solve[:, 1] ** 2).sum(1) + misfit + slow.of_the_wave
    # An ellipse of this width is steeper from peak to peak than along its axis.
    share = np.hypot(np.sqrt(variance) / amplitude, (width / amplitude) ** 2 / 2)
    return slope, np.where(usable & (slope > 0), share, np.nan)
