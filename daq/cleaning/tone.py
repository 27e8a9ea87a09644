"""Follow the steady tone of a machine nearby, in raw samples with a row for each channel.

Hum lies above all that a specimen does, so each window's own fit can be subtracted. A tone lies
among it. So a window only corrects the tone that the earlier ones predicted, and counts for little
where the specimen was busy near that frequency.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from soilrig.config.rig import Rig
from soilrig.daq.calibration import Calibration
from soilrig.daq.cleaning.interference import CLEAR_SIGMAS, MAINS_HZ, RawSamples, smooth_terms

_SHIFT = 0.04  # the most that a machine's frequency lies from the qualified one
_GLIDE, _WANDER = 0.002, 0.1  # the shares by which its frequency and its phasor change in a second
_LOUDER, _FAINT = 3.0, 4.0  # times the qualified amplitude or so many steps; more is the specimen
_SHORTEST_S, _RECENT_S, _STALE_S = 0.2, 0.6, 1.0
_BUSY = 10.0  # times the variance of a quiet window
_BAND_HZ = 45.0  # above the tone. What else lies below there is the noise that it must clear
_GRID_HZ = 0.05  # of the fits that are kept ready
_CLEAR = CLEAR_SIGMAS**2 / 2  # for a phasor's square, over the variance of both its parts


class ToneFilter:
    """A Kalman filter of each row's phasor, and one of their common frequency."""

    def __init__(
        self, qualified_Hz: float, amplitudes: RawSamples, resolutions: RawSamples
    ) -> None:
        self.Hz = self._qualified_Hz = qualified_Hz
        self._Hz_variance = (_SHIFT * qualified_Hz / 2) ** 2
        self._rows = [_Row(*each) for each in np.c_[amplitudes, resolutions].tolist()]
        self._middle_s = -math.inf  # of the last window, which is when the phasors are for

    @classmethod
    def qualified(cls, rig: Rig, calibration: Calibration) -> "ToneFilter | None":
        if not (found := rig.qualification) or not found.tone_Hz:
            return None
        sizes = [found.channels[n].tone if n in found.channels else 0 for n in calibration.channels]
        return cls(found.tone_Hz, sizes / calibration.slopes(), calibration.raw_resolutions())

    @property
    def phasors(self) -> Sequence[complex]:
        """Zero where the tone does not stand clear."""
        return [row.phasor if row.clear else 0j for row in self._rows]

    def follow(self, samples: RawSamples, start_s: float, step_s: float) -> None:
        """Take the next window."""
        count = samples.shape[1]
        if count * step_s < _SHORTEST_S or (self.Hz + _BAND_HZ) * step_s > 0.5:
            return
        fit, gain = _fitter(round(self.Hz / _GRID_HZ) * _GRID_HZ, count, step_s)
        parts = (samples - samples[:, :1]) @ fit
        noises = np.vecdot(parts[:, 2:], parts[:, 2:]).tolist()
        seen = [
            (complex(*pair), gain * max(noise, row.rounding)) if noise == noise else (0j, math.inf)
            for pair, noise, row in zip(parts[:, :2].tolist(), noises, self._rows, strict=True)
        ]
        middle_s = start_s + (count - 1) * step_s / 2
        passed_s, self._middle_s = min(middle_s - self._middle_s, 1e3), middle_s
        self._tune(seen, passed_s)
        turn = cmath.exp(1j * math.tau * self.Hz * passed_s)
        change = _WANDER**2 * passed_s + (math.tau * passed_s) ** 2 * self._Hz_variance
        for row, (phasor, variance) in zip(self._rows, seen, strict=True):
            row.correct(turn, change, phasor, variance)

    def wave(self, count: int, start_s: float, step_s: float) -> RawSamples | None:
        """The tone in these samples, unless none is known."""
        if start_s - self._middle_s > _STALE_S or not any(phasors := self.phasors):
            return None
        angles = math.tau * self.Hz * (start_s - self._middle_s + step_s * np.arange(count))
        waves: RawSamples = np.outer(phasors, np.exp(1j * angles)).real
        return waves

    def _tune(self, seen: list[tuple[complex, float]], passed_s: float) -> None:
        """From how far the phasors have turned lately."""
        most_Hz = _SHIFT * self._qualified_Hz
        glide = (_GLIDE * self.Hz) ** 2 * passed_s
        self._Hz_variance = min(self._Hz_variance + glide, (most_Hz / 2) ** 2)
        votes = [
            row.mistuning(*each, self.Hz, self._middle_s)
            for row, each in zip(self._rows, seen, strict=True)
        ]
        if not (weight := sum(weight for _, weight in votes)):
            return
        error_Hz = sum(error_Hz * each for error_Hz, each in votes) / weight
        share = self._Hz_variance / (self._Hz_variance + 1 / weight)
        shift_Hz = self.Hz + share * error_Hz - self._qualified_Hz
        self.Hz = self._qualified_Hz + max(-most_Hz, min(shift_Hz, most_Hz))
        self._Hz_variance *= 1 - share


