"""Raw readings to physical quantities. The same code serves one tick's means and whole arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.config.rig import HANDS_OVER, LOCAL_GAUGES, SMALL_STRAIN_GAUGES, UNITS, Channel, Rig

# The share of the fine sensor's range across which the coarse one takes over.
HANDOVER = (0.80, 0.95)
COUNTED_FROM_START = (
    "rotation",
    "rotation_coarse",
    "axial_displacement",
    "volume_change",
    *SMALL_STRAIN_GAUGES,
)
_TORQUE_DRIFT = 0.002  # of the range; more than this at the start is a real torque

COLUMNS = {name: f"{name}_{unit}" for name, unit in UNITS.items()}


def polynomial(coefficients: Sequence[float], raw: Any) -> Any:
    value = 0.0
    for coefficient in reversed(coefficients):
        value = value * raw + coefficient
    return value


def choose_tare(rig: Rig, raw: Mapping[str, float]) -> dict[str, float]:
    """Movements count from the start of a run, and so does torque if it is only drift."""
    tare: dict[str, float] = {name: raw[name] for name in COUNTED_FROM_START if name in raw}
    if torque := rig.channels.get("torque"):
        reading_Nm = polynomial(torque.coefficients, raw["torque"])
        if abs(reading_Nm) <= _TORQUE_DRIFT * torque.range[1]:
            tare["torque"] = raw["torque"]
    return tare


def _clip(value: Any, low: float, high: float) -> Any:
    return (abs(value - low) - abs(value - high) + low + high) / 2


class Calibration:
    def __init__(self, rig: Rig, names: Sequence[str], tare: Mapping[str, float]) -> None:
        """The `names` of extra sensors come last."""
        self._extras = [(rig.column(n), rig.extra[n].coefficients) for n in names if n in rig.extra]
        names = [name for name in names if name not in rig.extra]
        self.channels: dict[str, Channel] = {name: rig.channels[name] for name in names}  # type: ignore[index]
        self._piston = rig.piston
        self._terms = [(name, c.coefficients) for name, c in self.channels.items()]
        self.zeros = {
            name: polynomial(c.coefficients, tare[name]) if name in tare else 0.0
            for name, c in self.channels.items()
        }
        self._plain = [
            (name, COLUMNS[name], self.zeros[name])
            for name in names
            if name not in ("rotation", "rotation_coarse", "effective_stress", *SMALL_STRAIN_GAUGES)
        ]

    def slopes(self) -> NDArray[np.float64]:
        """Of each channel, in its unit for each raw unit."""
        return np.array([abs(channel.coefficients[1]) or 1 for channel in self.channels.values()])

    def raw_resolutions(self) -> NDArray[np.float64]:
        return np.divide([channel.resolution for channel in self.channels.values()], self.slopes())

    def sensors(self, raw: Any) -> dict[str, Any]:
        """What each sensor reads, by channel name, before zeroing."""
        return {
            name: terms[0] + terms[1] * value if len(terms) == 2 else polynomial(terms, value)
            for (name, terms), value in zip(self._terms, raw, strict=True)
        }

    def extras(self, raw: Any) -> dict[str, Any]:
        """By column, from the rows that follow the channels'."""
        pairs = zip(self._extras, raw, strict=True)
        return {column: polynomial(terms, values) for (column, terms), values in pairs}

    def quantities(self, sensors: Mapping[str, Any]) -> dict[str, Any]:
        """What the specimen feels, under the exported names."""
        out = {column: sensors[name] - zero for name, column, zero in self._plain}
        if "effective_stress" in sensors and "cell_pressure" in sensors:
            pore_kPa = sensors["cell_pressure"] - sensors["effective_stress"]
            out.setdefault("pore_pressure_kPa", pore_kPa)
        if self._piston and "axial_force_N" in out:
            piston = self._piston
            uplift_N = out.get("cell_pressure_kPa", 0.0) * math.pi / 4000 * piston.diameter_mm**2
            force_N = out["axial_force_N"] - uplift_N + piston.weight_N
            # JGS 0541 4 g) 3) deducts the friction from both single amplitudes.
            out["axial_force_N"] = force_N - _clip(force_N, -piston.friction_N, piston.friction_N)
        if "axial_displacement" in sensors:
            best = "axial_gap" if "axial_gap" in sensors else "axial_displacement"
            out["axial_displacement_mm"] = self._blend(best, sensors, out.get("axial_force_N", 0.0))
        if "rotation" in sensors:
            out["rotation_rad"] = self._blend("rotation", sensors, out.get("torque_Nm", 0.0))
        return out

    def movement(self, name: str, sensors: Mapping[str, Any], load: Any) -> Any:
        """One sensor's reading of the specimen's movement, less the rig's own."""
        value = sensors[name] - self.zeros[name]
        compliance = self.channels[name].compliance
        return value - compliance * load if compliance else value

    def gauges(self, sensors: Mapping[str, Any], force_N: Any) -> dict[str, Any]:
        """The small-strain gauges' own columns, which are NaN where one has run out."""

        def in_range(name: str, most: float) -> Any:
            usable = self.fine_share(name, sensors[name]) < most
            return np.where(usable, self.movement(name, sensors, force_N), np.nan)

        out = {
            f"local_strain_{name[-1]}_pct": 100 * in_range(name, HANDOVER[1]) / length_mm
            for name in LOCAL_GAUGES
            if name in sensors and (length_mm := self.channels[name].gauge_length_mm)
        }
        if out:
            out["local_strain_pct"] = sum(out.values()) / len(out)
        if "axial_gap" in sensors:
            out["gap_displacement_mm"] = in_range("axial_gap", HANDOVER[0])
        return out

    def fine_share(self, name: str, reading: Any) -> Any:
        """How much of its range a sensor has used."""
        low, high = self.channels[name].range
        return abs(2 * reading - low - high) / (high - low)

    def _blend(self, name: str, sensors: Mapping[str, Any], load: Any) -> Any:
        fine = self.movement(name, sensors, load)
        if (coarse := HANDS_OVER.get(name, "")) not in sensors:
            return fine
        # A blend has no step whatever the sensors' mismatch, and no state to lose.
        (start, end), share = HANDOVER, self.fine_share(name, sensors[name])
        if type(share) is float and share <= start and sensors[coarse] == sensors[coarse]:
            return fine  # as on most ticks
        weight = _clip((share - start) / (end - start), 0.0, 1.0)
        return fine + weight * (self.movement(coarse, sensors, load) - fine)


