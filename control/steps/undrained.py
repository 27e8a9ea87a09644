"""Undrained loading at a constant stress or strain amplitude."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Load, Position, Setpoints
from soilrig.control.steps import actions
from soilrig.control.steps.base import Demand, Step, StepResult
from soilrig.control.steps.consolidation import DISSIPATION_S, await_drainage, undrained_demands
from soilrig.control.steps.cycler import Cycler, RegularCycler, StageLimits
from soilrig.control.steps.probing import meet_specimen
from soilrig.control.steps.resting import move_load, resting_load
from soilrig.control.stops import Limit, Stop
from soilrig.control.waves import Wave

M = TypeVar("M", bound=steps.Undrained)


class Extent(NamedTuple):
    description: str
    longest_s: float
    frequency_Hz: float


class UndrainedLoading(Step[M]):
    """Applies any static shear, closes the valve, and loads in the way of its kind."""

    name, is_stage = "liquefaction", True
    _cycled = False

    @abstractmethod
    def extent(self) -> Extent: ...

    @abstractmethod
    def cycler(self, loop: Loop) -> Cycler[Any]: ...

    def stress_kPa(self, ratio: float) -> float:
        """A triaxial stress ratio counts half the deviator stress."""
        mean_kPa = self.before.lateral_kPa + self.before.deviator_kPa / 3
        return ratio * mean_kPa * self.plan.apparatus.stress_per_shear

    @property
    def _static_s(self) -> float:
        static_kPa = self.stress_kPa(self.model.static_ratio)
        return 60 * abs(static_kPa) / self.plan.consolidation.rate_kPa_per_min

    @property
    def description(self) -> str:
        text, ratio = self.extent().description, self.model.static_ratio
        return say("step.with_static", ratio=ratio, loading=text) if ratio else text

    @property
    def duration_s(self) -> float:
        static_s = self._static_s + DISSIPATION_S if self.model.static_ratio else 0.0
        return self.extent().longest_s + static_s

    @property
    def drains(self) -> bool:
        return bool(self.model.static_ratio)

    @property
    def after(self) -> Setpoints:
        return super().after._replace(drained=False)

    def shared_demands(self, csr: float = 0.0) -> Iterator[Demand | Problem]:
        static_kPa, peak_kPa = self.stress_kPa(self.model.static_ratio), self.stress_kPa(csr)
        if static_kPa:
            peaks_kPa = self.on_top_kPa(static_kPa + peak_kPa, static_kPa - peak_kPa)
            yield Demand("loading.static_ratio", peaks_kPa=peaks_kPa)
        if peak_kPa:
            peaks_kPa = self.on_top_kPa(peak_kPa, -peak_kPa)
            yield Demand("loading.csr", finest_kPa=peak_kPa, peaks_kPa=peaks_kPa)
        if self.model.axial == "hold-height" and not self.plan.torsional:
            yield Problem("loading.axial", say("preflight.unused_key", method=self.plan.method))
        dry = Problem("specimen.state", say("preflight.dry_liquefaction"))
        yield from undrained_demands(self.plan, dry)

    async def run(self, loop: Loop) -> StepResult:
        loop.set(phase="rest")
        loop.hold_deviator()
        await actions.confirm_stresses(loop)
        await meet_specimen(loop, self.extent().frequency_Hz)
        if self.model.static_ratio:
            await self._apply_static_shear(loop)
        loop.set(stage=self.after.stage)
        await actions.close_valve_for_loading(loop)
        if self.model.axial == "hold-height":
            loop.set(axial=Position(loop.axial.position))
        elif drift := self.plan.standard.max_axial_stress_drift:
            axial_kPa = self.before.lateral_kPa + self.before.deviator_kPa
            loop.set(axial_tolerance_kPa=drift * axial_kPa)
        self._cycled = True
        outcome = await self.cycler(loop).run(self.model.until)
        await actions.hold(loop, 1.0, slow=False)
        return outcome

    def ends_test(self, outcome: StepResult) -> Stop | None:
        """Its cycles are meant to spend the specimen, and what follows them expects that."""
        return None if self._cycled else super().ends_test(outcome)

    async def _apply_static_shear(self, loop: Loop) -> None:
        """Drained, at the rate of consolidation."""
        start, static_kPa = loop.axis.position, self.stress_kPa(self.model.static_ratio)
        most_pct = getattr(self.model, "stop_strain_pct", None) or self.plan.stop_da_pct or math.inf
        await actions.set_valve(loop, True)
        loop.set(phase="ramp", holding=False)
        share, dt_s, strain_pct = 0.0, 0.0, loop.factors().strain_pct
        while share < 1:
            share = min(1.0, share + dt_s / self._static_s)
            loop.set(static_kPa=share * static_kPa)
            loop.aim(loop.axis, Load(resting_load(loop)))
            dt_s = await loop.tick()
            if abs(loop.axis.position - start) * strain_pct > most_pct:
                message = say("end.static_failure", stress_kPa=share * static_kPa)
                raise Limit("failure", "gave_way", message)
        await move_load(loop, loop.axis, resting_load(loop), loop.tick_s)  # before the tick slows
        await actions.confirm_stresses(loop)
        await await_drainage(loop, self._static_s)
        loop.set(phase="rest")


def strain_demands(model: steps.ConstantStress | steps.GroundMotion, **wave: Any) -> list[Demand]:
    """A set load may strain the specimen as far as its limits."""
    half_pct, one_way_pct = model.stop_da_pct / 2, model.stop_strain_pct
    return [
        Demand("loading.stop_da_pct", finest_pct=half_pct, furthest_pct=half_pct, **wave),
        Demand("loading.stop_strain_pct", finest_pct=one_way_pct, furthest_pct=one_way_pct),
    ]


class AtConstantStress(UndrainedLoading[steps.ConstantStress]):
    def extent(self) -> Extent:
        model, cycles = self.model, self.model.max_cycles
        text = say("step.liquefy", csr=model.csr, stop_da_pct=model.stop_da_pct, max_cycles=cycles)
        return Extent(text, cycles / model.frequency_Hz, model.frequency_Hz)

    def demands(self) -> Iterator[Demand | Problem]:
        model = self.model
        yield from self.shared_demands(model.csr)
        yield from strain_demands(model, frequency_Hz=model.frequency_Hz, waveform=model.waveform)

    def cycler(self, loop: Loop) -> RegularCycler:
        model = self.model
        load = self.stress_kPa(model.csr) / loop.factors().stress_kPa
        wave = Wave(model.waveform, load, model.frequency_Hz, cycles=model.max_cycles)
        limits = StageLimits(model.stop_da_pct, model.stop_strain_pct, ends_at_failure=False)
        return RegularCycler(loop, "load", wave, limits)


class AtConstantStrain(UndrainedLoading[steps.ConstantStrain]):
    def extent(self) -> Extent:
        model = self.model
        text = say("step.by_strain", strain_pct=model.strain_pct, max_cycles=model.max_cycles)
        return Extent(text, model.max_cycles / model.frequency_Hz, model.frequency_Hz)

    def demands(self) -> Iterator[Demand | Problem]:
        model = self.model
        yield from self.shared_demands()
        yield Demand(
            "loading.strain_pct",
            finest_pct=model.strain_pct,
            furthest_pct=model.strain_pct,
            frequency_Hz=model.frequency_Hz,
            waveform=model.waveform,
        )

    def cycler(self, loop: Loop) -> RegularCycler:
        model = self.model
        movement = model.strain_pct / loop.factors().strain_pct
        wave = Wave(model.waveform, movement, model.frequency_Hz, cycles=model.max_cycles)
        limits = StageLimits(ends_at_failure=False)
        return RegularCycler(loop, "displacement", wave, limits)
