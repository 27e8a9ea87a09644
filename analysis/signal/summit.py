"""The top of a noisy curve that does not cycle."""

import math

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.noise import noise_of
from soilrig.analysis.signal.slices import Summed

_CLEAN = 0.0015  # noise below this share of the curve's height is not worth smoothing
_FEWEST = 60  # among fewer points, noise cannot be told from the curve's own bends
_CAUTION = 1.5  # times the most that noise is expected to add to one of so many points
_AS_READ = 0.004  # a greatest reading so near the mean stands, as it would in a reduction by hand
_WIDEST = 0.1  # of the curve


def noise_worth_smoothing(values: Floats) -> float:
    noise = noise_of(values) if len(values) >= _FEWEST else 0.0
    return noise if noise > _CLEAN * abs(values).max() else 0.0


def running_means(values: Floats, width: int) -> Floats:
    sums = Summed(values).sums
    return (sums[width:] - sums[:-width]) / width


def summit(values: Floats) -> slice:
    """The run of points whose mean is highest after allowing for what noise could add to it.

    So a flat top is averaged over many points, a sharp one over few, and a clean one not at all.
    """
    allowance = _CAUTION * math.sqrt(2 * math.log(len(values))) * noise_worth_smoothing(values)
    widest = max(1.0, _WIDEST * len(values)) if allowance else 1.0
    found = []
    for width in sorted({round(each) for each in np.geomspace(1, widest, 16)}):
        means = running_means(values, width)
        start = int(means.argmax())
        found.append((means[start] - allowance / math.sqrt(width), start, width))
    _, start, width = max(found)
    if values.max() - values[start : start + width].mean() < _AS_READ * abs(values).max():
        start, width = int(values.argmax()), 1
    return slice(start, start + width)
