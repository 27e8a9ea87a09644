"""What reaches the sensors' signals from outside: mains, machines, the room, and switching."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from soilrig.config.simulator import AcquisitionTruth
from soilrig.simulators.sensors import SimulatedSensor

_HARMONICS = {1: 1.0, 2: 0.1, 3: 0.3, 5: 0.15, 7: 0.05}  # of the mains, by share of the fundamental
_SLOW_KNOTS_HZ = 16.0  # so slow noise lies below 8 Hz
_BETWEEN_KNOTS = math.sqrt(2 / 3)  # the rms of straight lines between knots of rms 1
_WANDER_S = 3600.0


class Disturbance:
    def __init__(
        self, sensors: Sequence[SimulatedSensor], truth: AcquisitionTruth, rate_Hz: float
    ) -> None:
        self._sensors, self._truth, self._rate_Hz = sensors, truth, rate_Hz
        waves = {
            truth.mains_Hz * order: [share * sensor.hum for sensor in sensors]
            for order, share in _HARMONICS.items()
        }
        sizes = [*waves.values(), [sensor.tone for sensor in sensors]]
        sizes.append([sensor.wander_per_s * _WANDER_S / math.tau for sensor in sensors])
        amplitudes = np.array(sizes).reshape(len(sizes), -1).T
        used = amplitudes.any(axis=0)
        frequencies_Hz = np.array([*waves, truth.tone_Hz, 1 / _WANDER_S])[used]
        self._rates = 1j * math.tau * frequencies_Hz
        self._waves = np.empty((len(frequencies_Hz), 0), complex)  # kept from the last call
        self._phasors = amplitudes[:, used].astype(complex)
        for row, sensor in zip(self._phasors, sensors, strict=True):
            row[row != 0] *= np.exp(1j * sensor.random.uniform(0, math.tau, np.count_nonzero(row)))
        # Drift counts from the moment of zeroing.
        self._at_start = self._phasors[:, frequencies_Hz < 1 / 60].real.sum(axis=1)
        slow = any(sensor.slow_noise for sensor in sensors)
        self.is_any = bool(used.any() or slow or truth.spikes_per_s)
        self._knots: dict[int, NDArray[np.float64]] = {}

    def over(self, first: int, count: int) -> NDArray[np.float64]:
        """In each sensor's unit, for `count` samples from number `first`."""
        if self._waves.shape[1] != count:
            self._waves = np.exp(np.outer(self._rates, np.arange(count) / self._rate_Hz))
        phasors = self._phasors * np.exp(self._rates * first / self._rate_Hz)
        added: NDArray[np.float64] = (phasors @ self._waves).real - self._at_start[:, None]
        if count and any(sensor.slow_noise for sensor in self._sensors):
            time_s = (first + np.arange(count)) / self._rate_Hz
            self._add_slow_noise(added, time_s * _SLOW_KNOTS_HZ)
        if spikes := self._truth.spikes_per_s * count / self._rate_Hz:
            for row, sensor in zip(added, self._sensors, strict=True):
                for _ in range(sensor.random.poisson(spikes)):
                    size = sensor.random.uniform(0.7, 1.3) * sensor.random.choice([-1, 1])
                    row[sensor.random.integers(count)] += size * sensor.spike
        return added

    def _add_slow_noise(self, added: NDArray[np.float64], place: NDArray[np.float64]) -> None:
        """Straight lines between random knots. Those that the last call drew are kept."""
        numbers = range(int(place[0]), int(place[-1]) + 2)
        knots = np.array([s.random.standard_normal(len(numbers)) for s in self._sensors])
        for number in self._knots.keys() & numbers:
            knots[:, number - numbers[0]] = self._knots[number]
        self._knots = dict(zip(numbers, knots.T, strict=True))
        places = np.array(numbers)
        for row, sensor, values in zip(added, self._sensors, knots, strict=True):
            row += np.interp(place, places, values * sensor.slow_noise / _BETWEEN_KNOTS)
