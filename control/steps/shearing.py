"""Monotonic shear at a constant strain rate."""

from soilrig.analysis.geometry import loading_factors
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.steps.actions import come_to_rest, hold
from soilrig.control.steps.cycling import near_end_of_travel

_UNLOADING_S = 2.0


async def shear(loop: Loop, rate_pct_per_min: float, until_pct: float) -> None:
    axis, factors = loop.axis, loading_factors(loop.plan, loop.size())
    await hold(loop, 0.5, slow=False)
    loop.phase = "shear"
    start, start_s = axis.position, loop.time_s
    loop.log("shear_start", zero_load=axis.load, zero_position=start)
    loop.operator.end_stage = False
    speed = rate_pct_per_min / 60 / factors.strain_pct
    duration_s = 60 * until_pct / rate_pct_per_min
    while loop.time_s - start_s < duration_s and not loop.operator.end_stage:
        if near_end_of_travel(loop) or abs(axis.load) > 0.97 * axis.sensors.max_load:
            loop.alarm("travel_limit", say("alarm.shear_limit"))
            break
        axis.hold_position(start + speed * (loop.time_s - start_s))
        await loop.tick()
    await come_to_rest(loop, _UNLOADING_S)
