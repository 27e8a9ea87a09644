"""The standard deviation of one sample, from fourth differences, which a smooth wave hardly has.

Also the slow noise that those cannot see.
"""

from typing import NamedTuple

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.slices import Indices, Slices, Summed

_BINS = 128
_HEAD = 4000  # samples
_NEAR = slice(2, 10)  # harmonics of a cycle
_PLAIN = 2.2  # times the power of the white noise, which passes this once in 300 cycles
_DROOP = 1.3  # the power at the cycle's own frequency, over that at its harmonics
_REST_BINS, _REST_PLAIN = 14, 3.5  # white noise passes this once in 30,000 rests
_MOST_SLOW = 6.0  # times the white noise. With more, the signal is not at rest


class SlowNoise(NamedTuple):
    """Of each cycle, as variances in the load's unit. Zero where white noise explains all."""

    at_a_moment: Floats
    of_the_wave: Floats  # of its amplitude, in phase or out of phase


def noise_of(samples: Floats) -> float:
    """Before its half cycles are known: from sample to sample, at its start."""
    return float(_scatter(Slices.whole(samples[:_HEAD]), _HEAD)[0][0])


def noise_at_tips(slices: Slices, tips: Indices, beside: Summed) -> Floats:
    """Of each half cycle. `beside` is the loop's other signal."""
    noise, reach = _in_slices(slices, beside), (slices.stop - slices.start) // 16
    # A coarser sensor may take over near the tip, so the noise there counts if it is greater.
    (long,) = (reach >= 12).nonzero()
    if len(long):
        start, stop = slices.start[long], slices.stop[long]
        ends = ((tips + side * reach)[long].clip(start, stop) for side in (-1, 1))
        at_tip = _in_slices(Slices(slices.signal, *ends))
        noise[long] = np.where(at_tip > 1.5 * noise[long], at_tip, noise[long])
    return noise


