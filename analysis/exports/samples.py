"""The calibrated, aligned samples, as CSV and Parquet."""

from pathlib import Path

import numpy as np
import polars as pl

from soilrig.analysis.exports.state import rows_of, state_of
from soilrig.analysis.output import replacing
from soilrig.analysis.recording import CONTROLS, Columns, Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.reduction.monotonic.curves import sampled_curves
from soilrig.analysis.results import Results
from soilrig.analysis.stress_strain import LoadedAxis, is_own, loading_series, usable
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES

COLUMNS = (
    "time_s",
    "phase",
    "stage",
    "torque_Nm",
    "rotation_rad",
    "axial_force_N",
    "axial_displacement_mm",
    "cell_pressure_kPa",
    "inner_pressure_kPa",
    "back_pressure_kPa",
    "pore_pressure_kPa",
    "volume_change_mm3",
    "shear_stress_kPa",
    "shear_strain_pct",
    "deviator_stress_kPa",
    "axial_strain_pct",
    "shear_force_N",
    "shear_displacement_mm",
    "gap_displacement_mm",
    "local_strain_1_pct",
    "local_strain_2_pct",
    "local_strain_pct",
    "lateral_stress_kPa",
    "mean_stress_kPa",
    "radial_strain_pct",
    "volumetric_strain_pct",
)


def sample_table(recording: Recording, results: Results | None) -> pl.DataFrame:
    """What was measured, with stress and strain if there are `results`. A failed read is null."""
    names = (name for name in (*COLUMNS, *recording.extra) if name in recording.columns)
    present = {name: recording.columns[name] for name in names}
    table = pl.DataFrame(present, nan_to_null=True).drop(() if recording.timed else "time_s")
    if "phase" in present:
        table = table.with_columns(pl.Series("phase", PHASES).gather(present["phase"]))
    if recording.simulated:
        table = table.with_columns(simulated=pl.lit(True))
    if results and len({stage.control for stage in results.stages}) > 1:
        controls = np.zeros(len(table), np.int8)
        for stage in results.stages:
            controls[rows_of(recording, stage)] = CONTROLS.index(stage.control)
        table = table.with_columns(pl.Series("control", CONTROLS).gather(controls))
    derived = _derived(recording, results) if results else {}
    return table.with_columns(
        pl.Series(name, x, nan_to_null=True) for name, x in derived.items() if name not in present
    )


def _results_if_any(recording: Recording) -> Results | None:
    try:
        return reduce(recording)
    except InputError:
        return None


def _derived(recording: Recording, results: Results) -> Columns:
    """A shear or a path is about the whole state, and cycles only about the loaded axis."""
    on_path = recording.columns.get("phase", np.zeros(0)) == PHASES.index("path")
    if not (recording.plan.monotonic or on_path.any()):
        return _stress_and_strain(recording, results)
    state = state_of(recording, results)
    found = {name: x for name, x in state.items() if name in COLUMNS and np.isfinite(x).any()}
    if recording.plan.monotonic:
        return found | _to_be_corrected(recording, results, found)
    first_s = min((span.start_s for span in (*results.stages, *results.shears)), default=0.0)
    loaded = ~on_path & (recording.columns["time_s"] >= first_s)
    loadings = _stress_and_strain(recording, results)
    return found | {name: np.where(loaded, x, state[name]) for name, x in loadings.items()}


def _to_be_corrected(recording: Recording, results: Results, state: Columns) -> Columns:
    """Another program's record is reduced by the stress beside its load, less what the membrane
    and the filter strips carried. So that stress must still include it."""
    if is_own(recording) or not results.strength:
        return {}
    shear, name = results.shears[-1], recording.plan.apparatus.stress.column
    curves, stress = sampled_curves(recording, results, shear), state[name].copy()
    for carried_kPa in (curves.membrane_correction_kPa, curves.filter_correction_kPa):
        stress[rows_of(recording, shear)] += 0.0 if carried_kPa is None else carried_kPa
    return {name: stress}


def _stress_and_strain(recording: Recording, results: Results) -> Columns:
    """As in the results: each loading counts from its own start, and holds until the next."""
    spans = sorted([*results.stages, *results.shears], key=lambda span: span.start_s)
    if not spans:
        return {}
    used, time_s = recording.plan.apparatus, recording.columns["time_s"]
    stress, strain = np.full((2, len(time_s)), np.nan)
    starts_s = [time_s[0], *(span.start_s for span in spans[1:])]
    for span, start_s, end_s in zip(spans, starts_s, [*starts_s[1:], time_s[-1]], strict=True):
        series = loading_series(recording, results, span, start_s, end_s)
        first = int(time_s.searchsorted(start_s - 1e-9))
        rows = slice(first, first + len(series.time_s))
        axis = LoadedAxis.of(recording.plan, usable(recording), span.size)
        stress[rows] = series.stress_kPa + (span.zero.load or 0) * axis.factors.stress_kPa
        strain[rows] = np.nan if series.strain_pct is None else series.strain_pct
    found = {used.stress.column: stress, used.strain.column: strain}
    return {name: values for name, values in found.items() if np.isfinite(values).any()}


def write_csv(recording: Recording, path: Path) -> list[str]:
    with replacing(path) as scratch:
        sample_table(recording, _results_if_any(recording)).write_csv(scratch)
    return list(recording.defects.values())


def write_parquet(recording: Recording, path: Path) -> list[str]:
    about = {
        "soilrig.format": "1",
        "soilrig.specimen": recording.plan.specimen.name,
        "soilrig.method": recording.plan.method,
        "soilrig.checksum": recording.checksum,
    }
    with replacing(path) as scratch:
        sample_table(recording, _results_if_any(recording)).write_parquet(scratch, metadata=about)
    return list(recording.defects.values())
