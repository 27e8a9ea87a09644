"""What a still sensor's spectrum shows: a steady tone, slow noise, and the even noise of a sample.

Samples have a row for each channel.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
SLOW_HZ = 8.0  # anything slower could be the loading itself, so it can never be taken out
_PIECE_S = 1.0  # short enough for a motor's speed to be steady
_MAINS_HZ, _HARMONICS, _BESIDE_MAINS_HZ = (50.0, 60.0), 7, 2.5
_HIGHEST_TONE_HZ = 100.0  # a tick's mean leaves little of a faster one
_CLEAR = 8.0  # times the power on either side of it
_MEDIAN = 0.88  # of a piece's slow power, over its mean: it has about six degrees of freedom
_BESIDE = (3, 4, 5)  # lines of the spectrum, beyond the window's own width


class NoiseLevels(NamedTuple):
    even: float  # the rms of a sample, as if its fast noise were spread over every frequency
    slow: float  # the rms of what is there besides, at the lowest


def _spectra(samples: Floats, step_s: float) -> tuple[Floats, NDArray[np.complex128]]:
    """Of pieces that half overlap, by row, piece and line. Even noise of rms 1 has a power of 1."""
    count = 2 * round(_PIECE_S / step_s / 2)
    pieces = np.lib.stride_tricks.sliding_window_view(samples, count, axis=1)[:, :: count // 2]
    ramp, window = np.linspace(-1, 1, count), np.hanning(count + 1)[:-1]
    pieces = pieces - pieces.mean(axis=2, keepdims=True)
    pieces = pieces - (pieces @ ramp / (ramp @ ramp))[..., None] * ramp
    lines_Hz = np.arange(count // 2 + 1) / (count * step_s)
    return lines_Hz.astype(float), np.fft.rfft(pieces * window) / np.linalg.norm(window)


def _resolves(samples: Floats, step_s: float) -> bool:
    return 1 / step_s >= 5 * SLOW_HZ and samples.shape[-1] * step_s >= 1.9 * _PIECE_S


def find_tone_Hz(samples: Floats, step_s: float) -> float | None:
    """The frequency of the clearest tone that is not the mains'."""
    if not _resolves(samples, step_s):
        return None
    lines_Hz, spectra = _spectra(samples, step_s)
    power = np.median(np.abs(spectra) ** 2, axis=1)  # a knock or a spike is in few pieces
    allowed = (lines_Hz > SLOW_HZ) & (lines_Hz < min(_HIGHEST_TONE_HZ, 0.4 / step_s))
    for mains_Hz in _MAINS_HZ:
        for order in range(1, _HARMONICS + 1):
            alias_Hz = abs(math.remainder(order * mains_Hz, 1 / step_s))
            allowed &= np.abs(lines_Hz - alias_Hz) > _BESIDE_MAINS_HZ
    sides = [np.median([np.roll(power, way * n, 1) for n in _BESIDE], axis=0) for way in (1, -1)]
    # Hum may fill one side, and slow noise falls away towards the other.
    floor = np.maximum(np.minimum(*sides), np.median(power, axis=1, keepdims=True))
    summit = (power >= np.roll(power, 1, 1)) & (power >= np.roll(power, -1, 1))
    # A line of noise is steady by chance only in a short record.
    turns = spectra[:, 2:] * spectra[:, :-2].conj()
    steady = np.abs(turns.sum(axis=1)) / (np.abs(turns).sum(axis=1) + 1e-300)
    clearness = power / (floor + 1e-300) * allowed * summit * (steady > 0.8)
    row, line = np.unravel_index(clearness.argmax(), clearness.shape)
    if clearness[row, line] < _CLEAR * (1 + 20 / spectra.shape[1] ** 1.5):
        return None
    # From piece to piece it turns half a turn for each line, and more for what lies between lines.
    turn = np.vdot(spectra[row, :-1, line], spectra[row, 1:, line]) * (-1) ** line
    return float(lines_Hz[line] + np.angle(turn) / math.pi * lines_Hz[1])


def tone_in(samples: Floats, step_s: float, tone_Hz: float) -> Floats:
    """The tone alone, fitted piece by piece on top of whatever moves slowly."""
    fitted = []
    count = max(1, round(samples.shape[1] * step_s / _PIECE_S))
    for piece in np.array_split(samples, count, axis=1):
        angle = math.tau * tone_Hz * step_s * np.arange(piece.shape[1])
        wave = np.column_stack([np.cos(angle), np.sin(angle)])
        degree = min(12, int(len(angle) * step_s * tone_Hz))
        smooth = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(angle)), degree)
        weights = np.sqrt(np.hanning(len(angle) + 2)[1:-1])[:, None]  # so hum does not leak in
        parts = np.linalg.lstsq(weights * np.hstack([wave, smooth]), weights * piece.T)[0]
        fitted.append((wave @ parts[:2]).T)
    return np.hstack(fitted)


def noise_levels(values: Floats, step_s: float) -> NoiseLevels | None:
    """Of samples without hum or tone. None if they are too few or too slow to tell the two."""
    if not _resolves(values, step_s):
        return None
    lines_Hz, spectra = _spectra(values[None], step_s)
    power, fast = np.abs(spectra[0]) ** 2, lines_Hz > 1.5 * SLOW_HZ
    even = float(power[:, fast].mean())
    # The lowest two lines hold drift, and a drive that keeps its place. The next stand for them.
    extra = power[:, ~fast][:, 2:] - even
    usual = float(np.median(extra.sum(axis=1) + 1.5 * extra[:, :2].mean(axis=1))) / _MEDIAN
    chance = 4 * even * math.sqrt(2 * extra.shape[1] / len(extra))
    slow = math.sqrt(usual / (len(lines_Hz) - 1)) if usual > chance else 0.0
    return NoiseLevels(math.sqrt(even), slow)
