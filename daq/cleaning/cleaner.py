"""Each tick's readings as the control laws need them: without hum, tone or spikes, and with no
delay."""

import cmath
import math
from functools import cache
from operator import le, sub

import numpy as np

from soilrig.daq.cleaning import interference
from soilrig.daq.cleaning.interference import Hum, RawSamples
from soilrig.daq.cleaning.tone import ToneFilter

QUIET_S = 0.1  # whole periods of either mains; no longer, as the drives have no feedback yet
WINDOW_S = 0.25
# How often the noise is measured where there is no hum to follow, and in a hold.
_QUIET_WINDOW_S, _HOLD_WINDOW_S = 1.0, 3.0
_LEAD = 4  # earlier samples, by which a tick's own are judged
_NOISE_RISE, _NOISE_FALL = 0.5, 0.1  # of the change, for each window
_DRIFT_GAIN = 0.3
_FEW = 20  # samples in a tick


def level_of(quiet: RawSamples) -> list[float]:
    """The mean of each row at rest, less its two ends, where a spike would be."""
    ordered = np.sort(quiet, axis=1)[:, 1:-1] if quiet.shape[1] >= 20 else quiet
    return list(np.where(np.isnan(quiet).any(axis=1), np.nan, ordered.mean(axis=1)).tolist())


@cache
def _mean(count: int) -> RawSamples:
    return np.full(count, 1 / count)


@cache
def _mean_and_bends(count: int) -> RawSamples:
    """Turns a tick's samples and their lead into their mean, and then their second differences."""
    bends = np.diff(np.eye(_LEAD + count), 2, axis=0)[_LEAD - 2 :]
    return np.vstack([np.r_[np.zeros(_LEAD), _mean(count)], bends])


class Cleaner:
    """What was fitted to the last window is subtracted from the next, which adds no lag.

    `noise` is that of one sample of each row, and `revision` counts its changes. All is raw.
    Samples are kept one scan after another, so that a tick's lie together.
    """

    def __init__(
        self,
        quiet: RawSamples,
        rate_Hz: float,
        resolutions: RawSamples,
        tone: ToneFilter | None = None,
    ) -> None:
        self._step_s, self._resolutions, self._tone = 1 / rate_Hz, resolutions, tone
        self._window = round(WINDOW_S * rate_Hz)
        self._active = self._step_s <= interference.LONGEST_SPIKE_S and quiet.shape[1] >= 20
        self.noise, self.revision = np.zeros(len(quiet)), 0
        if not self._active:
            return
        self._scans = np.empty((8 * self._window, len(quiet)))
        self._used = self._count = 0  # in `_scans`, and ever
        self._keep(quiet, quiet.shape[1])
        self._fitted = self._listened = 0  # the counts at the last look for hum, and for the tone
        self._hum: RawSamples | None = None  # of the scans from then on
        self._sound: RawSamples | None = None
        self._last: tuple[Hum, int] | None = None  # and the length of its window
        self._drift_Hz = 0.0  # of the mains from its nominal frequency
        self._fit()

    def means(self, block: RawSamples) -> list[float]:
        count = block.shape[1]
        if not self._active or count > self._window:
            if self._active:
                self._keep(block[:, -self._window :], count)
            return list((np.add.reduce(block, axis=1) / count).tolist())
        slow = count * self._step_s >= interference.SHORTEST_HUM_S  # so its mean rejects hum
        if self._tone and self._count - self._listened >= self._window:
            self._listen(self._tone)
        if (self._count - self._fitted) * self._step_s >= (_HOLD_WINDOW_S if slow else self._due_s):
            self._fit()
        self._keep(block, count)
        means = self._mended_means(count)
        if self._hum is not None and not slow:
            means = self._less(means, self._hum, self._fitted, count)
        if self._sound is not None:
            means = self._less(means, self._sound, self._listened, count)
        return means

    def _mended_means(self, count: int) -> list[float]:
        """A quick look comes first, as nearly every tick is clean."""
        recent = self._scans[self._used - count - _LEAD : self._used]
        if count <= _FEW:
            means, *bends = _mean_and_bends(count).dot(recent).tolist()
            if all(map(le, map(math.hypot, *bends), self._limit_list)):
                return list(means)
        steps = recent[1:] - recent[:-1]
        suspect = np.abs(steps[1:] - steps[:-1]) > self._limits[: len(steps) - 1]
        if np.count_nonzero(suspect):
            interference.mend_spikes(recent.T, suspect.T, _LEAD)
        return list(_mean(count).dot(recent[_LEAD:]).tolist())

    def _less(self, means: list[float], wave: RawSamples, start: int, count: int) -> list[float]:
        end = self._count - start
        if end > len(wave):
            return means
        return list(map(sub, means, _mean(count).dot(wave[end - count : end]).tolist()))

    def _keep(self, block: RawSamples, passed: int) -> None:
        count, scans = block.shape[1], self._scans
        if self._used + count > len(scans):
            scans[: self._window] = scans[self._used - self._window : self._used]
            self._used = self._window
        scans[self._used : self._used + count] = block.T
        self._used += count
        self._count += passed

    def _latest(self) -> tuple[RawSamples, float]:
        """A window, with a row for each channel, and when it starts."""
        count = min(self._used, self._window)
        return self._scans[self._used - count : self._used].T, (self._count - count) * self._step_s

    def _listen(self, tone: ToneFilter) -> None:
        tone.follow(*self._latest(), self._step_s)
        ahead = tone.wave(2 * self._window, self._count * self._step_s, self._step_s)
        self._sound, self._listened = None if ahead is None else ahead.T.copy(), self._count

    def _fit(self) -> None:
        window, start_s = self._latest()
        window, count = window.copy(), window.shape[1]
        if self._tone and (sound := self._tone.wave(count, start_s, self._step_s)) is not None:
            window -= sound
        hum = interference.find_hum(window, self._step_s)
        quiet = not hum and self._last is None and count == self._window
        self._hum, self._due_s = None, _QUIET_WINDOW_S if quiet else count * self._step_s
        if hum:
            window -= hum.wave(count, self._step_s)
            self._predict(hum, count)
        self._last, self._fitted = (hum, count) if hum else None, self._count
        noise = interference.noise_of(interference.bends(window))
        change = np.where(np.isnan(noise), 0.0, noise - self.noise)
        self.noise += change * (
            np.where(change > 0, _NOISE_RISE, _NOISE_FALL) if self.revision else 1
        )
        limits = interference.spike_limits(self.noise, self._resolutions).T
        self._limits, self._limit_list = limits.repeat(self._window + _LEAD, 0), limits[0].tolist()
        self.revision += 1

    def _predict(self, hum: Hum, count: int) -> None:
        span_s, since_s = count * self._step_s, (self._count - self._fitted) * self._step_s
        if self._last and self._last[1] == count and since_s < 2 * WINDOW_S:
            last = self._last[0]
            if last.mains_Hz == hum.mains_Hz:
                turned = complex(np.vdot(last.phasors[:, 0], hum.phasors[:, 0]))
                turned *= cmath.exp(-1j * math.tau * hum.mains_Hz * hum.orders[0] * since_s)
                drift_Hz = cmath.phase(turned) / (math.tau * hum.orders[0] * since_s)
                self._drift_Hz += _DRIFT_GAIN * (drift_Hz - self._drift_Hz) * bool(turned)
        onward = np.exp(1j * math.tau * hum.orders * (hum.mains_Hz + self._drift_Hz) * span_s)
        ahead = Hum(hum.mains_Hz, hum.orders, hum.phasors * onward)
        self._hum = ahead.wave(2 * self._window, self._step_s).T.copy()
