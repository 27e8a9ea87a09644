"""The reference waves."""

import math
from dataclasses import dataclass, field

from soilrig.config.steps import Waveform
from soilrig.control.motion import Course

_EASING_TURNS = 0.18


@dataclass(frozen=True, slots=True)
class Wave:
    """Starts at `centre`, rising. A one-way wave goes up to `centre + amplitude` and back."""

    shape: Waveform
    amplitude: float
    frequency_Hz: float
    centre: float = 0.0
    cycles: int = field(default=1, kw_only=True)
    one_way: bool = False
    eased: bool = False  # whether it sets off from rest, and is on time again before its peak
    reverse: float | None = None  # the amplitude below the centre, if it differs

    @property
    def extremes(self) -> tuple[float, float]:
        below = (self.reverse or self.amplitude) * (not self.one_way)
        return self.centre - below, self.centre + self.amplitude

    def value(self, time_s: float) -> float:
        turns = time_s * self.frequency_Hz
        if self.eased and 0 < turns < _EASING_TURNS:
            share = turns / _EASING_TURNS
            turns *= share * (2 - share)
        if self.one_way:
            return self.centre + self.amplitude * (1 + self._unit(turns - 0.25)) / 2
        unit = self._unit(turns)
        return self.centre + unit * (self.reverse if self.reverse and unit < 0 else self.amplitude)

    def _unit(self, turns: float) -> float:
        if self.shape == "sine":
            return math.sin(math.tau * turns)
        return abs(4 * ((turns - 0.25) % 1.0) - 2) - 1


@dataclass(frozen=True, slots=True, eq=False)
class Irregular:
    """A ground motion about `centre`, whose largest peak is `amplitude` from it."""

    course: Course
    amplitude: float
    centre: float = 0.0

    @property
    def frequency_Hz(self) -> float:
        return self.course.frequency_Hz

    @property
    def extremes(self) -> tuple[float, float]:
        peaks = [self.value(time_s) for time_s in self.course.turns_s]
        return min(self.centre, *peaks), max(self.centre, *peaks)

    def value(self, time_s: float) -> float:
        return self.centre + self.amplitude * self.course.value(time_s)


LoadHistory = Wave | Irregular
