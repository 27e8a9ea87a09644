"""A wave as a law pursues it: half cycle by half cycle, each to its peak."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right

from soilrig.analysis.results import LARGE_PEAK
from soilrig.control.waves import Irregular, LoadHistory, Wave

_PATIENCE = 0.15  # of a cycle
_LEAST_AMPLITUDE = 0.3  # of a motion's peak, to which the laws scale their care


def pursue(wave: LoadHistory, time_s: float) -> "Pursuit":
    return _OfWave(wave, time_s) if isinstance(wave, Wave) else _OfMotion(wave, time_s)


class Pursuit(ABC):
    """Waits a little at a peak that has not been reached, as the amplitude matters most."""

    peak: float
    direction: int
    amplitude: float
    half_cycles: float  # from a reversal
    _half: int
    _peak_s: float
    _patience_s: float

    def __init__(self, wave: LoadHistory, time_s: float) -> None:
        self._wave, self._time_s = wave, time_s
        # The faster the wave, the more of it is lost in creeping up to a peak.
        self._near = 0.001 + 0.003 * min(wave.frequency_Hz, 1.0)
        self.half_cycles = self._count(time_s)
        self._begin(math.floor(self.half_cycles))

    def follows(self, wave: LoadHistory, time_s: float) -> bool:
        """False for another wave, or for the same one started again."""
        before_s, self._time_s = self._time_s, time_s
        return (wave is self._wave or wave == self._wave) and time_s >= before_s

    def value(self, time_s: float) -> float:
        return self.peak if time_s >= self._peak_s else self._wave.value(time_s)

    def turn(self, reached: float, time_s: float) -> bool:
        """Start the next half cycle if this one is over."""
        self.half_cycles = self._count(time_s)
        if time_s < self._peak_s:
            return False
        short = (self.peak - reached) * self.direction > self._near * self.amplitude
        if short and time_s - self._peak_s < self._patience_s:
            return False
        self._begin(self._half + 1)
        return True

    @abstractmethod
    def _count(self, time_s: float) -> float: ...

    @abstractmethod
    def _begin(self, half: int) -> None: ...


class _OfWave(Pursuit):
    def __init__(self, wave: Wave, time_s: float) -> None:
        both_ways = wave.amplitude + (wave.reverse or wave.amplitude)
        self.amplitude = abs(both_ways) / (4 if wave.one_way else 2)
        self._shift = 0.0 if wave.one_way else 0.25
        self._patience_s = _PATIENCE / wave.frequency_Hz
        super().__init__(wave, time_s)

    def _count(self, time_s: float) -> float:
        return 2 * (time_s * self._wave.frequency_Hz + self._shift)

    def _begin(self, half: int) -> None:
        self._half = half
        self._peak_s = ((half + 1) / 2 - self._shift) / self._wave.frequency_Hz
        self.peak = self._wave.value(self._peak_s)
        self.direction = 1 if (half % 2 == 0) == (self._wave.amplitude > 0) else -1


class _OfMotion(Pursuit):
    """Each way from one turn to the next is a half cycle, with an amplitude of its own."""

    def __init__(self, wave: Irregular, time_s: float) -> None:
        self._turns_s = [0.0, *wave.course.turns_s, math.inf]
        super().__init__(wave, time_s)

    def _count(self, time_s: float) -> float:
        half = bisect_right(self._turns_s, time_s, 1) - 1
        start_s, end_s = self._turns_s[half : half + 2]
        return half + (time_s - start_s) / (end_s - start_s)

    def _begin(self, half: int) -> None:
        wave, self._half = self._wave, half
        start_s, self._peak_s = self._turns_s[half : half + 2]
        self.peak = wave.value(self._peak_s)
        swing = self.peak - wave.value(start_s)
        self.direction = 1 if swing > 0 else -1
        self.amplitude = max(abs(swing) / 2, _LEAST_AMPLITUDE * wave.amplitude)
        # Only a large peak is worth the time, which the next one must make up.
        large = self.direction * (self.peak - wave.centre) > 0.8 * LARGE_PEAK * wave.amplitude
        self._patience_s = _PATIENCE / wave.frequency_Hz * large