def ripple_of(slices: Slices, noise: Floats) -> Floats:
    """What wavers between a few dozen means, beyond what this noise explains."""
    found = np.zeros(len(noise))
    for bins in (32, 45, 64, 90):  # a ripple hides in means that last as long as it does
        seen, size = _scatter(slices, bins)[0], np.maximum((slices.stop - slices.start) // bins, 1)
        found = np.maximum(found, (seen**2 - 2 * noise**2) / size)
    return np.sqrt(found)


class AtRest:
    """The load and the position just before a stage."""

    def __init__(self, load: Floats, position: Floats) -> None:
        self._size = size = len(load) // _REST_BINS
        self._left, self._whites = np.zeros((_REST_BINS, 2)), (0.0, 0.0)
        if size >= 5 and np.isfinite(load + position).all():
            means = np.c_[load, position][-size * _REST_BINS :].reshape(-1, size, 2).mean(1)
            line = np.vander(np.arange(_REST_BINS), 2)
            self._left = means - line @ np.linalg.lstsq(line, means)[0]
            self._whites = noise_of(load) ** 2, noise_of(position) ** 2

    def wavering(self, stiffness: Floats) -> Floats:
        """The variance of the load less its elastic part, where white noise cannot explain it."""
        load, position = self._left.T
        seen = ((load - stiffness[:, None] * position) ** 2).sum(1) / (_REST_BINS - 2)
        white = self._whites[0] + stiffness**2 * self._whites[1]
        plain = seen > _REST_PLAIN * white / max(self._size, 1)
        return np.where(plain & (seen < _MOST_SLOW**2 * white), seen, 0.0)


def slow_noise(
    load: Slices, position: Slices, stiffness: Floats, noise: Floats, most: Floats
) -> SlowNoise:
    """Noise as slow as the wave itself passes for stiffness and damping, and no cycle can show it.
    But it is about as strong at the next few harmonics, where a loop repeats the one before.

    It is sought in the load less its elastic part, whose white `noise` is given. That leaves out
    whatever the drive truly did. The first cycle has only its even harmonics to go by. Beyond a
    variance of `most`, it is the specimen that has changed.
    """
    length, bins = load.stop - load.start, _BINS // 2
    (y, _), (x, _) = load.outline(bins), position.outline(bins)
    if x.shape[1] < bins or not most.any():
        return SlowNoise(*np.zeros((2, len(length))))
    waves = np.fft.rfft(np.nan_to_num(y - stiffness[:, None] * x))[:, :-1] * 2 / bins
    first = waves[0, np.arange(bins // 2) // 2 * 2]
    power = np.vstack([abs(first) ** 2, abs(np.diff(waves, axis=0)) ** 2 / 2])
    white = 4 * noise**2 / length
    near = power[:, _NEAR].mean(1)
    whole = np.maximum((power[:, 2:] - white[:, None]).sum(1), 2 * near) / 2
    share = ((length >= bins) & (near > _PLAIN * white)) * np.minimum(1, most / whole)
    near = _DROOP * near - white
    return SlowNoise(np.nan_to_num(share * whole), np.nan_to_num(share * near / 2))


def _in_slices(slices: Slices, beside: Summed | None = None) -> Floats:
    length, samples = slices.stop - slices.start, slices.signal.samples
    probes = slices.start[:, None] + np.arange(8) * (length[:, None] - 1) // 8
    noise, _ = _scatter(slices, _BINS)
    if beside and length.max() >= 2 * _BINS:
        filtered = _filtered(slices, beside, np.ptp(samples[probes], axis=1))
        noise = np.where(filtered > 1.7 * noise, filtered, noise)
    (flat,) = ((samples[probes] == samples.take(probes + 1, mode="clip")).sum(1) >= 4).nonzero()
    noise[flat] = np.maximum(noise[flat], _stairs(samples, slices.start[flat], length[flat]))
    return noise


def _filtered(slices: Slices, beside: Summed, span: Floats) -> Floats:
    """Filtered noise shows only between longer means. So do a sharp flank, which is not jagged,
    and a drive's real unevenness, which is slight, or else shows in both signals."""
    length, bins = slices.stop - slices.start, _BINS // 4
    noise, ours = _scatter(slices, bins)
    large = (length >= 2 * _BINS) & (noise > 0.003 * span * np.sqrt(length / bins))
    if not large.any():
        return np.zeros(len(noise))
    _, theirs = _scatter(Slices(beside, slices.start, slices.stop), bins)
    shared = (ours * theirs).sum(1) ** 2 > 0.3 * (ours**2).sum(1) * (theirs**2).sum(1)
    jagged = (ours[:, 1:] * ours[:, :-1] < 0).mean(1) > 0.6
    return np.where(large & jagged & ~shared, noise, 0.0)


def _stairs(samples: Floats, start: Indices, length: Indices) -> Floats:
    """A converter too coarse to show any noise draws stairs, whose errors last a tread."""
    probes = start[:, None] + np.arange(_BINS) * length[:, None] // _BINS
    rises = np.diff(np.sort(samples[probes]))
    levels = 1 + (rises > 0).sum(1)
    stairs = (levels > 3) & (levels < 0.4 * np.minimum(length, _BINS))
    step = np.where(stairs, np.where(rises > 0, rises, np.inf).min(1), 0.0)
    return np.asarray(step * np.sqrt(length / (12 * levels)))


def _scatter(slices: Slices, bins: int) -> tuple[Floats, Floats]:
    """The noise as seen between this many means, and their fourth differences."""
    length = slices.stop - slices.start
    size, count = np.maximum(length // bins, 1), np.minimum(length, bins)
    first = slices.start + (length - count * size) // 2
    steps = np.arange(max(count.max(), 5) + 1)
    differences = np.diff(slices.means(first[:, None] + size[:, None] * steps), 4)
    squares = np.where(steps[5:] <= count[:, None], differences**2 / 70, np.inf)
    median = np.sort(squares)[np.arange(len(count)), np.maximum(count - 4, 0) // 2]
    kept = squares <= np.minimum(30 * median, 1e300)[:, None]  # not corners and spikes
    variance = np.where(kept, squares, 0).sum(1) / np.maximum(kept.sum(1), 1)
    return np.sqrt(variance * size), differences
