"""A stage of a modulus test: cycles that are aimed at a strain, by what the earlier ones gave."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.config.plan import Loading
from soilrig.config.rig import LOCAL_GAUGES
from soilrig.control.loop import Loop
from soilrig.control.problem import Problem
from soilrig.control.staging.amplitudes import fitted_stiffness
from soilrig.control.staging.prediction import Amplitudes, load_fixes_strain, predict_stress_kPa
from soilrig.control.steps.actions import close_valve_for_loading, hold, set_valve
from soilrig.control.steps.base import Demand, Step, StepResult
from soilrig.control.steps.consolidation import (
    DISSIPATION_S,
    dissipate,
    restore_deviator,
    undrained_demands,
)
from soilrig.control.steps.cycler import RegularCycler, StageLimits
from soilrig.control.steps.probing import probe
from soilrig.control.stops import Stop
from soilrig.control.waves import Wave

_OVERHEAD_S = 3.0
_OVERRUN = 1.5  # of the last strain
_RUNAWAY = 2.0  # of the strain that a stage aims at
_HARMLESS_PCT = 0.05
_NOISY_PCT = 0.005  # below it, noise adds much to a peak and no soil softens
_CLEAR_SIGMAS = 50.0
_LEAST_RATIO, _REACHED = 1.6, 0.92
_MOST_ADDED = 6  # stages, beyond those that doubling would need
_NEAR = (0.96, 1.04)  # of `times_last`


class LoadingStage(Step[steps.AimedStage]):
    is_stage = True

    @property
    def _undrained(self) -> bool:
        return self.model.drainage == "undrained"

    @property
    def drains(self) -> bool:
        return self._undrained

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
            learned.probed = Amplitudes(half_pct, half_pct * stiffness)
        loop.set(stage=self.after.stage)
        if self._undrained:
            await close_valve_for_loading(loop)
        history = self._history(loop, learned.probed)
        strain_pct, control = self._aim_pct(loop), self._control(loop, history)
        cycler = self._cycler(loop, control, strain_pct, history)
        deviator_kPa = loop.setpoints.deviator_kPa
        with fitted_stiffness(loop, wanted=strain_pct < _NOISY_PCT):
            outcome = await cycler.run(model.until)
        if self._undrained:
            await dissipate(loop)
            if not outcome.detail:
                await restore_deviator(loop, deviator_kPa)
        await hold(loop, 0.0 if self._undrained else model.rest_s)
        return self._judged(loop, outcome, strain_pct)

    def _aim_pct(self, loop: Loop) -> float:
        model, last = self.model, _measured(loop).get(loop.stage - 1)
        strain_pct = model.strain_pct
        if model.control == "displacement" or not (model.times_last and last):
            return strain_pct
        # A multiple of what was measured matters more than keeping to the planned ladder.
        least_pct, most_pct = (near * model.times_last * last.strain_pct for near in _NEAR)
        strain_pct = max(least_pct, min(most_pct, strain_pct))
        last_pct = model.last_strain_pct or 0.0
        if self._undrained and last_pct > self.plan.standard.min_last_strain_pct:
            # Near liquefaction a set load no longer sets the strain, so little more is aimed for.
            return min(strain_pct, max(last_pct, _LEAST_RATIO * last.strain_pct))
        return strain_pct

    def _history(self, loop: Loop, probed: Amplitudes) -> list[Amplitudes]:
        most_pct = _OVERRUN * self._aim_pct(loop)
        smaller = (point for point in _measured(loop).values() if point.strain_pct < most_pct)
        return [_true(loop, probed), *smaller]

    def _control(self, loop: Loop, history: list[Amplitudes]) -> steps.Control:
        model, learned = self.model, loop.learned
        if model.control != "auto":
            return model.control
        strain_pct = self._aim_pct(loop)
        lost = _load_is_lost_in_noise(loop, predict_stress_kPa(history, strain_pct), strain_pct)
        learned.by_displacement |= lost or not load_fixes_strain(history, strain_pct)
        return "displacement" if learned.by_displacement else "load"

    def _cap_pct(self, strain_pct: float) -> float:
        """The strain at which a stage under a set load has run away."""
        if (last_pct := self.model.last_strain_pct) is None:
            return math.inf
        return max(_HARMLESS_PCT, min(_RUNAWAY * strain_pct, _OVERRUN * max(strain_pct, last_pct)))

    def _cycler(
        self, loop: Loop, control: steps.Control, strain_pct: float, history: list[Amplitudes]
    ) -> RegularCycler:
        model, factors, by_load = self.model, loop.factors(), control == "load"
        stress_kPa = predict_stress_kPa(history, strain_pct)
        load = stress_kPa / factors.stress_kPa
        if load > 0.95 * loop.axis.sensors.max_load:
            unit = self.plan.apparatus.load.unit
            message = say("end.beyond_rig", number=loop.stage, load=load, unit=unit)
            raise _short(loop, "rig_limit", message)
        bedding_pct = loop.learned.bedding.strain_pct(stress_kPa, factors)
        cap_pct = self._cap_pct(strain_pct) if by_load else math.inf
        strain_pct += bedding_pct
        limits = StageLimits(
            stop_da_pct=self.plan.stop_da_pct,
            cap_da_pct=2 * (cap_pct + bedding_pct),
            expected_strain_pct=strain_pct,
            carried_kPa=history[-1].stress_kPa,
            sheds_deviator=self._undrained and not by_load and loop.axis is loop.axial,
        )
        amplitude = load if by_load else strain_pct / factors.strain_pct
        # A sudden start would settle the specimen before the axial drive could follow.
        wave = Wave(model.waveform, amplitude, model.frequency_Hz, cycles=model.cycles, eased=True)
        return RegularCycler(loop, control, wave, limits)

    def _judged(self, loop: Loop, outcome: StepResult, aim_pct: float) -> StepResult:
        """With the strain that it truly reached. Raises Stop if no stage can follow."""
        model, plan, number = self.model, self.plan, loop.stage
        reached = _measured(loop).get(number)
        reached_pct = reached.strain_pct if reached else None
        if outcome.detail:  # a limit of the soil or the rig, which ends the test
            return outcome
        match outcome.ending:
            case "strain_limit":
                symbol, da_pct = plan.apparatus.strain.symbol, plan.stop_da_pct
                detail = say("end.stage_strain", symbol=symbol, stop_da_pct=da_pct, number=number)
                raise Stop("strain_limit", detail)
            case "failure":
                raise Stop("strain_limit", say("end.failed", number=number))
            case "strain_cap":
                reached_pct = self._cap_pct(aim_pct)
                stop = _short(loop, "ran_away", say("end.strain_cap", number=number))
                if reaches(reached_pct, model):
                    raise stop
        if (last_pct := model.last_strain_pct) and not reaches(reached_pct or aim_pct, model):
            planned = math.log2(max(1.0, last_pct / model.first_strain_pct)) + 1
            if number >= planned + _MOST_ADDED:
                message = say("end.not_reached", number=number, last_pct=last_pct)
                raise _short(loop, "strain_not_reached", message)
        return replace(outcome, strain_pct=reached_pct)


def reaches(strain_pct: float, asked: steps.AimedStage | Loading) -> bool:
    """Whether this is the test's last strain, as nearly as a stage can give it."""
    return strain_pct >= _REACHED * (asked.last_strain_pct or 0.0)


