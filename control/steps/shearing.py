"""Monotonic shear at a constant strain rate."""

from collections.abc import Iterator

from soilrig.config import steps
from soilrig.config.events import ShearStart
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.setpoints import Position
from soilrig.control.steps.actions import come_to_rest, hold
from soilrig.control.steps.base import Demand, Step, StepResult
from soilrig.control.steps.cycler import near_end_of_travel, near_most_load

_UNLOADING_S = 2.0


class Shearing(Step[steps.Shear]):
    @property
    def description(self) -> str:
        rate, until_pct = self.model.rate_pct_per_min, self.model.until_strain_pct
        if self.plan.after:
            return say("step.post_shear", rate=rate, until_pct=until_pct)
        return super().description

    @property
    def duration_s(self) -> float:
        return 60 * self.model.until_strain_pct / self.model.rate_pct_per_min

    def demands(self) -> Iterator[Demand]:
        strain_pct = self.model.until_strain_pct
        yield Demand("after.until_strain_pct", finest_pct=strain_pct, furthest_pct=strain_pct)

    async def run(self, loop: Loop) -> StepResult:
        axis, speed = loop.axis, self.model.rate_pct_per_min / 60 / loop.factors().strain_pct
        await hold(loop, 0.5, slow=False)
        loop.set(phase="shear")
        start, start_s, outcome = axis.position, loop.time_s, StepResult()
        loop.log(ShearStart(axis.load, start))
        loop.operator.end_stage = False
        while loop.time_s - start_s < self.duration_s:
            if loop.operator.end_stage:
                outcome = StepResult("operator")
                break
            if near_end_of_travel(loop) or near_most_load(loop):
                loop.alarm("travel_limit", say("alarm.shear_limit"))
                outcome = StepResult("load_limit" if near_most_load(loop) else "travel_limit")
                break
            loop.aim(axis, Position(start + speed * (loop.time_s - start_s)))
            await loop.tick()
        await come_to_rest(loop, _UNLOADING_S)
        return outcome
