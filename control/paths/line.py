"""The straight line of a path, from the state in which it starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from soilrig.config.steps import StressPath
from soilrig.control.paths.freedoms import DIFFERENCE, DIRECTION, Freedoms

_NO_DIRECTION_KPA = 1.0  # principal stresses as near as this point nowhere
_SHORTEST_S = 0.01


@dataclass(frozen=True)
class Line:
    start: dict[str, float]  # of each freedom's quantity
    goal: dict[str, float]
    duration_s: float

    @classmethod
    def of(cls, path: StressPath, freedoms: Freedoms, state: Mapping[str, float]) -> Self:
        start = {name: state.get(name, 0.0) for name in freedoms}
        if (to_deg := path.to.get(DIRECTION)) is not None:
            turns = int((to_deg - start[DIRECTION]) / 180.001)  # α and α + 180° are one direction
            aimless = state[DIFFERENCE] < _NO_DIRECTION_KPA
            start[DIRECTION] = to_deg if aimless else start[DIRECTION] + 180 * turns
        goal = start | path.to | {name: start[name] + by for name, by in path.by.items()}
        times_s = [
            60 * abs(goal[name] - start[name]) / rate
            for unit, rate in path.rates.items()
            for name in start
            if rate and name.endswith(unit)
        ]
        return cls(start, goal, max(_SHORTEST_S, path.duration_s or 0.0, *times_s))

    @property
    def moving(self) -> list[str]:
        return [name for name, value in self.start.items() if self.goal[name] != value]

    def at(self, share: float) -> dict[str, float]:
        return {n: end + (self.start[n] - end) * (1 - share) for n, end in self.goal.items()}

    def rest_from(self, state: Mapping[str, float]) -> "Line":
        """What is left, at the same rate, after an interruption. It goes back to what is held."""
        start = {name: state[name] for name in self.start}
        left = [(self.goal[n] - start[n]) / (self.goal[n] - self.start[n]) for n in self.moving]
        share = max(map(abs, left), default=1.0)
        return Line(start, self.goal, max(_SHORTEST_S, share * self.duration_s))
