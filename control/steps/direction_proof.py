"""Prove by a harmless move that a drive goes the way it is told, if `qualify` has not."""

import math

from soilrig.config.messages import say
from soilrig.control.axis import Axis
from soilrig.control.loop import Loop
from soilrig.control.setpoints import Load, Push
from soilrig.control.steps.actions import ask, hold
from soilrig.control.stops import Trip

_ASKED_KPA = {"torsion": 1.5, "axial": 3.0}  # half of it is enough
_WRONG = 3.0  # times that
_FAR_PCT = 0.004  # no soil remembers this strain
_SIGMAS, _STEPS = 6.0, 3.0
_TAP_PCT, _CLEAR_KPA, _ABOVE_CREEP = 0.001, 0.4, 0.03  # the last is of the top speed
_PATIENCE_S, _WATCHED_S, _SMOOTHING_S = 60.0, 5.0, 0.05


async def prove_directions(loop: Loop) -> None:
    unproved = loop.rig.unproved()
    for name, axis in loop.axes.items():
        if f"actuators.{name}" not in unproved or (target := axis.load_target) is None:
            continue
        try:
            if axis.actuator.config.kind == "clutch":
                follows = await _follows_taps(loop, axis, target)
            elif follows := await _follows(loop, axis, 1, _PATIENCE_S):
                # That may have been creep. If so, asking for the other way makes it worse.
                await _follows(loop, axis, -1, _WATCHED_S)
        finally:
            loop.aim(axis, Load(target))
        if follows:
            loop.supervisor.sign_is_proved(axis)
        else:
            await ask(loop, "unproved_direction", say("evidence.ask_direction", axis=name))


async def _follows(loop: Loop, axis: Axis, way: int, within_s: float) -> bool:
    """False if neither sensor shows enough. Raises Trip if one moves the wrong way."""
    facts, (load_floor, move_floor) = axis.facts, _least_changes(loop, axis)
    asked = max(_ASKED_KPA[axis.name] * facts.load_per_kPa, 2 * load_floor)
    far = max(_FAR_PCT * facts.position_per_pct, move_floor)
    load, position, end_s = axis.load, axis.position, loop.time_s + within_s
    loop.aim(axis, Load(load + way * asked, steady=False))
    loaded = moved = 0.0
    while loop.time_s < end_s:
        share = min(1.0, await loop.tick() / _SMOOTHING_S)
        loaded += share * (way * (axis.load - load) - loaded)
        moved += share * (way * (axis.position - position) - moved)
        if loaded < -_WRONG * asked or moved < -_WRONG * far:
            raise Trip("reversed_sign", say("evidence.wrong_way", axis=axis.name))
        if max(2 * loaded / asked, moved / far) > 1 and min(loaded / asked, moved / far) > -0.25:
            return True
    return False


async def _follows_taps(loop: Loop, axis: Axis, target: float) -> bool:
    """A clutch that is out stands quite still, but one that is held in creeps. So tap it."""
    facts, (load_floor, move_floor) = axis.facts, _least_changes(loop, axis)
    clear = max(_CLEAR_KPA * facts.load_per_kPa, load_floor)
    speed, end_s = _ABOVE_CREEP * facts.actuator.max_command, loop.time_s + _PATIENCE_S
    load = math.inf
    while abs(axis.load - load) > clear / 4 and loop.time_s < end_s:  # a pressure may be settling
        load = axis.load
        loop.aim(axis, Push(0.0))
        await hold(loop, 1.0, slow=False)
    load, position = axis.load, axis.position
    loaded = moved = 0.0
    while max(loaded, moved) < 1:
        if loop.time_s > end_s:
            return False
        await _tap(loop, axis, speed)
        loaded, moved = (axis.load - load) / clear, (axis.position - position) / (2 * move_floor)
        if min(loaded, moved) < -1:
            raise Trip("reversed_sign", say("evidence.wrong_way", axis=axis.name))
    # Back again, to where its hold leaves the clutch out.
    speed, end_s = -speed / 2, loop.time_s + _PATIENCE_S
    while loaded > 1 and abs(target - axis.load) > clear / 2 and loop.time_s < end_s:
        speed *= 1 if speed * (target - axis.load) > 0 else -0.9
        await _tap(loop, axis, speed)
    return True


async def _tap(loop: Loop, axis: Axis, speed: float) -> None:
    facts = axis.facts
    delay_s, fastest = facts.loop_delay_s(loop.tick_s), _ABOVE_CREEP * facts.actuator.max_command
    loop.aim(axis, Push(speed))
    await hold(loop, min(_TAP_PCT * facts.position_per_pct / fastest, delay_s), slow=False)
    loop.aim(axis, Push(0.0))
    await hold(loop, 2 * delay_s + _SMOOTHING_S, slow=False)


def _least_changes(loop: Loop, axis: Axis) -> tuple[float, float]:
    """Of load and of position, that are neither noise nor rounding."""
    channels, names, facts = loop.rig.channels, axis.sensors, axis.facts
    return (
        max(_SIGMAS * facts.noise.load, _STEPS * channels[names.load].resolution),
        max(_SIGMAS * facts.noise_at(axis.position), _STEPS * channels[names.position].resolution),
    )
