"""The wave that a stage was really loaded with."""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.results import Cycle
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.signal.slices import cycle_outlines
from soilrig.analysis.stress_strain import LoadedAxis
from soilrig.config.steps import Control

# A wave's mean distance from its middle, over its amplitude: a square wave has 1.
_TRIANGLE, _SINE = 0.5, 2 / np.pi
_NAMES = ((0.42, "other"), ((_TRIANGLE + _SINE) / 2, "triangle"), (0.73, "sine"))
_STRAIGHT = 0.08  # a sine is about this far from a triangle
_ALIKE = 0.02  # of the amplitude
_JUDGED = 24  # half cycles


def controlled(columns: Columns, axis: LoadedAxis, halves: Halves) -> Control | None:
    """The signal that is the steadier, and the nearer to a pure wave. None if the two are alike,
    as they are at small strain."""
    if len(halves := _judged(halves)) < 2 or axis.position is None:
        return None
    load, moved = (
        _impurity(_outlines(columns[name], halves)) for name in (axis.load, axis.position)
    )
    return None if abs(load - moved) < _ALIKE else "load" if load < moved else "displacement"


def name_of(columns: Columns, axis: LoadedAxis, halves: Halves, control: Control) -> str | None:
    """Of the controlled signal's wave."""
    name = axis.load if control == "load" else axis.position
    if len(halves := _judged(halves)) < 2 or name is None:
        return None
    outline = _outlines(columns[name], halves)
    high, low = outline.max(1), outline.min(1)
    swing = np.maximum(high - low, 1e-300)
    form = float(np.median(abs(2 * outline - (high + low)[:, None]).mean(1) / swing))
    wave = next((name for limit, name in _NAMES if form < limit), "trapezoid")
    # A sine whose peaks were not reached may have a triangle's form factor.
    return "other" if wave == "triangle" and _distances(outline)[1] > _STRAIGHT else wave


def _judged(halves: Halves) -> Halves:
    return halves[: min(int(np.r_[halves.complete, False].argmin()), _JUDGED)]


def _outlines(samples: Floats, halves: Halves) -> Floats:
    return cycle_outlines(samples, halves.start, halves.stop)


def _impurity(outline: Floats) -> float:
    swing = np.maximum(np.ptp(outline, axis=1), 1e-300)
    return min(_distances(outline)) + float(np.ptp(swing) / swing.mean())


def _distances(outline: Floats) -> list[float]:
    """How far a cycle usually is from the sine, and from the triangle, that fit it best."""
    outline = outline - outline.mean(1, keepdims=True)
    turn = 2 * np.pi * np.arange(outline.shape[1]) / outline.shape[1]
    sine, found = np.cos(turn + np.angle(outline @ np.exp(-1j * turn))[:, None]), []
    for ideal in (sine, 2 / np.pi * np.arcsin(sine)):
        amplitude = np.maximum((outline * ideal).sum(1) / (ideal**2).sum(1), 1e-100)
        found.append(float(np.median((outline / amplitude[:, None] - ideal).std(1))))
    return found


def frequency_Hz(cycles: Sequence[Cycle]) -> float | None:
    """The mean over the cycles of usual length, which a pause does not change."""
    cycles = cycles[1:-1] or cycles  # where a stage starts and ends is less sure
    # A cycle's span ends one sample short of the next cycle.
    periods = np.array([(c.end_s - c.start_s) * (1 + 1 / max(c.samples - 1, 1)) for c in cycles])
    if not len(periods) or not (median_s := median_low(periods)):
        return None
    return float(1 / periods[abs(periods - median_s) <= 0.2 * median_s].mean())
