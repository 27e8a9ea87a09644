"""Undrained loading at a constant stress or strain amplitude, and reconsolidation after it."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, TypeVar

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Load, Position
from soilrig.control.steps.actions import (
    close_valve_for_loading,
    come_to_rest,
    confirm_stresses,
    hold,
    move_position,
    ramp,
    resting_load,
    set_valve,
)
from soilrig.control.steps.base import Demand, Outcome, Step
from soilrig.control.steps.consolidation import (
    DISSIPATION_S,
    await_drainage,
    dissipate,
    undrained_demands,
)
from soilrig.control.steps.cycler import Cycler, Limits, RegularCycler
from soilrig.control.steps.probing import meet_specimen
from soilrig.control.stops import Stop
from soilrig.control.waves import Wave

M = TypeVar("M", bound=steps.Undrained)
_RETURN_PCT_PER_S = 0.25
_SAME_KPA = 0.5


class UndrainedLoading(Step[M]):
    """Applies any static shear, closes the valve, and loads in the way of its kind."""

    name, is_stage = "liquefaction", True

    @abstractmethod
    def kind(self) -> tuple[str, float, float]:
        """Its description, its longest duration in s, and its frequency in Hz."""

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
        text, ratio = self.kind()[0], self.model.static_ratio
        return say("step.with_static", ratio=ratio, loading=text) if ratio else text

    @property
    def duration_s(self) -> float:
        return self.kind()[1] + (self._static_s + DISSIPATION_S if self.model.static_ratio else 0)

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

    async def run(self, loop: Loop) -> Outcome:
        loop.set(phase="rest")
        loop.hold_deviator()
        await confirm_stresses(loop)
        await meet_specimen(loop, self.kind()[2])
        if self.model.static_ratio:
            await self._apply_static_shear(loop)
        loop.set(stage=self.after.stage)
        await close_valve_for_loading(loop)
        if self.model.axial == "hold-height":
            loop.set(axial=Position(loop.axial.position))
        elif drift := self.plan.standard.max_axial_stress_drift:
            axial_kPa = self.before.lateral_kPa + self.before.deviator_kPa
            loop.set(axial_tolerance_kPa=drift * axial_kPa)
        loop.learned.position_before_cycles = loop.axis.position
        outcome = await self.cycler(loop).run()
        await hold(loop, 1.0, slow=False)
        return outcome

    async def _apply_static_shear(self, loop: Loop) -> None:
        """Drained, at the rate of consolidation."""
        start, static_kPa = loop.axis.position, self.stress_kPa(self.model.static_ratio)
        most_pct = getattr(self.model, "stop_strain_pct", None) or self.plan.stop_da_pct or math.inf
        await set_valve(loop, True)
        loop.set(phase="ramp", holding=False)
        start_s, strain_pct = loop.time_s, loop.factors().strain_pct
        while loop.setpoints.static_kPa != static_kPa:
            now_kPa = static_kPa * min(1.0, (loop.time_s - start_s) / self._static_s)
            loop.set(static_kPa=now_kPa)
            loop.aim(loop.axis, Load(resting_load(loop)))
            await loop.tick()
            if abs(loop.axis.position - start) * strain_pct > most_pct:
                raise Stop("strain_limit", say("end.static_failure", stress_kPa=now_kPa))
        await confirm_stresses(loop)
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
    def kind(self) -> tuple[str, float, float]:
        model, cycles = self.model, self.model.max_cycles
        text = say("step.liquefy", csr=model.csr, stop_da_pct=model.stop_da_pct, max_cycles=cycles)
        return text, cycles / model.frequency_Hz, model.frequency_Hz

    def demands(self) -> Iterator[Demand | Problem]:
        model = self.model
        yield from self.shared_demands(model.csr)
        yield from strain_demands(model, frequency_Hz=model.frequency_Hz, waveform=model.waveform)

    def cycler(self, loop: Loop) -> RegularCycler:
        model = self.model
        load = self.stress_kPa(model.csr) / loop.factors().stress_kPa
        wave = Wave(model.waveform, load, model.frequency_Hz)
        limits = Limits(model.stop_da_pct, model.stop_strain_pct, ends_at_failure=False)
        return RegularCycler(loop, "load", wave, limits, model.max_cycles)


class AtConstantStrain(UndrainedLoading[steps.ConstantStrain]):
    def kind(self) -> tuple[str, float, float]:
        model = self.model
        text = say("step.by_strain", strain_pct=model.strain_pct, max_cycles=model.max_cycles)
        return text, model.max_cycles / model.frequency_Hz, model.frequency_Hz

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
        wave = Wave(
            model.waveform, model.strain_pct / loop.factors().strain_pct, model.frequency_Hz
        )
        limits = Limits(ends_at_load_limit=True, ends_at_failure=False)
        return RegularCycler(loop, "displacement", wave, limits, model.max_cycles)


class Reconsolidating(Step[steps.Reconsolidate]):
    name, duration_s = "reconsolidation", 3 * DISSIPATION_S

    @property
    def description(self) -> str:
        return say("step.reconsolidate")

    def demands(self) -> Iterator[Demand | Problem]:
        dry = Problem("specimen.state", say("preflight.dry_liquefaction"))
        return undrained_demands(self.plan, dry)

    async def run(self, loop: Loop) -> None:
        if self.model.return_to == "zero-strain":  # undrained, and then the load is let go
            start = loop.learned.position_before_cycles
            strain_pct = abs(start - loop.axis.position) * loop.factors().strain_pct
            loop.set(phase="unloading")
            await move_position(loop, start, 1 + strain_pct / _RETURN_PCT_PER_S)
            await come_to_rest(loop, 2.0)
        if isinstance(loop.setpoints.axial, Position):
            # With its height held it has shed its deviator, and cannot take that back at once.
            loop.hold_deviator(loop.axial.load * loop.kPa_per_N)
        await dissipate(loop)
        if abs(self.before.deviator_kPa - loop.setpoints.deviator_kPa) > _SAME_KPA:
            await ramp(loop, deviator_kPa=self.before.deviator_kPa)
            await await_drainage(loop)
