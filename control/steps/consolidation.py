"""Consolidation, and the drainage that follows undrained loading."""

import math
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from functools import partial

from soilrig.config import steps
from soilrig.config.events import ConsolidationEnd, ConsolidationStart
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import ChannelName
from soilrig.control.loop import Loop
from soilrig.control.paths.freedoms import AXIAL_STRESS, RADIAL, Freedoms
from soilrig.control.paths.journey import Journey, most_excess_kPa
from soilrig.control.paths.line import Line
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Load, Position, Setpoints
from soilrig.control.steps import actions, resting
from soilrig.control.steps.base import Demand, M, Step
from soilrig.control.steps.saturation import ask_about_b, measure_b
from soilrig.control.steps.settlement import Settlement
from soilrig.daq.calibration import COLUMNS

DISSIPATION_S = 45.0  # as a sand takes
_MIN_WATCH_S = 30.0
_MIN_LEAK_WATCH_S = 240.0
_DRIFT_PER_S = 1e-6  # of a gauge's range: four steps of 16 bits in a minute
_SLOW_WATCH_S = 600.0
_STEADY_KPA = 0.5
_RETURN_PCT_PER_S = 0.25
_SAME_KPA = 0.5


def min_consolidation_s(plan: Plan) -> float:
    if plan.consolidation.min_duration_s is not None:
        return plan.consolidation.min_duration_s
    return plan.standard.min_consolidation_s


class _ToPlannedStresses(Step[M]):
    prepares = True

    @property
    def stresses(self) -> str:
        lateral_kPa, axial_kPa = self._effective_kPa
        return f"σ'_r = {lateral_kPa:g} kPa, σ'_a = {axial_kPa:g} kPa"

    @property
    def _effective_kPa(self) -> tuple[float, float]:
        settings = self.plan.consolidation
        return settings.expected_lateral_kPa or 0.0, settings.axial_stress_kPa or 0.0

    @property
    def after(self) -> Setpoints:
        (lateral_kPa, axial_kPa), before = self._effective_kPa, self.before
        back_kPa = self.plan.consolidation.back_pressure_kPa or before.back_kPa
        if "back_pressure" not in before.pressures_kPa:
            back_kPa = 0.0
        lines_kPa = before.lines_at(back_kPa + lateral_kPa, back_kPa)
        return before._replace(pressures_kPa=lines_kPa, deviator_kPa=axial_kPa - lateral_kPa)

    def demands(self) -> Iterator[Demand]:
        yield Demand("consolidation", stresses=self.after)
        if self.plan.consolidation.back_pressure_kPa:
            yield Demand(channel="back_pressure")


class TakingOver(_ToPlannedStresses[steps.TakeOver]):
    name, duration_s = "stress_state", 5.0

    @property
    def description(self) -> str:
        return say("step.take_over", stresses=self.stresses)

    async def run(self, loop: Loop) -> None:
        await actions.ramp(loop, **self.after.stresses)
        await actions.confirm_pore_pressure(loop)


class Confining(_ToPlannedStresses[steps.Confine]):
    name = "confinement"

    @property
    def description(self) -> str:
        return say("step.confine", cell_kPa=self.after.cell_kPa)

    @property
    def duration_s(self) -> float:
        return 60 * self.after.cell_kPa / self.plan.consolidation.rate_kPa_per_min + _MIN_WATCH_S

    @property
    def after(self) -> Setpoints:
        lines_kPa = self.before.lines_at(self._effective_kPa[0], 0.0)
        return self.before._replace(pressures_kPa=lines_kPa, deviator_kPa=0.0, drained=False)

    def demands(self) -> Iterator[Demand]:
        yield Demand("consolidation", stresses=self.after)

    async def run(self, loop: Loop) -> None:
        await actions.set_valve(loop, False)
        loop.set(phase="ramp")
        await actions.ramp(loop, **self.after.stresses)
        await actions.hold(loop, _MIN_WATCH_S)
        loop.set(phase="rest")


