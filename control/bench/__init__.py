"""What a procedure is given, and the dry walk that lists the steps which it will do."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import Any

from soilrig.config.plan import Plan
from soilrig.control.setpoints import Setpoints
from soilrig.control.steps.base import Step, StepLike, StepResult, step_for


class Bench(ABC):
    """The specimen on its rig. The standard methods get no more than a user's procedure does."""

    plan: Plan

    @abstractmethod
    async def do(self, step: StepLike, place: str = "") -> StepResult:
        """Do one step to its end. `place` is what a refusal calls it."""

    @abstractmethod
    def read(self) -> dict[str, float]:
        """The latest readings, stresses and strains, under the names that the samples have."""


Procedure = Callable[[Bench], Awaitable[Any]]


class Walk(Bench):
    """Every step goes as planned, and nothing moves."""

    def __init__(self, plan: Plan, *procedures: Procedure) -> None:
        self.plan = plan
        self.steps: list[Step[Any]] = []
        self._held = Setpoints({"cell_pressure": 0.0, "back_pressure": 0.0})
        for procedure in procedures:
            next(procedure(self).__await__(), None)  # with no rig to wait for, it ends at once

    async def do(self, step: StepLike, place: str = "") -> StepResult:
        self.steps.append(step_for(step, self.plan, self._held, place))
        self._held = self.steps[-1].after
        return StepResult()

    def read(self) -> dict[str, float]:
        return {}
