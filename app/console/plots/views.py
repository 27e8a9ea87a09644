"""Which plots suit which part of a test."""

from typing import Literal

from soilrig.config.plan import Plan
from soilrig.config.steps import Cycles, Shear, StressPath

View = Literal["preparation", "k0", "loading", "path"]
_LIQUEFYING = {"double_amplitude_pct", "pore_pressure_ratio"}


def loading_views(plan: Plan) -> list[View]:
    """In the order in which they come. A user's procedure may bring the other one too."""
    if plan.monotonic:
        return ["path"]
    if "steps" not in plan.programme.tables:
        return ["loading", "path"] if plan.after and plan.after.step == "shear" else ["loading"]
    kinds: dict[type, View] = {Cycles: "loading", StressPath: "path", Shear: "path"}
    views = [kinds[type(step)] for step in plan.steps if type(step) in kinds]
    return list(dict.fromkeys(views)) or ["path"]


def planned_views(plan: Plan) -> list[View]:
    before: dict[View, bool] = {"preparation": not plan.unconsolidated, "k0": plan.consolidation.k0}
    return [*(view for view, wanted in before.items() if wanted), *loading_views(plan)]


def liquefying_stages(plan: Plan) -> set[int]:
    """Of a custom programme: those that go on until the specimen liquefies."""
    stages = (step for _, step in plan.all_steps if isinstance(step, Cycles))
    return {n for n, step in enumerate(stages, 1) if _LIQUEFYING & {*step.until}}
