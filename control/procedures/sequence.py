"""A plan as a list of steps, and running that list from the start or from where it broke off."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from typing import get_args

from soilrig.config.errors import InputError
from soilrig.config.events import Event
from soilrig.config.messages import say
from soilrig.config.methods.programmes import ProgrammeName
from soilrig.config.plan import Plan
from soilrig.control.loop import Loop
from soilrig.control.motion import Course
from soilrig.control.procedures import custom
from soilrig.control.procedures.jogging import small_load
from soilrig.control.procedures.liquefaction import LiquefactionTest, static_shear_duration_s
from soilrig.control.procedures.staged import StagedTest, stage_strains_pct
from soilrig.control.steps.actions import hold, move_load, ramp, resting_load, wait_while_paused
from soilrig.control.steps.consolidation import (
    consolidate,
    consolidation_duration_s,
    take_over_stresses,
)
from soilrig.control.steps.cycling import Spent
from soilrig.control.steps.feeling import feel_axial_stiffness
from soilrig.control.steps.saturation import saturate, saturation_duration_s
from soilrig.control.stops import Stop, Trip

_STAGE_OVERHEAD_S = 3.0
_DISSIPATION_S = 45.0
_UNLOADING_S = 120.0
_RESTING = 0.2  # of a small load


@dataclass(frozen=True)
class Step:
    name: str
    description: str
    duration_s: float  # an estimate
    run: Callable[[Loop], Awaitable[None]]


def saturates(plan: Plan) -> bool:
    skipped = plan.saturation.skip or plan.consolidation.skip
    return plan.specimen.state == "saturated" and not skipped


def steps_of(plan: Plan, past: Sequence[Event] = ()) -> list[Step]:
    """The plan must have passed `preflight`. `past` holds the events of a run being resumed."""
    settings, steps = plan.consolidation, []
    stresses = (
        f"σ'_r = {settings.lateral_stress_kPa:g} kPa, σ'_a = {settings.axial_stress_kPa:g} kPa"
    )
    if saturates(plan):
        text = say(
            "step.saturate",
            back_pressure_kPa=settings.back_pressure_kPa,
            min_b_value=plan.standard.min_b_value,
        )
        steps.append(Step("saturation", text, saturation_duration_s(plan), saturate))
    if settings.skip:
        steps.append(
            Step("stress_state", say("step.take_over", stresses=stresses), 5.0, take_over_stresses)
        )
    else:
        text = say("step.consolidate", stresses=stresses)
        steps.append(Step("consolidation", text, consolidation_duration_s(plan), consolidate))
    return steps + _LOADING_STEPS[plan.programme.name](plan, past)


def _liquefaction(plan: Plan, past: Sequence[Event]) -> list[Step]:
    loading, test, cycles = plan.loading, LiquefactionTest(plan, past), plan.max_cycles
    longest_s = (cycles or 0) / (loading.frequency_Hz or 1)
    if loading.motion:
        name, stretch = PurePath(loading.motion).name, loading.time_stretch
        text = say("step.by_motion", name=name, stretch=stretch, csr=loading.csr)
        with suppress(InputError):  # preflight says so, and a finished run needs the file no more
            longest_s = Course.of(plan).duration_s
    elif loading.strain_pct:
        text = say("step.by_strain", strain_pct=loading.strain_pct, max_cycles=cycles)
    else:
        text = say("step.liquefy", csr=loading.csr, stop_da_pct=plan.stop_da_pct, max_cycles=cycles)
    if loading.static_ratio:
        text = say("step.with_static", ratio=loading.static_ratio, loading=text)
        longest_s += static_shear_duration_s(plan) + _DISSIPATION_S
    steps = [Step("liquefaction", text, longest_s, test.load)]
    if (after := plan.after) and after.step == "shear":
        rate, until_pct = after.rate_pct_per_min, after.until_strain_pct
        text = say("step.post_shear", rate=rate, until_pct=until_pct)
        steps.append(Step("shear", text, 60 * until_pct / rate, test.shear))
    elif after:
        text, duration_s = say("step.reconsolidate"), 3 * _DISSIPATION_S
        steps.append(Step("reconsolidation", text, duration_s, test.reconsolidate))
    return steps


def _stages(plan: Plan, past: Sequence[Event]) -> list[Step]:
    loading = plan.loading
    test = StagedTest(plan, past)
    between_s = _STAGE_OVERHEAD_S + (_DISSIPATION_S if plan.undrained else loading.rest_s)
    return [
        Step(
            "stage",
            say(
                "step.stage",
                number=number,
                cycles=loading.cycles,
                drainage=loading.drainage,
                symbol=plan.apparatus.strain.symbol,
                strain_pct=strain,
            ),
            loading.cycles / (loading.frequency_Hz or 1) + between_s,
            partial(test.stage, number=number),
        )
        for number, strain in enumerate(stage_strains_pct(plan), 1)
    ]


def _custom(plan: Plan, _: Sequence[Event]) -> list[Step]:
    programme, steps, stage = custom.Programme(), [], 0
    for _number, step in plan.all_steps:
        stage += step.type == "cycles"
        run = partial(programme.run, step=step, stage=stage)
        steps.append(Step(step.type, custom.describe(step), custom.duration_s(step), run))
    return steps


_LOADING_STEPS: dict[ProgrammeName, Callable[[Plan, Sequence[Event]], list[Step]]] = {
    "staged": _stages,
    "liquefaction": _liquefaction,
    "custom": _custom,
}


def next_step_index(past: Sequence[Event]) -> int:
    """Where a resumed run goes on, from 1. A step that has begun to load is never repeated."""
    index = 1
    for event in past:
        if event.kind == "step":
            current = index = event.data["index"]
        elif event.kind in ("loading_start", "shear_start"):
            index = current + 1
    return index


def can_go_on(plan: Plan, past: Sequence[Event]) -> bool:
    """Whether a step is left, and a specimen that may still be loaded."""
    spent = any(
        event.kind == "loading_end" and event.data["reason"] in get_args(Spent) for event in past
    )
    return (not spent or plan.after is not None) and next_step_index(past) <= len(steps_of(plan))


async def run_plan(loop: Loop, past: Sequence[Event] = ()) -> None:
    steps, first = steps_of(loop.plan, past), next_step_index(past)
    loop.progress.step_count = len(steps)
    if past:
        await _recover(loop, past)
    elif loop.axis is not loop.axial:
        loop.axis.hold_load(0.0)
    await hold(loop, 1.0, slow=False)  # the drives' offsets are learned before the tick slows
    await feel_axial_stiffness(loop)
    for index, step in enumerate(steps[first - 1 :], first):
        progress = loop.progress
        progress.step, progress.step_index = step.name, index
        progress.step_ends_s = loop.time_s + step.duration_s
        progress.later_steps_s = sum(later.duration_s for later in steps[index:])
        loop.log(
            "step",
            name=step.name,
            index=index,
            description=step.description,
            absorbed_mm3=loop.absorbed_mm3,
            stresses={
                "cell_kPa": loop.cell_kPa,
                "back_kPa": loop.back_kPa,
                "deviator_kPa": loop.deviator_kPa,
            },
        )
        await wait_while_paused(loop)
        await step.run(loop)


async def _recover(loop: Loop, past: Sequence[Event]) -> None:
    """Unload a specimen that was left mid-cycle, and return to the stresses of its step."""
    last = {event.kind: event.data for event in past}
    loop.stage = last.get("loading_start", {}).get("stage", 0)
    if not loop.rig.in_process:
        loop.absorbed_mm3 = last.get("step", {}).get("absorbed_mm3", 0.0)
    if loop.valve_open is None and loop.valve and "valve" in last:
        loop.valve_open = last["valve"]["open"]
    preparing = last.get("step", {}).get("name", "saturation")
    if preparing in ("saturation", "consolidation", "stress_state"):
        if loop.axis is not loop.axial:
            loop.axis.hold_load(0.0)
        return
    stresses, over = last["step"]["stresses"], not can_go_on(loop.plan, past)
    loaded = "loading_start" in last
    if loop.plan.holds_height and loaded:
        loop.axial.hold_position(loop.axial.position)
    elif loop.axis is loop.axial:
        loop.deviator_kPa = stresses["deviator_kPa"]
    await _unload(loop)
    if over:
        raise Stop("interrupted", say("end.cut_short"))
    if not (loop.plan.after and loaded):  # or else it is undrained, and its next step knows how
        await ramp(loop, **stresses)
    else:
        loop.set_pressures(stresses["cell_kPa"], stresses["back_kPa"])
        loop.deviator_kPa = stresses["deviator_kPa"]


async def _unload(loop: Loop) -> None:
    """A law that has not met the specimen is slow, so the load is watched until it is off."""
    axis, target = loop.axis, resting_load(loop)
    small = max(small_load(axis.name, loop.initial), 4 * axis.facts.noise.load)
    loop.phase, deadline_s = "unloading", loop.time_s + _UNLOADING_S
    await move_load(loop, axis, target, 2.0)
    left = axis.load - target
    while True:
        await move_load(loop, axis, target, loop.tick_s)
        before, left = left, axis.load - target
        if max(abs(before), abs(left)) < _RESTING * small or loop.time_s > deadline_s:
            break
    if abs(left) > small:
        raise Trip("still_loaded", say("manual.still_loaded", axis=axis.name))
    loop.phase = "rest"
