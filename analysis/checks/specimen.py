"""The specimen: its size, saturation and consolidation, and its state before loading."""

from collections.abc import Iterator

import numpy as np

from soilrig.analysis import geometry, stress_strain
from soilrig.analysis.checks.apparatus import hidden_by_friction_kPa
from soilrig.analysis.checks.clauses import at_least, at_most, judged, within
from soilrig.analysis.recording import Recording
from soilrig.analysis.results import BValue, Check, Results
from soilrig.config.methods.standard import SizeLimits
from soilrig.config.plan import Plan

_LEAST_BACK_KPA = 10.0  # a pore pressure that starts below this counts only the excess
_MOST_B = 1.05


def checks(recording: Recording, results: Results) -> Iterator[Check | None]:
    plan = recording.plan
    yield size_check(plan)
    if plan.specimen.state == "saturated" and not plan.unconsolidated:
        yield from _saturation(recording, results)
    yield from _consolidation(recording, results)
    yield _stress_state(recording, results)
    yield _isotropy(recording, results)


def size_check(plan: Plan) -> Check | None:
    if (limits := plan.standard.size) is None:
        return None
    least_mm = _least_diameter_mm(plan, limits)
    low, high = limits.slenderness
    limit = f"D ≥ {least_mm:g} mm, H/D {low:g}–{high:g}"
    if limits.min_bore_mm:
        bore = f"Di ≥ {limits.min_bore_mm:g} mm, Di/Do ≥ {limits.min_bore_ratio:g}"
        limit = f"Do ≥ {least_mm:g} mm, {bore}, H/Do {low:g}–{high:g}"
    if (size := geometry.initial_size(plan.specimen)) is None:
        return judged(plan, "specimen_size", limit, None, None)
    outer, inner, height = size.outer_diameter_mm, size.inner_diameter_mm, size.height_mm
    across = f"{outer:g}/{inner:g}" if limits.min_bore_mm else f"{outer:g}"
    return judged(plan, "specimen_size", limit, f"{across} × {height:g}", _fits(plan, 9), "mm")


def nominally_fits(plan: Plan) -> bool:
    """To the millimetre, and in proportion to a tenth: so near a miss may run undeclared."""
    return _fits(plan, 0)


def _least_diameter_mm(plan: Plan, limits: SizeLimits) -> float:
    return limits.min_cohesive_diameter_mm if plan.specimen.cohesive else limits.min_diameter_mm


def _fits(plan: Plan, places: int) -> bool:
    limits, size = plan.standard.size, geometry.initial_size(plan.specimen)
    assert limits and size
    outer, inner, height = size.outer_diameter_mm, size.inner_diameter_mm, size.height_mm
    return (
        round(outer, places) >= _least_diameter_mm(plan, limits)
        and round(inner, places) >= limits.min_bore_mm
        and round(inner / outer, places + 2) >= limits.min_bore_ratio
        and limits.slenderness[0] <= round(height / outer, places + 1) <= limits.slenderness[1]
    )


def _saturation(recording: Recording, results: Results) -> Iterator[Check | None]:
    plan, b = recording.plan, {value.when: value for value in results.b_values}
    standard, span = plan.standard, results.consolidation
    yield _b_value(plan, "b_value", b.get("before"))
    change_kPa = b["before"].signed_delta_sigma_kPa if "before" in b else None
    yield judged(plan, "b_method", "Δσ > 0 kPa", change_kPa, (change_kPa or 0.0) > 0, "kPa")
    long = span is not None and span.end_s - span.start_s > standard.second_b_after_s
    if "after" in b or (long and standard.demands_saturation):
        yield _b_value(plan, "b_value_after", b.get("after"))
    back_kPa = results.stresses.back_kPa
    pore_kPa = results.stages[0].zero.pore_pressure_kPa if results.stages else None
    if back_kPa is None and pore_kPa and pore_kPa > _LEAST_BACK_KPA:
        back_kPa = pore_kPa
    # One that is held within its tolerance counts as what it is set to.
    set_kPa = plan.consolidation.back_pressure_kPa
    if back_kPa and set_kPa and abs(back_kPa - set_kPa) < standard.pressure_tolerance.at(set_kPa):
        back_kPa = set_kPa
    yield at_least(plan, "back_pressure", standard.min_back_pressure_kPa, back_kPa, "kPa")