class Consolidating(_ToPlannedStresses[steps.Consolidate]):
    name = "consolidation"

    @property
    def description(self) -> str:
        if self.plan.consolidation.k0:
            return say("step.k0", axial_kPa=self._effective_kPa[1])
        return say("step.consolidate", stresses=self.stresses)

    @property
    def drains(self) -> bool:
        return True

    def demands(self) -> Iterator[Demand]:
        yield from super().demands()
        if self.plan.consolidation.k0:
            yield Demand("consolidation.k0", channel="volume_change", regulated=True)

    @property
    def duration_s(self) -> float:
        """For a sand; a clay takes as long as it takes."""
        ramp_s = 60 * self._effective_kPa[1] / self.plan.consolidation.rate_kPa_per_min
        return ramp_s + max(min_consolidation_s(self.plan), 3 * _MIN_WATCH_S)

    async def run(self, loop: Loop) -> None:
        plan, lateral_kPa = self.plan, self._effective_kPa[0]
        if plan.consolidation.k0:  # its strains count from here, so the specimen must be still
            await actions.hold(loop, _MIN_WATCH_S)
        loop.set(phase="consolidation")
        await _raise_back_pressure(loop)
        await actions.set_valve(loop, True)
        loop.log(ConsolidationStart())
        start_s, held = loop.time_s, loop.setpoints
        cell_kPa, first = held.back_kPa + lateral_kPa, loop.whole_readings
        k0_path = None
        if plan.consolidation.k0:
            k0_path = await _load_with_no_radial_strain(loop)
        elif excess := 1 / plan.consolidation.stress_ratio - 1:
            # Reach the stress ratio first, then raise both stresses along it, continuously.
            governed = partial(actions.ramp, loop, governor=_StrainRateGovernor(loop))
            await governed(deviator_kPa=excess * held.lateral_kPa)
            await governed(cell_kPa=cell_kPa, deviator_kPa=excess * lateral_kPa)
        else:
            await actions.ramp(loop, cell_kPa=cell_kPa, deviator_kPa=0.0)
        ramp_end_s = loop.time_s
        with k0_path.held() if k0_path else nullcontext():
            drained = await _drain(loop, min_consolidation_s(plan), ramp_end_s - start_s, first)
        primary_s, loop.learned.t100_s = drained
        if k0_path:
            loop.hold_deviator()
            await actions.confirm_stresses(loop)
        loop.log(ConsolidationEnd(loop.time_s - ramp_end_s, primary_s, loop.learned.t100_s))
        if primary_s is None:
            await actions.ask(loop, "consolidation_unfinished", say("ask.primary"))
        long = loop.time_s - start_s > plan.standard.second_b_after_s
        if long and plan.specimen.state == "saturated":
            fall_kPa = min(plan.saturation.b_increment_kPa, loop.setpoints.lateral_kPa / 2)
            b_value = await measure_b(loop, -fall_kPa, "after")
            if b_value < plan.standard.min_b_value and "b_value" not in plan.departures:
                await ask_about_b(loop, b_value)


class Reconsolidating(Step[steps.Reconsolidate]):
    name, duration_s = "reconsolidation", 3 * DISSIPATION_S
    follows_failure = restores = True

    @property
    def drains(self) -> bool:
        return True

    @property
    def description(self) -> str:
        return say("step.reconsolidate")

    @property
    def after(self) -> Setpoints:
        return self.before._replace(drained=True)

    def demands(self) -> Iterator[Demand | Problem]:
        dry = Problem("specimen.state", say("preflight.dry_liquefaction"))
        return undrained_demands(self.plan, dry)

    async def run(self, loop: Loop) -> None:
        if self.model.return_to == "zero-strain" and loop.learned.loadings:  # still undrained
            start = loop.learned.position_before_cycles
            strain_pct = abs(start - loop.axis.position) * loop.factors().strain_pct
            loop.set(phase="unloading")
            await actions.move_position(loop, start, 1 + strain_pct / _RETURN_PCT_PER_S)
            await resting.come_to_rest(loop, 2.0)
        if isinstance(loop.setpoints.axial, Position):
            # With its height held it has shed its deviator, and cannot take that back at once.
            loop.hold_deviator(loop.axial.load * loop.kPa_per_N)
        await dissipate(loop)
        await restore_deviator(loop, self.before.deviator_kPa)
        loop.learned.met = False  # it is stiff again, which the law must learn before any cycles


def undrained_demands(plan: Plan, if_dry: Problem) -> Iterator[Demand | Problem]:
    yield if_dry if plan.specimen.state == "dry" else Demand(channel="pore_pressure")


async def dissipate(loop: Loop) -> None:
    loop.set(phase="dissipation")
    await actions.set_valve(loop, True)
    await await_drainage(loop)


async def restore_deviator(loop: Loop, deviator_kPa: float) -> None:
    """Slowly, and with the valve open. Undrained, a softened specimen would flow under it."""
    if abs(deviator_kPa - loop.setpoints.deviator_kPa) > _SAME_KPA:
        await actions.ramp(loop, deviator_kPa=deviator_kPa)
        await await_drainage(loop)
    elif deviator_kPa != loop.setpoints.deviator_kPa:
        loop.hold_deviator(deviator_kPa)


async def await_drainage(loop: Loop, ramp_s: float = 0.0) -> None:
    """After a change of stress that took so long."""
    if (await _drain(loop, 0.0, ramp_s, loop.whole_readings, _still_after_s(loop)))[0] is None:
        await actions.ask(loop, "consolidation_unfinished", say("ask.undissipated"))


def _still_after_s(loop: Loop) -> float:
    """When a specimen that is as still as its gauge can show may be taken to have drained."""
    return loop.learned.t100_s or (_SLOW_WATCH_S if loop.plan.specimen.cohesive else 0.0)


async def _raise_back_pressure(loop: Loop) -> None:
    """Where saturation was skipped, the back pressure may still be short of the plan's."""
    back_kPa, held = loop.plan.consolidation.back_pressure_kPa or 0.0, loop.setpoints
    if "back_pressure" in loop.regulators and back_kPa > held.back_kPa:
        await actions.set_valve(loop, True)
        await actions.ramp(
            loop, cell_kPa=held.cell_kPa + back_kPa - held.back_kPa, back_kPa=back_kPa
        )


