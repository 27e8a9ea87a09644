"""Many slices of one signal at once, so that no work is done in Python for each cycle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Floats

Indices = NDArray[np.intp]

_NOISE_BINS = 128


class Signal:
    """Samples with their gaps bridged, and running sums that give any mean in one step."""

    def __init__(self, samples: Floats) -> None:
        self.samples = samples
        self.sums = _running(samples)
        self._missing = None
        if np.isnan(self.sums[-1]):
            missing = ~np.isfinite(samples)
            self._missing = _running(missing)
            (known,) = (~missing).nonzero()
            self.samples = np.zeros(len(samples))
            if len(known):
                self.samples = np.interp(np.arange(len(samples)), known, samples[known])
            self.sums = _running(self.samples)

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

    def __init__(self, signal: Signal, start: Indices, stop: Indices) -> None:
        self.signal, self.start, self.stop = signal, start, stop

    @classmethod
    def whole(cls, samples: Floats) -> "Slices":
        return cls(Signal(samples), np.array([0]), np.array([len(samples)]))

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

    def noise(self, beside: Signal | None = None) -> Floats:
        """The standard deviation of one sample, from fourth differences, which a smooth wave
        hardly has. Filtered noise is sought only if the signal measured `beside` it is given."""
        length, samples = self.stop - self.start, self.signal.samples
        probes = self.start[:, None] + np.arange(8) * (length[:, None] - 1) // 8
        noise, _ = self._scatter(_NOISE_BINS)
        if beside and length.max() >= 2 * _NOISE_BINS:
            filtered = self._filtered_noise(beside, np.ptp(samples[probes], axis=1))
            noise = np.where(filtered > 1.7 * noise, filtered, noise)
        (flat,) = ((samples[probes] == samples.take(probes + 1, mode="clip")).sum(1) >= 4).nonzero()
        noise[flat] = np.maximum(noise[flat], self._stair_noise(flat))
        return noise

    def ripple(self, noise: Floats) -> Floats:
        """What wavers between a few dozen means, beyond what this noise explains."""
        found = np.zeros(len(noise))
        for bins in (_NOISE_BINS // 4, _NOISE_BINS // 2):
            seen, size = self._scatter(bins)[0], np.maximum((self.stop - self.start) // bins, 1)
            found = np.maximum(found, (seen**2 - 2 * noise**2) / size)
        return np.sqrt(found)

    def _filtered_noise(self, beside: Signal, span: Floats) -> Floats:
        """It shows only between longer means. So do a sharp flank, which is not jagged, and a
        drive's real unevenness, which is slight, or else shows in both signals."""
        length, bins = self.stop - self.start, _NOISE_BINS // 4
        noise, ours = self._scatter(bins)
        large = (length >= 2 * _NOISE_BINS) & (noise > 0.003 * span * np.sqrt(length / bins))
        if not large.any():
            return np.zeros(len(noise))
        _, theirs = Slices(beside, self.start, self.stop)._scatter(bins)
        shared = (ours * theirs).sum(1) ** 2 > 0.3 * (ours**2).sum(1) * (theirs**2).sum(1)
        jagged = (ours[:, 1:] * ours[:, :-1] < 0).mean(1) > 0.6
        return np.where(large & jagged & ~shared, noise, 0.0)

    def _scatter(self, bins: int) -> tuple[Floats, Floats]:
        """The noise as seen between this many means, and their fourth differences."""
        length = self.stop - self.start
        size, count = np.maximum(length // bins, 1), np.minimum(length, bins)
        first = self.start + (length - count * size) // 2
        steps = np.arange(max(count.max(), 5) + 1)
        differences = np.diff(self.means(first[:, None] + size[:, None] * steps), 4)
        return scatter(differences, count - 4) * np.sqrt(size), differences

    def _stair_noise(self, which: Indices) -> Floats:
        """A converter too coarse to show any noise draws stairs, whose errors last a tread."""
        start, length = self.start[which], (self.stop - self.start)[which]
        probes = start[:, None] + np.arange(_NOISE_BINS) * length[:, None] // _NOISE_BINS
        rises = np.diff(np.sort(self.signal.samples[probes]))
        levels = 1 + (rises > 0).sum(1)
        stairs = (levels > 3) & (levels < 0.4 * np.minimum(length, _NOISE_BINS))
        step = np.where(stairs, np.where(rises > 0, rises, np.inf).min(1), 0.0)
        return np.asarray(step * np.sqrt(length / (12 * levels)))


def scatter(differences: Floats, count: Indices) -> Floats:
    """The noise behind the first `count` fourth differences of each row, without the outliers
    that corners and spikes make."""
    squares = differences**2 / 70
    squares[np.arange(squares.shape[1]) >= count[:, None]] = np.inf
    median = np.sort(squares)[np.arange(len(count)), np.maximum(count, 0) // 2]
    kept = squares <= np.minimum(30 * median, 1e300)[:, None]
    return np.asarray(np.sqrt(np.where(kept, squares, 0).sum(1) / np.maximum(kept.sum(1), 1)))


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
