"""A set number of cycles about the present state, with the valve as it is."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.setpoints import Position
from soilrig.control.steps.base import Demand, Step, StepResult
from soilrig.control.steps.cycler import RegularCycler, StageLimits
from soilrig.control.steps.probing import meet_specimen
from soilrig.control.stops import Stop
from soilrig.control.waves import Wave

_SLOW_CYCLE_S = 600.0  # from here on, the slow tick's samples are plenty


class Cycling(Step[steps.Cycles]):
    is_stage = True

    @property
    def duration_s(self) -> float:
        return self.model.count / self.model.cycle_frequency_Hz + 3

    def demands(self) -> Iterator[Demand]:
        model = self.model
        strains_pct = [*filter(None, (model.strain_pct, model.reverse_strain_pct))]
        yield Demand(
            finest_kPa=model.stress_kPa,
            peaks_kPa=self.on_top_kPa(*model.range_kPa) if model.stress_kPa else (),
            finest_pct=model.strain_pct,
            furthest_pct=max(strains_pct, default=None),
            frequency_Hz=model.cycle_frequency_Hz,
            waveform=model.waveform,
            pct_per_s=(model.rate_pct_per_min or 0.0) / 60,
        )

    async def run(self, loop: Loop) -> StepResult:
        model, frequency_Hz = self.model, self.model.cycle_frequency_Hz
        await meet_specimen(loop, frequency_Hz)
        loop.set(phase="rest", stage=self.after.stage)
        by_load = bool(model.stress_kPa and not model.rate_pct_per_min)
        per_unit = loop.factors().stress_kPa if by_load else loop.factors().strain_pct
        low, high = model.range_kPa if by_load else model.range_pct
        if math.isinf(high):  # only for the record
            low, high = -(guess := (model.rate_pct_per_min or 0.0) / 240 / frequency_Hz), guess
        wave = Wave(
            model.waveform,
            high / per_unit,
            frequency_Hz,
            cycles=model.count,
            one_way=model.one_way,
            reverse=None if model.one_way or high == -low else -low / per_unit,
        )
        limits = StageLimits(
            self.plan.stop_da_pct,
            # An end on a strain expects the specimen to give way.
            ends_at_failure=not any(name.endswith("_pct") for name in model.until),
        )
        cycler = RegularCycler(loop, "load" if by_load else "displacement", wave, limits)
        if model.rate_pct_per_min:
            cycler = _AtOneSpeed(loop, wave, limits, model)
        return await cycler.run(model.until)

    def ends_test(self, outcome: StepResult) -> Stop | None:
        if outcome.ending == "load_limit":  # the specimen is sound, and back at its stresses
            return None
        if outcome.ending in ("strain_limit", "failure") and not outcome.detail:
            return Stop("strain_limit", say("end.gave_way", stage=self.after.stage))
        return super().ends_test(outcome)


class _Leg(NamedTuple):
    """It ends at whichever of the two it meets first. They count from the start of the cycles."""

    way: int
    stress_kPa: float
    strain_pct: float


class _AtOneSpeed(RegularCycler):
    """The drive turns at a limit, so a half cycle takes as long as it takes."""

    def __init__(self, loop: Loop, wave: Wave, limits: StageLimits, model: steps.Cycles) -> None:
        super().__init__(loop, "displacement", wave, limits)
        self._pct_per_s = (model.rate_pct_per_min or 0.0) / 60
        self._slow = wave.frequency_Hz < 1 / _SLOW_CYCLE_S
        (low_kPa, high_kPa), (low_pct, high_pct) = model.range_kPa, model.range_pct
        up, down = _Leg(1, high_kPa, high_pct), _Leg(-1, low_kPa, low_pct)
        # A half cycle ends back at the start: of the stress, or if it has no limit of the strain.
        rise, fall = (
            leg._replace(stress_kPa=0.0) if model.stress_kPa else leg._replace(strain_pct=0.0)
            for leg in (up, down)
        )
        self._halves = [down, rise], [up, fall]
        if model.one_way:
            self._halves = [down], [up]
        self._legs: list[_Leg] = []

    def _start(self, done_s: float) -> float:
        self._loop.set(phase="loading")
        self._target = self._loop.axis.position
        return self._loop.time_s

    def _begin(self, index: int, origin_s: float) -> tuple[float, float]:
        self._legs = [*self._halves[index % 2]]
        return self._loop.time_s, math.inf

    def _is_over(self, end_s: float) -> bool:
        return not self._legs

    async def _tick(self) -> None:
        loop, axis, leg = self._loop, self._loop.axis, self._legs[0]
        loop.aim(axis, Position(self._target))
        dt_s = await loop.tick(self._slow)
        self._target += leg.way * self._pct_per_s * dt_s / self._factors.strain_pct
        stress_kPa = (axis.load - self._zero_load) * self._factors.stress_kPa
        strain_pct = (axis.position - self._zero_position) * self._factors.strain_pct
        beyond = (stress_kPa - leg.stress_kPa, strain_pct - leg.strain_pct)
        if any(leg.way * amount >= 0 for amount in beyond):
            del self._legs[0]
            self._target = axis.position

    def _require_movement(self, done: float, asked: float) -> None:
        """A leg ends only by moving. The supervisor notices a drive that does not."""

    def _judge_slip(self, swing_pct: float, amplitude_kPa: float) -> None:
        """Its swings differ by design, which says nothing of the cap."""

    async def _return_to_centre(self) -> None:
        """It goes on from where it is."""
