"""Many slices of one signal at once, so that no work is done in Python for each cycle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Floats

Indices = NDArray[np.intp]


def bridged(samples: Floats) -> Floats:
    """With a straight line across each gap."""
    if not np.isnan(samples.sum()):
        return samples
    known, rows = np.flatnonzero(np.isfinite(samples)), np.arange(len(samples))
    return np.interp(rows, known, samples[known]) if len(known) else np.zeros(len(samples))


class Summed:
    """Samples with their gaps bridged, and running sums that give any mean in one step."""

    def __init__(self, samples: Floats) -> None:
        self.samples = bridged(samples)
        self.sums = _running(self.samples)
        self._missing = None if self.samples is samples else _running(~np.isfinite(samples))

    def missing(self, start: Indices, stop: Indices) -> Floats:
        if self._missing is None:
            return np.zeros(len(start))
        return self._missing[stop] - self._missing[start]


def _running(samples: Floats | NDArray[np.bool_]) -> Floats:
    sums = np.empty(len(samples) + 1)
    sums[0] = 0
    np.cumsum(samples, out=sums[1:])
    return sums


class Slices:
    """The samples from each `start` to its `stop`, which is excluded."""

    def __init__(self, signal: Summed, start: Indices, stop: Indices) -> None:
        self.signal, self.start, self.stop = signal, start, stop

    @classmethod
    def whole(cls, samples: Floats) -> "Slices":
        return cls(Summed(samples), np.array([0]), np.array([len(samples)]))

    def means(self, edges: Indices, which: Indices | slice = slice(None)) -> Floats:
        """Means between the edges in each row. A slice is mirrored beyond its ends, which
        makes a tip of an extreme that lies at one."""
        start, stop = self.start[which, None], self.stop[which, None]
        if (edges[:, :1] >= start).all() and (edges[:, -1:] <= stop).all():
            sums = self.signal.sums[edges]
        else:
            inside = edges.clip(start, stop)
            mirrored = (2 * inside - edges).clip(start, stop)
            sums = 2 * self.signal.sums[inside] - self.signal.sums[mirrored]
        return np.asarray(np.diff(sums) / np.maximum(np.diff(edges), 1))

    def outline(self, bins: int) -> tuple[Floats, Indices]:
        """Each slice as at most this many means, the last repeated to fill the row; and the
        edges between them."""
        length = (self.stop - self.start)[:, None]
        count = np.minimum(length, bins)
        steps = np.arange(count.max() + 1)
        edges = self.start[:, None] + np.minimum(steps, count) * length // count
        means = self.means(edges)
        last = np.take_along_axis(means, count - 1, axis=1)
        return np.where(steps[:-1] < count, means, last), edges


def cycle_outlines(samples: Floats, start: Indices, stop: Indices) -> Floats:
    """Forty means of each whole cycle, given the rows of its half cycles."""
    summed = Summed(samples[start[0] : stop[-1]])
    return Slices(summed, start[:-1:2] - start[0], stop[1::2] - start[0]).outline(40)[0]


def span(samples: NDArray[Any]) -> float:
    """From the least to the greatest that is known, or 0 if none is."""
    return float(np.nan_to_num(np.fmax.reduce(samples) - np.fmin.reduce(samples)))


def extremes(samples: Floats, start: Indices, stop: Indices) -> tuple[Floats, Floats]:
    """The least and the greatest sample of each slice."""
    edges, last = np.column_stack([start, stop - 1]).ravel(), samples[stop - 1]
    return (
        np.minimum(np.minimum.reduceat(samples, edges)[::2], last),
        np.maximum(np.maximum.reduceat(samples, edges)[::2], last),
    )
