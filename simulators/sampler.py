"""A multiplexed converter that samples the plant's sensors on a clock."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from soilrig.simulators.disturbance import Disturbance
from soilrig.simulators.plant import CHANNELS, Plant

_NOISE_SAMPLES = 4096
_FEW = 20  # samples, for which one product of all channels is quicker than one for each
Floats = NDArray[np.float64]


class Sampler:
    """The physics is worked out only at knots, and the samples between them are interpolated.

    Call `advance` one or more times, then `take` the samples of that time. Knots, noise and codes
    are flat, one scan after another, since numpy is quickest to start on such arrays.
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
        self._taken = self._used = 0
        self._disturbance = Disturbance(self._sensors, acquisition, rate_Hz)
        self._configure()
        self._knots = self._knot()
        self._spans: list[int] = []
        self._waiting = 0

    def advance(self, count: int) -> None:
        """Step the plant through `count` samples, to a new knot."""
        self._plant.step(count / self._rate_Hz)
        if self._revision != self._plant.sensors.revision:
            self._configure()
        self._knots += self._knot()
        self._spans.append(count)
        self._waiting += count

    def take(self) -> Floats:
        """Volts since the last call, with a row for each channel."""
        count, self._waiting = self._waiting, 0
        spans, width = self._spans, len(self._sensors)
        while len(spans) > 1 and sum(spans) - spans[0] >= count + self._history:
            del spans[0], self._knots[:width]
        key = (count, *spans)
        if (recipe := self._recipes.get(key)) is None:
            if len(self._recipes) > 64:
                self._recipes.clear()
            recipe = self._recipes[key] = self._recipe(count)
        weights, lowest, highest, lsbs_V = recipe
        knots = np.fromiter(self._knots, float, len(self._knots))
        if count <= _FEW:
            codes: Floats = weights.dot(knots)
        else:
            codes = (weights @ knots.reshape(len(spans) + 1, width, 1).swapaxes(0, 1)).T.ravel()
        if self._used + len(codes) > len(self._noise):
            self._draw(max(count, _NOISE_SAMPLES))
        start, self._used = self._used, self._used + len(codes)
        self._taken += count
        codes += self._noise[start : self._used]
        codes = np.rint(np.maximum(np.minimum(codes, highest), lowest))
        codes *= lsbs_V
        return codes.reshape(count, width).T

    def _knot(self) -> list[float]:
        values = list(map(self._plant.sensed().__getitem__, self._columns))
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
        self._recipes: dict[tuple[int, ...], tuple[Floats, Floats, Floats, Floats]] = {}
        self._draw(0)

    def _draw(self, count: int) -> None:
        """Noise and offset in codes, drawn ahead because each draw has a fixed cost."""
        noise = np.empty((len(self._sensors), count))
        for row, sensor in zip(noise, self._sensors, strict=True):
            row[:] = sensor.random.normal(
                sensor.volts(sensor.offset) / self._lsb_V,
                sensor.noise / sensor.per_volt / self._lsb_V,
                count,
            )
        lsbs = np.array([sensor.per_volt * self._lsb_V for sensor in self._sensors])
        noise += self._disturbance.over(self._taken, count) / lsbs[:, None]
        self._noise, self._used = noise.T.ravel(), 0

    def _recipe(self, count: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Each code's weights of the knots, its lowest and highest values, and its volts."""
        weights, width = self._interpolation(count), len(self._sensors)
        if count <= _FEW:
            weights = np.einsum("csk,cd->sckd", weights, np.eye(width))
            weights = np.ascontiguousarray(weights).reshape(count * width, len(self._knots))
        ends = np.array([[s.volts(s.low), s.volts(s.high)] for s in self._sensors]).reshape(-1, 2)
        lowest, highest = np.clip(ends / self._lsb_V, -self._codes, self._codes - 1).T
        lsbs_V = np.full(count * width, self._lsb_V)
        return weights, np.tile(lowest, count), np.tile(highest, count), lsbs_V

    def _interpolation(self, count: int) -> Floats:
        """Codes for each unit at each knot, indexed by channel, sample and knot."""
        knots = np.cumsum([0, *self._spans])
        samples = knots[-1] - count + 1 + np.arange(count)
        weights = np.empty((len(self._sensors), count, len(knots)))
        for rows, sensor, delay in zip(weights, self._sensors, self._delays, strict=True):
            place = np.interp(samples - delay, knots, np.arange(len(knots)))
            rows[:] = np.maximum(0, 1 - np.abs(place[:, None] - np.arange(len(knots))))
            rows /= sensor.per_volt * self._lsb_V
        return weights
