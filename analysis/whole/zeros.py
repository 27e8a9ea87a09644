"""Notice where a channel was set to zero again, and make it count on from where it was."""

import numpy as np

from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.signal.slices import Indices, bridged, span
from soilrig.config.messages import say

_COUNTERS = (
    *("axial_displacement_mm", "rotation_rad", "shear_displacement_mm", "volume_change_mm3"),
    *("axial_strain_pct", "shear_strain_pct", "volumetric_strain_pct"),
)
_NEAR_ZERO = 0.05  # of the reading before
_BESIDE = 40  # rows that show how fast a channel moves
_MOST_JUMPS = 200


def stage_starts(columns: Columns) -> Indices:
    """The first row of each stage but the first. None, if that column only counts the rows."""
    starts = (
        1 + np.flatnonzero(np.diff(columns["stage"]))
        if "stage" in columns
        else np.zeros(0, np.intp)
    )
    return starts if len(starts) <= len(columns["time_s"]) / 3 else starts[:0]


def carry_on(columns: Columns) -> dict[str, Indices]:
    """Change the columns. Returns the rows at which each began again."""
    found, starts = {}, stage_starts(columns)
    for name in (name for name in _COUNTERS if name in columns):
        values = bridged(columns[name])
        if len(zeroed := _at_stages(values, starts) if len(starts) else _anywhere(values)):
            shifts = np.zeros(len(values))
            shifts[zeroed] = values[zeroed - 1]
            columns[name], found[name] = columns[name] + shifts.cumsum(), zeroed
    return found


def _at_stages(values: Floats, starts: Indices) -> Indices:
    before, after = values[starts - 1], values[starts]
    step = abs(before - values[np.maximum(starts - 2, 0)])
    onward = abs(values[np.minimum(starts + 1, len(values) - 1)] - after)
    near = abs(after) < np.maximum(_NEAR_ZERO * abs(before), 1.5 * onward)
    return starts[
        near & (abs(before) > 3 * np.maximum(step, onward)) & (abs(before) > 0.002 * span(values))
    ]


def _anywhere(values: Floats) -> Indices:
    """With no stage to go by, only a jump that is far larger than any step beside it."""
    steps = abs(np.diff(values))
    found = []
    for row in np.flatnonzero(steps > 0.02 * span(values))[:_MOST_JUMPS] + 1:
        beside = np.r_[steps[max(row - 1 - _BESIDE, 0) : row - 1], steps[row : row + 3]]
        alone = 2 < row < len(values) - _BESIDE and steps[row - 1] > 10 * beside.max()
        if alone and abs(values[row]) < _NEAR_ZERO * abs(values[row - 1]):
            found.append(row)
    return np.array(found, np.intp)


def carry_load_on(columns: Columns, name: str, rows: slice) -> list[str]:
    """A load that was set to zero for the loading keeps what had been applied before it.

    What it read at the very first was only an offset, and is taken from the earlier rows.
    """
    load = bridged(columns[name])
    before, after, start = load[rows.start - 1], load[rows.start], rows.start
    applied, onward = before - load[0], abs(np.diff(load[start : start + 2])).sum()
    if (
        not start
        or abs(after) > max(_NEAR_ZERO * abs(before), 1.5 * onward)
        or abs(before) < 3 * onward
    ):
        return []
    applied = applied if abs(applied) > _NEAR_ZERO * span(load[rows]) else 0.0
    columns[name] = columns[name] + np.where(
        np.arange(len(load)) < start, applied - before, applied
    )
    return [say("whole.load_zeroed", name=name, applied=applied)] if applied else []
