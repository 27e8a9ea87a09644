"""JGS 0543: stages of cycles, each at about twice the strain of the last."""

import math
from collections.abc import Iterator
from itertools import count

from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.steps import AimedStage
from soilrig.control.bench import Bench
from soilrig.control.problem import Problem
from soilrig.control.steps.stage import reaches
from soilrig.control.stops import Ending

_MARGIN = 0.94  # keeps a first strain that is planned at the limit from straying over it
_RATIOS = (1.8, 2.2)  # of one stage's strain to the last, by which `auto` lands on the last strain
_BEYOND = 1.02  # of the last strain, since a wave tends to fall short


async def procedure(bench: Bench) -> Ending | None:
    plan, strains_pct = bench.plan, stage_strains_pct(bench.plan)
    shared = plan.loading.model_dump(include=set(AimedStage.model_fields))
    shared |= {"type": "stage", "first_strain_pct": strains_pct[0]}
    if plan.loading.control == "load":
        shared["times_last"] = 2
    aim_pct = strains_pct[0]
    for number in count(1):
        done = await bench.do(shared | {"strain_pct": aim_pct})
        if done.strain_pct is None and reaches(aim_pct, plan.loading):  # nothing was measured
            break
        if done.strain_pct and reaches(done.strain_pct, plan.loading):
            if number < len(strains_pct):
                return Ending("completed", say("end.last_strain", number=number))
            break
        aim_pct = _next_pct(plan, aim_pct, done.strain_pct or aim_pct)
    return None


def stage_strains_pct(plan: Plan) -> list[float]:
    """From the first strain to the last, if each stage gives what it aims at."""
    first_pct = plan.loading.first_strain_pct
    if first_pct <= (most_pct := plan.standard.max_first_strain_pct):
        first_pct = min(first_pct, _MARGIN * most_pct)
    strains_pct = [first_pct]
    while not reaches(last_pct := strains_pct[-1], plan.loading):
        strains_pct.append(_next_pct(plan, last_pct, last_pct))
    return strains_pct


def _next_pct(plan: Plan, aim_pct: float, reached_pct: float) -> float:
    if plan.loading.control != "auto":
        return 2 * aim_pct
    to_go = _BEYOND * (plan.loading.last_strain_pct or 0.0) / reached_pct
    stages = max(1, round(math.log2(to_go)))
    if to_go > _RATIOS[1] ** stages:
        stages += 1
    return reached_pct * max(_RATIOS[0], min(float(to_go ** (1 / stages)), _RATIOS[1]))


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
