"""The steps that change or keep the stresses: ramp, hold, rest, and the valve."""

from collections.abc import Iterator

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Setpoints
from soilrig.control.steps import actions
from soilrig.control.steps.base import Demand, Step
from soilrig.control.steps.probing import meet_specimen

_PROBE_HZ = 0.05  # or as much faster as the rig allows
_STATIC_LOADING_S = 2.0


class Ramping(Step[steps.Ramp]):
    @property
    def after(self) -> Setpoints:
        model, before = self.model, self.before
        back_kPa, deviator_kPa = model.back_pressure_kPa, model.deviator_stress_kPa
        back_kPa = before.back_kPa if back_kPa is None else back_kPa
        cell_kPa = back_kPa + (model.lateral_stress_kPa or before.lateral_kPa)
        return before._replace(
            pressures_kPa=before.lines_at(cell_kPa, back_kPa),
            deviator_kPa=before.deviator_kPa if deviator_kPa is None else deviator_kPa,
        )

    def demands(self) -> Iterator[Demand | Problem]:
        yield Demand(stresses=self.after)
        if self.model.back_pressure_kPa:
            dry = self.plan.specimen.state == "dry"
            yield Problem("", say("preflight.dry_ramp")) if dry else Demand(channel="back_pressure")

    async def run(self, loop: Loop) -> None:
        loop.set(phase="ramp")
        await actions.ramp(loop, **self.after.stresses, duration_s=self.duration_s)


class Holding(Step[steps.Hold]):
    def demands(self) -> Iterator[Demand]:
        if stress_kPa := self.model.stress_kPa:
            yield Demand(finest_kPa=abs(stress_kPa), peaks_kPa=self.on_top_kPa(stress_kPa))

    async def run(self, loop: Loop) -> None:
        if stress_kPa := self.model.stress_kPa:
            await meet_specimen(loop, _PROBE_HZ)
        loop.set(phase="hold")
        if stress_kPa:
            load = actions.resting_load(loop) + stress_kPa / loop.factors().stress_kPa
            await actions.move_load(loop, loop.axis, load, _STATIC_LOADING_S)
        await actions.hold(loop, self.duration_s)
        if stress_kPa:
            await actions.come_to_rest(loop, _STATIC_LOADING_S)


class Resting(Step[steps.Rest]):
    async def run(self, loop: Loop) -> None:
        loop.set(phase="rest")
        await actions.hold(loop, self.duration_s)


class TurningValve(Step[steps.SetValve]):
    duration_s = 1.0

    async def run(self, loop: Loop) -> None:
        await actions.set_valve(loop, self.model.state == "open")
