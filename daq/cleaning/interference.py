"""Find mains hum and lone spikes in raw samples, which have a row for each channel."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

RawSamples = NDArray[np.float64]

MAINS_HZ = (50.0, 60.0)
HARMONICS = 7
SHORTEST_HUM_S = 0.08  # in less, 50 Hz cannot be told from 60
LONGEST_SPIKE_S = 0.004  # a sample that lasts longer may be all that is seen of a real event
_LOWEST_HZ = 20.0  # an alias any lower could be the loading itself
CLEAR_SIGMAS = 4.5  # noise alone passes this once in 25,000 tries
_SELDOM = 0.1  # of the time
_SPIKE_SIGMAS = 8.0
_LONE = 5.0  # times what its neighbours leave of a straight line
_MOST_SPIKES = 20  # in one row at one time; more is a noisy sensor, which must be seen as one


@dataclass(frozen=True)
class Hum:
    """The real part of `phasors`, a column for each harmonic, turning from the first sample."""

    mains_Hz: float
    orders: NDArray[np.intp]
    phasors: NDArray[np.complex128]

    def wave(self, count: int, step_s: float) -> RawSamples:
        turning = _turning(self.mains_Hz, count, step_s)[1]
        return np.hstack([self.phasors.real, self.phasors.imag]) @ turning


def find_hum(samples: RawSamples, step_s: float) -> Hum | None:
    """Only the harmonics that stand clear of all else in their row."""
    count, best, most = samples.shape[1], None, 0.0
    if count * step_s < SHORTEST_HUM_S:
        return None
    centred = samples - samples[:, :1]
    energy = np.vecdot(centred, centred)
    gaps = ~np.isfinite(energy)
    centred[gaps] = energy[gaps] = 0.0
    for mains_Hz in MAINS_HZ:
        orders = _turning(mains_Hz, count, step_s)[0]
        if not len(orders) or count < 4 * len(orders) + 12:
            continue
        basis, solve = _fitter(mains_Hz, count, step_s)
        along = centred @ basis
        left = np.maximum(energy - np.vecdot(along, along), 1e-9 * energy) + 1e-300
        parts = along @ solve
        real, imaginary = parts[:, : len(orders)], parts[:, len(orders) :]
        sigmas2 = (real**2 + imaginary**2) * ((count - basis.shape[1]) * count / 2 / left)[:, None]
        clear = sigmas2 > CLEAR_SIGMAS**2
        # The fundamental or the second harmonic: 300 Hz belongs to both mains.
        if (evidence := (sigmas2 * clear)[:, :3].sum()) > most:
            best, most = Hum(mains_Hz, orders, (real + 1j * imaginary) * clear), evidence
    return best


@lru_cache(64)
def _turning(mains_Hz: float, count: int, step_s: float) -> tuple[NDArray[np.intp], RawSamples]:
    """The harmonics that this rate can tell apart, and their cosines and negative sines."""
    rate_Hz, aliases_Hz, orders = 1 / step_s, [0.0], []
    for order in range(1, HARMONICS + 1):
        alias_Hz = abs(math.remainder(order * mains_Hz, rate_Hz))
        if alias_Hz < 0.47 * rate_Hz and min(abs(alias_Hz - a) for a in aliases_Hz) >= _LOWEST_HZ:
            aliases_Hz.append(alias_Hz)
            orders.append(order)
    angles = np.outer(orders, math.tau * mains_Hz * step_s * np.arange(count))
    return np.array(orders, np.intp), np.vstack([np.cos(angles), -np.sin(angles)])


@lru_cache(64)
def _fitter(mains_Hz: float, count: int, step_s: float) -> tuple[RawSamples, RawSamples]:
    """An orthonormal basis for hum on a smooth signal, and what turns that into phasors."""
    turning = _turning(mains_Hz, count, step_s)[1]
    basis, triangle = np.linalg.qr(np.hstack([turning.T, smooth_terms(count, step_s)]))
    return basis, np.linalg.inv(triangle).T[:, : len(turning)]


@lru_cache(64)
def smooth_terms(count: int, step_s: float) -> RawSamples:
    """Columns that follow the loading through a window."""
    degree = min(5, int(count * step_s * _LOWEST_HZ))
    return np.asarray(np.polynomial.legendre.legvander(np.linspace(-1, 1, count), degree), float)


def bends(samples: RawSamples) -> RawSamples:
    """The size of each second difference."""
    steps = samples[:, 1:] - samples[:, :-1]
    return np.abs(steps[:, 1:] - steps[:, :-1])


def noise_of(sizes: RawSamples) -> RawSamples:
    """The standard deviation of each row's samples, from their `bends`."""
    return np.asarray(sizes.mean(axis=1) / math.sqrt(12 / math.pi))


