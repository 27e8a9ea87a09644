"""A pressure controller's own sensor and setpoint, in the unit and reference it is set to."""

import math
from typing import Literal

from soilrig.config.rig import UNITS
from soilrig.simulators.emulators.bench import EmulatorBench

PressureReference = Literal["gauge", "absolute"]
Unit = Literal["Pa", "hPa", "mbar", "kPa", "MPa", "bar", "psi", "torr", "inH2O", "kg/cm2"]
KPA: dict[Unit, float] = {
    "Pa": 0.001,
    "hPa": 0.1,
    "mbar": 0.1,
    "kPa": 1.0,
    "MPa": 1000.0,
    "bar": 100.0,
    "psi": 6.894757,
    "torr": 0.1333224,
    "inH2O": 0.24884,
    "kg/cm2": 98.0665,
}
ATMOSPHERE_KPA = 101.3


class Gauge:
    """A unit or reference that is not given is the one that the rig file implies."""

    def __init__(
        self,
        bench: EmulatorBench,
        device: str,
        port: str,
        unit: Unit | None,
        reference: PressureReference | None,
    ) -> None:
        self._bench, self._at = bench, (device, port)
        rig = bench.rig
        channels = {n: c for n, c in rig.channels.items() if (c.device, c.port) == self._at}
        pressures = rig.pressures.values()
        self._read = bool(channels)
        self.used = bool(channels or bench.place(device, port))
        offset_kPa, scale = [
            *((p.offset, p.scale) for p in pressures if (p.device, p.port) == self._at),
            *(c.coefficients[:2] for name, c in channels.items() if UNITS[name] == "kPa"),
            (0.0, 1.0),
        ][0]
        implied = min(KPA, key=lambda unit: abs(math.log(KPA[unit] / (abs(scale) or 1))))
        implied_absolute = offset_kPa < -ATMOSPHERE_KPA / 2
        self.unit = unit or implied
        self.absolute = reference == "absolute" if reference else implied_absolute
        # The bench speaks as the rig file does, which the instrument need not.
        self._per_raw = KPA[implied] / KPA[self.unit]
        self._at_raw_zero = ATMOSPHERE_KPA * (self.absolute - implied_absolute) / KPA[self.unit]
        top_kPa = bench.plant.settings.regulators.max_kPa + ATMOSPHERE_KPA * self.absolute
        self.full_scale = top_kPa / KPA[self.unit]

    def reading(self) -> float:
        """Where the rig does not read it, it shows the setpoint."""
        return self._own(self._bench.read(*self._at)) if self._read else self.setpoint()

    def setpoint(self) -> float:
        return self._own(self._bench.output(*self._at))

    def command(self, value: float) -> None:
        self._bench.write(*self._at, (value - self._at_raw_zero) / self._per_raw)

    def _own(self, raw: float) -> float:
        return self._at_raw_zero + raw * self._per_raw
