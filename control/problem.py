"""Something that rules a test out, or that its operator should know."""

from dataclasses import dataclass

from soilrig.config.plan import Departure, Plan


@dataclass(frozen=True)
class Problem:
    key: str  # in the plan, or in the rig file after "rig "
    message: str
    departure: Departure | None = None  # which, if declared, allows it
    advisory: bool = False

    def is_declared(self, plan: Plan) -> bool:
        return self.departure in plan.departures and not self.advisory
