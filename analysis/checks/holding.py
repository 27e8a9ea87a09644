"""What had to stay put: the pressures, the axial stress or the height, and the pore water."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from soilrig.analysis import geometry, stress_strain
from soilrig.analysis.checks.apparatus import hidden_by_friction_kPa
from soilrig.analysis.checks.clauses import judged, within
from soilrig.analysis.pore_water import PoreWater
from soilrig.analysis.recording import Columns, Floats, Recording
from soilrig.analysis.results import Check, Results, Span, SpecimenState
from soilrig.config.events import PHASES, Excursion, LoadingEnd, PathEnd, facts_of
from soilrig.config.methods.standard import PressureTolerance
from soilrig.config.plan import Plan

_PRESSURES = {
    "cell_pressure": "cell_target_kPa",
    "inner_pressure": "cell_target_kPa",
    "back_pressure": "back_target_kPa",
}
_BEFORE_LOADING = ("setup", "saturation", "b_check", "consolidation")
_AFTER_LOADING = ("unloading", "rest", "dissipation")
# Judged as means, so that a sample's noise fails nothing. No regulator is faster.
_MEAN_S = 0.01
_PATH_MEAN = 5  # samples, since those of a path are not evenly spaced


class Worst(NamedTuple):
    """The worst error of a quantity, and its tolerance at that moment."""

    error: float
    limit: float


def checks(recording: Recording, results: Results) -> Iterator[Check | None]:
    plan = recording.plan
    spans = [*results.stages, *(() if plan.after else results.shears)]
    loaded = [(span, _means(recording, span)) for span in spans]
    standard, tolerance = plan.standard, str(plan.standard.pressure_tolerance)
    early = [*_consolidating(recording, results), *_logged(recording, early=True)]
    if not plan.unconsolidated:
        yield _verdict(plan, "consolidation_pressure", early, tolerance)

    misses = [miss for _, columns in loaded for miss in _pressures(recording, columns, steady=True)]
    misses += [*_on_paths(recording), *_logged(recording, early=False, quantities=_PRESSURES)]
    yield _verdict(plan, "loading_pressure", misses, tolerance)

    if standard.asks_for("height") and (plan.holds_height or not plan.consolidation.isotropic):
        limit = standard.max_held_axial_strain_pct
        misses = [miss for span, columns in loaded for miss in _height(span, columns, limit)]
        misses += _logged(recording, early=False, quantities=["height"])
        yield _verdict(plan, "height", misses, f"±{limit:g} %", "%")
    elif "axial" in plan.apparatus.held_axes and (spans or not results.paths):
        misses = [m for span, columns in loaded for m in _axial(recording, results, span, columns)]
        misses += _logged(recording, early=False, quantities=["axial_stress"])
        drift = standard.max_axial_stress_drift
        unknown = f"±{100 * drift:g} % σ'a" if drift else tolerance
        hidden_kPa = hidden_by_friction_kPa(recording, results)
        yield _verdict(plan, "axial_stress", misses, unknown, hidden=hidden_kPa)
    if plan.undrained:
        yield _drainage(recording, results, spans)


def _means(recording: Recording, span: Span) -> Columns:
    columns = stress_strain.rows(recording.columns, span.start_s, span.end_s)
    rows = len(columns["time_s"])
    count = min(round(_MEAN_S * rows / max(span.end_s - span.start_s, 1e-9)), rows // 20)
    if count < 2:
        return columns
    starts = np.arange(0, rows - count + 1, count)
    sizes = np.diff(starts, append=rows)
    return {
        name: np.add.reduceat(columns[name], starts, dtype=float) / sizes
        for name in columns.keys() - {"time_s", "phase", "stage"}
    }


def _verdict(
    plan: Plan, check_id: str, misses: list[Worst], rule: str, unit: str = "kPa", hidden: float = 0
) -> Check | None:
    if not misses:
        return judged(plan, check_id, rule, None, None, unit)
    error, limit = max(misses, key=lambda miss: abs(miss.error) / miss.limit)
    met = within(error, limit) and within(error, limit, hidden)
    return judged(plan, check_id, f"±{limit:.3g} {unit}", error, met, unit)


def _logged(
    recording: Recording, *, early: bool, quantities: Iterable[str] | None = None
) -> Iterator[Worst]:
    """The supervisor sees every tick, of which a hold's samples are only means."""
    ends_s = (event.time_s for event in recording.events if isinstance(event.facts, LoadingEnd))
    loaded_s = max(ends_s, default=math.inf)
    ends_s = (e.time_s for e in recording.events if isinstance(e.facts, LoadingEnd | PathEnd))
    ended_s = max(ends_s, default=math.inf)
    for excursion in facts_of(recording.events, Excursion):
        wanted = quantities is None or excursion.quantity in quantities
        if recording.plan.after and excursion.start_s > loaded_s:
            continue  # what follows the cycles lies outside the standard
        if excursion.phase in _AFTER_LOADING and (excursion.start_s or 0.0) >= ended_s:
            continue  # it can no longer change a result, and the report still lists it
        if wanted and (excursion.phase in _BEFORE_LOADING) == early:
            yield Worst(excursion.worst, excursion.limit)


