"""Whether a plan is whole, agrees with itself, and keeps to its standard."""

import math
from collections.abc import Callable, Iterator

from soilrig.analysis.checks.specimen import nominally_fits, size_check
from soilrig.analysis.geometry import initial_size
from soilrig.config import steps
from soilrig.config.messages import joined, say
from soilrig.config.methods.programmes import ProgrammeName
from soilrig.config.plan import Loading, Plan
from soilrig.control.preflight.problem import Problem
from soilrig.control.procedures.sequence import saturates
from soilrig.control.steps.consolidation import min_consolidation_s

EXCLUDES = {
    "strain_pct": ("csr", "motion", "stop_strain_pct", "stop_da_pct"),
    "motion": ("frequency_Hz", "waveform", "max_cycles"),
}


def missing_keys(plan: Plan) -> Iterator[Problem]:
    if not plan.apparatus.runs:
        yield Problem("method", say("preflight.only_records", method=plan.method))
        return
    keys = [f"specimen.{name}" for name in plan.apparatus.dimensions]
    keys.append("consolidation.lateral_stress_kPa")
    if plan.specimen.state == "saturated":
        keys.append("consolidation.back_pressure_kPa")
    needed = plan.programme.needed_keys
    if plan.loading.control == "displacement" or plan.loading.strain_pct:
        needed = tuple("strain_pct" if name == "csr" else name for name in needed)
    if plan.loading.motion:
        needed = tuple(name for name in needed if name != "frequency_Hz")
    keys += [f"loading.{name}" for name in needed]
    for key in keys:
        table, name = key.split(".")
        if getattr(getattr(plan, table), name) is None:
            yield Problem(key, say("preflight.missing", method=plan.method))
    if "steps" in plan.programme.tables and not plan.steps:
        yield Problem("steps", say("preflight.no_steps", method=plan.method))


def contradictions(plan: Plan) -> Iterator[Problem]:
    """Keys that the method would have to ignore or could not obey."""
    loading, defaults = plan.loading, Loading()
    for name in sorted({*plan.programme.unused_keys, *plan.apparatus.unused_keys}):
        if getattr(loading, name) != getattr(defaults, name):
            yield Problem(f"loading.{name}", say("preflight.unused_key", method=plan.method))
    if plan.steps and "steps" not in plan.programme.tables:
        yield Problem("steps", say("preflight.only_custom"))
    if plan.after and "after" not in plan.programme.tables:
        yield Problem("after", say("preflight.unused_key", method=plan.method))
    dry = plan.specimen.state == "dry"
    if dry and plan.consolidation.back_pressure_kPa:
        yield Problem("consolidation.back_pressure_kPa", say("preflight.dry_back_pressure"))
    yield from _CONTRADICTIONS[plan.programme.name](plan)
    for number, step in enumerate(plan.steps, 1):
        if isinstance(step, steps.Ramp) and step.back_pressure_kPa and dry:
            yield Problem(f"steps.{number}", say("preflight.dry_ramp"))


def _dry_and_undrained(plan: Plan) -> Iterator[Problem]:
    if plan.specimen.state == "dry" and plan.undrained:
        yield Problem("loading.drainage", say("preflight.dry_undrained"))


def _staged_contradictions(plan: Plan) -> Iterator[Problem]:
    yield from _dry_and_undrained(plan)
    if plan.apparatus.gauges:
        yield Problem("method", say("preflight.by_analogy"), advisory=True)
    if (plan.loading.last_strain_pct or 0) < plan.loading.first_strain_pct:
        yield Problem("loading.last_strain_pct", say("preflight.last_strain"))
    if plan.holds_height:
        message = say("preflight.holds_stress", standard=plan.standard.short_title)
        yield Problem("loading.axial", message)


