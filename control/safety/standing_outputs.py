"""Catch a crossed wiring from the outputs as they stand, before any is written.

Stopping a motor writes a zero. If that port really leads to a regulator, the zero vents it.
"""

import math
from collections.abc import Mapping

import numpy as np

from soilrig.config.messages import say
from soilrig.config.rig import Port, Rig, Switch
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.calibration import Calibration
from soilrig.drivers.device import DeviceError
from soilrig.drivers.wiring import at_rest

_LOOK_S = 0.2
_PRESSURISED_KPA = 10.0
_MATCH = 0.15  # an example's scale may be this far from the regulator's own


def wiring_warning(rig: Rig) -> str | None:
    if not (roles := rig.unproved()):
        return None
    return say("alarm.unproved", names=roles)


def open_uncrossed(acquisition: Acquisition, expected: Mapping[str, str] | None = None) -> None:
    """Open it, unless a drive's port is evidently holding a pressure."""
    acquisition.open(expected)
    if not (suspects := _suspects(acquisition)):
        return
    acquisition.let_go()
    rig, look = acquisition.rig, Acquisition(acquisition.rig, acquisition.devices, look_only=True)
    try:
        look.open()
        look.start()
        raw = np.median(look.exchange(math.ceil(_LOOK_S * look.sample_rate_Hz)), axis=1)
    finally:
        look.shut_down()
    readings = Calibration(rig, look.channels, {}).sensors(raw.tolist())
    for place, (port, raw_value) in suspects.items():
        _require_no_pressure(rig, look, readings, place, port, raw_value)
    acquisition.open(expected)


def _suspects(acquisition: Acquisition) -> dict[str, tuple[Port, float]]:
    """The drives' ports that are not at rest, where a regulator shares their device."""
    rig, suspects = acquisition.rig, {}
    regulated = {regulator.device for regulator in rig.pressures.values()}
    for place, port in rig.outputs():
        if not place.startswith("actuators") or port.device not in regulated:
            continue
        raw = acquisition.read_output(port)
        rest = at_rest(acquisition.devices[port.device]).get(port.port, 0.0)
        scale = max(abs(each.scale) for each in rig.pressures.values())
        if raw is not None and scale * abs(raw - rest) > _PRESSURISED_KPA / 2:
            suspects[place] = (port, raw)
    return suspects


def _require_no_pressure(
    rig: Rig, look: Acquisition, readings: Mapping[str, float], place: str, port: Port, raw: float
) -> None:
    for name, regulator in rig.pressures.items():
        read_kPa, own = readings.get(f"{name}_pressure", 0.0), look.read_output(regulator)
        if regulator.device != port.device or own is None or not read_kPa > _PRESSURISED_KPA:
            continue
        own_kPa, implied_kPa = (regulator.offset + regulator.scale * x for x in (own, raw))
        between = isinstance(port, Switch) and (
            min(abs(raw - port.on), abs(raw - port.off)) > 0.02 * abs(port.on - port.off)
        )
        near_kPa = _MATCH * read_kPa + 3
        explains = between or abs(implied_kPa - read_kPa) < near_kPa
        if explains and abs(own_kPa - read_kPa) > near_kPa:
            message = say(
                "proof.standing",
                port=port.label,
                place=place,
                name=name,
                read_kPa=read_kPa,
                declared=regulator.label,
            )
            raise DeviceError(message)
