"""The standard deviation of one sample, from fourth differences, which a smooth wave hardly has."""

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.slices import Indices, Slices, Summed

_BINS = 128
_HEAD = 4000  # samples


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
    for bins in (_BINS // 4, _BINS // 2):
        seen, size = _scatter(slices, bins)[0], np.maximum((slices.stop - slices.start) // bins, 1)
        found = np.maximum(found, (seen**2 - 2 * noise**2) / size)
    return np.sqrt(found)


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