def carry_tare(
    rig: Rig, tare: Mapping[str, float], before: Mapping[str, float], now: Mapping[str, float]
) -> dict[str, float]:
    """The zeros for a resumed run, from its raw readings on both sides of the gap.

    A counter restarts at zero on connecting, so it is taken not to have moved. The coarse
    rotation is then set by the fine, where that is in range.
    """
    zeros = dict(tare)
    for name, channel in rig.channels.items():
        step = channel.resolution / (abs(channel.coefficients[1]) or 1)
        if (
            name in COUNTED_FROM_START
            and name in now
            and abs(now[name]) < 2 * step
            and abs(before[name]) > 20 * step
        ):
            zeros[name] += now[name] - before[name]
    if "rotation_coarse" not in now:
        return zeros
    calibration = Calibration(rig, list(now), zeros)
    sensors = calibration.sensors(now.values())
    if calibration.fine_share("rotation", sensors["rotation"]) < HANDOVER[1]:
        torque_Nm = calibration.quantities(sensors).get("torque_Nm", 0.0)
        fine, coarse = (
            calibration.movement(n, sensors, torque_Nm) for n in ("rotation", "rotation_coarse")
        )
        zeros["rotation_coarse"] += (coarse - fine) / rig.channels["rotation_coarse"].coefficients[
            1
        ]
    return zeros
