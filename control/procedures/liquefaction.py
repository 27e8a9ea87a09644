"""Both liquefaction tests: one undrained loading, and what may follow it."""

from collections.abc import Iterator
from typing import Any

from soilrig.config import steps
from soilrig.config.events import LoadingEndReason
from soilrig.config.messages import say
from soilrig.config.plan import Loading, Plan
from soilrig.control.bench import Bench
from soilrig.control.problem import Problem
from soilrig.control.stops import Ending


async def procedure(bench: Bench) -> Ending:
    plan, after = bench.plan, bench.plan.after
    done = await bench.do(plan.loading.kind(**_settings(plan)))
    then = None
    if after and after.step == "shear":
        keys = after.model_dump(include=set(steps.Shear.model_fields))
        then = await bench.do(keys | {"type": "shear"})
    elif after:
        await bench.do(steps.Reconsolidate(return_to=after.return_to))
    if done.detail:
        return Ending("strain_limit" if done.ending == "failure" else "completed", done.detail)
    ending = _ending(plan, done.ending)
    if then and then.detail:
        return Ending(ending.reason, say("limit.then", first=ending.detail, then=then.detail))
    return ending


def _settings(plan: Plan) -> dict[str, Any]:
    """The keys of its kind of loading, with the standard's own where the plan is silent."""
    settings = dict(plan.loading) | {
        "axial": "hold-height" if plan.holds_height else "hold-stress",
        "max_cycles": plan.max_cycles,
        "stop_da_pct": plan.stop_da_pct,
        "stop_strain_pct": plan.stop_strain_pct,
    }
    return {key: value for key, value in settings.items() if key in plan.loading.kind.model_fields}


def _ending(plan: Plan, reason: LoadingEndReason) -> Ending:
    match reason:
        case "strain_limit":
            return Ending("strain_limit", say("end.strain_reached", stop_da_pct=plan.stop_da_pct))
        case "one_way_limit":
            return Ending("strain_limit", say("end.one_way", stop_pct=plan.stop_strain_pct))
        case "operator":
            return Ending("operator", say("end.loading_ended"))
        case "completed" if plan.loading.kind is steps.GroundMotion:
            return Ending("completed", say("end.motion_done"))
        case "completed" if plan.loading.kind is steps.ConstantStrain:
            return Ending("cycle_limit", say("end.cycles_done", max_cycles=plan.max_cycles))
        case "completed":
            spent = say(
                "end.cycles_spent", max_cycles=plan.max_cycles, stop_da_pct=plan.stop_da_pct
            )
            return Ending("cycle_limit", spent)
    return Ending("interrupted", say("end.after_break"))


def needed_keys(plan: Plan) -> list[str]:
    fields = plan.loading.kind.model_fields
    return [k for k, value in _settings(plan).items() if value is None and fields[k].is_required()]


def contradictions(plan: Plan) -> Iterator[Problem]:
    loading, defaults, standard = plan.loading, Loading(), plan.standard
    for key in sorted(steps.keys_of_other_kinds(loading.kind)):
        if getattr(loading, key) == getattr(defaults, key):
            continue
        if loading.kind is steps.ConstantStress:
            yield Problem(f"loading.{key}", say("preflight.only_with", other="loading.motion"))
        else:
            other = "loading.strain_pct" if loading.strain_pct else "loading.motion"
            yield Problem(f"loading.{key}", say("preflight.excludes", other=other))
    if loading.strain_pct and loading.control == "load":
        message = say("preflight.only_with", other='control = "displacement"')
        yield Problem("loading.strain_pct", message)
    for key in plan.beyond_standard:
        message = say("preflight.outside", standard=standard.short_title)
        yield Problem(f"loading.{key}", message, advisory=True)
    if loading.drainage == "drained":
        yield Problem("loading.drainage", say("preflight.undrained"))
    if plan.consolidation.isotropic:
        return
    if standard.isotropy and plan.consolidation.k0:
        message = say("preflight.outside", standard=standard.short_title)
        yield Problem("consolidation.k0", message, advisory=True)
    elif standard.isotropy:
        message = say("preflight.isotropic", standard=standard.short_title)
        yield Problem("consolidation.stress_ratio", message)
    elif standard.asks_for("height") and not plan.holds_height:
        yield Problem("loading.axial", say("preflight.hold_height"))
