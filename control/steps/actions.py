"""The small things that steps share: hold, ramp, ask, and turn the valve."""

import math
from collections.abc import Awaitable, Callable
from functools import partial

from soilrig.config.events import Answer, Prompt
from soilrig.config.messages import joined, say
from soilrig.control.loop import USABLE_PRESSURE, Loop, most_pressure_kPa
from soilrig.control.setpoints import Load, Position
from soilrig.control.steps.resting import LEAST_PACE, resting_load
from soilrig.control.stops import Stop
from soilrig.daq.live import Command

DISSIPATED_KPA = 2.0
_FIRST_RUSH_S = 8.0  # a softened specimen settles too fast at first for the slow tick
_SETTLE_S = 60.0
_WARN_AFTER_S, _ASK_AFTER_S = 30.0, 600.0
_LEAK_TEST_S = 8.0
_STEADY_KPA = 1.0  # in that time
_LEAK_SHARE, _LEAK_KPA = 0.1, 3.0  # of the effective stress, and the least
_MEETING_KPA_PER_S = 10.0
_LEAST_EFFECTIVE_KPA = 3.0
_SOFTENED = 0.25  # of the effective stress, as excess pore pressure
# With nobody there, these leave the run to be resumed. The rig is not at fault.
_ABOUT_THE_SOIL = ("consolidation_unfinished", "low_b_value")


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
    return {name: sum([each[name] for each in seen]) / len(seen) for name in seen[0]}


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
                detail = say("end.unanswered", message=message)
                raise Stop("interrupted" if code in _ABOUT_THE_SOIL else "fault", detail, code)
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
    """Opened on a large excess pressure, a sand settles faster than the axial stress can be held.
    So the two sides of the valve are first brought together, and then taken back slowly."""
    # A hand's valve is not known after a break, but cycles may have left it closed.
    closed = loop.valve_open is False or (loop.valve_open is None and loop.learned.loadings)
    if not (is_open and closed and abs(loop.excess_pore_kPa) > DISSIPATED_KPA):
        return await turn_valve(loop, is_open)
    held, pore_kPa = loop.setpoints, (await average(loop, 0.5, loop.tick))["pore_pressure_kPa"]
    if abs(pore_kPa - held.back_kPa) > _SOFTENED * held.lateral_kPa:
        loop.learned.met = False  # its stiffness will change, which the law must learn again
    loop.set(phase="dissipation")
    cell_kPa, back_kPa = _pressures_that_meet(loop, pore_kPa)
    if change_kPa := abs(cell_kPa - held.cell_kPa) + abs(back_kPa - held.back_kPa):
        duration_s = change_kPa / _MEETING_KPA_PER_S
        await ramp(loop, cell_kPa=cell_kPa, back_kPa=back_kPa, duration_s=duration_s)
    await turn_valve(loop, True)
    if change_kPa:
        loop.progress.step_ends_s += 60 * change_kPa / loop.plan.consolidation.rate_kPa_per_min
        back = partial(ramp, loop, cell_kPa=held.cell_kPa, back_kPa=held.back_kPa)
        await back(governor=partial(_pace_of_the_hold, loop), in_tolerance=True)
    else:
        await hold(loop, _FIRST_RUSH_S, slow=False)
    loop.set(phase=held.phase)
    return None


def _pressures_that_meet(loop: Loop, pore_kPa: float) -> tuple[float, float]:
    """The cell and back pressure at which no water will flow, as far as regulators can give them.

    Behind a closed valve the pore pressure follows the cell, so either may be moved.
    """
    held = loop.setpoints
    driven = {name for name, regulator in loop.regulators.items() if regulator.controller}
    pore_kPa = min(pore_kPa, held.cell_kPa - _LEAST_EFFECTIVE_KPA)
    if "back_pressure" in driven:
        most_kPa = USABLE_PRESSURE * most_pressure_kPa(loop.rig, "back")
        least_kPa = min(held.back_kPa, 2 * _LEAST_EFFECTIVE_KPA)
        return held.cell_kPa, max(least_kPa, min(pore_kPa, most_kPa))
    if driven >= loop.regulators.keys() - {"back_pressure"}:
        most_kPa = USABLE_PRESSURE * most_pressure_kPa(loop.rig, "cell")
        return min(held.cell_kPa + held.back_kPa - pore_kPa, most_kPa), held.back_kPa
    return held.cell_kPa, held.back_kPa


