"""The extremes of a noisy wave, neither inflated by the noise nor rounded off by smoothing.

A tip is round (a sine) or a corner (a triangle), and a soil makes its two flanks unlike. Each of
those shapes is fitted around the tip, in the widest window that the best of them fits to within
the noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.noise import noise_at_tips, ripple_of
from soilrig.analysis.signal.slices import Indices, Slices, Summed, extremes
from soilrig.analysis.signal.spikes import is_spike
from soilrig.analysis.signal.turns import corners, highest

_WIDEST = 0.8  # of a slice
_KNOTS = np.linspace(-0.2, 0.2, 33)  # where the tip is sought, in widths from a window's middle
_PENALTY = 3.0  # in noise variances: what one more term must explain
_RIVAL = 0.15  # of the distance to a shape that fits as well, also by Monte Carlo
_MISFIT = 3.5  # in standard deviations of χ²
_GOOD_ENOUGH = 2e-4  # of the signal's range
_SEARCH_SCATTER = 1.2  # what choosing the shape and the knot adds, found by Monte Carlo
_AGREES = 0.005  # of the signal's range
_FEW = 5  # the level of the widest window whose bins are single samples
_CORNER, _MAYBE_CORNER = 3.5, 2.6  # a sine's top has a sharpness near 2
_RIPPLED = 0.25  # of a slice
_AT_ONCE = 256  # any more and BLAS starts threads, which crawl on a busy machine
# Slices as (bins, samples in a bin), each about 1.4 times as wide as the last.
_WINDOWS = [(bins, 1) for bins in (5, 7, 9, 13, 17, 25)] + [(17, 2)]
_WINDOWS += [(25, round(2 ** (step / 2))) for step in range(2, 48)]
_WIDTHS = np.array([bins * size for bins, size in _WINDOWS])


@dataclass(frozen=True)
class Peaks:
    value: Floats
    uncertainty: Floats  # standard
    index: Indices
    noise: Floats  # of one sample
    ripple: Floats  # slower than that noise, as an rms
    doubted: NDArray[np.bool_]  # no fit agreed with the plain extreme, which is given instead


def peaks(slices: Slices, sign: Floats, beside: Summed, spikes: int = 3) -> Peaks:
    """The highest point of each slice, or the lowest where `sign` is -1.

    `beside` is the loop's other signal. Up to `spikes` lone wild samples in each are passed over.
    """
    found = _fitted(slices, sign, beside)
    five = slices.means(found.index[:, None] + np.arange(-2, 4))
    wild = found.index[is_spike(five, found.noise)]
    if not (spikes and len(wild)):
        _hold_to_the_samples(found, slices, sign)
        return found
    samples = slices.signal.samples.copy()
    samples[wild] = (samples[wild - 1] + samples[wild + 1]) / 2
    repaired = Slices(Summed(samples), slices.start, slices.stop)
    return peaks(repaired, sign, beside, spikes - 1)


def _hold_to_the_samples(found: Peaks, slices: Slices, sign: Floats) -> None:
    """A wide fit can lose a narrow tip. It is tried again around the plain extreme."""
    low, high = extremes(slices.signal.samples, slices.start, slices.stop)
    plain = np.where(sign > 0, high, -low)
    # Noise raises the highest of many samples, and a tip may lie between two.
    raised = found.noise * (np.sqrt(2 * np.log((slices.stop - slices.start) / 4 + 2)) + 0.5)
    margin = raised + 2.5 * found.noise + 3 * found.uncertainty + _AGREES * (high - low)
    short = plain - sign * found.value
    np.maximum(found.uncertainty, (short < margin) * (short - raised), out=found.uncertainty)
    for each in np.flatnonzero(abs(short) > margin):
        start, stop, way = slices.start[each], slices.stop[each], sign[each]
        top, height, step = highest(way * slices.signal.samples[start:stop])
        agreeing = height - margin[each], height + margin[each] + step
        if agreeing[0] <= way * found.value[each] <= agreeing[1]:
            continue
        reach = max(3, min(top, stop - start - top - 1))
        ends = np.clip([[start + top - reach], [start + top + reach + 1]], start, stop)
        again = _fitted(Slices(slices.signal, *ends), sign[[each]], found.noise[[each]])
        value, uncertainty, index = again.value[0], again.uncertainty[0], again.index[0]
        if not agreeing[0] <= way * value <= agreeing[1]:
            value, uncertainty, index = way * height, max(raised[each], step) / 2, start + top
            found.doubted[each] = True
        found.value[each], found.uncertainty[each], found.index[each] = value, uncertainty, index


def _fitted(slices: Slices, sign: Floats, noise: Summed | Floats) -> Peaks:
    """`noise` is that of each slice, or else the loop's other signal, which helps to find it."""
    outline, edges = slices.outline(25)
    top = (outline * sign[:, None]).argmax(1)
    every = np.arange(len(top))
    centre = (edges[every, top] + edges[every, top + 1] - 1) / 2
    value = outline[every, top]
    noise = noise_at_tips(slices, _nearest(centre), noise) if isinstance(noise, Summed) else noise
    uncertainty = noise.copy()
    tolerance = np.maximum(noise, _GOOD_ENOUGH * np.ptp(outline, axis=1))
    length = slices.stop - slices.start
    # Beyond an end lies a mirror image, which is right only for an extreme that lies at that end.
    room = np.minimum(centre - slices.start, slices.stop - centre)
    widest = np.minimum(_WIDEST * length, np.where(room > length / 12, 2.5 * room, np.inf))
    level = _WIDTHS.searchsorted(np.maximum(widest, np.minimum(_WIDEST * length, 9)), "right") - 1
    for step, todo in _by_level(level):
        bins, size = _WINDOWS[step]
        first = _nearest(centre[todo] - (bins * size - 1) / 2)
        means = slices.means(first[:, None] + size * np.arange(bins + 1), todo)
        fit = _fit(means * sign[todo, None], size, tolerance[todo] / np.sqrt(size))
        value[todo] = fit.value * sign[todo]
        scatter = _SEARCH_SCATTER * fit.gain * tolerance[todo] / np.sqrt(size)
        uncertainty[todo] = np.hypot(scatter, fit.rivalry)
        centre[todo] = first - 0.5 + (0.5 + fit.offset) * bins * size
        level[todo[~fit.good]] -= 1
    index = _nearest(centre).clip(slices.start, slices.stop - 1)
    # Where no shape fits even the narrowest window, noise is the lesser trouble.
    (sharp,) = (level < 0).nonzero()
    near = index[sharp, None] + np.arange(-3, 4)
    near = near.clip(slices.start[sharp, None], slices.stop[sharp, None] - 1)
    best = (slices.signal.samples[near] * sign[sharp, None]).argmax(1)
    index[sharp] = near[np.arange(len(sharp)), best]
    sample = slices.signal.samples[index]
    value[sharp], uncertainty[sharp] = sample[sharp], tolerance[sharp]
    # Few samples cannot tell a fit where between two of them a corner lies.
    (few,) = (level <= _FEW).nonzero()
    rows = (index[few, None] + np.arange(-4, 5)).clip(0, len(slices.signal.samples) - 1)
    tip, doubt, sharpness = corners(slices.signal.samples[rows] * sign[few, None], noise[few])
    tip, doubt = sign[few] * tip, np.maximum(uncertainty[few], doubt)
    cornered = np.where(level[few] <= 0, tip, (tip + value[few]) / 2)
    value[few] = np.where(sharpness > _CORNER, cornered, value[few])
    doubt = np.maximum(doubt, abs(tip - value[few]) / 2)
    uncertainty[few] = np.where(sharpness > _MAYBE_CORNER, doubt, uncertainty[few])
    # Nor can a narrow fit tell a ripple, such as hum, from the wave.
    narrow = _WIDTHS[level.clip(0)] < _RIPPLED * length
    ripple = ripple_of(slices, noise)
    uncertainty = np.hypot(uncertainty, narrow * ripple)
    # A signal that was cut off while still rising went no further than its last sample.
    at_end = (index == slices.start) | (index == slices.stop - 1)
    value = np.where(at_end, sign * np.minimum(sign * value, sign * sample + 2 * noise), value)
    return Peaks(value, uncertainty, index, noise, ripple, np.zeros(len(top), bool))


