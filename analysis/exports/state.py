"""The specimen's stresses and strains at each sample of a whole test."""

import numpy as np

from soilrig.analysis.geometry import initial_size
from soilrig.analysis.quantities import NAMES, Reference, quantities
from soilrig.analysis.recording import Columns, Recording
from soilrig.analysis.reduction import specimen_state
from soilrig.analysis.reduction.monotonic.curves import sampled_curves
from soilrig.analysis.results import Cycle, HalfCycle, Results, Span
from soilrig.analysis.stress_strain import is_own, usable
from soilrig.config.events import PHASES

_SATURATING = [PHASES.index(name) for name in ("setup", "saturation", "b_check")]
_CONSOLIDATING = PHASES.index("consolidation")


def rows_of(recording: Recording, part: Cycle | HalfCycle | Span) -> slice:
    time_s = recording.columns["time_s"]
    start, stop = time_s.searchsorted(part.start_s), time_s.searchsorted(part.end_s, "right")
    return slice(int(start), int(stop))


def state_of(recording: Recording, results: Results | None) -> Columns:
    """Each of NAMES, and NaN where it cannot be known."""
    columns = usable(recording)
    unknown = np.full(len(columns["time_s"]), np.nan)
    if not len(unknown):
        return dict.fromkeys(NAMES, unknown)
    if is_own(recording):
        reference = _after_consolidation(recording, columns)
        if "volume_change_mm3" in columns:
            # Until saturation ends, the burette also shows the water that replaces air.
            saturating = np.logical_and.accumulate(np.isin(columns["phase"], _SATURATING))
            volume_mm3 = columns["volume_change_mm3"]
            columns["volume_change_mm3"] = np.where(saturating, np.nan, volume_mm3)
    else:
        reference = _before_loading(recording, columns, results)
    found = quantities(recording.plan, columns, reference)
    state = {name: np.broadcast_to(found.get(name, unknown), unknown.shape) for name in NAMES}
    if results and results.strength:
        rows = rows_of(recording, results.shears[-1])
        for name, values in _as_reported(recording, results).items():
            state[name] = state[name].copy()
            state[name][rows] = values
        beyond_axial_pct = state["volumetric_strain_pct"] - state["axial_strain_pct"]
        state["radial_strain_pct"] = beyond_axial_pct / 2
    return state


def _as_reported(recording: Recording, results: Results) -> Columns:
    """A monotonic test's shear, with the corrections that its strength has."""
    curves = sampled_curves(recording, results, results.shears[-1])
    found = {name: getattr(curves, name, None) for name in NAMES}
    found[recording.plan.apparatus.strain.column] = curves.strain_pct
    return {name: values for name, values in found.items() if values is not None}


def _after_consolidation(recording: Recording, columns: Columns) -> Reference:
    """Or the last state, of a run that ended sooner."""
    plan, phase = recording.plan, columns["phase"]
    last = int(np.flatnonzero(phase == _CONSOLIDATING).max(initial=0))
    beyond = ~np.isin(phase[last:], [*_SATURATING, _CONSOLIDATING])
    row = last + int(np.r_[beyond, True].argmax())
    early = {name: column[:row] for name, column in columns.items()}
    water_mm3 = specimen_state.saturation_water_mm3(early, initial_size(plan.specimen))
    readings = specimen_state.readings_before(columns, row)
    size = specimen_state.Sizer(plan, water_mm3).size(readings)
    return Reference.measured(plan, size, readings)


def _before_loading(recording: Recording, columns: Columns, results: Results | None) -> Reference:
    """A record made elsewhere counts from the start of its loading."""
    plan, size = recording.plan, initial_size(recording.plan.specimen)
    if not results or not (spans := [*results.stages, *results.shears]):
        readings = specimen_state.readings_before(columns, 0)
        return Reference(size, readings, specimen_state.stresses(plan, readings, size, own=False))
    first, used = spans[0], plan.apparatus
    size = first.size
    # Another program may set its readings to zero as the shear starts.
    row = rows_of(recording, first).start + plan.monotonic
    readings = specimen_state.readings_before(columns, row)
    zeros = {
        "pore_pressure_kPa": first.zero.pore_pressure_kPa,
        "axial_displacement_mm": first.zero.axial_displacement_mm,
    }
    if first.gauge not in used.gauges:
        moves = size and used.movement.column in columns
        zeros[(used.movement if moves else used.strain).column] = first.zero.position
    readings |= {name: zero for name, zero in zeros.items() if zero is not None}
    return Reference(size, readings, results.stresses)
