"""A plan as a list of steps, and running that list from the start or from where it broke off."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import partial

from soilrig.config.events import Event
from soilrig.config.messages import say
from soilrig.config.methods.programmes import ProgrammeName
from soilrig.config.plan import Plan
from soilrig.control.loop import Loop
from soilrig.control.procedures import custom
from soilrig.control.procedures.liquefaction import liquefy
from soilrig.control.procedures.staged import StagedTest, stage_strains_pct
from soilrig.control.steps.actions import come_to_rest, hold, ramp, wait_while_paused
from soilrig.control.steps.consolidation import (
    consolidate,
    consolidation_duration_s,
    take_over_stresses,
)
from soilrig.control.steps.feeling import feel_axial_stiffness
from soilrig.control.steps.saturation import saturate, saturation_duration_s
from soilrig.control.stops import Stop

_STAGE_OVERHEAD_S = 3.0
_DISSIPATION_S = 45.0
_LAST = ("strain_limit", "strain_cap", "travel_limit", "load_limit", "failure")  # of loadings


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


def _liquefaction(plan: Plan, _: Sequence[Event]) -> list[Step]:
    loading = plan.loading
    text = say(
        "step.liquefy", csr=loading.csr, stop_da_pct=plan.stop_da_pct, max_cycles=plan.max_cycles
    )
    longest_s = (plan.max_cycles or 0) / (loading.frequency_Hz or 1)
    return [Step("liquefaction", text, longest_s, liquefy)]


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
    for step in plan.steps:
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
    spent = any(event.kind == "loading_end" and event.data["reason"] in _LAST for event in past)
    return not spent and next_step_index(past) <= len(steps_of(plan))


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
    if loop.plan.holds_height and over:
        loop.axial.hold_position(loop.axial.position)
    elif loop.axis is loop.axial:
        loop.deviator_kPa = stresses["deviator_kPa"]
    await come_to_rest(loop, 2.0)
    if over:
        raise Stop("interrupted", say("end.cut_short"))
    await ramp(loop, **stresses)
