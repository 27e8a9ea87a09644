"""A channel that is renewed less often than the rows are written."""

import numpy as np

from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.signal.slices import Indices

_WINDOW, _WINDOWS = 3000, 4  # rows that are looked at, to tell a slow channel
_LEAST_READINGS = 12
_SLOWER = 1.3  # rows for each reading
_MANY_COUNTS = 2.5  # a step of more than this is no mere tick of the converter


def renew(columns: Columns, name: str, rows: slice, *, repeated: bool = True) -> float:
    """Fill in between its fresh readings. Returns the rows for each reading: 1 if all are fresh."""
    values = columns[name][rows]
    fresh = _not_empty(values)
    if fresh is None and repeated:
        fresh = _not_repeated(values)
    if fresh is None:
        return 1.0
    from scipy.interpolate import Akima1DInterpolator

    time_s, gaps = columns["time_s"][rows], np.diff(fresh)
    each = float(gaps[gaps <= 2 * np.median(gaps) + 1].mean())
    known = fresh[np.diff(time_s[fresh], prepend=-np.inf) > 0]
    curve = Akima1DInterpolator(time_s[known], values[known], method="makima")
    filled = curve(time_s.clip(time_s[known[0]], time_s[known[-1]]))
    # A real gap stays one.
    since = (
        np.arange(len(values))
        - fresh[(fresh.searchsorted(np.arange(len(values)), "right") - 1).clip(0)]
    )
    columns[name] = columns[name].copy()
    columns[name][rows] = np.where((abs(since) > 3 * each) & np.isnan(values), np.nan, filled)
    return each


def _windows(values: Floats) -> list[Floats]:
    starts = np.linspace(0, max(len(values) - _WINDOW, 0), _WINDOWS).astype(int)
    return [values[start : start + _WINDOW] for start in np.unique(starts)]


def _not_empty(values: Floats) -> Indices | None:
    """None unless the empty cells come evenly."""
    if np.isnan(np.concatenate(_windows(values))).mean() < 1 - 1 / _SLOWER:
        return None
    gaps = np.diff(fresh := np.flatnonzero(np.isfinite(values)))
    if len(fresh) < _LEAST_READINGS:
        return None
    low, high = np.quantile(gaps, [0.1, 0.9])
    return fresh if 1 < high <= 1.5 * low + 1 else None


def _not_repeated(values: Floats) -> Indices | None:
    """None unless it waits for several rows, and then moves by many counts of its converter.

    A coarse converter also repeats a value, but it then moves by one count.
    """
    waits: list[int] = []
    for part in _windows(values):
        changes = np.flatnonzero(abs(np.diff(part)) > 0)
        if len(changes) > 2:
            count = np.nanmin(np.diff(np.unique(part)))
            waits += np.diff(changes)[
                abs(np.diff(part))[changes[1:]] > _MANY_COUNTS * count
            ].tolist()
    usual = np.array(waits)[waits <= 2 * np.median(waits) + 1] if waits else np.zeros(0)
    if len(usual) < _LEAST_READINGS or usual.mean() < _SLOWER:
        return None
    each = round(float(usual.mean()))
    fresh = np.flatnonzero(np.diff(values, prepend=np.inf) != 0)
    # Where it stood still, its last reading there was as fresh as its first.
    still = fresh[1:][np.diff(fresh) > 2 * each] - each
    fresh = np.union1d(fresh, still)
    return fresh[np.isfinite(values[fresh])]
