"""Where a signal turns, by its plain samples. The fitted results are held against these."""

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.slices import Indices, Slices

_BINS = 48
_ONE_TURN = 2.8  # of the range: out and back is at most twice that, and twice over about four times


def highest(samples: Floats) -> tuple[int, float, float]:
    """The row and the value of the highest sample that is no lone spike, and the step beside it."""
    padded = np.pad(samples, 2, "edge")
    before, after = padded[1:-3], padded[3:-1]
    steps = abs(np.diff(padded))
    fall = samples - np.maximum(before, after)
    lone = fall > 3 * np.maximum(np.maximum(steps[:-3], steps[3:]), np.median(steps))
    top = int(np.where(lone, -np.inf, samples).argmax())
    return top, float(samples[top]), float(max(steps[top + 1 : top + 3]))


def corners(around: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """For rows of nine samples about a top: where the two flanks meet, the doubt beyond noise,
    and how many times more the top bends than a sample beside it."""
    top = 3 + around[:, 3:6].argmax(1)
    y = np.take_along_axis(around, top[:, None] + np.arange(-3, 4), axis=1)
    slopes = np.diff(y)
    bends = -np.diff(slopes)
    # The corner lies towards whichever neighbour bends more.
    later = (bends[:, 3] > bends[:, 1])[:, None]
    rise, across, fall = np.where(later, slopes[:, 2:5], slopes[:, 1:4]).T
    turn = np.maximum(rise - fall, 1e-200)
    share = ((across - fall) / turn).clip(0, 1)
    tip = np.maximum(np.where(later[:, 0], y[:, 3], y[:, 2]) + share * rise, y[:, 3])
    outer = np.where(later, bends[:, [1, 4]], bends[:, [0, 3]])
    # A flank that is bent meets the other elsewhere than its chord does.
    doubt = np.minimum((abs(outer).max(1) - 3 * noise) / 2, np.minimum(rise, -fall) / 3)
    clear = (turn > 6 * noise) & (rise * fall < 0)
    return tip, doubt, clear * turn / np.maximum(outer.max(1), 1e-3 * turn)


def extreme_rows(values: list[float], least: float) -> list[int]:
    """Of the extremes from which it comes back by `least`. The ends are none."""
    found: list[int] = []
    way, extreme = 0, 0
    for row, value in enumerate(values):
        moved = value - values[extreme]
        if way * moved > 0:
            extreme = row
        elif abs(moved) > least:
            found += [extreme] if way else []
            way, extreme = 1 if moved > 0 else -1, row
    return found


def turning_points(samples: Floats, least: float) -> Indices:
    """The same, of a long and noisy signal."""
    means, edges = Slices.whole(samples).outline(4000)
    middles = (edges[0, 1:] + edges[0, :-1]) // 2
    return np.asarray(middles[extreme_rows(means[0].tolist(), least)], np.intp)


def turn_again(slices: Slices, noise: Floats) -> NDArray[np.bool_]:
    """Whether each slice swings out and back more than once, as no half cycle does."""
    means, edges = slices.outline(_BINS)
    in_a_bin = noise / np.sqrt(np.maximum(edges[:, 1] - edges[:, 0], 1))
    span = np.ptp(means, axis=1)
    travel = np.maximum(abs(np.diff(means)) - 2 * in_a_bin[:, None], 0.0).sum(1)
    return np.asarray((travel > _ONE_TURN * span) & (span > 12 * in_a_bin))
