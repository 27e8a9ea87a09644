"""A test's samples and cycles as frames, for a script."""

import math

import numpy as np
import polars as pl

from soilrig.analysis.exports.samples import sample_table
from soilrig.analysis.geometry import initial_size
from soilrig.analysis.quantities import NAMES, Reference, quantities
from soilrig.analysis.recording import Columns, Recording
from soilrig.analysis.reduction import specimen_state
from soilrig.analysis.results import Cycle, HalfCycle, Results, Span
from soilrig.analysis.stress_strain import is_own, usable
from soilrig.config.events import PHASES

_SATURATING = [PHASES.index(name) for name in ("setup", "saturation", "b_check")]
_CONSOLIDATING = PHASES.index("consolidation")


def samples_frame(recording: Recording, results: Results | None) -> pl.DataFrame:
    """What cannot be known is null. `cycle` is 0 outside a stage's cycles."""
    time_s = recording.columns["time_s"]
    stage, cycle = np.zeros((2, len(time_s)), np.int32)
    for each in results.stages if results else ():
        stage[time_s.searchsorted(each.start_s) :] = each.stage
        for half in each.half_cycles:
            cycle[_rows(recording, half)] = math.ceil(half.n)
    table, found = sample_table(recording, None), _quantities(recording, results)
    table = table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in recording.defects)
    lacking = {"phase": pl.lit(None, pl.String), "stage": pl.lit(pl.Series(stage))}
    return table.with_columns(
        *(column.alias(name) for name, column in lacking.items() if name not in table.columns),
        pl.Series("cycle", cycle),
        *(pl.Series(name, found[name], nan_to_null=True) for name in NAMES),
    )


def cycles_frame(recording: Recording, results: Results) -> pl.DataFrame:
    """The keys of a cycle's result, with its strain and modulus on whichever axis was loaded."""
    cycles = [cycle for stage in results.stages for cycle in stage.cycles]
    mean_kPa = pl.Series(_quantities(recording, results)["mean_stress_kPa"], nan_to_null=True)
    names = (*Cycle.model_fields, "strain_pct", "modulus_MPa")
    table = pl.DataFrame(
        {
            "stage": [stage.stage for stage in results.stages for _ in stage.cycles],
            **{name: [getattr(cycle, name) for cycle in cycles] for name in names},
            "mean_stress_kPa": [mean_kPa[_rows(recording, cycle)].mean() for cycle in cycles],
        },
        schema_overrides={"stage": pl.Int32, "cycle": pl.Int32},
    ).cast({pl.Null: pl.Float64})
    # The results count each stage's pore pressure from its own start, and the samples do not.
    before_kPa = pl.Series([s.zero.pore_pressure_kPa for s in results.stages for _ in s.cycles])
    if cycles and (p0_kPa := results.stresses.effective_mean_kPa) and not before_kPa.has_nulls():
        left = (before_kPa - before_kPa[0]) / p0_kPa
        table = table.with_columns(pl.col("pore_pressure_ratio") + left)
    return table.with_columns(simulated=pl.lit(True)) if results.simulated else table


def _rows(recording: Recording, part: Cycle | HalfCycle | Span) -> slice:
    time_s = recording.columns["time_s"]
    start, stop = time_s.searchsorted(part.start_s), time_s.searchsorted(part.end_s, "right")
    return slice(int(start), int(stop))


def _quantities(recording: Recording, results: Results | None) -> Columns:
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
    return {name: np.broadcast_to(found.get(name, unknown), unknown.shape) for name in NAMES}


def _after_consolidation(recording: Recording, columns: Columns) -> Reference:
    """Or the last state, of a run that ended sooner."""
    plan, phase = recording.plan, columns["phase"]
    last = int(np.flatnonzero(phase == _CONSOLIDATING).max(initial=0))
    beyond = ~np.isin(phase[last:], [*_SATURATING, _CONSOLIDATING])
    row = last + int(np.r_[beyond, True].argmax())
    early = {name: column[:row] for name, column in columns.items()}
    water_mm3 = specimen_state.saturation_water_mm3(early, initial_size(plan.specimen))
    readings = specimen_state.readings_before(columns, row)
    size = specimen_state.Sizer(plan.specimen, water_mm3).size(readings)
    return Reference.measured(plan, size, readings)


def _before_loading(recording: Recording, columns: Columns, results: Results | None) -> Reference:
    """A record made elsewhere has the plan's size and stresses as its loading starts."""
    plan, size = recording.plan, initial_size(recording.plan.specimen)
    if not results or not (spans := [*results.stages, *results.shears]):
        readings = specimen_state.readings_before(columns, 0)
        return Reference(size, readings, specimen_state.stresses(plan, readings, size, own=False))
    first, used = spans[0], plan.apparatus
    readings = specimen_state.readings_before(columns, _rows(recording, first).start)
    zeros = {
        "pore_pressure_kPa": first.zero.pore_pressure_kPa,
        "axial_displacement_mm": first.zero.axial_displacement_mm,
    }
    if first.gauge not in used.gauges:
        moves = size and used.movement.column in columns
        zeros[(used.movement if moves else used.strain).column] = first.zero.position
    readings |= {name: zero for name, zero in zeros.items() if zero is not None}
    return Reference(size, readings, results.stresses)