def _pace_of_the_hold(loop: Loop, _dt_s: float) -> float:
    """Slower while the axial drive is behind the settling specimen."""
    return LEAST_PACE if loop.supervisor.axial_lags else 1.0


async def turn_valve(loop: Loop, is_open: bool) -> None:
    """At once, whatever the pressures are."""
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
    """Behind a closed valve and with no load, creep raises the pore pressure a little and ever
    more slowly. A leak goes on raising it."""
    await set_valve(loop, False)
    if "pore_pressure_kPa" not in loop.readings:
        return
    start_s, first = loop.time_s, await average(loop, 1.0)
    rise_kPa, most_kPa = 0.0, max(_LEAK_KPA, _LEAK_SHARE * loop.setpoints.lateral_kPa)
    while rise_kPa < most_kPa:
        await hold(loop, _LEAK_TEST_S - 1.0)
        now = await average(loop, 1.0)
        pore_kPa, cell_kPa = (now[n] - first[n] for n in ("pore_pressure_kPa", "cell_pressure_kPa"))
        before_kPa, rise_kPa = rise_kPa, pore_kPa - max(0.0, cell_kPa)
        if rise_kPa - before_kPa < _STEADY_KPA:
            return
    message = say("ask.pore_rose", rise_kPa=rise_kPa, duration_s=loop.time_s - start_s)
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
    slow_from_s = loop.time_s + (_FIRST_RUSH_S if in_tolerance else 0.0)
    while share < 1:
        if loop.supervisor.pressures.astray:
            await _await_pressures(loop, lambda: loop.supervisor.pressures.astray)
        share = min(1.0, share + governor(dt_s) * dt_s / max(duration_s, 1e-9))
        cell, back, deviator = (b + (a - b) * (1 - share) for a, b in zip(start, end, strict=True))
        loop.set(pressures_kPa=held.lines_at(cell, back))
        if deviator_kPa is not None or isinstance(held.axial, Load):  # a held height stays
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


async def confirm_stresses(loop: Loop, patience_s: float = _SETTLE_S) -> None:
    """Go on once every held stress is within its tolerance, and from then on enforce it.

    Soil that is still moving may keep the axial stress out. With nobody to ask, the test then goes
    on, and the excursion fails its check.
    """
    supervisor = loop.supervisor
    while True:
        deadline_s = loop.time_s + patience_s
        settled_s = 0.0
        while settled_s < 1.0 and loop.time_s < deadline_s:
            dt_s = await loop.tick(slow=True)
            settled_s = 0.0 if supervisor.outside(0.5) else settled_s + dt_s
        outside = supervisor.outside()
        if not outside or not (loop.operator.attended or loop.regulators.keys() & outside):
            loop.set(holding=True)
            return
        names = joined((say("join.name", name=name) for name in outside), "and")
        await ask(loop, "out_of_tolerance", say("ask.tolerance", names=names))


async def move_position(loop: Loop, target: float, duration_s: float) -> None:
    start, start_s = loop.axis.position, loop.time_s
    while (share := (loop.time_s - start_s) / duration_s) < 1:
        loop.aim(loop.axis, Position(start + (target - start) * share))
        await loop.tick()


def hold_parked_stresses(loop: Loop) -> None:
    """A strain that a path left held gives way to its stress."""
    for axis in loop.note_parked_stresses():
        if axis is loop.axial:
            loop.hold_deviator()
        else:
            loop.aim(axis, Load(resting_load(loop)))
