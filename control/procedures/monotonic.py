"""One shear to failure: unconsolidated, undrained or drained."""

from collections.abc import Iterator

from soilrig.config import steps
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.control.bench import Bench
from soilrig.control.problem import Problem
from soilrig.control.stops import Ending


async def procedure(bench: Bench) -> Ending | None:
    plan, loading = bench.plan, bench.plan.loading
    assert loading.last_strain_pct
    if not plan.unconsolidated:
        await bench.do(steps.SetValve(type="valve", state="closed" if plan.undrained else "open"))
    drop_pct = loading.drop_from_peak_pct
    shear = steps.Shear(
        type="shear",
        rate_pct_per_min=loading.rate_pct_per_min,
        until_strain_pct=loading.last_strain_pct,
        until={"drop_from_peak_pct": drop_pct} if drop_pct else {},
    )
    match (done := await bench.do(shear)).ending:
        case "until":
            return Ending("completed", say("end.dropped", drop_pct=drop_pct))
        case "operator":
            return Ending("operator", say("end.loading_ended"))
        case "load_limit" | "travel_limit":
            return Ending("completed", say("end.shear_limit", why=done.detail))
        case "failure":
            return Ending("strain_limit", say("path.failed"))
    return None


def needed_keys(plan: Plan) -> list[str]:
    return ["drainage", "last_strain_pct"]


def contradictions(plan: Plan) -> Iterator[Problem]:
    loading, consolidation = plan.loading, plan.consolidation
    if loading.drainage == "undrained" and plan.specimen.state == "dry":
        yield Problem("loading.drainage", say("preflight.dry_undrained"))
    if plan.unconsolidated:
        given = {"k0": consolidation.k0, "stress_ratio": consolidation.stress_ratio != 1}
        for key in filter(given.get, given):
            other = 'drainage = "unconsolidated"'
            yield Problem(f"consolidation.{key}", say("preflight.excludes", other=other))
    last_pct = abs(loading.last_strain_pct or 0.0)
    if loading.failure == "strain" and loading.failure_strain_pct > last_pct:
        yield Problem("loading.failure_strain_pct", say("path.failure_strain"))
