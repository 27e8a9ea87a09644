"""Each sensor's imperfections and faults, between the true value and its voltage."""

import math
import zlib
from typing import Any

import numpy as np

from soilrig.config.rig import UNITS, Channel, Rig, Sensor
from soilrig.config.simulator import SensorFault, SensorTruth, Simulator
from soilrig.simulators.lags import SecondOrder

# A calibration's constant beyond this many volts is a live zero (4-20 mA), not a trimmed offset.
_LIVE_ZERO_V = 0.1
_BUTTERWORTH = math.sqrt(0.5)
_LOADS_AND_MOVEMENTS = ("Nm", "N", "rad", "mm")


def raw_of(sensor: Sensor, values: Any) -> Any:
    """Invert a calibration that is nearly a straight line."""
    constant, slope, *curvature = sensor.coefficients
    raw = (values - constant) / (slope or 1.0)
    for _ in range(8 if curvature and slope else 0):
        raw += (values - np.polyval(sensor.coefficients[::-1], raw)) / slope
    return raw


class SimulatedSensor:
    """Raw values are called volts, though a digital instrument's are in its own unit."""

    def __init__(self, name: str, channel: Channel, truth: Simulator, seed: int) -> None:
        acquisition, own = truth.acquisition, truth.sensors.get(name, SensorTruth())
        stream = list(UNITS).index(name) if name in UNITS else zlib.crc32(name.encode())
        self.random = np.random.default_rng([seed % 2**64, stream])
        constant, slope = channel.coefficients[:2]
        self.per_volt = own.per_volt or abs(slope) or 1.0
        self.zero = constant if abs(constant) > _LIVE_ZERO_V * self.per_volt else 0.0
        low, high = channel.range
        self.low, self.high = (low if low else -0.05 * high), high
        # A bridge or a digital instrument is as noisy as a converter that just spans its range.
        spanning = max(-low, high) / acquisition.range_V
        volt = self.per_volt if 0.9 * spanning <= self.per_volt <= 10 * spanning else spanning
        drawn_V = acquisition.offset_V * self.random.uniform(0.5, 1) * self.random.choice([-1, 1])
        self.offset = volt * (float(drawn_V) if own.offset_V is None else own.offset_V)
        lsb = volt * 2 * acquisition.range_V / 2**acquisition.bits
        self.noise = lsb * acquisition.noise_lsb if own.noise is None else own.noise
        self.hum = volt * acquisition.hum_V if own.hum is None else own.hum
        shaken = UNITS.get(name) in _LOADS_AND_MOVEMENTS
        self.tone = shaken * lsb * acquisition.tone_lsb if own.tone is None else own.tone
        self.slow_noise = lsb * acquisition.slow_noise_lsb
        self.slow_noise = self.slow_noise if own.slow_noise is None else own.slow_noise
        self.wander_per_s = lsb * acquisition.drift_lsb_per_min / 60
        self.spike = volt * acquisition.spike_V
        self.delay_s = acquisition.torque_delay_s if name == "torque" else 0.0
        self.delay_s = self.delay_s if own.delay_s is None else own.delay_s
        self._filter = None
        if name == "torque" and acquisition.torque_filter_Hz:
            delay_s = 2 * _BUTTERWORTH / (math.tau * acquisition.torque_filter_Hz)
            self._filter = SecondOrder(delay_s, _BUTTERWORTH)
        self._input = self._filtered_s = 0.0
        self._drift_per_s = own.drift_per_min / 60
        self._sign = 1.0
        self._play = self._lagging = 0.0
        self._held: float | None = None
        self.distorts = bool(own.drift_per_min or self._filter)

    def respond(self, value: float, time_s: float) -> float:
        """The sensor's output before offset, noise and saturation. Needed only if it `distorts`."""
        if self._held is not None:
            return self._held
        if self._filter:
            if time_s > self._filtered_s:
                self._filter.step(self._input, value, time_s - self._filtered_s)
            self._input, self._filtered_s, value = value, time_s, self._filter.value
        self._lagging = max(value - self._play, min(self._lagging, value + self._play))
        return self._sign * self._lagging + self._drift_per_s * time_s

    def read(self, value: float, time_s: float) -> float:
        noise = self.noise * self.random.standard_normal()
        return max(self.low, min(self.respond(value, time_s) + self.offset + noise, self.high))

    def volts(self, reading: float) -> float:
        return (reading - self.zero) / self.per_volt

    def inject(self, fault: SensorFault, value: float) -> None:
        self.distorts = True
        match fault.kind:
            case "stuck":
                self._held, self.noise = value, 0.0
            case "dead":
                self._held = value
            case "saturated":
                self._held = math.copysign(2 * (self.high - self.low), fault.size or 1)
            case "noisy":
                self.noise = abs(fault.size or 0.02 * self.high)
            case "reversed":
                self._sign = -self._sign
            case "hysteresis":
                self._play, self._lagging = (fault.size or 0.0) / 2, value
            case "delay":
                self.delay_s += fault.size or 0.0


class Sensors(dict[str, SimulatedSensor]):
    """By channel name. `revision` counts changes, so that a sampler knows when to look again."""

    def __init__(self, rig: Rig, truth: Simulator, seed: int) -> None:
        super().__init__(
            {n: SimulatedSensor(n, channel, truth, seed) for n, channel in rig.channels.items()}
        )
        self.revision = 0

    def inject(self, fault: SensorFault, value: float) -> None:
        self[fault.channel].inject(fault, value)
        self.revision += 1

    def set_offset(self, name: str, offset: float) -> None:
        self[name].offset = offset
        self.revision += 1