def _ways_of_loading(plan: Plan) -> Iterator[Problem]:
    loading, defaults = plan.loading, Loading()
    given = {key for key, value in loading if value != getattr(defaults, key)}
    for key, others in EXCLUDES.items():
        for other in given & set(others) if key in given else ():
            yield Problem(f"loading.{other}", say("preflight.excludes", other=f"loading.{key}"))
    if loading.strain_pct and loading.control == "load":
        message = say("preflight.only_with", other='control = "displacement"')
        yield Problem("loading.strain_pct", message)
    if "time_stretch" in given and not loading.motion:
        yield Problem("loading.time_stretch", say("preflight.only_with", other="loading.motion"))
    for key in plan.beyond_standard:
        message = say("preflight.outside", standard=plan.standard.short_title)
        yield Problem(f"loading.{key}", message, advisory=True)


def _liquefaction_contradictions(plan: Plan) -> Iterator[Problem]:
    standard = plan.standard
    yield from _ways_of_loading(plan)
    if plan.loading.drainage == "drained":
        yield Problem("loading.drainage", say("preflight.undrained"))
    if plan.specimen.state == "dry":
        yield Problem("specimen.state", say("preflight.dry_liquefaction"))
    if plan.consolidation.stress_ratio == 1:
        return
    if standard.isotropy:
        message = say("preflight.isotropic", standard=standard.short_title)
        yield Problem("consolidation.stress_ratio", message)
    elif standard.asks_for("height") and not plan.holds_height:
        yield Problem("loading.axial", say("preflight.hold_height"))


_CONTRADICTIONS: dict[ProgrammeName, Callable[[Plan], Iterator[Problem]]] = {
    "staged": _staged_contradictions,
    "liquefaction": _liquefaction_contradictions,
    "custom": _dry_and_undrained,
}


def departures(plan: Plan) -> Iterator[Problem]:
    standard, loading = plan.standard, plan.loading
    low, high = standard.frequency_Hz
    if not (loading.motion or low <= (loading.frequency_Hz or 0) <= high):
        yield Problem(
            "loading.frequency_Hz",
            say("preflight.frequency", standard=standard.title, low=low, high=high),
            "frequency",
        )
    if loading.waveform not in standard.waveforms:
        message = say(
            "preflight.waveform", standard=standard.title, names=joined(standard.waveforms, "or")
        )
        yield Problem("loading.waveform", message, "waveform")
    if (size := size_check(plan)) and size.status == "fail" and initial_size(plan.specimen):
        yield Problem(
            "specimen",
            say("preflight.size", standard=standard.title, limit=size.limit),
            "specimen_size",
            advisory=nominally_fits(plan),
        )
    if standard.asks_for("b_value") and plan.specimen.state == "saturated" and not saturates(plan):
        message = say("preflight.no_saturation")
        yield Problem("saturation", message, advisory=True)
    if standard.stop_da_pct and (plan.stop_da_pct or math.inf) < standard.stop_da_pct:
        message = say("preflight.stops_short", stop_da_pct=standard.stop_da_pct)
        yield Problem("loading.stop_da_pct", message, advisory=True)
    if standard.stage_cycles and loading.cycles != standard.stage_cycles:
        yield Problem(
            "loading.cycles",
            say("preflight.cycles", standard=standard.title, stage_cycles=standard.stage_cycles),
            "cycles",
        )
    if loading.first_strain_pct > standard.max_first_strain_pct:
        message = say(
            "preflight.first_strain",
            standard=standard.title,
            most_pct=standard.max_first_strain_pct,
        )
        yield Problem("loading.first_strain_pct", message, "first_strain")
    if (plan.consolidation.back_pressure_kPa or 0) < standard.min_back_pressure_kPa:
        message = say(
            "preflight.back_pressure",
            standard=standard.title,
            least_kPa=standard.min_back_pressure_kPa,
        )
        yield Problem("consolidation.back_pressure_kPa", message, "back_pressure")
    if not plan.consolidation.skip and min_consolidation_s(plan) < standard.min_consolidation_s:
        message = say(
            "preflight.consolidation_time",
            standard=standard.title,
            least_s=standard.min_consolidation_s,
        )
        advised = "consolidation_time" in standard.only_advised
        yield Problem("consolidation.min_duration_s", message, "consolidation_time", advised)
    if standard.demands_saturation and plan.specimen.state != "saturated":
        yield Problem(
            "specimen.state", say("preflight.saturated", standard=standard.title), "b_value"
        )
