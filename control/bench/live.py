"""Do a procedure's steps on the loop, and keep the record's account of them."""

from collections.abc import Sequence
from typing import Any

from soilrig.config.events import StepStart
from soilrig.control.bench import Bench
from soilrig.control.loop import Loop
from soilrig.control.runner import in_good_order
from soilrig.control.steps.actions import hold_parked_stresses, wait_while_paused
from soilrig.control.steps.base import Step, StepLike, StepResult, step_for


class LiveBench(Bench):
    """`planned` gives the time that is left. A resumed run has `done` its first steps already."""

    def __init__(
        self, loop: Loop, planned: Sequence[Step[Any]], done: Sequence[StepResult]
    ) -> None:
        self.plan, self.loop = loop.plan, loop
        self._durations_s = [step.duration_s for step in planned]
        self._done, self.count = done, 0
        loop.progress.step_count = len(planned)
        loop.progress.later_steps_s = sum(self._durations_s[len(done) :])

    def skip_to_new_steps(self) -> None:
        """What an earlier procedure did is not this one's to skip."""
        self.count = max(self.count, len(self._done))

    def read(self) -> dict[str, float]:
        loop = self.loop
        known = {n: float(v) for n, v in loop.measure().items() if n != "phase" and v == v}
        return {"time_s": loop.time_s, "stage": loop.stage} | known

    async def do(self, step: StepLike, place: str = "") -> StepResult:
        return await self.run(step_for(step, self.plan, self.loop.setpoints, place))

    async def run(self, step: Step[Any]) -> StepResult:
        loop, progress = self.loop, self.loop.progress
        self.count = index = self.count + 1
        if index <= len(self._done):
            return self._done[index - 1]
        progress.step, progress.step_index = step.name, index
        progress.step_count = max(progress.step_count, index)
        progress.step_ends_s = loop.time_s + step.duration_s
        progress.later_steps_s = sum(self._durations_s[index:])
        if not step.takes_parked:
            hold_parked_stresses(loop)
            step.before = loop.setpoints
        held, absorbed_mm3 = loop.setpoints, loop.learned.absorbed_mm3
        about = (step.name, index, step.description)
        keys = step.settings or None
        loop.log(StepStart(*about, held.stresses, absorbed_mm3, held.shear_kPa or None, keys))
        async with in_good_order(loop, step.wind_down):
            await wait_while_paused(loop)
            outcome = await step.run(loop)
        return outcome or StepResult()
