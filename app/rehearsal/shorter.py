"""A plan cut down for a rehearsal. Where that saves time, the model drains as much faster."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from soilrig.config import steps
from soilrig.config.model import Table
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.loop import Loop
from soilrig.control.preflight import preflight
from soilrig.control.procedures.sequence import steps_of
from soilrig.control.procedures.staged import stage_strains_pct

T = TypeVar("T", bound=Table)
_MOST_TICKS, _LONGEST_TICK_S = 60_000, 0.01  # of cycles, in one trial
_LEAST_CYCLES, _LEAST_TO_LIQUEFY = 5, 20
_REST_S, _RAMP_S, _MOVE_S = 10.0, 120.0, 600.0  # a quicker move would need the fast tick
_MOST_REPEATS = 3
_AT_ONCE = 1000.0  # times as fast: a clay then drains as a sand does
_DOUBLING_S = 3.0  # so that a valve's opening is still met at the soil's own pace
_PACES = ("frequency_Hz", "rate_pct_per_min", "rate_kPa_per_min", "rate_kPa_per_s")


def changed(table: T, **changes: Any) -> T:
    return table.model_copy(update=changes)


def loaded(plan: Plan, **loading: Any) -> Plan:
    return changed(plan, loading=changed(plan.loading, **loading))


@dataclass
class Shorter:
    plan: Plan
    faster: tuple[float, ...] = (1.0,)  # than planned: each step after consolidation, or all alike
    resting: float = 1.0  # the same, of a staged test's rests
    _waits_since_s: float = 0.0

    def hurry(self, loop: Loop) -> float:
        """How much faster than the soil the model drains in this tick."""
        if loop.phase != "dissipation" or not loop.valve_open:
            self._waits_since_s = loop.time_s
        if loop.phase == "dissipation":
            return float(2 ** min((loop.time_s - self._waits_since_s) / _DOUBLING_S, 10.0))
        index = loop.progress.step_index - 2
        if index < 0 or (self.plan.liquefaction and not loop.stage):  # it would wait for drainage
            return _AT_ONCE
        if loop.phase == "rest" and self.resting > 1:
            return self.resting
        return self.faster[min(index, len(self.faster) - 1)]


def shortened(plan: Plan, rig: Rig, keep_frequency: bool = False) -> Shorter:
    """Fewer cycles come first, and then faster, harder ones, as far as the rig can follow."""
    plan, most_s = _prepared(plan), _MOST_TICKS * min(rig.timing.tick_s, _LONGEST_TICK_S)
    shorten = {"staged": _stages, "liquefaction": _cycles, "monotonic": _shear, "custom": _steps}
    slowest = shorten[plan.programme.name](plan, most_s, 1.0)
    refused = _refused(slowest.plan, rig)
    for most in () if keep_frequency else (1e6, 300.0, 100.0, 30.0, 10.0, 5.0, 3.0, 2.0):
        found = shorten[plan.programme.name](plan, most_s, most)
        if found == slowest or _refused(found.plan, rig) <= refused:
            return found
    return slowest


def _refused(plan: Plan, rig: Rig) -> set[tuple[str, str]]:
    problems = (problem for problem in preflight(plan, rig).problems if not problem.departure)
    return {(problem.key, getattr(problem.message, "code", "")) for problem in problems}


def _prepared(plan: Plan) -> Plan:
    """An isotropic consolidation is quick, and uses up burette and travel. Others are left out."""
    given = plan.consolidation
    quick: dict[str, Any] = {
        "min_duration_s": 0.0,
        "rate_kPa_per_min": max(given.rate_kPa_per_min, 60.0),
    }
    if not given.isotropic:
        lateral_kPa, axial_kPa = given.expected_lateral_kPa or 1.0, given.axial_stress_kPa or 1.0
        quick |= {"skip": True, "k0": False, "vertical_stress_kPa": None}
        quick |= {"lateral_stress_kPa": lateral_kPa, "stress_ratio": lateral_kPa / axial_kPa}
    saturation = changed(plan.saturation, skip=True)
    return changed(plan, saturation=saturation, consolidation=changed(given, **quick))


def _faster(duration_s: float, wanted_s: float, most: float) -> float:
    return max(1.0, min(duration_s / wanted_s, most))


def _paced(plan: Plan, duration_s: float, most_s: float, most: float) -> tuple[float, float]:
    """A frequency, and how much higher than the plan's it is."""
    planned_Hz = plan.loading.frequency_Hz or 1.0
    frequency_Hz = max(planned_Hz, float(f"{planned_Hz * _faster(duration_s, most_s, most):.2g}"))
    return (
        (frequency_Hz, frequency_Hz / planned_Hz)
        if duration_s > most_s and most > 1
        else (planned_Hz, 1.0)
    )


