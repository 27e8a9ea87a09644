"""Do a procedure's steps on the loop, and keep the record's account of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from soilrig.analysis.quantities import Reference, quantities
from soilrig.config.events import PHASES, StepStart
from soilrig.control.bench import Bench
from soilrig.control.loop import Loop
from soilrig.control.runner import in_good_order
from soilrig.control.steps.actions import wait_while_paused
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
        self.set_zero(loop.whole_readings)

    def set_zero(self, readings: Mapping[str, float]) -> None:
        """From here on, strains count from these."""
        self._zero = Reference.measured(self.plan, self.loop.size_at(readings), readings)

    def skip_to_new_steps(self) -> None:
        """What an earlier procedure did is not this one's to skip."""
        self.count = max(self.count, len(self._done))

    def read(self) -> dict[str, float]:
        loop, readings = self.loop, self.loop.whole_readings
        derived = quantities(self.plan, readings | {"phase": PHASES.index(loop.phase)}, self._zero)
        place = {"time_s": loop.time_s, "stage": loop.stage}
        return place | readings | {name: float(value) for name, value in derived.items()}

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
        stresses, absorbed_mm3 = loop.setpoints.stresses, loop.learned.absorbed_mm3
        loop.log(StepStart(step.name, index, step.description, stresses, absorbed_mm3))
        async with in_good_order(loop, step.wind_down):
            await wait_while_paused(loop)
            outcome = await step.run(loop)
        return outcome or StepResult()