class _Row:
    def __init__(self, amplitude: float, resolution: float) -> None:
        self._usual = max(amplitude, _FAINT * resolution)
        self.rounding = resolution**2 / 12 + 1e-30
        self.phasor, self._variance, self.clear = 0j, self._usual**2, False
        self._last = (0j, math.inf, -math.inf)

    def mistuning(
        self, seen: complex, variance: float, Hz: float, time_s: float
    ) -> tuple[float, float]:
        """How far the tone is above `Hz`, by its turn since the last quiet window, and the inverse
        of that figure's variance."""
        last, last_variance, last_s = self._last
        recent = 0 < time_s - last_s < _RECENT_S
        if not recent or variance < _BUSY * last_variance:
            self._last = (seen, variance, time_s)
        turned = seen * last.conjugate() / (variance + last_variance)
        if not recent or abs(turned) < _CLEAR / 2 or abs(seen) > _LOUDER * self._usual:
            return 0.0, 0.0
        rad_per_Hz = math.tau * (time_s - last_s)
        error_Hz = cmath.phase(turned * cmath.exp(-1j * rad_per_Hz * Hz)) / rad_per_Hz
        return error_Hz, 2 * abs(turned) * rad_per_Hz**2

    def correct(self, turn: complex, change: float, seen: complex, variance: float) -> None:
        expected = self.phasor * turn
        size = max(abs(expected), self._usual / 10)
        doubt = self._variance + min(change, 4.0) * size**2 + self.rounding / 1e6
        if abs(seen - expected) ** 2 > _CLEAR * (doubt + variance):
            # The machine has started or stopped, or this is the specimen: the next window tells.
            self.phasor, self._variance, self.clear = seen, variance, False
            return
        share = doubt / (doubt + variance)
        self.phasor, self._variance = expected + share * (seen - expected), (1 - share) * doubt
        self.clear = math.sqrt(_CLEAR * self._variance) < abs(self.phasor) < _LOUDER * self._usual


@lru_cache(64)
def _fitter(tone_Hz: float, count: int, step_s: float) -> tuple[RawSamples, float]:
    """Turns samples into the phasor at their middle, and then into figures whose squares add up
    to the variance of what else is in the band. Also the phasor's variance for each unit of that.
    """
    time_s = step_s * (np.arange(count) - (count - 1) / 2)
    angles = math.tau * np.outer(time_s, [tone_Hz, *MAINS_HZ])
    waves = np.stack([np.cos(angles), -np.sin(angles)], axis=2).reshape(count, -1)
    terms = np.hstack([waves, smooth_terms(count, step_s)])
    solve = np.linalg.solve(terms.T @ terms, terms.T)
    orders = np.arange(1, 2 * count * step_s * (tone_Hz + _BAND_HZ))
    band = np.cos(np.outer(np.arange(count) + 0.5, orders * math.pi / count))
    band -= terms @ (solve @ band)
    return np.hstack([solve[:2].T, band / np.linalg.norm(band)]), float((solve[:2] ** 2).sum())