def _load_is_lost_in_noise(loop: Loop, stress_kPa: float, strain_pct: float) -> bool:
    """As on a soft specimen, whose movement is measured much better."""
    noise, factors = loop.axis.facts.noise, loop.factors()
    load_sigmas = stress_kPa / factors.stress_kPa / noise.load
    if loop.axis.facts.actuator.kind == "force":  # it follows a small movement still worse
        return False
    return load_sigmas < min(_CLEAR_SIGMAS, strain_pct / factors.strain_pct / noise.position / 1.5)


def _measured(loop: Loop) -> dict[int, Amplitudes]:
    """By stage, in true strain."""
    points = {}
    for end in loop.learned.loadings:
        if fitted := loop.learned.small_stages.get(end.stage):
            points[end.stage] = _true(loop, fitted)
        elif end.strain_pct and end.stress_kPa:
            loss = max(0.0, 1 - (end.second_strain_pct or end.strain_pct) / end.strain_pct)
            points[end.stage] = _true(loop, Amplitudes(end.strain_pct, end.stress_kPa, loss))
    return points


def _may_hold_excess(loop: Loop) -> bool:
    return bool(loop.learned.loadings) and "pore_pressure_kPa" in loop.readings


def _short(loop: Loop, code: str, detail: str) -> Stop:
    """Nothing is at fault, and the stages so far stand."""
    loop.fall_short(code, detail)
    return Stop("completed", detail)


def _true(loop: Loop, point: Amplitudes) -> Amplitudes:
    bedding_pct = loop.learned.bedding.strain_pct(point.stress_kPa, loop.factors())
    return replace(point, strain_pct=max(point.strain_pct - bedding_pct, point.strain_pct / 3))


def _watch_bedding(loop: Loop) -> None:
    now = None
    if loop.phase in ("probing", "loading"):
        gauges = loop.calibration.gauges(loop.sensors, loop.axis.load)
        now = loop.axis.load, loop.axis.position, float(gauges["local_strain_pct"])
    loop.learned.bedding.add(now)
