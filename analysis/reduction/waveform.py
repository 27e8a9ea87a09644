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
_JUDGED = 24  # half cycles


def describe(
    columns: Columns, axis: LoadedAxis, halves: Halves, control: Control | None
) -> tuple[Control | None, str | None]:
    """What was controlled, if that is not known, and the name of its wave."""
    halves = halves[: min(int(np.r_[halves.complete, False].argmin()), _JUDGED)]
    signals: dict[Control, str | None] = {"load": axis.load, "displacement": axis.position}
    forms = {
        kind: _form(columns[name], halves)
        for kind, name in signals.items()
        if name and control in (None, kind) and len(halves) > 1
    }
    if not forms:
        return control, None
    # The controlled signal is the steadier, and the nearer to a pure wave; load wins a tie.
    control = min(forms, key=lambda kind: forms[kind][1] - 0.02 * (kind == "load"))
    wave = next((name for limit, name in _NAMES if forms[control][0] < limit), "trapezoid")
    if wave == "triangle" and _off_triangle(columns[str(signals[control])], halves) > _STRAIGHT:
        wave = "other"  # such as a sine whose peaks were not reached
    return control, wave


def _off_triangle(samples: Floats, halves: Halves) -> float:
    """The usual distance from the triangle that fits each cycle best, over its amplitude."""
    outline = cycle_outlines(samples, halves.start, halves.stop)
    outline = outline - outline.mean(1, keepdims=True)
    turn = 2 * np.pi * np.arange(outline.shape[1]) / outline.shape[1]
    ideal = 2 / np.pi * np.arcsin(np.cos(turn + np.angle(outline @ np.exp(-1j * turn))[:, None]))
    amplitude = np.maximum((outline * ideal).sum(1) / (ideal**2).sum(1), 1e-300)
    return float(np.median((outline / amplitude[:, None] - ideal).std(1)))


def _form(samples: Floats, halves: Halves) -> tuple[float, float]:
    """The form factor, and how unlike a steady pure wave the signal is."""
    outline = cycle_outlines(samples, halves.start, halves.stop)
    high, low = outline.max(1), outline.min(1)
    swing = np.maximum(high - low, 1e-300)
    form = float(np.median(abs(2 * outline - (high + low)[:, None]).mean(1) / swing))
    # Forty means miss the tips of a triangle by a twentieth.
    impurity = min(abs(form - 1.03 * _TRIANGLE), abs(form - _SINE))
    return form, impurity + float(np.ptp(swing) / swing.mean())


def frequency_Hz(cycles: Sequence[Cycle]) -> float | None:
    """The mean over the cycles of usual length, which a pause does not change."""
    cycles = cycles[1:-1] or cycles  # where a stage starts and ends is less sure
    # A cycle's span ends one sample short of the next cycle.
    periods = np.array([(c.end_s - c.start_s) * (1 + 1 / max(c.samples - 1, 1)) for c in cycles])
    if not len(periods) or not (median_s := median_low(periods)):
        return None
    return float(1 / periods[abs(periods - median_s) <= 0.2 * median_s].mean())
