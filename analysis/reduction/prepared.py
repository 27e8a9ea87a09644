"""A specimen that was saturated or consolidated before its test, on this rig or another."""

from soilrig.analysis import geometry
from soilrig.analysis.reduction.specimen_state import Sizer
from soilrig.analysis.results import BValue, ConsolidationResult, Origin, Results
from soilrig.config.plan import Plan


def with_preparation(plan: Plan, results: Results, sizer: Sizer) -> Results:
    """What the test measured itself comes first."""
    if (given := plan.prepared) is None:
        return results
    origin: Origin = "earlier_run" if given.checksum else "typed"
    b_values = {each.when: each for each in results.b_values}
    if given.b_value and "before" not in b_values:
        change_kPa = given.b_increment_kPa
        b_values["before"] = BValue(
            when="before",
            b=given.b_value,
            delta_sigma_kPa=change_kPa and abs(change_kPa),
            delta_u_kPa=change_kPa and abs(change_kPa) * given.b_value,
            lowered=None if change_kPa is None else change_kPa < 0,
            origin=origin,
        )
    if given.b_value_after and "after" not in b_values:
        b_values["after"] = BValue(when="after", b=given.b_value_after, origin=origin)
    results = results.updated(b_values=sorted(b_values.values(), key=lambda b: b.when == "after"))
    if results.consolidation or not given.consolidated:
        return results
    consolidation = ConsolidationResult(
        start_s=-(given.consolidation_s or 0.0),
        end_s=0.0,
        volume_change_mm3=given.volume_change_mm3,
        axial_displacement_mm=given.axial_displacement_mm,
        held_s=given.consolidation_s,
        primary_s=given.primary_s,
        origin=origin,
    )
    history, before = results.specimen, sizer.state(geometry.initial_size(plan.specimen))
    if given.volume_change_mm3 is not None or given.axial_displacement_mm is not None:
        history = history.updated(initial=before, before_consolidation=before)
    return results.updated(consolidation=consolidation, specimen=history)
