"""The small things that steps share: hold, ramp, ask, turn the valve, come to rest."""

import math
from collections.abc import Awaitable, Callable
from statistics import fmean

from soilrig.config.events import Answer, Prompt
from soilrig.config.messages import joined, say
from soilrig.control.axis import Axis
from soilrig.control.loop import Loop
from soilrig.control.setpoints import Load, Position
from soilrig.control.stops import Stop
from soilrig.daq.live import Command

FIRST_RUSH_S = 8.0  # a softened specimen settles too fast at first for the slow tick
_SETTLE_S = 60.0
_WARN_AFTER_S, _ASK_AFTER_S = 30.0, 600.0
_LEAK_TEST_S = 8.0
_LEAK_RISE_KPA = 1.0


async def hold(loop: Loop, duration_s: float, slow: bool = True) -> None:
    end_s = loop.time_s + duration_s - 1e-9
    while loop.time_s < end_s:
        await loop.tick(slow)


async def average(
    loop: Loop, duration_s: float, tick: Callable[[], Awaitable[object]] | None = None
) -> dict[str, float]:
    """The mean of each reading, leaving out ticks that lack one. By default they are slow."""
    seen: list[dict[str, float]] = []
    end_s = loop.time_s + duration_s - 1e-9
    while loop.time_s < end_s or not seen:
        await (tick() if tick else loop.tick(slow=True))
        if not math.isnan(sum(loop.readings.values())):
            seen.append(loop.readings)
    return {name: fmean(readings[name] for readings in seen) for name in seen[0]}


async def ask(
    loop: Loop,
    code: str,
    message: str,
    each_tick: Callable[[], None] = lambda: None,
    pressures_kPa: dict[str, float] | None = None,
) -> None:
    """Hold until the operator says to continue. With nobody there, the test stops."""
    operator = loop.operator
    asked = Prompt(round(loop.time_s * 1000), code, message, ["continue", "stop"], pressures_kPa)
    prompt, operator.answer = asked.stored(), None
    loop.log(asked)
    try:
        while (
            operator.stand_in
            and (done := operator.stand_in(prompt)) is not None
            and not operator.answer
        ):
            each_tick()
            await loop.tick(slow=True)
            if done:
                operator.answer = Command("answer", "the simulator", {"choice": "continue"})
        operator.prompt = prompt
        while operator.answer is None:
            if not operator.attended:
                raise Stop("fault", say("end.unanswered", message=message), code)
            each_tick()
            await loop.wait()
    finally:
        operator.prompt = None
    choice = operator.answer.data["choice"]
    loop.log(Answer(asked.id, choice, operator.answer.by))
    if choice == "stop":
        raise Stop("operator", say("end.declined", message=message))


async def wait_while_paused(loop: Loop) -> None:
    loop.progress.paused = True
    while loop.operator.pause:
        await loop.wait()
    loop.progress.paused = False


async def set_valve(loop: Loop, is_open: bool) -> None:
    if loop.valve_open == is_open:
        return
    if loop.valve:
        loop.valve.command(is_open)
    elif is_open:
        await ask(loop, "open_valve", say("ask.open_valve"))
    else:
        await ask(loop, "close_valve", say("ask.close_valve"))
    loop.valve_turned(is_open)
    await hold(loop, 2 * loop.valve.config.travel_s if loop.valve else 0.0, slow=False)


async def close_valve_for_loading(loop: Loop) -> None:
    """Behind a closed valve and with no load, only a leak raises the pore pressure."""
    await set_valve(loop, False)
    if "pore_pressure_kPa" not in loop.readings:
        return
    before = await average(loop, 1.0)
    await hold(loop, _LEAK_TEST_S - 1.0)
    rise_kPa = (await average(loop, 1.0))["pore_pressure_kPa"] - before["pore_pressure_kPa"]
    if rise_kPa > _LEAK_RISE_KPA:
        message = say("ask.pore_rose", rise_kPa=rise_kPa, duration_s=_LEAK_TEST_S)
        await ask(loop, "membrane_leak", message)


async def ramp(
    loop: Loop,
    *,
    cell_kPa: float | None = None,
    back_kPa: float | None = None,
    deviator_kPa: float | None = None,
    duration_s: float | None = None,
    governor: Callable[[float], float] = lambda _: 1.0,
    in_tolerance: bool = False,
    ended: Callable[[], bool] = lambda: False,
) -> None:
    """Move the given stresses together, at the plan's rate unless `duration_s` is given.

    `governor` takes a tick's length and returns the share of that rate to use. Tolerances are
    enforced on the way only if `in_tolerance`. It stops short as soon as it has `ended`.
    """
    if not in_tolerance:
        loop.supervisor.close()
    loop.set(holding=in_tolerance)
    cell_kPa = loop.setpoints.cell_kPa if cell_kPa is None else cell_kPa
    if back_kPa is None or "back_pressure" not in loop.regulators:
        back_kPa = loop.setpoints.back_kPa
    await _set_by_hand(loop, cell_kPa, back_kPa)
    held = loop.setpoints
    start = (held.cell_kPa, held.back_kPa, held.deviator_kPa)
    end = (cell_kPa, back_kPa, held.deviator_kPa if deviator_kPa is None else deviator_kPa)
    if duration_s is None:
        largest_kPa = max(abs(b - a) for a, b in zip(start, end, strict=True))
        duration_s = 60 * largest_kPa / loop.plan.consolidation.rate_kPa_per_min
    share, dt_s = 0.0, loop.tick_s
    slow_from_s = loop.time_s + (FIRST_RUSH_S if in_tolerance else 0.0)
    while share < 1:
        if loop.supervisor.pressures.astray:
            await _await_pressures(loop, lambda: loop.supervisor.pressures.astray)
        share = min(1.0, share + governor(dt_s) * dt_s / max(duration_s, 1e-9))
        cell, back, deviator = (b + (a - b) * (1 - share) for a, b in zip(start, end, strict=True))
        loop.set(pressures_kPa=held.lines_at(cell, back))
        loop.hold_deviator(deviator)
        dt_s = await loop.tick(slow=loop.time_s >= slow_from_s)
        if ended():
            break
    await confirm_stresses(loop)


