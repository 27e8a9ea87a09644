"""A multiplexed converter that samples the plant's sensors on a clock."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from soilrig.simulators.disturbance import Disturbance
from soilrig.simulators.plant import CHANNELS, Plant

_NOISE_SAMPLES = 4096


class Sampler:
    """The physics is worked out only at knots, and the samples between them are interpolated.

    Call `advance` one or more times, then `take` the samples of that time.
    """

    def __init__(self, plant: Plant, channels: Sequence[str], rate_Hz: float) -> None:
        self._plant = plant
        self._rate_Hz = rate_Hz
        self._sensors = [plant.sensors[name] for name in channels]
        self._columns = [CHANNELS.index(name) for name in channels]
        acquisition = plant.settings.acquisition
        self._codes = 2 ** (acquisition.bits - 1)
        self._lsb_V = acquisition.range_V / self._codes
        # Each channel is converted later than the one before, and the last ends the scan.
        self.skews_s = [acquisition.skew_s * later for later in reversed(range(len(channels)))]
        self._taken = 0
        self._disturbance = Disturbance(self._sensors, acquisition, rate_Hz)
        self._configure()
        self._knots = [self._knot()]
        self._spans: list[int] = []
        self._waiting = 0

    def advance(self, count: int) -> None:
        """Step the plant through `count` samples, to a new knot."""
        self._plant.step(count / self._rate_Hz)
        if self._revision != self._plant.sensors.revision:
            self._configure()
        self._knots.append(self._knot())
        self._spans.append(count)
        self._waiting += count

    def take(self) -> NDArray[np.float64]:
        """Volts since the last call, with a row for each channel."""
        count, self._waiting = self._waiting, 0
        spans = self._spans
        while len(spans) > 1 and sum(spans) - spans[0] >= count + self._history:
            del spans[0], self._knots[0]
        key = (count, *spans)
        if (weights := self._weights.get(key)) is None:
            if len(self._weights) > 64:
                self._weights.clear()
            weights = self._weights[key] = self._interpolation(count)
        codes: NDArray[np.float64] = (weights @ np.array(self._knots).T[:, :, None])[:, :, 0]
        if self._used + count > self._noise.shape[1]:
            self._draw(max(count, _NOISE_SAMPLES))
        codes += self._noise[:, self._used : self._used + count]
        self._used += count
        self._taken += count
        np.minimum(codes, self._highest, out=codes)
        np.maximum(codes, self._lowest, out=codes)
        np.rint(codes, out=codes)
        codes *= self._lsb_V
        return codes

    def _knot(self) -> list[float]:
        state = self._plant.sensed()
        values = [state[column] for column in self._columns]
        for row in self._distorting:
            values[row] = self._sensors[row].respond(values[row], self._plant.time_s)
        return values

    def _configure(self) -> None:
        sensors = self._sensors
        self._revision = self._plant.sensors.revision
        self._distorting = [row for row, sensor in enumerate(sensors) if sensor.distorts]
        self._delays = [
            (sensor.delay_s + skew_s) * self._rate_Hz
            for sensor, skew_s in zip(sensors, self.skews_s, strict=True)
        ]
        self._history = max(self._delays, default=0.0)
        self._weights: dict[tuple[int, ...], NDArray[np.float64]] = {}
        ends = np.array([[s.volts(s.low), s.volts(s.high)] for s in sensors]).reshape(-1, 2)
        ends = np.clip(ends / self._lsb_V, -self._codes, self._codes - 1)
        self._lowest, self._highest = ends[:, :1].copy(), ends[:, 1:].copy()
        self._draw(0)

    def _draw(self, count: int) -> None:
        """Noise and offset in codes, drawn ahead because each draw has a fixed cost."""
        self._noise = np.empty((len(self._sensors), count))
        for row, sensor in zip(self._noise, self._sensors, strict=True):
            row[:] = sensor.random.normal(
                sensor.volts(sensor.offset) / self._lsb_V,
                sensor.noise / sensor.per_volt / self._lsb_V,
                count,
            )
        self._used = 0
        lsbs = np.array([sensor.per_volt * self._lsb_V for sensor in self._sensors])
        self._noise += self._disturbance.over(self._taken, count) / lsbs[:, None]

    def _interpolation(self, count: int) -> NDArray[np.float64]:
        """Codes for each unit at each knot, indexed by channel, sample and knot."""
        knots = np.cumsum([0, *self._spans])
        samples = knots[-1] - count + 1 + np.arange(count)
        weights = np.empty((len(self._sensors), count, len(knots)))
        for rows, sensor, delay in zip(weights, self._sensors, self._delays, strict=True):
            place = np.interp(samples - delay, knots, np.arange(len(knots)))
            rows[:] = np.maximum(0, 1 - np.abs(place[:, None] - np.arange(len(knots))))
            rows /= sensor.per_volt * self._lsb_V
        return weights