def _stages(plan: Plan, most_s: float, most: float) -> Shorter:
    loading = plan.loading
    a_cycle_s = len(stage_strains_pct(plan)) / (loading.frequency_Hz or 1.0)  # of every stage
    cycles = min(loading.cycles, max(_LEAST_CYCLES, math.floor(most_s / a_cycle_s)))
    if plan.undrained and loading.control != "displacement":
        cycles = min(loading.cycles, plan.standard.stage_cycles or 11)  # it runs away late in one
    frequency_Hz, faster = _paced(plan, cycles * a_cycle_s, most_s, most)
    rest_s = min(loading.rest_s, _REST_S)
    short = loaded(plan, frequency_Hz=frequency_Hz, cycles=cycles, rest_s=rest_s)
    return Shorter(short, (faster,), loading.rest_s / rest_s if rest_s else 1.0)


def _cycles(plan: Plan, most_s: float, most: float) -> Shorter:
    """A motion is one event, and is left whole."""
    if (after := plan.after) and after.step == "shear":
        faster = _faster(60 * after.until_strain_pct / after.rate_pct_per_min, _MOVE_S, most)
        plan = changed(plan, after=changed(after, rate_pct_per_min=faster * after.rate_pct_per_min))
    if plan.loading.motion:
        return Shorter(plan)
    period_s = 1 / (plan.loading.frequency_Hz or 1.0)
    cycles = min(plan.max_cycles or 1, max(_LEAST_TO_LIQUEFY, math.floor(most_s / period_s)))
    frequency_Hz, faster = _paced(plan, cycles * period_s, most_s, most)
    return Shorter(loaded(plan, frequency_Hz=frequency_Hz, max_cycles=cycles), (faster,))


def _shear(plan: Plan, _: float, most: float) -> Shorter:
    """With no rate, the run would take one at which the specimen drains."""
    duration_s, strain_pct = steps_of(plan)[-1].duration_s, abs(plan.loading.last_strain_pct or 0.0)
    faster = _faster(duration_s, _MOVE_S, most)
    short = loaded(plan, rate_pct_per_min=faster * 60 * strain_pct / duration_s)
    return Shorter(short, (faster if plan.loading.rate_pct_per_min else _AT_ONCE,))


def _steps(plan: Plan, most_s: float, most: float) -> Shorter:
    fewer = (
        changed(step, times=min(step.times, _MOST_REPEATS))
        if isinstance(step, steps.Repeat)
        else step
        for step in plan.steps
    )
    plan = changed(plan, steps=tuple(step for _, step in steps.unrolled([*fewer])))
    each_s = most_s / max(1, sum(isinstance(step, steps.Cycles) for step in plan.steps))
    found = Shorter(plan, ())
    kept = []
    for step in steps_of(plan)[1:]:
        model, faster = step.model, 1.0
        if isinstance(model, steps.Cycles):
            period_s = 1 / model.cycle_frequency_Hz
            model = changed(
                model, count=min(model.count, max(_LEAST_CYCLES, int(each_s / period_s)))
            )
            faster = _faster(model.count * period_s, each_s, most)
        elif isinstance(model, steps.Hold | steps.Rest):
            faster = _faster(step.duration_s, 3 * _REST_S, math.inf)
        elif isinstance(model, steps.Ramp | steps.StressPath | steps.Shear):
            faster = _faster(step.duration_s, _RAMP_S if model.type == "ramp" else _MOVE_S, most)
        paces = {key: faster * pace for key in _PACES if (pace := getattr(model, key, None))}
        if isinstance(model, steps.Shear) and not paces:
            paces = {
                "rate_pct_per_min": faster * 60 * abs(model.until_strain_pct) / step.duration_s
            }
            faster = _AT_ONCE
        elif duration_s := getattr(model, "duration_s", None):
            paces = {"duration_s": duration_s / faster}
        kept.append(changed(model, **paces))
        found.faster += (faster,)
    return replace(found, plan=changed(plan, steps=tuple(kept)))