def _b_value(plan: Plan, check_id: str, found: BValue | None) -> Check | None:
    """One well over 1 shows a leak or a wrong sensor, and nothing of the saturation."""
    least, b = plan.standard.min_b_value, found.b if found else None
    met = None if b is None or b > _MOST_B else b >= least
    return judged(plan, check_id, f"≥ {least:g}", b, met)


def _consolidation(recording: Recording, results: Results) -> Iterator[Check | None]:
    plan, span = recording.plan, results.consolidation
    held_s, primary_s = (span.held_s, span.primary_s) if span else (None, None)
    # Primary consolidation that never ended outlasted the whole hold.
    minutes = None if held_s is None else (held_s if primary_s is None else primary_s) / 60
    if primary_s is None and (recording.rig is None or (span and span.origin)):
        minutes = None  # nothing watched for its end
    yield judged(plan, "primary_consolidation", "U = 100 %", minutes, primary_s is not None, "min")
    held = None if held_s is None else held_s / 60
    yield at_least(plan, "consolidation_time", plan.standard.min_consolidation_s / 60, held, "min")
    if not plan.consolidation.isotropic:
        limit = plan.standard.max_consolidation_rate_pct_per_min
        yield at_most(plan, "consolidation_rate", limit, _rate(recording, results), "%/min")


def _rate(recording: Recording, results: Results) -> float | None:
    """The largest axial strain in any minute of consolidation."""
    span, before = results.consolidation, results.specimen.before_consolidation
    if span and span.origin and recording.plan.prepared:
        return recording.plan.prepared.fastest_pct_per_min
    if span is None or before is None or "axial_displacement_mm" not in recording.columns:
        return None
    columns = stress_strain.rows(recording.columns, span.start_s, span.end_s)
    known = np.isfinite(columns["axial_displacement_mm"])
    time_s, moved_mm = columns["time_s"][known], columns["axial_displacement_mm"][known]
    if not len(time_s):
        return None
    in_a_minute_mm = np.interp(time_s + 60, time_s, moved_mm) - moved_mm
    return float(100 * abs(in_a_minute_mm).max() / before.height_mm)


def _stress_state(recording: Recording, results: Results) -> Check | None:
    plan = recording.plan
    stresses, planned = results.stresses, plan.consolidation
    known = stresses.measured and bool(results.stages)
    pairs = [(stresses.effective_lateral_kPa, planned.lateral_stress_kPa)]
    if stresses.axial_kPa is not None:
        pairs.append((stresses.effective_axial_kPa, planned.axial_stress_kPa))
    tolerance = plan.standard.pressure_tolerance
    errors = [
        (measured - wanted, tolerance.at(wanted + (stresses.back_kPa or 0.0)))
        for measured, wanted in pairs
        if known and measured is not None and wanted is not None
    ]
    unknown = (None, tolerance.least_kPa)
    error, limit = max(errors, key=lambda pair: abs(pair[0]) / pair[1], default=unknown)
    met = within(error or 0.0, limit)
    if met and errors and len(pairs) > 1:
        met = within(*errors[-1], hidden_by_friction_kPa(recording, results))
    return judged(plan, "stress_state", f"±{limit:.3g} kPa", error, met, "kPa")


def _isotropy(recording: Recording, results: Results) -> Check | None:
    """Another laboratory's load cell may count from anywhere, but a deviator stress may not."""
    if (limits := recording.plan.standard.isotropy) is None:
        return None
    stresses, found, ratio = results.stresses, results.liquefaction, None
    known = stresses.measured or "axial_force_N" not in recording.columns
    if known and found and found.static_stress_kPa is not None and stresses.effective_lateral_kPa:
        ratio = 1 + found.static_stress_kPa / stresses.effective_lateral_kPa
    low, high = limits
    hidden = hidden_by_friction_kPa(recording, results) / (stresses.effective_lateral_kPa or 1.0)
    met = within((ratio or 0.0) - (low + high) / 2, (high - low) / 2, hidden)
    return judged(recording.plan, "isotropy", f"{low}–{high}", ratio, met)
