"""Whether a plan is whole, agrees with itself, and keeps to its standard."""

import math
from collections.abc import Iterator

from soilrig.analysis.checks.specimen import nominally_fits, size_check
from soilrig.analysis.geometry import initial_size
from soilrig.config.messages import joined, say
from soilrig.config.plan import Loading, Plan
from soilrig.config.text import overlong
from soilrig.control.problem import Problem
from soilrig.control.procedures.sequence import PROGRAMMES, saturates
from soilrig.control.steps.consolidation import min_consolidation_s


def missing_keys(plan: Plan, has_procedure: bool = False) -> Iterator[Problem]:
    if not plan.apparatus.runs:
        yield Problem("method", say("preflight.only_records", method=plan.method))
        return
    keys = [f"specimen.{name}" for name in plan.apparatus.dimensions]
    keys.append(f"consolidation.{'vertical' if plan.consolidation.k0 else 'lateral'}_stress_kPa")
    if plan.specimen.state == "saturated" and not plan.unconsolidated:
        keys.append("consolidation.back_pressure_kPa")
    keys += [f"loading.{name}" for name in PROGRAMMES[plan.programme.name].needed_keys(plan)]
    for key in keys:
        table, name = key.split(".")
        if getattr(getattr(plan, table), name) is None:
            yield Problem(key, say("preflight.missing", method=plan.method))
    takes_steps = "steps" in plan.programme.tables
    if has_procedure and not takes_steps:
        yield Problem("method", say("preflight.procedure_needs_custom"))
    if takes_steps and not (plan.steps or has_procedure):
        yield Problem("steps", say("preflight.no_steps", method=plan.method))


def contradictions(plan: Plan) -> Iterator[Problem]:
    """Keys that the method would have to ignore or could not obey."""
    loading, defaults = plan.loading, Loading()
    for name in sorted({*plan.programme.unused_keys, *plan.apparatus.unused_keys}):
        if getattr(loading, name) != getattr(defaults, name):
            yield Problem(f"loading.{name}", say("preflight.unused_key", method=plan.method))
    if plan.steps and "steps" not in plan.programme.tables:
        yield Problem("steps", say("preflight.only_custom"))
    for table in ("after", "filter_strips"):
        if getattr(plan, table) and table not in plan.programme.tables:
            yield Problem(table, say("preflight.unused_key", method=plan.method))
    if plan.specimen.state == "dry" and plan.consolidation.back_pressure_kPa:
        yield Problem("consolidation.back_pressure_kPa", say("preflight.dry_back_pressure"))
    if plan.prepared and plan.prepared.consolidated and not plan.consolidation.skip:
        yield Problem("consolidation.skip", say("prepared.consolidates_again"))
    yield from (Problem(key, why) for key, why in overlong(plan.model_dump(mode="json")))
    yield from PROGRAMMES[plan.programme.name].contradictions(plan)


def departures(plan: Plan) -> Iterator[Problem]:
    standard, loading, consolidation = plan.standard, plan.loading, plan.consolidation
    title, (low, high) = standard.title, standard.frequency_Hz
    if not (loading.motion or low <= (loading.frequency_Hz or 0) <= high):
        message = say("preflight.frequency", standard=title, low=low, high=high)
        yield Problem("loading.frequency_Hz", message, "frequency")
    if loading.waveform not in standard.waveforms:
        message = say("preflight.waveform", standard=title, names=joined(standard.waveforms, "or"))
        yield Problem("loading.waveform", message, "waveform")
    if (size := size_check(plan)) and size.status == "fail" and initial_size(plan.specimen):
        message = say("preflight.size", standard=title, limit=size.limit)
        yield Problem("specimen", message, "specimen_size", advisory=nominally_fits(plan))
    has_b = saturates(plan) or (plan.prepared and plan.prepared.b_value)
    if standard.asks_for("b_value") and plan.specimen.state == "saturated" and not has_b:
        yield Problem("saturation", say("preflight.no_saturation"), advisory=True)
    if standard.stop_da_pct and (plan.stop_da_pct or math.inf) < standard.stop_da_pct:
        message = say("preflight.stops_short", stop_da_pct=standard.stop_da_pct)
        yield Problem("loading.stop_da_pct", message, advisory=True)
    if standard.stage_cycles and loading.cycles != standard.stage_cycles:
        message = say("preflight.cycles", standard=title, stage_cycles=standard.stage_cycles)
        yield Problem("loading.cycles", message, "cycles")
    if loading.first_strain_pct > (most_pct := standard.max_first_strain_pct):
        message = say("preflight.first_strain", standard=title, most_pct=most_pct)
        yield Problem("loading.first_strain_pct", message, "first_strain")
    if (consolidation.back_pressure_kPa or 0) < (least_kPa := standard.min_back_pressure_kPa):
        message = say("preflight.back_pressure", standard=title, least_kPa=least_kPa)
        yield Problem("consolidation.back_pressure_kPa", message, "back_pressure")
    least_s = standard.min_consolidation_s
    if not consolidation.skip and min_consolidation_s(plan) < least_s:
        message = say("preflight.consolidation_time", standard=title, least_s=least_s)
        advised = "consolidation_time" in standard.only_advised
        yield Problem("consolidation.min_duration_s", message, "consolidation_time", advised)
    if standard.demands_saturation and plan.specimen.state != "saturated":
        yield Problem("specimen.state", say("preflight.saturated", standard=title), "b_value")
