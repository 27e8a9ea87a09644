"""A small stage's size, from all its cycles. Its largest readings would be mostly noise."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from soilrig.control.loop import Loop
from soilrig.control.setpoints import Follow
from soilrig.control.staging.prediction import Amplitudes


@contextmanager
def fitted_stiffness(loop: Loop, *, wanted: bool) -> Iterator[None]:
    """Fit the wave's own shape, at any lag, to the stage that is loaded inside this block.

    Backlash changes that shape but not its peaks. So only the ratio of the two fits is used.
    """
    rows: list[tuple[float, ...]] = []
    followed: Follow | None = None

    def watch() -> None:
        nonlocal followed
        target, axis = getattr(loop.setpoints, loop.axis.name), loop.axis
        if isinstance(target, Follow) and math.isfinite(axis.position + axis.load):
            followed, wave, time_s = target, target.wave, loop.time_s - target.origin_s
            turns = time_s * wave.frequency_Hz
            if turns > 0.5:  # it has set off
                later_s = time_s + 0.25 / wave.frequency_Hz
                shapes = ((wave.value(s) - wave.centre) / wave.amplitude for s in (time_s, later_s))
                rows.append((*shapes, 1.0, turns, axis.position, axis.load))

    if wanted:
        loop.watchers.append(watch)
    try:
        yield
    finally:
        if wanted:
            loop.watchers.remove(watch)
    if followed and rows and rows[-1][3] > 1.9:
        table, factors = np.array(rows), loop.factors()
        position, load = np.hypot(*np.linalg.lstsq(table[:, :4], table[:, 4:])[0][:2]).tolist()
        scale = followed.wave.amplitude / (load if followed.control == "load" else position)
        point = Amplitudes(scale * position * factors.strain_pct, scale * load * factors.stress_kPa)
        loop.learned.small_stages[loop.stage] = point
