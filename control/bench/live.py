"""Do a procedure's steps on the loop, and keep the record's account of them."""

from collections.abc import Sequence
from typing import Any

from soilrig.config.events import StepStart
from soilrig.control.bench import Bench
from soilrig.control.loop import Loop
from soilrig.control.runner import in_good_order
from soilrig.control.steps.actions import hold_parked_stresses, wait_while_paused
from soilrig.control.steps.base import Step, StepLike, StepResult, step_for
from soilrig.control.steps.consolidation import DISSIPATION_S
from soilrig.control.steps.resting import back_off, take_load_off
from soilrig.control.stops import Limit, Stop

_DRAINING_T100S = 2.0  # the end of drainage is seen only well after it


class LiveBench(Bench):
    """`planned` gives the time that is left. A resumed run has `done` its first steps already."""

    def __init__(
        self, loop: Loop, planned: Sequence[Step[Any]], done: Sequence[StepResult]
    ) -> None:
        self.plan, self.loop = loop.plan, loop
        self._planned, self._done, self.count = planned, done, 0
        self._spent: Stop | None = None  # the specimen can take no more load
        self._overrun_s: float | None = None  # of the last step that drained a loaded specimen
        self._later_s, self._later_drains = [0.0], [0]  # of the last so many steps
        for step in reversed(planned):
            self._later_s.append(self._later_s[-1] + step.duration_s)
            self._later_drains.append(self._later_drains[-1] + step.drains)
        loop.progress.step_count = len(planned)
        self._estimate_after(len(done))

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
        start_s = loop.time_s
        progress.step_ends_s = start_s + step.duration_s + step.drains * self._slower_s()
        self._estimate_after(index)
        if not step.takes_parked:
            hold_parked_stresses(loop)
            step.before = loop.setpoints
        held, absorbed_mm3 = loop.setpoints, loop.learned.absorbed_mm3
        about = (step.name, index, step.description)
        keys = step.settings or None
        loop.log(StepStart(*about, held.stresses, absorbed_mm3, held.shear_kPa or None, keys))
        async with in_good_order(loop, lambda _: _wind_down(loop, step)):
            await wait_while_paused(loop)
            outcome = await _run_within_limits(loop, step)
        if step.drains and loop.learned.loadings:
            self._overrun_s = max(0.0, loop.time_s - start_s - step.duration_s)
        self._stop_if_spent(step, outcome)
        return outcome

    def _stop_if_spent(self, step: Step[Any], outcome: StepResult) -> None:
        """A specimen that can take no more load may still rest, drain and be reconsolidated."""
        spent = step.ends_test(outcome)
        if self._spent and step.restores and not spent:
            if not self.loop.learned.shortfall:
                self.loop.fall_short("gave_way", self._spent.args[0])
            self._spent = None
        self._spent = self._spent or spent
        following = self._planned[self.count : self.count + 1]
        if self._spent and not any(each.follows_failure for each in following):
            raise self._spent

    def _slower_s(self) -> float:
        """How much longer than a sand this specimen takes to drain, as far as is known."""
        if self._overrun_s is not None:
            return self._overrun_s
        return max(0.0, _DRAINING_T100S * (self.loop.learned.t100_s or 0.0) - DISSIPATION_S)

    def _estimate_after(self, index: int) -> None:
        left = max(0, len(self._planned) - index)
        slower_s = self._later_drains[left] * self._slower_s()
        self.loop.progress.later_steps_s = self._later_s[left] + slower_s


async def _run_within_limits(loop: Loop, step: Step[Any]) -> StepResult:
    try:
        with loop.supervisor.limits.watching():
            return await step.run(loop) or StepResult()
    except Limit as limit:
        loop.fall_short(limit.alarm, limit.detail)
        await back_off(loop, limit)
        await _wind_down(loop, step)
        return StepResult(limit.ending, detail=limit.detail)


async def _wind_down(loop: Loop, step: Step[Any]) -> None:
    """The specimen may not carry even the stress that it was held at."""
    try:
        with loop.supervisor.limits.watching():
            await step.wind_down(loop)
    except Limit as limit:
        await back_off(loop, limit)
        await take_load_off(loop)
