"""Take over a run that was cut short, from what its record says."""

from collections.abc import Collection, Sequence
from typing import Any, get_args

from soilrig.config import events as ev
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.control.loop import Loop
from soilrig.control.paths.freedoms import OF_AXIS, eased_kPa
from soilrig.control.runner import in_good_order
from soilrig.control.setpoints import Load, Position
from soilrig.control.steps.actions import ramp
from soilrig.control.steps.base import Step, StepResult, step_class_named
from soilrig.control.steps.resting import back_off, come_to_rest, take_load_off
from soilrig.control.steps.stage import reaches
from soilrig.control.stops import Limit, Stop

_UNLOADING_S = 2.0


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
            case ev.LoadingEnd() as end if done:
                done[-1] = StepResult(end.reason, end.strain_pct, end.stress_kPa)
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
    ends = ev.facts_of(past, ev.LoadingEnd)
    spent = any(end.reason in get_args(ev.Spent) and end.reason != "strain_cap" for end in ends)
    left = len(done_steps(past)) < step_count
    if plan.programme.name == "staged" and ends and ends[-1].strain_pct:
        left |= not reaches(ends[-1].strain_pct, plan.loading)  # it adds stages until then
    left &= not ev.facts_of(past, ev.ProcedureSource)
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
    if began and not loop.rig.specimen_in_process:
        loop.learned.absorbed_mm3 = began[0].absorbed_mm3
    if loop.valve_open is None and loop.valve and (turns := ev.facts_of(past, ev.ValveTurned)):
        loop.valve_turned(turns[-1].open)
    goes_on = can_go_on(loop.plan, past, step_count, has_procedure)
    cut = step_class_named(began[0].name) if began else None
    if goes_on and (cut is None or cut.prepares):
        loop.set(torsion=Load(0.0))
        return
    for ended in ev.facts_of(past, ev.ConsolidationEnd):
        loop.learned.t100_s = ended.t100_s
    path = _unfinished_path(past)
    if goes_on and (path or (cut and cut.leaves_stresses and cut.takes_parked)):
        # Unloading would take it off its path.
        if len(done_steps(past)) < step_count:
            loop.learned.unfinished_path = path
        if loop.axis is not loop.axial:
            loop.set(shear_kPa=loop.axis.load * loop.factors().stress_kPa)
        _hold_driven_strains(loop, path.start if path else (), began[0])
        return
    if goes_on:
        loop.set(shear_kPa=began[0].shear_kPa or 0.0)
    by_user = bool(ev.facts_of(past, ev.ProcedureSource))
    held = _stresses_to_return_to(loop, cut, began[0], by_user) if cut else loop.setpoints.stresses
    if loadings and loop.plan.holds_height:
        loop.set(axial=Position(loop.axial.position))
    elif loop.axis is loop.axial:
        loop.set(deviator_kPa=held["deviator_kPa"])
    async with in_good_order(loop, take_load_off):
        try:
            with loop.supervisor.limits.watching():
                await come_to_rest(loop, _UNLOADING_S)
        except Limit as limit:
            loop.fall_short(limit.alarm, limit.detail)
            await back_off(loop, limit)
            await come_to_rest(loop)
            held["deviator_kPa"] = loop.setpoints.deviator_kPa
    if not goes_on:
        raise Stop("interrupted", say("end.cut_short"))
    if loop.plan.after and loadings:  # its next step knows what to do with the axial load
        await ramp(loop, cell_kPa=held["cell_kPa"], back_kPa=held["back_kPa"])
        loop.set(deviator_kPa=held["deviator_kPa"])
    else:
        await ramp(loop, **held)


def _stresses_to_return_to(
    loop: Loop, cut: type[Step[Any]], began: ev.StepStart, by_user: bool
) -> ev.HeldStresses:
    """Those from which the step began, unless it was moving them and will not be done again."""
    found = loop.setpoints.stresses
    if cut.leaves_stresses and cut.takes_parked:
        found["deviator_kPa"] = eased_kPa(found["deviator_kPa"], began.stresses["deviator_kPa"])
        return found
    return found if cut.prepares or (cut.leaves_stresses and by_user) else began.stresses.copy()


def _hold_driven_strains(loop: Loop, followed: Collection[str], began: ev.StepStart) -> None:
    """Near failure a specimen would flow under its load, or under a probe of its stiffness."""
    for name, axis in loop.axes.items():
        if OF_AXIS[name][1] in followed:
            loop.aim(axis, Position(axis.position, parked=True))
            loop.learned.met |= axis is loop.axis
            if axis is loop.axial:  # to which a shear unloads
                loop.set(deviator_kPa=began.stresses["deviator_kPa"])
