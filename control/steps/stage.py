"""A stage of a modulus test: cycles that are aimed at a strain, by what the earlier ones gave."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.config.rig import LOCAL_GAUGES
from soilrig.control.loop import Loop
from soilrig.control.prediction import Point, predict_stress_kPa
from soilrig.control.problem import Problem
from soilrig.control.steps.actions import close_valve_for_loading, hold, set_valve
from soilrig.control.steps.base import Demand, Step, StepResult
from soilrig.control.steps.consolidation import DISSIPATION_S, dissipate, undrained_demands
from soilrig.control.steps.cycler import Limits, RegularCycler
from soilrig.control.steps.probing import probe
from soilrig.control.stops import Stop
from soilrig.control.waves import Wave

_OVERHEAD_S = 3.0
_OVERRUN = 1.5  # of the last strain
_NEAR = (0.96, 1.04)  # of `times_last`


class LoadingStage(Step[steps.AimedStage]):
    is_stage = True

    @property
    def _undrained(self) -> bool:
        return self.model.drainage == "undrained"

    @property
    def description(self) -> str:
        model, symbol = self.model, self.plan.apparatus.strain.symbol
        return say(
            "step.stage",
            number=self.after.stage,
            cycles=model.cycles,
            drainage=model.drainage,
            symbol=symbol,
            strain_pct=model.strain_pct,
        )

    @property
    def duration_s(self) -> float:
        between_s = _OVERHEAD_S + (DISSIPATION_S if self._undrained else self.model.rest_s)
        return self.model.cycles / self.model.frequency_Hz + between_s

    def demands(self) -> Iterator[Demand | Problem]:
        model = self.model
        first_pct = min(model.first_strain_pct, model.strain_pct)
        yield Demand("loading.first_strain_pct", finest_pct=first_pct, soil_decides_load=True)
        yield Demand(
            "loading.last_strain_pct",
            furthest_pct=model.strain_pct,
            soil_decides_load=True,
            frequency_Hz=model.frequency_Hz,
            waveform=model.waveform,
        )
        if self._undrained:
            dry = Problem("loading.drainage", say("preflight.dry_undrained"))
            yield from undrained_demands(self.plan, dry)

    async def run(self, loop: Loop) -> StepResult:
        model, learned = self.model, loop.learned
        loop.set(phase="rest")
        if loop.valve_open is False and (self._undrained or _may_hold_excess(loop)):
            await dissipate(loop)  # after an interruption, or an undrained step
        await set_valve(loop, True)
        loop.hold_deviator()
        if learned.probed is None:
            if any(name in loop.sensors for name in LOCAL_GAUGES):
                loop.watchers.append(partial(_watch_bedding, loop))
            half_pct = min(model.first_strain_pct, model.strain_pct) / 2
            stiffness = await probe(loop, half_pct, model.frequency_Hz)
            learned.probed = Point(half_pct, half_pct * stiffness)
        loop.set(stage=self.after.stage)
        if self._undrained:
            await close_valve_for_loading(loop)
        outcome = await self._cycler(loop, learned.probed).run(model.until)
        if self._undrained:
            await dissipate(loop)
        await hold(loop, 0.0 if self._undrained else model.rest_s)
        self._stop_if_spent(loop, outcome)
        reached = self._measured(loop).get(loop.stage)
        return replace(outcome, strain_pct=reached.strain_pct if reached else None)

    def _measured(self, loop: Loop) -> dict[int, Point]:
        """By stage, in true strain."""
        points = {}
        for end in loop.learned.loadings:
            if end.strain_pct and end.stress_kPa:
                early_pct = (self._undrained and end.second_strain_pct) or end.strain_pct
                loss = max(0.0, 1 - early_pct / end.strain_pct)
                points[end.stage] = _true(loop, Point(end.strain_pct, end.stress_kPa, loss))
        return points

    def _cycler(self, loop: Loop, probed: Point) -> RegularCycler:
        model, factors, measured = self.model, loop.factors(), self._measured(loop)
        by_load, strain_pct, cap_da_pct = model.control == "load", model.strain_pct, math.inf
        if by_load and model.times_last and (last := measured.get(loop.stage - 1)):
            # A multiple of what was measured matters more than keeping to the planned ladder.
            least_pct, most_pct = (near * model.times_last * last.strain_pct for near in _NEAR)
            strain_pct = max(least_pct, min(most_pct, strain_pct))
        if by_load and self._undrained and (last_pct := model.last_strain_pct):
            # Near liquefaction a set load no longer sets the strain, so none beyond is aimed for.
            if last_pct > self.plan.standard.min_last_strain_pct:
                strain_pct = min(strain_pct, last_pct)
            cap_da_pct = 2 * _OVERRUN * max(strain_pct, last_pct)
        smaller = (point for point in measured.values() if point.strain_pct < _OVERRUN * strain_pct)
        history = [_true(loop, probed), *smaller]
        stress_kPa = predict_stress_kPa(history, strain_pct)
        load = stress_kPa / factors.stress_kPa
        if load > 0.95 * loop.axis.sensors.max_load:
            unit = self.plan.apparatus.load.unit
            message = say("end.beyond_rig", number=loop.stage, load=load, unit=unit)
            raise _at_the_rigs_limit(loop, message)
        bedding_pct = loop.learned.bedding.strain_pct(stress_kPa, factors)
        strain_pct += bedding_pct
        limits = Limits(
            stop_da_pct=self.plan.stop_da_pct,
            cap_da_pct=cap_da_pct + 2 * bedding_pct,
            ends_at_load_limit=not by_load,
            expected_strain_pct=strain_pct,
            carried_kPa=history[-1].stress_kPa,
        )
        amplitude = load if by_load else strain_pct / factors.strain_pct
        # A sudden start would settle the specimen before the axial drive could follow.
        wave = Wave(model.waveform, amplitude, model.frequency_Hz, cycles=model.cycles, eased=True)
        return RegularCycler(loop, model.control, wave, limits)

    def _stop_if_spent(self, loop: Loop, outcome: StepResult) -> None:
        plan, number = self.plan, loop.stage
        match outcome.ending:
            case "strain_limit":
                symbol, da_pct = plan.apparatus.strain.symbol, plan.stop_da_pct
                detail = say("end.stage_strain", symbol=symbol, stop_da_pct=da_pct, number=number)
                raise Stop("strain_limit", detail)
            case "strain_cap":
                raise Stop("completed", say("end.strain_cap", number=number))
            case "load_limit":
                raise _at_the_rigs_limit(loop, say("end.rig_limit", number=number))
            case "failure":
                raise Stop("strain_limit", say("end.failed", number=number))


def _may_hold_excess(loop: Loop) -> bool:
    return bool(loop.learned.loadings) and "pore_pressure_kPa" in loop.readings


def _at_the_rigs_limit(loop: Loop, detail: str) -> Stop:
    """Nothing is at fault, and the stages so far stand."""
    loop.alarm("rig_limit", detail)
    return Stop("completed", detail)


def _true(loop: Loop, point: Point) -> Point:
    bedding_pct = loop.learned.bedding.strain_pct(point.stress_kPa, loop.factors())
    return replace(point, strain_pct=max(point.strain_pct - bedding_pct, point.strain_pct / 3))


def _watch_bedding(loop: Loop) -> None:
    now = None
    if loop.phase in ("probing", "loading"):
        gauges = loop.calibration.gauges(loop.sensors, loop.axis.load)
        now = loop.axis.load, loop.axis.position, float(gauges["local_strain_pct"])
    loop.learned.bedding.add(now)
