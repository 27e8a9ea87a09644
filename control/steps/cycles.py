"""A set number of cycles of one stress or one strain, with the valve as it is."""

from collections.abc import Iterator

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.steps.base import Demand, Step, StepResult
from soilrig.control.steps.cycler import Limits, RegularCycler
from soilrig.control.steps.probing import meet_specimen
from soilrig.control.stops import Stop
from soilrig.control.waves import Wave


class Cycling(Step[steps.Cycles]):
    is_stage = True

    @property
    def duration_s(self) -> float:
        return self.model.count / self.model.cycle_frequency_Hz + 3

    def demands(self) -> Iterator[Demand]:
        model, stress_kPa = self.model, self.model.stress_kPa
        back_kPa = 0.0 if model.one_way else -(stress_kPa or 0.0)
        yield Demand(
            finest_kPa=stress_kPa,
            peaks_kPa=self.on_top_kPa(stress_kPa, back_kPa) if stress_kPa else (),
            finest_pct=model.strain_pct,
            furthest_pct=model.strain_pct,
            frequency_Hz=model.cycle_frequency_Hz,
            waveform=model.waveform,
        )

    async def run(self, loop: Loop) -> StepResult:
        model, frequency_Hz = self.model, self.model.cycle_frequency_Hz
        await meet_specimen(loop, frequency_Hz)
        loop.set(phase="rest", stage=self.after.stage)
        if model.stress_kPa:
            amplitude = model.stress_kPa / loop.factors().stress_kPa
        else:
            amplitude = (model.strain_pct or 0.0) / loop.factors().strain_pct
        wave = Wave(
            model.waveform, amplitude, frequency_Hz, cycles=model.count, one_way=model.one_way
        )
        control: steps.Control = "load" if model.stress_kPa else "displacement"
        limits = Limits(self.plan.stop_da_pct)
        outcome = await RegularCycler(loop, control, wave, limits).run()
        if outcome.ending in ("strain_limit", "failure"):
            raise Stop("strain_limit", say("end.gave_way", stage=loop.stage))
        return outcome
