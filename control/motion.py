"""A ground motion as a course to follow: of unit peak, stretched in time, and from rest to rest."""

import math
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from soilrig.analysis.results import LARGE_PEAK
from soilrig.analysis.signal.turns import extreme_rows
from soilrig.config.names import readable

if TYPE_CHECKING:
    from soilrig.analysis.readers.motions import Motion

_RIPPLE = 0.01  # of the peak: a smaller reversal is not worth crossing the backlash for
_DEAD_BAND = 0.05  # a half cycle must pass this
_EASING_STEPS = 10


class Half(NamedTuple):
    """From one crossing of zero to the next."""

    end_s: float
    peak: float


class Course:
    """Between samples it is a monotonic cubic, so its peaks are the record's own."""

    def __init__(self, motion: "Motion", stretch: float, name: str = "") -> None:
        self.name = name
        self.motion, self.stretch, self._step_s = motion, stretch, motion.step_s * stretch
        unit = motion.acceleration / abs(motion.peak)
        # A record need not start or end at zero.
        lead, tail = _easing(unit[0]), _easing(unit[-1]) or [0.0]
        unit = np.r_[lead, unit, tail[::-1]]
        before, after = np.diff(unit, prepend=unit[0]), np.diff(unit, append=unit[-1])
        monotonic = before * after > 0
        slopes = monotonic * 2 * before * after / np.where(monotonic, before + after, 1)
        self._values: list[float] = unit.tolist()
        self._slopes: list[float] = slopes.tolist()
        self.duration_s = self._step_s * (len(unit) - 1)
        turns = [*extreme_rows(self._values, _RIPPLE), len(unit) - 1]
        self.turns_s = [self._step_s * row for row in turns]
        self.halves = self._halves()
        # Of the sine wave of the same peak that rises as fast, or bends as its large peaks do.
        large = np.convolve(abs(unit) > LARGE_PEAK, np.ones(5), "same") > 0
        fastest = max(math.sqrt(abs(after - before)[large].max()), abs(after).max())
        self.frequency_Hz = float(fastest / self._step_s / math.tau)

    @classmethod
    def read(
        cls, path: str, stretch: float, column: str | int | None = None, step_s: float | None = None
    ) -> "Course":
        from soilrig.analysis.readers.motions import read_motion  # the readers are slow to import

        return cls(read_motion(path, column, step_s), stretch, readable(PurePath(path).name))

    def value(self, time_s: float) -> float:
        place = time_s / self._step_s
        if not 0 < place < len(self._values) - 1:
            return self._values[0 if place <= 0 else -1]
        row, share = int(place), place % 1
        start, rise = self._values[row], self._values[row + 1] - self._values[row]
        first, second = self._slopes[row] - rise, rise - self._slopes[row + 1]
        return start + share * (rise + (1 - share) * (first + share * (second - first)))

    def _halves(self) -> list[Half]:
        halves: list[Half] = []
        peak, crossed = 0.0, 0
        for row, value in enumerate(self._values):
            if value * peak > 0:
                peak, crossed = max(peak, value, key=abs), row
            elif abs(value) > _DEAD_BAND:
                if peak:
                    before, after = self._values[crossed : crossed + 2]
                    halves.append(Half(self._step_s * (crossed + before / (before - after)), peak))
                peak, crossed = value, row
        return [*halves, Half(self.duration_s, peak)]


def _easing(end: float) -> list[float]:
    """From zero to just short of an end that is far from it."""
    steps = _EASING_STEPS if abs(end) > _RIPPLE else 0
    return list(np.linspace(0, end, steps, endpoint=False))
