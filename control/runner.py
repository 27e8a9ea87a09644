"""Run a procedure to its end, however that comes, and say why it ended."""

import traceback
from collections.abc import Awaitable, Callable

from soilrig.config.events import StopReason
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.steps.actions import come_to_rest
from soilrig.control.stops import Stop, Trip
from soilrig.drivers.device import DeviceError

Procedure = Callable[[Loop], Awaitable[None]]


async def run_to_end(loop: Loop, procedure: Procedure) -> tuple[StopReason, str]:
    """The caller makes the devices safe afterwards, in every case."""
    try:
        return await _in_good_order(loop, procedure)
    except Trip as trip:
        loop.alarm(trip.code, str(trip), fatal=True)
        return ("operator" if trip.code == "aborted" else "fault"), str(trip)
    except DeviceError as error:
        loop.alarm("device_failed", str(error), fatal=True)
        return "fault", str(error)
    except Exception as error:
        detail = say("end.software", error=repr(error))
        loop.alarm("software_error", detail, fatal=True, traceback=traceback.format_exc())
        return "fault", detail


async def _in_good_order(loop: Loop, procedure: Procedure) -> tuple[StopReason, str]:
    try:
        await procedure(loop)
    except Stop as stop:
        if stop.code:
            loop.alarm(stop.code, str(stop), fatal=True)
        loop.operator.stopping = True
        if loop.static_kPa or loop.phase in ("probing", "loading", "unloading", "shear", "hold"):
            loop.static_kPa = 0.0
            await come_to_rest(loop)
        return stop.reason, str(stop)
    return "completed", say("end.completed")
