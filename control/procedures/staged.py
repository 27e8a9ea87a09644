"""JGS 0543: stages of cycles, each at about twice the strain of the last."""

import math
from collections.abc import Iterator

from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.steps import AimedStage
from soilrig.control.bench import Bench
from soilrig.control.problem import Problem
from soilrig.control.stops import Ending

_MARGIN = 0.94  # keeps a first strain that is planned at the limit from straying over it
_REACHED = 0.95  # of the last strain


async def procedure(bench: Bench) -> Ending | None:
    loading, strains_pct = bench.plan.loading, stage_strains_pct(bench.plan)
    shared = loading.model_dump(include=set(AimedStage.model_fields))
    may_run_away = bench.plan.undrained and loading.control == "load"
    last_pct = (may_run_away and loading.last_strain_pct) or strains_pct[-1]
    for number, strain_pct in enumerate(strains_pct, 1):
        aim = {"strain_pct": strain_pct, "first_strain_pct": strains_pct[0], "times_last": 2}
        done = await bench.do(shared | aim | {"type": "stage"})
        if number < len(strains_pct) and (done.strain_pct or 0.0) >= _REACHED * last_pct:
            return Ending("completed", say("end.last_strain", number=number))
    return None


def stage_strains_pct(plan: Plan) -> list[float]:
    """From the first strain, doubling until the last is reached."""
    first_pct, last_pct = plan.loading.first_strain_pct, plan.loading.last_strain_pct or 0.0
    doublings = math.ceil(math.log2(max(1.0, _REACHED * last_pct / first_pct)))
    if first_pct <= (most_pct := plan.standard.max_first_strain_pct):
        first_pct = min(first_pct, _MARGIN * most_pct)
    return [first_pct * 2**index for index in range(doublings + 1)]


def needed_keys(plan: Plan) -> list[str]:
    return ["frequency_Hz", "drainage", "last_strain_pct"]


def contradictions(plan: Plan) -> Iterator[Problem]:
    if plan.apparatus.gauges:
        yield Problem("method", say("preflight.by_analogy"), advisory=True)
    if (plan.loading.last_strain_pct or 0) < plan.loading.first_strain_pct:
        yield Problem("loading.last_strain_pct", say("preflight.last_strain"))
    if plan.holds_height:
        message = say("preflight.holds_stress", standard=plan.standard.short_title)
        yield Problem("loading.axial", message)
