"""Whether the rig is so near a limit that a step should end, before the supervisor trips."""

from soilrig.control.axis import Axis
from soilrig.control.loop import Loop

_IN_GOOD_TIME = 0.97  # of the supervisor's limits, which leaves room to stop in good order
_PORE_KPA = 5.0


def near_most_load(axis: Axis) -> bool:
    return abs(axis.load) > _IN_GOOD_TIME * axis.sensors.max_load


def near_end_of_travel(loop: Loop, axis: Axis, dt_s: float) -> bool:
    stopping_s = 2 * (axis.actuator.config.lag_s + 2 * dt_s)
    heading = axis.position + loop.calibration.zeros[axis.sensors.travel] + axis.speed * stopping_s
    return _near_an_end(heading, *axis.sensors.travel_range)


def near_full_burette(loop: Loop) -> bool:
    """Or an empty one."""
    burette = loop.rig.channels.get("volume_change")
    return burette is not None and _near_an_end(loop.sensors["volume_change"], *burette.range)


def near_least_pore_pressure(loop: Loop, start_kPa: float) -> bool:
    """A specimen that dilates behind a closed valve runs out of back pressure."""
    gauge = loop.rig.channels.get("pore_pressure")
    if gauge is None or loop.valve_open is not False:
        return False
    least_kPa = min(gauge.range[0] + _PORE_KPA, start_kPa - 2 * _PORE_KPA)
    return bool(loop.sensors["pore_pressure"] < least_kPa)


def _near_an_end(value: float, low: float, high: float) -> bool:
    return abs(2 * value - low - high) > _IN_GOOD_TIME * (high - low)
