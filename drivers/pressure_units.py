"""Hold what a rig file says of a pressure port against what its instrument says."""

from collections.abc import Iterator

from soilrig.config.messages import joined, say
from soilrig.config.rig import UNITS
from soilrig.drivers.device import Device

KPA_PER_UNIT = {
    "PA": 1e-3,
    "HPA": 0.1,
    "KPA": 1.0,
    "MPA": 1e3,
    "MBAR": 0.1,
    "BAR": 100.0,
    "ATM": 101.325,
    "PSI": 6.895,
    "PSF": 0.04788,
    "TORR": 0.1333,
    "MTORR": 1.333e-4,
    "MMHG": 0.1333,
    "INHG": 3.386,
    "MMH2O": 0.009807,
    "CMH2O": 0.09807,
    "INH2O": 0.2488,
    "G/CM2": 0.09807,
    "KG/CM2": 98.07,
}
ATMOSPHERE_KPA = 101.3
_TRIM = 0.1  # a calibration may move a scale by this share, but not into another unit


def mismatch(device: Device, port: str, unit: str, absolute: bool | None) -> str:
    """What is wrong and how to fix it, or "". An unknown unit or reference is not judged."""
    kPa_per_unit = KPA_PER_UNIT.get(unit.upper())
    fixes = []
    for form, place, offset_kPa, scale in _claims(device, port):
        true_offset_kPa, true_scale = offset_kPa, scale
        if kPa_per_unit and abs(scale / kPa_per_unit - 1) > _TRIM:
            true_scale = kPa_per_unit
        if absolute is not None and absolute != (offset_kPa < -ATMOSPHERE_KPA / 2):
            true_offset_kPa = -ATMOSPHERE_KPA if absolute else 0
        if (true_offset_kPa, true_scale) != (offset_kPa, scale):
            fixes.append(say(form, place=place, offset=true_offset_kPa, scale=true_scale))
    if not fixes:
        return ""
    if absolute is not None:
        unit = say("serial.absolute" if absolute else "serial.gauge", unit=unit)
    return say("serial.other_unit", port=port, unit=unit, advice=joined(fixes, "and"))


def _claims(device: Device, port: str) -> Iterator[tuple[str, str, float, float]]:
    """Each pressure role on the port: its form and place in the file, its offset and scale."""
    for name, pressure in device.rig.pressures.items():
        if (pressure.device, pressure.port) == (device.name, port):
            yield "serial.as_output", f"pressures.{name}", pressure.offset, pressure.scale
    for role, channel in device.rig.channels.items():
        if (channel.device, channel.port) == (device.name, port) and UNITS[role] == "kPa":
            offset_kPa, scale = channel.coefficients[:2]
            yield "serial.as_input", f"channels.{role}", offset_kPa, scale