def _by_level(level: Indices) -> Iterator[tuple[int, Indices]]:
    """Each window, widest first, with the slices that are by then due to try it."""
    for step in range(level.max(), -1, -1):
        (due,) = (level == step).nonzero()
        for first in range(0, len(due), _AT_ONCE):
            yield step, due[first : first + _AT_ONCE]


def _nearest(place: Floats) -> Indices:
    """Ties go up, not to even, so that a slice gives the same wherever in an array it lies."""
    return np.floor(place + 0.500001).astype(np.intp)


@dataclass(frozen=True)
class _Fit:
    value: Floats
    gain: Floats  # the value's standard deviation for unit noise
    rivalry: Floats  # how far off it is from the shapes that fit nearly as well
    offset: Floats  # of the tip from the middle, in widths
    good: NDArray[np.bool_]


def _fit(means: Floats, size: int, noise: Floats) -> _Fit:
    count, bins = means.shape
    shapes = _shapes(bins, min(size, 8))
    # In the narrowest window a corner's place between two knots must not count as misfit.
    floor = 0.008 * np.ptp(means, axis=1) if bins == 5 else 1e-12 * abs(means[:, 0])
    noise = np.maximum(noise, floor + 1e-100)
    scaled = (means - means.mean(1, keepdims=True)) / noise[:, None]
    parts = (scaled @ basis for basis in shapes.bases)
    explained = np.concatenate([np.einsum("tpk,tpk->pk", part, part) for part in parts], axis=1)
    score = explained - _PENALTY * shapes.terms
    best, is_tip = _best_tip(scaled, score, shapes)
    misfit = (scaled**2).sum(1) - explained[np.arange(count), best]
    freedom = bins - 2 - shapes.terms[best]
    weights = shapes.weights[best]
    value = (means * weights).sum(1)
    # A narrower window must look where the signal is highest, if this fit missed that.
    missed = ~is_tip | (means.max(1) > value + 5 * noise)
    return _Fit(
        value,
        gain=np.sqrt((weights**2).sum(1)),
        rivalry=_rivalry(means, score, best, shapes),
        offset=np.where(missed, (means.argmax(1) + 0.5) / bins - 0.5, _KNOTS[best % len(_KNOTS)]),
        good=~missed & (misfit <= freedom + _MISFIT * np.sqrt(2 * freedom)),
    )


