"""Thin a long signal for plotting without losing its peaks, or a loop its shape."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.signal.slices import span


def peak_indices(*signals: NDArray[Any], limit: int) -> NDArray[np.intp]:
    """At most `limit` rising indices into signals of one length.

    They hold both ends, each signal's least and greatest sample in every stretch, and a NaN from
    any stretch that has one, so that a gap stays a gap. A loop needs `path_indices`.
    """
    count = len(signals[0])
    if count <= limit:
        return np.arange(count)
    gapped = [bool(np.isnan(signal).any()) for signal in signals]
    stretches = max(1, (limit - 2) // (2 * len(signals) + sum(gapped)))
    width = -(-count // stretches)
    kept = [np.array([0, count - 1])]
    for signal, has_gap in zip(signals, gapped, strict=True):
        kept += _extremes(signal, width)  # which picks a NaN wherever there is one
        if has_gap:
            missing = np.isnan(signal)
            kept.append(_extremes(np.where(missing, np.inf, signal), width)[0])
            kept.append(_extremes(np.where(missing, -np.inf, signal), width)[1])
    return np.unique(np.concatenate(kept))


def path_indices(*signals: NDArray[Any], limit: int) -> NDArray[np.intp]:
    """The same for a path through these coordinates, such as a loop: those points that lie
    furthest from the line drawn without them, however briefly the path was there."""
    count = len(signals[0])
    if count <= limit:
        return np.arange(count)
    # Far more than are drawn, evenly along the path, so that a long record costs little more.
    points = np.nan_to_num(np.array([x / (span(x) or 1.0) for x in signals]))
    along = np.r_[0.0, np.sqrt((np.diff(points) ** 2).sum(0)).cumsum()]
    kept = peak_indices(*signals, limit=max(limit // 8, 8))
    even = along.searchsorted(np.linspace(0, along[-1], 24 * limit)).clip(0, count - 1)
    rows = np.union1d(even, kept) if count > 24 * limit else np.arange(count)
    points, chosen = points[:, rows], rows.searchsorted(kept)
    while len(chosen) < limit:
        distance, furthest = _furthest(points, chosen)
        worst = distance.argsort()[::-1][: limit - len(chosen)]
        worst = worst[distance[worst] > max(distance.max() / 4, 1e-6)]
        if not len(worst):
            break
        chosen = np.union1d(chosen, furthest[worst])
    return np.asarray(rows[chosen])


def _furthest(points: NDArray[Any], ends: NDArray[np.intp]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Between each two of these ends: how far the path strays from their chord, and where."""
    lengths = np.diff(ends)
    first = points[:, ends[:-1]].repeat(lengths, axis=1)
    chord = np.diff(points[:, ends]).repeat(lengths, axis=1)
    away = points[:, :-1] - first
    share = ((away * chord).sum(0) / ((chord**2).sum(0) + 1e-30)).clip(0, 1)
    distance = np.sqrt(((away - share * chord) ** 2).sum(0))
    most = np.maximum.reduceat(distance, ends[:-1])
    (found,) = (distance == most.repeat(lengths)).nonzero()
    return most, found[found.searchsorted(ends[:-1])]


def _extremes(signal: NDArray[Any], width: int) -> list[NDArray[np.intp]]:
    """Where each stretch of `width` samples is least, and where greatest."""
    whole = len(signal) // width * width
    rows, rest = signal[:whole].reshape(-1, width), signal[whole:]
    starts = np.arange(0, len(signal), width)
    return [
        starts + np.append(find(rows, axis=1), [find(rest)] if len(rest) else []).astype(np.intp)
        for find in (np.argmin, np.argmax)
    ]