async def confirm_pore_pressure(loop: Loop) -> None:
    """Before a drained specimen is loaded, its pore pressure must be the back pressure."""
    await _await_pressures(loop, lambda: bool(loop.supervisor.pressures.disagreement()))


async def _await_pressures(loop: Loop, wrong: Callable[[], bool]) -> None:
    """A clay's pore pressure follows slowly, so waiting comes first, then a warning."""
    start_s, warned = loop.time_s, False
    while wrong():
        if loop.time_s > start_s + (_ASK_AFTER_S if warned else _WARN_AFTER_S):
            cause = loop.supervisor.pressures.disagreement() or say("guard.no_culprit")
            if warned:
                return await ask(loop, "pressures_disagree", cause)
            warned = True
            loop.alarm("pressures_disagree", say("guard.waiting", cause=cause))
        await loop.tick(slow=True)
    return None


async def _set_by_hand(loop: Loop, cell_kPa: float, back_kPa: float) -> None:
    """Ask for the pressures that have no controller. A hand's pressure is held where it is."""
    held = loop.setpoints
    lines = held.lines_at(cell_kPa, back_kPa).items()
    wanted = {name: kPa for name, kPa in lines if loop.regulators[name].controller is None}
    changes = {n: kPa for n, kPa in wanted.items() if abs(kPa - loop.sensors[n]) > 1.0}

    def keep_effective_stress() -> None:
        back_kPa = loop.sensors.get("back_pressure", math.nan)
        if "back_pressure" in changes and not math.isnan(back_kPa):
            loop.set(pressures_kPa=held.lines_at(back_kPa + held.lateral_kPa, back_kPa))

    if changes:
        settings = (say("ask.setting", name=n, kPa=kPa) for n, kPa in changes.items())
        message = say("ask.set_pressure", settings=joined(settings, "and"))
        loop.set(by_hand=True)  # stopping would only keep the cell from following
        try:
            await ask(loop, "set_pressure", message, keep_effective_stress, changes)
        finally:
            loop.set(by_hand=False)
    loop.set(pressures_kPa={**loop.setpoints.pressures_kPa, **wanted})


async def confirm_stresses(loop: Loop) -> None:
    """Go on only once every held stress is within its tolerance, and from then on enforce it."""
    supervisor = loop.supervisor
    while True:
        deadline_s = loop.time_s + _SETTLE_S
        settled_s = 0.0
        while settled_s < 1.0 and loop.time_s < deadline_s:
            dt_s = await loop.tick(slow=True)
            settled_s = 0.0 if supervisor.outside(0.5) else settled_s + dt_s
        if not (outside := supervisor.outside()):
            loop.set(holding=True)
            return
        await ask_about_tolerance(loop, outside)


async def ask_about_tolerance(loop: Loop, quantities: list[str]) -> None:
    names = joined((say("join.name", name=name) for name in quantities), "and")
    await ask(loop, "out_of_tolerance", say("ask.tolerance", names=names))


async def move_load(loop: Loop, axis: Axis, target: float, duration_s: float) -> None:
    start, start_s = axis.load, loop.time_s
    while (share := (loop.time_s - start_s) / duration_s) < 1:
        loop.aim(axis, Load(start + (target - start) * share, steady=False))
        await loop.tick()
    loop.aim(axis, Load(target, steady=False))
    while loop.time_s < start_s + duration_s + 0.5:
        await loop.tick()
    loop.aim(axis, Load(target))


async def move_position(loop: Loop, target: float, duration_s: float) -> None:
    start, start_s = loop.axis.position, loop.time_s
    while (share := (loop.time_s - start_s) / duration_s) < 1:
        loop.aim(loop.axis, Position(start + (target - start) * share))
        await loop.tick()


def resting_load(loop: Loop) -> float:
    held = loop.setpoints
    if loop.axis is loop.axial:
        return (held.deviator_kPa + held.static_kPa) / loop.kPa_per_N
    return (held.shear_kPa + held.static_kPa) / loop.factors().stress_kPa


def hold_parked_stresses(loop: Loop) -> None:
    """A strain that a path left held gives way to its stress."""
    for axis in loop.note_parked_stresses():
        if axis is loop.axial:
            loop.hold_deviator()
        else:
            loop.aim(axis, Load(resting_load(loop)))


async def come_to_rest(loop: Loop, duration_s: float = 0.5) -> None:
    """Take the cyclic load off the specimen."""
    loop.set(phase="unloading")
    loop.progress.cycle = 0
    await move_load(loop, loop.axis, resting_load(loop), duration_s)
    loop.set(phase="rest")


async def take_load_off(loop: Loop) -> None:
    """Come to rest with no static load either, unless that is how the specimen is held."""
    loop.set(static_kPa=0.0, shear_kPa=0.0)
    if getattr(loop.setpoints, loop.axis.name) != Load(resting_load(loop)):
        await come_to_rest(loop)
