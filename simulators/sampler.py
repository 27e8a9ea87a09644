"""A multiplexed converter that samples the plant's sensors on a clock."""

from collections.abc import Sequence
from itertools import cycle
from operator import le

import numpy as np
from numpy.typing import NDArray

from soilrig.simulators.disturbance import Disturbance
from soilrig.simulators.plant import CHANNELS, Plant

_NOISE_SAMPLES = 4096
_FEW = 20  # samples, for which one large product is quicker than two small ones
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
        weights, gains = recipe
        knots = np.fromiter(self._knots, float, len(self._knots))
        if gains is None:
            codes: Floats = weights.dot(knots)
        else:
            codes = weights.dot((gains * knots).reshape(weights.shape[1], width)).ravel()
        if self._used + len(codes) > len(self._noise):
            self._draw(max(count, _NOISE_SAMPLES))
        start, self._used = self._used, self._used + len(codes)
        self._taken += count
        codes += self._noise[start : self._used]
        codes = codes.reshape(count, width)
        if not self._is_inside():
            np.minimum(codes, self._highest, out=codes)
            np.maximum(codes, self._lowest, out=codes)
        np.rint(codes, out=codes)
        codes *= self._lsb_V
        return codes.T

    def _is_inside(self) -> bool:
        """Whether no noise that has been drawn could take any knot to the end of its range."""
        knots, (lows, highs) = self._knots, self._room
        return all(map(le, cycle(lows), knots)) and all(map(le, knots, cycle(highs)))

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
        self._recipes: dict[tuple[int, ...], tuple[Floats, Floats | None]] = {}
        self._lsbs = np.array([sensor.per_volt * self._lsb_V for sensor in sensors])
        ends = np.array([[s.volts(s.low), s.volts(s.high)] for s in sensors]).reshape(-1, 2)
        self._lowest, self._highest = np.clip(ends / self._lsb_V, -self._codes, self._codes - 1).T
        self._draw(0)

    def _draw(self, count: int) -> None:
        """Noise and offset in codes, drawn ahead because each draw has a fixed cost."""
        noise = np.empty((len(self._sensors), count))
        for row, sensor, lsb in zip(noise, self._sensors, self._lsbs.tolist(), strict=True):
            sensor.random.standard_normal(out=row)
            row *= sensor.noise / lsb
            row += sensor.volts(sensor.offset) / self._lsb_V
        if self._disturbance.is_any:
            noise += self._disturbance.over(self._taken, count) / self._lsbs[:, None]
        self._noise, self._used = noise.T.ravel(), 0
        lows = (self._lowest - noise.min(axis=1, initial=np.inf)) * self._lsbs
        highs = (self._highest - noise.max(axis=1, initial=-np.inf)) * self._lsbs
        self._room = lows.tolist(), highs.tolist()

    def _recipe(self, count: int) -> tuple[Floats, Floats | None]:
        """Knots lie on samples, so a channel's delay mixes the samples of two whole lags.

        Returns the weights by sample and by lag and knot, and the codes for each unit by lag and
        by knot and channel. For a few samples it is their product, by code and value of a knot.
        """
        knots, width = np.cumsum([0, *self._spans]), len(self._sensors)
        lags = np.unique(np.r_[np.floor(self._delays), np.ceil(self._delays)])
        gains = np.maximum(0, 1 - abs(lags[:, None] - self._delays)) / self._lsbs
        samples = knots[-1] - count + 1 + np.arange(count)
        places = np.interp(samples[:, None] - lags, knots, np.arange(len(knots)))
        weights = np.maximum(0, 1 - abs(places[:, :, None] - np.arange(len(knots))))
        if count > _FEW:
            return weights.reshape(count, len(lags) * len(knots)), np.tile(gains, len(knots))
        whole = np.einsum("slk,lc,cd->sckd", weights, gains, np.eye(width))
        return np.ascontiguousarray(whole).reshape(count * width, len(self._knots)), None