async def _load_with_no_radial_strain(loop: Loop) -> Journey:
    """A path, as slow as drainage needs."""
    settings, held = loop.plan.consolidation, loop.setpoints
    assert settings.vertical_stress_kPa
    loop.count_from(await actions.average(loop, 1.0))
    freedoms = Freedoms(axial=AXIAL_STRESS, lateral=RADIAL)
    path = steps.StressPath(
        to={AXIAL_STRESS: settings.vertical_stress_kPa}, rate_kPa_per_min=settings.rate_kPa_per_min
    )
    line = Line.of(path, freedoms, {AXIAL_STRESS: held.lateral_kPa + held.deviator_kPa})
    by_strain = _StrainRateGovernor(loop)

    def governor(dt_s: float) -> float:
        most_kPa = most_excess_kPa(loop.setpoints.lateral_kPa + loop.setpoints.deviator_kPa)
        return min(by_strain(dt_s), max(0.0, 1 - abs(loop.excess_pore_kPa) / most_kPa))

    journey = Journey(loop, freedoms, line, governor)
    while await journey.go() == "operator":
        pass  # there is no stage to end
    return journey


async def _drain(
    loop: Loop,
    at_least_s: float,
    ramp_s: float,
    before: Mapping[str, float],
    still_after_s: float = math.inf,
) -> tuple[float | None, float | None]:
    """Hold until primary consolidation ends, after a ramp that began with these readings.

    Returns when it did, or None if time ran out, and t₁₀₀.
    """
    by_volume = "volume_change_mm3" in loop.readings and loop.plan.specimen.state == "saturated"
    channel: ChannelName = "volume_change" if by_volume else "axial_displacement"
    pct_per_unit = 100 / (loop.initial.volume_mm3 if by_volume else loop.initial.height_mm)
    gauge = loop.rig.channels[channel]
    drift = _DRIFT_PER_S * pct_per_unit * (gauge.range[1] - gauge.range[0])
    clay = loop.plan.specimen.cohesive
    settlement = Settlement(ramp_s, pct_per_unit * gauge.resolution, drift, clay=clay)
    start_s, excesses = loop.time_s, Settlement()
    primary_s: float | None = None
    warned = told = False
    while (elapsed_s := loop.time_s - start_s) <= at_least_s or primary_s is None:
        if elapsed_s > max(at_least_s, loop.plan.consolidation.max_duration_s):
            break
        now = await actions.average(loop, 1.0)
        elapsed_s = loop.time_s - start_s
        strain_pct = pct_per_unit * now[COLUMNS[channel]]
        back_kPa = now.get("back_pressure_kPa", 0.0)
        excess_kPa = now.get("pore_pressure_kPa", back_kPa) - back_kPa
        excesses.add(elapsed_s, excess_kPa)
        if not settlement.add(elapsed_s, strain_pct) or elapsed_s < _MIN_WATCH_S:
            continue
        if isinstance(loop.setpoints.axial, Load):
            loop.hold_deviator()  # the area has changed
        drained = not by_volume or abs(excess_kPa) < max(actions.DISSIPATED_KPA, 0.01 * back_kPa)
        cause = "" if drained else loop.supervisor.pressures.disagreement()
        if not (drained or cause) and elapsed_s > _SLOW_WATCH_S:
            drained = excesses.latest_gain() < _STEADY_KPA  # two transducers' zeros differ
        if cause and not told and settlement.primary_ended():  # so no water is on its way
            told = True
            loop.alarm("pressures_disagree", say("guard.waiting", cause=cause))
        still = elapsed_s > still_after_s and settlement.is_still()
        if primary_s is None and drained and (still or settlement.primary_ended()):
            primary_s = elapsed_s
        elif primary_s is not None and settlement.has_resumed():
            primary_s = None
        watched = by_volume and drained and elapsed_s > max(_MIN_LEAK_WATCH_S, 2 * ramp_s)
        if watched and not warned and settlement.leaking():
            warned = True
            message = say("ask.steady_flow")
            await actions.ask(loop, "membrane_leak", message)
    return primary_s, settlement.t100_s(pct_per_unit * before[COLUMNS[channel]], primary_s)


class _StrainRateGovernor:
    """Slows a ramp so that the axial strain rate stays near half of what the method allows."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._allowed_pct_per_min = loop.plan.standard.max_consolidation_rate_pct_per_min
        self._share = 0.02
        self._rate_pct_per_min = 0.0

    def __call__(self, dt_s: float) -> float:
        rate = 6000 * self._loop.axial.speed / self._loop.initial.height_mm
        self._rate_pct_per_min += (rate - self._rate_pct_per_min) * min(1.0, dt_s / 5)
        used = abs(self._rate_pct_per_min) / (0.5 * self._allowed_pct_per_min)
        self._share = max(1e-4, min(1.0, self._share * math.exp((1 - used) * dt_s / 20)))
        return self._share * max(0.0, min(1.0, 4 - 2.5 * used))