def _rivalry(means: Floats, score: Floats, best: Indices, shapes: "_Shapes") -> Floats:
    every, knots = np.arange(len(best)), len(_KNOTS)
    rivals = score.reshape(len(best), -1, knots).argmax(2).T + shapes.firsts[:, None]
    behind = np.maximum(score[every, best] - score[every, rivals], 0.0)
    # The tip may also lie anywhere between its knot and the next.
    beside = best - best % knots + (best % knots + np.array([[-1], [1]])).clip(0, knots - 1)
    others = np.vstack([rivals, beside])
    apart = abs((means * (shapes.weights[others] - shapes.weights[best])).sum(2))
    shape = _RIVAL * (apart[:-2] * np.exp(-behind / 8)).max(0)
    return np.asarray(np.hypot(shape, apart[-2:].max(0) / np.sqrt(12)))


def _best_tip(
    scaled: Floats, score: Floats, shapes: "_Shapes"
) -> tuple[Indices, NDArray[np.bool_]]:
    """The best shape that falls away on both sides of its knot, and whether there is one."""
    best = score.argmax(1)
    is_tip = np.einsum("pb,pfb->pf", scaled, shapes.flanks[best]).max(1) <= 0
    (again,) = (~is_tip).nonzero()
    falls = (shapes.flanks @ scaled[again].T).max(1).T <= 0
    best[again] = np.where(falls, score[again], -np.inf).argmax(1)
    is_tip[again] = falls.any(1)
    return best, is_tip


def _terms(x: Floats) -> Iterator[list[Floats]]:
    """Each shape, as terms that vanish at its tip. `x` runs from -1 to 1 across the window."""
    corner, dome = abs(x), x**2
    yield [dome, dome**2]
    yield [corner]
    for gentle, steep in ((x < 0, x > 0), (x > 0, x < 0)):
        # One flank of a soil's response is gentle. The other starts steep, and bends over.
        for bend in (0.5, 3):
            growing = gentle * dome * (1 + 0.08 * bend * dome)
            yield [growing, dome * steep, steep * dome / (1 + bend * dome)]
        for bend in (1, 6):
            bent = steep * corner / (1 + bend * corner)
            yield [corner * gentle, corner**3 * gentle, corner * steep, bent]


@dataclass(frozen=True)
class _Shapes:
    """Every shape with its tip at every knot, as matrices that act on a window's bins."""

    bases: list[Floats]  # orthonormal, and without the constant
    terms: Floats
    weights: Floats  # give the height of the tip
    flanks: Floats  # give the rise from the tip to two points on each side

    @property
    def firsts(self) -> Indices:
        return np.arange(0, len(self.terms), len(_KNOTS))


@cache
def _shapes(bins: int, size: int) -> _Shapes:
    place = ((np.arange(bins * size) + 0.5) / (bins * size) - 0.5).reshape(bins, size)
    x = 2 * (place - _KNOTS[:, None, None])
    bases, terms, weights, flanks = [], [], [], []
    for shape, probes in zip(_terms(x), _terms(np.array([-0.5, -0.03, 0.03, 0.5])), strict=True):
        if len(shape) + 2 < bins:
            design = np.stack([np.ones_like(x), *shape], axis=-1).mean(2)
            solve = np.linalg.pinv(design)
            bases.append(np.linalg.qr(design).Q[..., 1:].T.copy())
            terms.append(np.full(len(_KNOTS), float(len(shape))))
            weights.append(solve[:, 0])
            flanks.append(np.einsum("tp,ktb->kpb", np.array(probes), solve[:, 1:]))
    return _Shapes(bases, *map(np.concatenate, (terms, weights, flanks)))