def spike_limits(noise: RawSamples, resolutions: RawSamples) -> RawSamples:
    """The bend above which a sample is looked at, as a column."""
    return (_SPIKE_SIGMAS * math.sqrt(6) * np.fmax(noise, resolutions / 2))[:, None]


def mend_spikes(samples: RawSamples, suspect: NDArray[np.bool_], first: int = 0) -> list[int]:
    """Put each lone sample from `first` on back in line. Returns the row of each.

    `suspect` marks the `bends` that are too large. Two wild samples together are left alone.
    """
    repaired, last = [], samples.shape[1] - 1
    for row in np.flatnonzero(suspect.any(axis=1)).tolist():
        middles = (suspect[row].nonzero()[0] + 1).tolist()
        if len(middles) > 3 * _MOST_SPIKES:
            continue
        ends = [end for end, beside in ((0, 1), (last, last - 1)) if beside in middles]
        for index in (*middles, *ends):
            start = max(0, min(index - 2, last - 4))
            around = samples[row, start : start + 5].tolist()
            if index >= first and (value := _in_line(around, index - start)) is not None:
                samples[row, index] = value
                repaired.append(row)
    return repaired


def _in_line(five: list[float], index: int) -> float | None:
    """Where the other four put this one, if it is far from there."""
    others = [(place, value) for place, value in enumerate(five) if place != index]
    (first, low), *between, (last, high) = others
    slope = (high - low) / (last - first)
    scatter = max(abs(value - low - slope * (place - first)) for place, value in between)
    expected = low + slope * (index - first)
    return (
        expected
        if abs(five[index] - expected) > _LONE * scatter * (1 + (index in (0, 4)))
        else None
    )


@dataclass
class Tally:
    """How long a wave was found for, at which frequencies, and how large, by row."""

    by_Hz_s: dict[float, float] = field(default_factory=dict)
    found_s: dict[int, float] = field(default_factory=dict)
    integral: dict[int, float] = field(default_factory=dict)  # of its amplitude, over time

    def add(self, frequency_Hz: float, amplitudes: Iterable[float], span_s: float) -> None:
        self.by_Hz_s[frequency_Hz] = self.by_Hz_s.get(frequency_Hz, 0.0) + span_s
        for row, size in enumerate(amplitudes):
            if size:
                self.found_s[row] = self.found_s.get(row, 0.0) + span_s
                self.integral[row] = self.integral.get(row, 0.0) + size * span_s

    def amplitude(self, row: int, searched_s: float) -> float:
        """The mean, or 0 where it was found so seldom that it may have been noise."""
        found_s = self.found_s.get(row, 0.0)
        return self.integral[row] / found_s if found_s > _SELDOM * searched_s else 0.0

    def frequency_Hz(self, searched_s: float) -> float | None:
        found = any(self.amplitude(row, searched_s) for row in self.found_s)
        return max(self.by_Hz_s, key=self.by_Hz_s.__getitem__) if found else None


@dataclass
class Removed:
    """What was taken out of a run's samples, in raw units, by row."""

    duration_s: float = 0.0  # that was searched
    hums: Tally = field(default_factory=Tally)
    tones: Tally = field(default_factory=Tally)
    spikes: dict[int, int] = field(default_factory=dict)

    def hum(self, row: int) -> float:
        return self.hums.amplitude(row, self.duration_s)

    def tone(self, row: int) -> float:
        return self.tones.amplitude(row, self.duration_s)

    @property
    def mains_Hz(self) -> float | None:
        return self.hums.frequency_Hz(self.duration_s)

    @property
    def tone_Hz(self) -> float | None:
        return self.tones.frequency_Hz(self.duration_s)


def clean(
    samples: NDArray[Any],
    step_s: float,
    resolutions: RawSamples,
    removed: Removed,
    silence: Callable[[RawSamples], None] | None = None,
) -> NDArray[Any]:
    """A stretch of a fraction of a second, less its spikes and its hum.

    `silence` takes a tone out in place, after the spikes that would mislead it.
    """
    count = samples.shape[1]
    if step_s > LONGEST_SPIKE_S or (count < 20 and not silence):
        return samples
    samples = samples.astype(np.float64)
    if count >= 20:
        sizes = bends(samples)
        usual = np.minimum(sizes, 4 * sizes.mean(axis=1, keepdims=True))  # or a spike hides itself
        if (suspect := sizes > spike_limits(noise_of(usual), resolutions)).any():
            for row in mend_spikes(samples, suspect):
                removed.spikes[row] = removed.spikes.get(row, 0) + 1
        removed.duration_s += count * step_s
    if silence:
        silence(samples)
    if hum := find_hum(samples, step_s):
        samples -= hum.wave(count, step_s)
        removed.hums.add(hum.mains_Hz, np.linalg.norm(hum.phasors, axis=1).tolist(), count * step_s)
    return samples
