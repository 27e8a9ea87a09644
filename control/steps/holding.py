"""The steps that change or keep the stresses: ramp, hold, rest, and the valve."""

from collections.abc import Iterator
from typing import Any

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.problem import Problem
from soilrig.control.setpoints import Load, Setpoints
from soilrig.control.steps import actions, resting
from soilrig.control.steps.base import Demand, Step, StepResult, strength_advice
from soilrig.control.steps.probing import PROBE_HZ, meet_specimen
from soilrig.control.until import Until

_RESIZE_S, _RESIZE_KPA = 5.0, 0.05
_STATIC_LOADING_S = 2.0


class Ramping(Step[steps.Ramp]):
    leaves_stresses = True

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
        yield from strength_advice(self.after)
        if self.model.back_pressure_kPa:
            dry = self.plan.specimen.state == "dry"
            yield Problem("", say("preflight.dry_ramp")) if dry else Demand(channel="back_pressure")

    async def run(self, loop: Loop) -> StepResult:
        loop.set(phase="ramp")
        until = Until(loop, self.model.until)
        await actions.ramp(loop, **self.after.stresses, duration_s=self.duration_s, ended=until.met)
        return StepResult("until" if until.reached else "completed")


class Holding(Step[steps.Hold]):
    def demands(self) -> Iterator[Demand | Problem]:
        if stress_kPa := self.model.stress_kPa:
            yield Demand(finest_kPa=abs(stress_kPa), peaks_kPa=self.on_top_kPa(stress_kPa))
            name = "shear_kPa" if self.plan.torsional else "deviator_kPa"
            loaded: dict[str, Any] = {name: self.on_top_kPa(stress_kPa)[0]}
            yield from strength_advice(self.before._replace(**loaded))

    async def run(self, loop: Loop) -> StepResult:
        if stress_kPa := self.model.stress_kPa:
            await meet_specimen(loop, PROBE_HZ)
        loop.set(phase="hold")
        if stress_kPa:
            load = resting.resting_load(loop) + stress_kPa / loop.factors().stress_kPa
            await resting.move_load(loop, loop.axis, load, _STATIC_LOADING_S)
        outcome = await _wait(loop, self.model, stress_kPa)
        if stress_kPa:
            await resting.come_to_rest(loop, _STATIC_LOADING_S)
        return outcome


class Resting(Step[steps.Rest]):
    follows_failure = True

    async def run(self, loop: Loop) -> StepResult:
        loop.set(phase="rest")
        return await _wait(loop, self.model)


async def _wait(loop: Loop, model: steps.Hold | steps.Rest, stress_kPa: float = 0.0) -> StepResult:
    """It is the stress that is kept, so the load follows the area as the specimen creeps."""
    until, end_s = Until(loop, model.until), loop.time_s + model.duration_s - 1e-9
    resize_s = loop.time_s + _RESIZE_S
    while loop.time_s < end_s:
        await loop.tick(slow=True)
        if until.met():
            return StepResult("until")
        if loop.time_s > resize_s:
            resize_s, loop.kPa_per_N = loop.time_s + _RESIZE_S, 1000 / loop.size().area_mm2
            loads = {"axial": loop.setpoints.deviator_kPa / loop.kPa_per_N}
            extra = stress_kPa / loop.factors().stress_kPa
            loads[loop.axis.name] = resting.resting_load(loop) + extra
            for name, axis in loop.axes.items():
                step = _RESIZE_KPA * axis.facts.load_per_kPa
                if axis.load_target is not None and abs(loads[name] - axis.load_target) > step:
                    loop.aim(axis, Load(loads[name]))
    return StepResult()


class TurningValve(Step[steps.SetValve]):
    duration_s, follows_failure = 1.0, True

    @property
    def after(self) -> Setpoints:
        return self.before._replace(drained=self.model.state == "open")

    async def run(self, loop: Loop) -> None:
        await actions.set_valve(loop, self.model.state == "open")
