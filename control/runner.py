"""Drive the loop to the end of a test, however that comes, and say why it ended."""

import traceback
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from soilrig.config.events import Alarm
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.stops import Ending, Stop, Trip
from soilrig.drivers.device import DeviceError

LoopProcedure = Callable[[Loop], Awaitable[Ending | None]]


async def run_to_end(loop: Loop, procedure: LoopProcedure) -> Ending:
    """The caller makes the devices safe afterwards, in every case."""
    try:
        async with in_good_order(loop):
            ending = await procedure(loop)
            return ending or Ending("completed", loop.learned.shortfall or say("end.completed"))
    except Stop as stop:
        return Ending(stop.reason, str(stop))
    except Trip as trip:
        loop.alarm(trip.code, str(trip), fatal=True)
        return Ending("operator" if trip.code == "aborted" else "fault", str(trip))
    except DeviceError as error:
        loop.alarm("device_failed", str(error), fatal=True)
        return Ending("fault", str(error))
    except Exception as error:
        detail = say("end.software", error=repr(error))
        loop.log(Alarm("software_error", detail, fatal=True, traceback=traceback.format_exc()))
        return Ending("fault", detail)


@asynccontextmanager
async def in_good_order(loop: Loop, wind_down: LoopProcedure | None = None) -> AsyncIterator[None]:
    """The innermost of these announces a Stop and winds down, and the Stop then goes on."""
    try:
        yield
    except Stop as stop:
        if not loop.operator.stopping:
            loop.operator.stopping = True
            if stop.code:
                loop.log(Alarm(stop.code, str(stop), fatal=True, traceback=stop.traceback))
            if wind_down:
                await wind_down(loop)
        raise
