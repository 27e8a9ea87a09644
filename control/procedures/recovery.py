"""Take over a run that was cut short, from what its record says."""

from collections.abc import Collection, Sequence
from typing import get_args

from soilrig.config import events as ev
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.control.loop import Loop
from soilrig.control.paths.freedoms import OF_AXIS, eased_kPa
from soilrig.control.procedures.jogging import small_load
from soilrig.control.runner import in_good_order
from soilrig.control.setpoints import Load, Position
from soilrig.control.steps.actions import move_load, ramp, resting_load, take_load_off
from soilrig.control.steps.base import StepResult
from soilrig.control.stops import Stop, Trip

_UNLOADING_S = 120.0
_PREPARING = ("saturation", "consolidation", "stress_state", "confinement")
_RESTING = 0.2  # of a small load


def done_steps(past: Sequence[ev.Event]) -> list[StepResult]:
    """How each ended. Cycles that have begun are never repeated, but a path goes on."""
    done: list[StepResult] = []
    for event in past:
        match event.facts:
            case ev.StepStart(index=index):
                done = (done + [StepResult()] * index)[: index - 1]
            case ev.LoadingStart() | ev.ShearStart(rate_pct_per_min=None):
                done.append(StepResult("stopped"))
            case ev.PathEnd(reason=reason) if reason != "stopped":
                done.append(StepResult(reason))
            case ev.LoadingEnd(reason=reason) if done:
                done[-1] = StepResult(reason)
    return done


def _unfinished_path(past: Sequence[ev.Event]) -> ev.PathStart | None:
    path, number = None, 0
    for event in past:
        match event.facts:
            case ev.StepStart(index=index) if index != number:
                path, number = None, index
            case ev.PathStart() as start:
                path = path or start
            case ev.PathEnd(reason=reason) if reason != "stopped":
                path = None
    return path


def can_go_on(plan: Plan, past: Sequence[ev.Event], step_count: int, has_procedure: bool) -> bool:
    """Whether a step is left, and a specimen that may still be loaded.

    A record cannot name code, so a user's procedure must be given again.
    """
    spent = any(end.reason in get_args(ev.Spent) for end in ev.facts_of(past, ev.LoadingEnd))
    left = len(done_steps(past)) < step_count and not ev.facts_of(past, ev.ProcedureSource)
    return (left or has_procedure) and (not spent or plan.after is not None)


async def recover(
    loop: Loop, past: Sequence[ev.Event], step_count: int, has_procedure: bool
) -> None:
    """Unload a specimen that was left mid-cycle, and return to the stresses of its step."""
    began, loadings = ev.facts_of(past, ev.StepStart)[-1:], ev.facts_of(past, ev.LoadingStart)
    loop.learned.loadings += ev.facts_of(past, ev.LoadingEnd)
    if loadings:
        loop.set(stage=loadings[-1].stage)
        loop.learned.position_before_cycles = loadings[-1].zero_position
    if began and not loop.rig.in_process:
        loop.learned.absorbed_mm3 = began[0].absorbed_mm3
    if loop.valve_open is None and loop.valve and (turns := ev.facts_of(past, ev.ValveTurned)):
        loop.valve_turned(turns[-1].open)
    goes_on = can_go_on(loop.plan, past, step_count, has_procedure)
    preparing = not began or began[0].name in _PREPARING
    if goes_on and preparing:
        loop.set(torsion=Load(0.0))
        return
    for ended in ev.facts_of(past, ev.ConsolidationEnd):
        loop.learned.t100_s = ended.t100_s
    path = _unfinished_path(past)
    if goes_on and (path or began[0].name == "path"):  # unloading would take it off its path
        if len(done_steps(past)) < step_count:
            loop.learned.unfinished_path = path
        if loop.axis is not loop.axial:
            loop.set(shear_kPa=loop.axis.load * loop.factors().stress_kPa)
        _hold_driven_strains(loop, path.start if path else (), began[0])
        return
    if goes_on:
        loop.set(shear_kPa=began[0].shear_kPa or 0.0)
    held = loop.setpoints.stresses  # as found, after a ramp that will not be done again
    if began and began[0].name == "path":
        held["deviator_kPa"] = eased_kPa(held["deviator_kPa"], began[0].stresses["deviator_kPa"])
    elif not (preparing or (began[0].name == "ramp" and ev.facts_of(past, ev.ProcedureSource))):
        held = began[0].stresses
    if loadings and loop.plan.holds_height:
        loop.set(axial=Position(loop.axial.position))
    elif loop.axis is loop.axial:
        loop.set(deviator_kPa=held["deviator_kPa"])
    async with in_good_order(loop, take_load_off):
        await _unload(loop)
    if not goes_on:
        raise Stop("interrupted", say("end.cut_short"))
    if loop.plan.after and loadings:  # it is undrained, and its next step knows what to do
        lines_kPa = loop.setpoints.lines_at(held["cell_kPa"], held["back_kPa"])
        loop.set(pressures_kPa=lines_kPa, deviator_kPa=held["deviator_kPa"])
    else:
        await ramp(loop, **held)


def _hold_driven_strains(loop: Loop, followed: Collection[str], began: ev.StepStart) -> None:
    """Near failure a specimen would flow under its load, or under a probe of its stiffness."""
    for name, axis in loop.axes.items():
        if OF_AXIS[name][1] in followed:
            loop.aim(axis, Position(axis.position, parked=True))
            loop.learned.met |= axis is loop.axis
            if axis is loop.axial:  # to which a shear unloads
                loop.set(deviator_kPa=began.stresses["deviator_kPa"])


async def _unload(loop: Loop) -> None:
    """A law that has not met the specimen is slow, so the load is watched until it is off."""
    axis, target = loop.axis, resting_load(loop)
    small = max(small_load(axis.name, loop.initial), 4 * axis.facts.noise.load)
    loop.set(phase="unloading")
    deadline_s = loop.time_s + _UNLOADING_S
    await move_load(loop, axis, target, 2.0)
    left = axis.load - target
    while True:
        await move_load(loop, axis, target, loop.tick_s)
        before, left = left, axis.load - target
        if max(abs(before), abs(left)) < _RESTING * small or loop.time_s > deadline_s:
            break
    if abs(left) > small:
        raise Trip("still_loaded", say("manual.still_loaded", axis=axis.name))
    loop.set(phase="rest")
