"""Which checks there are, and how one is written down under its standard's clause."""

from soilrig.analysis.results import Check, CheckStatus
from soilrig.config.plan import Plan

# In the order of the results. A standard gives the clause of each one that it has.
CHECK_IDS = (
    "scope",
    "specimen_size",
    "b_value",
    "b_method",
    "b_value_after",
    "back_pressure",
    "consolidation_pressure",
    "consolidation_rate",
    "primary_consolidation",
    "consolidation_time",
    "stress_state",
    "isotropy",
    "drainage",
    "loading_pressure",
    "axial_stress",
    "height",
    "frequency",
    "waveform",
    "amplitude_variation",
    "symmetry",
    "compression_first",
    "samples_per_cycle",
    "cycles",
    "first_strain",
    "strain_doubling",
    "stop_condition",
    "consolidation_resolution",
    "pressure_resolution",
    "load_resolution",
    "displacement_resolution",
    "load_cell_position",
    "piston_friction",
    "pore_line_compliance",
    "torque_drift",
    "torque_hysteresis",
    "rig_compliance",
    "rotation_drift",
    "rotation_hysteresis",
    "channel_delay",
)
# Checks that a departure declared under another id also covers.
_COVERED_BY = {
    "b_method": "b_value",
    "b_value_after": "b_value",
    "primary_consolidation": "consolidation_time",
}


def judged(
    plan: Plan,
    check_id: str,
    limit: str,
    measured: float | str | None,
    met: bool | None,
    unit: str = "",
) -> Check | None:
    """None if the plan's standard has no such rule. With nothing measured, it never passes."""
    clause = plan.standard.clauses.get(check_id)
    if clause is None:
        return None
    unknown = measured is None or met is None or measured != measured  # the last is NaN
    status: CheckStatus = "not_checked" if unknown else "pass" if met else "fail"
    reasons = {str(key): reason for key, reason in plan.departures.items()}
    return Check(
        id=check_id,
        clause=clause,
        limit=limit,
        measured=measured,
        status=status,
        unit=unit,
        departure=reasons.get(_COVERED_BY.get(check_id, check_id)),
    )


def as_printed(limit: float) -> float:
    """A limit that is computed, or its three digits if those are the stricter."""
    return min(limit, float(f"{limit:.3g}"))


def within(error: float, limit: float, hidden: float = 0.0) -> bool | None:
    """None where what the measurement may hide could put it on either side."""
    if abs(error) + hidden <= as_printed(limit):
        return True
    return False if abs(error) - hidden > as_printed(limit) else None


def at_most(
    plan: Plan, check_id: str, limit: float | None, measured: float | None, unit: str = ""
) -> Check | None:
    """A limit of None is one that depends on something not measured."""
    text = "—" if limit is None else f"≤ {limit:.3g} {unit}".strip()
    met = None if limit is None or measured is None else measured <= as_printed(limit)
    return judged(plan, check_id, text, measured, met, unit)


def at_least(
    plan: Plan, check_id: str, limit: float, measured: float | None, unit: str = ""
) -> Check | None:
    met = None if measured is None else measured >= limit
    return judged(plan, check_id, f"≥ {limit:g} {unit}".strip(), measured, met, unit)


def between(
    plan: Plan, check_id: str, limits: tuple[float, float], values: list[float], unit: str = ""
) -> Check | None:
    """Shows the value nearest to, or furthest beyond, either limit."""
    low, high = limits
    worst = max(values, key=lambda value: max(low - value, value - high), default=None)
    low, high = (float(f"{limit:.4g}") for limit in limits)
    met = None if worst is None else low <= worst <= high
    return judged(plan, check_id, f"{low:g}–{high:g} {unit}".strip(), worst, met, unit)
