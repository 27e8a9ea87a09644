"""Move a load, or take it off, and watch until that has happened."""

import math

from soilrig.config.messages import say
from soilrig.control.axis import Axis
from soilrig.control.loop import Loop
from soilrig.control.safety.limit_watch import gave_way
from soilrig.control.setpoints import Load, Position, Push
from soilrig.control.stops import Limit, Trip

_LOOK_S, _STILL_S, _STUCK_S, _PATIENCE_S, _LONGEST_S = 0.25, 0.6, 3.0, 20.0, 120.0
_THERE_KPA = {"torsion": 0.2, "axial": 1.0}
_NEAR = 5.0  # times that, for a load that comes no nearer
_LIMP_SHARE = 0.05  # of its last swing: a law does not chase a liquefied specimen for less
_UNLOADING_KPA_PER_S = 50.0
_STOPPING_DELAYS = 3.0
LEAST_PACE = 0.1  # of a ramp, while the axial hold is behind the specimen


def resting_load(loop: Loop, axis: Axis | None = None) -> float:
    """Of the loaded axis, unless another is given."""
    held, axis = loop.setpoints, axis or loop.axis
    static_kPa = held.static_kPa if axis is loop.axis else 0.0
    if axis is loop.axial:
        return (held.deviator_kPa + static_kPa) / loop.kPa_per_N
    return (held.shear_kPa + static_kPa) / loop.factors().stress_kPa


async def move_load(loop: Loop, axis: Axis, target: float, duration_s: float) -> bool:
    """Ramp it, and wait while it still comes nearer. Returns whether it arrived."""
    start, start_s, limp = axis.load, loop.time_s, _LIMP_SHARE * axis.guard.load.swing
    while (share := (loop.time_s - start_s) / duration_s) < 1:
        loop.aim(axis, Load(start + (target - start) * share, steady=False))
        dt_s = await loop.tick()
        if axis is not loop.axial and loop.supervisor.axial_lags:  # twisting drags it
            start_s += (1 - LEAST_PACE) * dt_s
    loop.aim(axis, Load(target, steady=False))
    there = max(_THERE_KPA[axis.name] * axis.facts.load_per_kPa, 2 * axis.facts.noise.load)
    deadline_s, least, gained_s, left = loop.time_s + _LONGEST_S, math.inf, loop.time_s, math.inf
    while True:
        before, left = left, await _distance(loop, axis, target)
        overshooting = left * before < 0 or abs(left) > 1.02 * abs(before)
        if overshooting or abs(left) < 0.98 * least:
            least, gained_s = abs(left), loop.time_s
        enough, stalled_s = there, loop.time_s - gained_s
        if stalled_s > _STILL_S:
            enough = max(there, limp)
        # Friction may keep it hunting, so that it is never still.
        if stalled_s > _STUCK_S or loop.time_s > start_s + duration_s + _PATIENCE_S:
            enough = max(_NEAR * there, limp)
        if deadline_s - _LONGEST_S / 2 < loop.time_s < deadline_s:
            enough += axis.guard.load_margin()
        arrived = max(abs(before), abs(left)) < enough
        if arrived or loop.time_s > deadline_s:
            loop.aim(axis, Load(target))
            return arrived


async def _distance(loop: Loop, axis: Axis, target: float) -> float:
    """Its mean size, with the sign that it mostly has."""
    end_s, errors = loop.time_s + _LOOK_S - 1e-9, []
    while loop.time_s < end_s:
        await loop.tick()
        errors.append(axis.load - target)
    return math.copysign(sum(map(abs, errors)) / len(errors), sum(errors))


async def come_to_rest(loop: Loop, duration_s: float = 0.5) -> None:
    """Bring each axis to the stress that is held. The phase is `rest` only once it is there."""
    loop.set(phase="unloading")
    loop.progress.cycle = 0
    for axis in loop.axes.values():
        target = resting_load(loop, axis)
        if axis is not loop.axis and _is_held(loop, axis, target):
            continue
        if not await move_load(loop, axis, target, duration_s):
            if target * (target - axis.load) > 0:
                raise gave_way(axis)
            raise Trip("still_loaded", say("manual.still_loaded", axis=axis.name))
    loop.set(phase="rest")


def _is_held(loop: Loop, axis: Axis, target: float) -> bool:
    """At this load already, or at a height that the test keeps."""
    match getattr(loop.setpoints, axis.name):
        case Load(load, True):
            return bool(abs(load - target) < _THERE_KPA[axis.name] * axis.facts.load_per_kPa)
        case Position(parked=False):
            return axis is not loop.axis
    return False


async def take_load_off(loop: Loop) -> None:
    """Come to rest with no static load either, and gently from a large one."""
    loop.set(static_kPa=0.0, shear_kPa=0.0)
    loaded = [a for a in loop.axes.values() if not _is_held(loop, a, resting_load(loop, a))]
    if loaded:
        most_kPa = max(abs(a.load - resting_load(loop, a)) / a.facts.load_per_kPa for a in loaded)
        await come_to_rest(loop, max(0.5, most_kPa / _UNLOADING_KPA_PER_S))


async def stand_still(loop: Loop, *axes: Axis) -> None:
    """Stop these drives, with no feedback. One that sets a force has no such state."""
    end_s = loop.time_s
    for axis in axes:
        if axis.facts.actuator.kind != "force":
            loop.aim(axis, Push(0.0))
            delay_s = axis.facts.loop_delay_s(loop.tick_s)
            end_s = max(end_s, loop.time_s + _STOPPING_DELAYS * delay_s)
    while loop.time_s < end_s:
        await loop.tick()


async def back_off(loop: Loop, limit: Limit) -> None:
    """Stop what was moving. An axis that has flowed can hold no stress from now on."""
    loop.supervisor.close()
    loop.set(phase="unloading", holding=False, static_kPa=0.0)
    if limit.axis == "axial":
        loop.set(deviator_kPa=0.0)
    elif limit.axis == "torsion":
        loop.set(shear_kPa=0.0)
    if limit.axis and (flowed := loop.axes[limit.axis]).facts.actuator.kind == "force":
        loop.aim(flowed, Load(0.0, steady=False))
        await move_load(loop, flowed, 0.0, loop.tick_s)
    moving = (a for a in loop.axes.values() if not _is_held(loop, a, resting_load(loop, a)))
    await stand_still(loop, *moving)
