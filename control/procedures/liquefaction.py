"""Both liquefaction tests: undrained cycles or a ground motion, and what may follow them."""

import math
from collections.abc import Sequence

from soilrig.analysis.geometry import Size, loading_factors
from soilrig.config.events import Event
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.control.loop import Loop
from soilrig.control.motion import Course
from soilrig.control.steps.actions import (
    close_valve_for_loading,
    come_to_rest,
    confirm_stresses,
    hold,
    ramp,
    resting_load,
    set_valve,
)
from soilrig.control.steps.consolidation import await_drainage, dissipate
from soilrig.control.steps.cycling import Stage, run_stage
from soilrig.control.steps.probing import probe
from soilrig.control.steps.shearing import shear
from soilrig.control.stops import Stop

_PROBE_PCT = 0.001
_ELASTIC_PCT = 0.005  # below this no soil builds pore pressure or remembers
_RETURN_PCT_PER_S = 0.25
_SAME_KPA = 0.5


def load_amplitude(plan: Plan, size: Size) -> float:
    """In N·m or N."""
    return (plan.stress_amplitude_kPa or 0.0) / loading_factors(plan, size).stress_kPa


async def feel_stiffness(loop: Loop, frequency_Hz: float) -> None:
    """Let the control law meet the specimen, if the rig can resolve a harmless strain."""
    step = loop.rig.channels[loop.axis.sensors.position].resolution
    strain_pct = max(_PROBE_PCT, 4 * step * loading_factors(loop.plan, loop.size()).strain_pct)
    facts = loop.axis.facts
    if strain_pct <= _ELASTIC_PCT and (facts.inside or not facts.response.free_play):
        await probe(loop, strain_pct, max(frequency_Hz, min(0.5, 0.01 / loop.tick_s)))


class LiquefactionTest:
    """Its steps raise the Stop that says how the cycles ended, whichever of them is the last."""

    def __init__(self, plan: Plan, past: Sequence[Event]) -> None:
        self._plan = plan
        endings = [event.data["reason"] for event in past if event.kind == "loading_end"]
        self._ending = endings[-1] if endings else "stopped"
        starts = [event.data["zero_position"] for event in past if event.kind == "loading_start"]
        self._start = starts[-1] if starts else 0.0

    async def load(self, loop: Loop) -> None:
        plan = self._plan
        course = Course.of(plan) if plan.loading.motion else None
        frequency_Hz = course.frequency_Hz if course else plan.loading.frequency_Hz
        assert frequency_Hz is not None
        loop.phase = "rest"
        loop.set_deviator(loop.deviator_kPa)
        await confirm_stresses(loop)
        await feel_stiffness(loop, frequency_Hz)
        if plan.loading.static_ratio:
            await _apply_static_shear(loop)
        loop.stage = 1
        await close_valve_for_loading(loop)
        if plan.holds_height:
            loop.axial.hold_position(loop.axial.position)
        elif drift := plan.standard.max_axial_stress_drift:
            axial_kPa = plan.consolidation.axial_stress_kPa or 0.0
            loop.supervisor.axial_tolerance_kPa = drift * axial_kPa
        self._start = loop.axis.position
        self._ending = (await run_stage(loop, _stage(loop, frequency_Hz, course))).ending
        await hold(loop, 1.0, slow=False)
        if plan.after is None:
            raise self._stop()

    async def reconsolidate(self, loop: Loop) -> None:
        assert self._plan.after
        if self._plan.after.return_to == "zero-strain":
            await _return_to(loop, self._start)
        deviator_kPa = loop.deviator_kPa
        if self._plan.holds_height:  # it has shed its deviator, and cannot take that back at once
            loop.set_deviator(loop.axial.load * loop.kPa_per_N)
        await dissipate(loop)
        if abs(deviator_kPa - loop.deviator_kPa) > _SAME_KPA:
            await ramp(loop, deviator_kPa=deviator_kPa)
            await await_drainage(loop)
        raise self._stop()

    async def shear(self, loop: Loop) -> None:
        assert self._plan.after
        await shear(loop, self._plan.after.rate_pct_per_min, self._plan.after.until_strain_pct)
        raise self._stop()

    def _stop(self) -> Stop:
        plan = self._plan
        match self._ending:
            case "strain_limit":
                return Stop("strain_limit", say("end.strain_reached", stop_da_pct=plan.stop_da_pct))
            case "one_way_limit":
                return Stop("strain_limit", say("end.one_way", stop_pct=plan.stop_strain_pct))
            case "load_limit":
                return Stop("completed", say("end.rig_limit", number=1))
            case "operator":
                return Stop("operator", say("end.loading_ended"))
            case "completed" if plan.loading.motion:
                return Stop("completed", say("end.motion_done"))
            case "completed" if plan.loading.strain_pct:
                return Stop("cycle_limit", say("end.cycles_done", max_cycles=plan.max_cycles))
            case "completed":
                cycles, stop_pct = plan.max_cycles, plan.stop_da_pct
                spent = say("end.cycles_spent", max_cycles=cycles, stop_da_pct=stop_pct)
                return Stop("cycle_limit", spent)
        return Stop("interrupted", say("end.after_break"))


def _stage(loop: Loop, frequency_Hz: float, course: Course | None) -> Stage:
    plan, strain_pct = loop.plan, loop.plan.loading.strain_pct
    amplitude = load_amplitude(plan, loop.size())
    if strain_pct:
        amplitude = strain_pct / loading_factors(plan, loop.size()).strain_pct
    return Stage(
        control=plan.loading.control,
        waveform=plan.loading.waveform,
        frequency_Hz=frequency_Hz,
        amplitude=amplitude,
        cycles=(len(course.halves) + 1) // 2 if course else plan.max_cycles or 1,
        course=course,
        stop_da_pct=None if strain_pct else plan.stop_da_pct,
        stop_strain_pct=None if strain_pct else plan.stop_strain_pct,
        ends_at_load_limit=bool(strain_pct),
        ends_at_failure=False,
    )


def static_shear_duration_s(plan: Plan) -> float:
    return 60 * abs(plan.static_stress_kPa) / plan.consolidation.rate_kPa_per_min


async def _apply_static_shear(loop: Loop) -> None:
    """Drained, at the rate of consolidation."""
    plan, start = loop.plan, loop.axis.position
    await set_valve(loop, True)
    loop.phase, start_s, duration_s = "ramp", loop.time_s, static_shear_duration_s(plan)
    loop.holding = False
    strain_pct = loading_factors(plan, loop.size()).strain_pct
    while loop.static_kPa != plan.static_stress_kPa:
        loop.static_kPa = plan.static_stress_kPa * min(1.0, (loop.time_s - start_s) / duration_s)
        loop.axis.hold_load(resting_load(loop))
        await loop.tick()
        if abs(loop.axis.position - start) * strain_pct > (plan.stop_strain_pct or math.inf):
            raise Stop("strain_limit", say("end.static_failure", stress_kPa=loop.static_kPa))
    await confirm_stresses(loop)
    await await_drainage(loop, duration_s)
    loop.phase = "rest"


async def _return_to(loop: Loop, position: float) -> None:
    """Undrained, and then the load is let go."""
    axis, start_s, start = loop.axis, loop.time_s, loop.axis.position
    strain_pct = abs(position - start) * loading_factors(loop.plan, loop.size()).strain_pct
    loop.phase = "unloading"
    while (share := (loop.time_s - start_s) / (1 + strain_pct / _RETURN_PCT_PER_S)) < 1:
        axis.hold_position(start + (position - start) * share)
        await loop.tick()
    await come_to_rest(loop, 2.0)
