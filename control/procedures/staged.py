"""JGS 0543: stages of cycles, each at about twice the strain of the last."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from soilrig.analysis.geometry import loading_factors
from soilrig.config.events import Event
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import LOCAL_GAUGES
from soilrig.control.loop import Loop
from soilrig.control.procedures.bedding import Bedding
from soilrig.control.procedures.prediction import Point, predict_stress_kPa
from soilrig.control.steps.actions import close_valve_for_loading, hold, set_valve
from soilrig.control.steps.consolidation import dissipate
from soilrig.control.steps.cycling import Stage, run_stage
from soilrig.control.steps.probing import probe
from soilrig.control.stops import Stop

_MARGIN = 0.94  # keeps a first strain that is planned at the limit from straying over it
_OVERRUN = 1.5  # of the last strain


def stage_strains_pct(plan: Plan) -> list[float]:
    """From the first strain, doubling until the last is reached to within 5 %."""
    first_pct, last_pct = plan.loading.first_strain_pct, plan.loading.last_strain_pct or 0.0
    doublings = math.ceil(math.log2(max(1.0, 0.95 * last_pct / first_pct)))
    if first_pct <= (most_pct := plan.standard.max_first_strain_pct):
        first_pct = min(first_pct, _MARGIN * most_pct)
    return [first_pct * 2**index for index in range(doublings + 1)]


def _at_the_rigs_limit(loop: Loop, detail: str) -> Stop:
    """Nothing is at fault, and the stages so far stand."""
    loop.alarm("rig_limit", detail)
    return Stop("completed", detail)


class StagedTest:
    def __init__(self, plan: Plan, past: Sequence[Event]) -> None:
        self._undrained = plan.undrained
        self._may_run_away = plan.undrained and plan.loading.control == "load"
        self._probed: Point | None = None
        self._measured: dict[int, Point] = {}  # by the gauge that steers
        self._bedding: Bedding | None = None
        for event in past:
            if event.kind == "loading_end":
                self._remember(event.data["stage"], event.data)

    def _remember(self, number: int, outcome: Mapping[str, Any]) -> None:
        if (strain_pct := outcome.get("strain_pct")) and outcome["stress_kPa"]:
            early_pct = (self._undrained and outcome.get("second_strain_pct")) or strain_pct
            loss = max(0.0, 1 - early_pct / strain_pct)
            self._measured[number] = Point(strain_pct, outcome["stress_kPa"], loss)

    def _true(self, point: Point) -> Point:
        bedding_pct = self._bedding_pct(point.stress_kPa)
        return replace(point, strain_pct=max(point.strain_pct - bedding_pct, point.strain_pct / 3))

    def _bedding_pct(self, stress_kPa: float) -> float:
        return self._bedding.strain_pct(stress_kPa) if self._bedding else 0.0

    async def stage(self, loop: Loop, number: int) -> None:
        plan, loading = loop.plan, loop.plan.loading
        assert loading.frequency_Hz is not None
        strains_pct = stage_strains_pct(plan)
        loop.phase = "rest"
        if plan.undrained and loop.valve_open is False:
            await dissipate(loop)  # after an interruption
        await set_valve(loop, True)
        loop.set_deviator(loop.deviator_kPa)
        if self._probed is None:
            if any(name in loop.sensors for name in LOCAL_GAUGES):
                self._bedding = Bedding(loop)
                loop.watchers.append(self._bedding.watch)
            half_pct = strains_pct[0] / 2
            self._probed = Point(
                half_pct, half_pct * await probe(loop, half_pct, loading.frequency_Hz)
            )
        loop.stage = number
        if plan.undrained:
            await close_valve_for_loading(loop)

        outcome = await run_stage(loop, self._plan_stage(loop, number, strains_pct[number - 1]))
        self._remember(number, vars(outcome))
        if plan.undrained:
            await dissipate(loop)
        await hold(loop, 0.0 if plan.undrained else loading.rest_s)
        if outcome.ending == "strain_limit":
            raise Stop(
                "strain_limit",
                say(
                    "end.stage_strain",
                    symbol=plan.apparatus.strain.symbol,
                    stop_da_pct=plan.stop_da_pct,
                    number=number,
                ),
            )
        if outcome.ending == "strain_cap":
            raise Stop("completed", say("end.strain_cap", number=number))
        if outcome.ending == "load_limit":
            raise _at_the_rigs_limit(loop, say("end.rig_limit", number=number))
        if outcome.ending == "failure":
            raise Stop("strain_limit", say("end.failed", number=number))
        last_pct = (self._may_run_away and loading.last_strain_pct) or strains_pct[-1]
        reached = self._measured.get(number)
        if (
            number < len(strains_pct)
            and reached
            and self._true(reached).strain_pct >= 0.95 * last_pct
        ):
            raise Stop("completed", say("end.last_strain", number=number))

    def _plan_stage(self, loop: Loop, number: int, strain_pct: float) -> Stage:
        loading, factors = loop.plan.loading, loading_factors(loop.plan, loop.size())
        assert loading.frequency_Hz is not None
        assert self._probed is not None
        history = [self._true(point) for point in (self._probed, *self._measured.values())]
        if loading.control == "load" and (last := self._measured.get(number - 1)):
            # Doubling what was measured matters more than keeping to the planned ladder.
            before_pct = self._true(last).strain_pct
            strain_pct = max(1.92 * before_pct, min(2.08 * before_pct, strain_pct))
        cap_da_pct = math.inf
        if self._may_run_away and (last_pct := loading.last_strain_pct):
            # Near liquefaction a set load no longer sets the strain, so none beyond is aimed for.
            if last_pct > loop.plan.standard.min_last_strain_pct:
                strain_pct = min(strain_pct, last_pct)
            cap_da_pct = 2 * _OVERRUN * max(strain_pct, last_pct)
        stress_kPa = predict_stress_kPa(history, strain_pct)
        load, bedding_pct = stress_kPa / factors.stress_kPa, self._bedding_pct(stress_kPa)
        strain_pct += bedding_pct
        if load > 0.95 * loop.axis.sensors.max_load:
            unit = loop.plan.apparatus.load.unit
            raise _at_the_rigs_limit(
                loop, say("end.beyond_rig", number=number, load=load, unit=unit)
            )
        return Stage(
            control=loading.control,
            waveform=loading.waveform,
            frequency_Hz=loading.frequency_Hz,
            amplitude=load if loading.control == "load" else strain_pct / factors.strain_pct,
            cycles=loading.cycles,
            stop_da_pct=loop.plan.stop_da_pct,
            cap_da_pct=cap_da_pct + 2 * bedding_pct,
            ends_at_load_limit=loading.control == "displacement",
            expected_strain_pct=strain_pct,
            carried_kPa=history[-1].stress_kPa,
            # A sudden start would settle the specimen before the axial drive could follow.
            eased=True,
        )