def _miss(
    values: Floats, target: Floats | float, limit: float | PressureTolerance
) -> Iterator[Worst]:
    if isinstance(target, float):
        values = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    error = values - target
    if isinstance(limit, PressureTolerance):
        limits = np.maximum(limit.least_kPa, limit.share * np.abs(target))
    else:
        limits = np.asarray(limit)
    limits = np.broadcast_to(limits, error.shape)
    share = np.nan_to_num(abs(error) / limits, nan=-1.0)
    if share[worst := share.argmax()] >= 0:
        yield Worst(float(error[worst]), float(limits[worst]))


def _start(values: Floats) -> float:
    """What a quantity with no recorded setpoint is held to."""
    first = values[: max(1, min(20, len(values) // 100))]
    return float(np.median(first))


def _pressures(recording: Recording, columns: Columns, *, steady: bool) -> Iterator[Worst]:
    plan = recording.plan
    pressures, tolerance = plan.apparatus.pressures, plan.standard.pressure_tolerance
    for quantity, target in _PRESSURES.items():
        values = columns.get(f"{quantity}_kPa")
        if values is None or quantity.removesuffix("_pressure") not in pressures:
            continue
        if target in columns and np.isfinite(columns[target]).any():
            yield from _miss(values, columns[target], tolerance)
        elif steady and quantity != "back_pressure":
            yield from _miss(values, _start(values), tolerance)


def _on_paths(recording: Recording) -> Iterator[Worst]:
    """A pressure that a path moves has no setpoint in the record, and is not judged here."""
    if "phase" in recording.columns:
        (on,) = (recording.columns["phase"] == PHASES.index("path")).nonzero()
        names = recording.columns.keys() & {*_PRESSURES.values(), *(f"{q}_kPa" for q in _PRESSURES)}
        on = on[: len(on) // _PATH_MEAN * _PATH_MEAN].reshape(-1, _PATH_MEAN)
        if len(on):
            means = {name: recording.columns[name][on].mean(1, dtype=float) for name in names}
            yield from _pressures(recording, means, steady=False)


def _consolidating(recording: Recording, results: Results) -> Iterator[Worst]:
    if span := results.consolidation:
        columns = stress_strain.rows(recording.columns, span.start_s, span.end_s)
        yield from _pressures(recording, columns, steady=False)
        needed = {"axial_force_N", "deviator_target_N", "cell_pressure_kPa", "cell_target_kPa"}
        if (state := results.specimen.after_consolidation) and needed <= columns.keys():
            yield from _axial_stress(recording, columns, state)


def _axial_stress(recording: Recording, columns: Columns, state: SpecimenState) -> Iterator[Worst]:
    factor = geometry.axial(state.size).stress_kPa
    stress = columns["cell_pressure_kPa"] + factor * columns["axial_force_N"]
    target = np.array(np.nan)
    if {"cell_target_kPa", "deviator_target_N"} <= columns.keys():
        target = columns["cell_target_kPa"] + factor * columns["deviator_target_N"]
    held = target if np.isfinite(target).any() else _start(stress)
    yield from _miss(stress, held, recording.plan.standard.pressure_tolerance)


def _axial(recording: Recording, results: Results, span: Span, columns: Columns) -> Iterator[Worst]:
    state, drift = span.specimen, recording.plan.standard.max_axial_stress_drift
    if drift is None:
        if state and {"axial_force_N", "cell_pressure_kPa"} <= columns.keys():
            yield from _axial_stress(recording, columns, state)
        return
    values, factor = columns.get("deviator_stress_kPa"), 1.0
    if state and "axial_force_N" in columns:
        values, factor = columns["axial_force_N"], geometry.axial(state.size).stress_kPa
    if values is not None and (axial_kPa := results.stresses.effective_axial_kPa):
        yield from _drift(values, factor, drift * axial_kPa)


def _height(span: Span, columns: Columns, limit: float) -> Iterator[Worst]:
    if span.specimen and "axial_displacement_mm" in columns:
        yield from _drift(columns["axial_displacement_mm"], 100 / span.specimen.height_mm, limit)
    elif "axial_strain_pct" in columns:
        yield from _drift(columns["axial_strain_pct"], 1.0, limit)


def _drainage(recording: Recording, results: Results, spans: list[Span]) -> Check | None:
    leaks = [*filter(None, map(PoreWater(recording, results).leak, spans))]
    if not leaks:
        return judged(recording.plan, "drainage", "ΔV = 0", None, None, "%")
    change, limit, tight = max(
        leaks,
        key=lambda leak: ((True, None, False).index(leak.tight), abs(leak.change) / leak.limit),
    )
    drifted = " + drift" if tight is not False and abs(change) > limit else ""
    return judged(recording.plan, "drainage", f"±{limit:.3g} %{drifted}", change, tight, "%")


def _drift(values: Floats, factor: float, limit: float) -> Iterator[Worst]:
    for error, _ in _miss(values, _start(values), limit):
        yield Worst(error * factor, limit)
