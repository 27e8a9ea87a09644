"""A test's samples and cycles as frames, for a script."""

import math

import numpy as np
import polars as pl

from soilrig.analysis.exports.samples import sample_table
from soilrig.analysis.exports.state import rows_of, state_of
from soilrig.analysis.quantities import NAMES
from soilrig.analysis.recording import Recording
from soilrig.analysis.results import Cycle, Results


def samples_frame(recording: Recording, results: Results | None) -> pl.DataFrame:
    """What cannot be known is null. `cycle` is 0 outside a stage's cycles."""
    time_s = recording.columns["time_s"]
    stage, cycle = np.zeros((2, len(time_s)), np.int32)
    for each in results.stages if results else ():
        stage[time_s.searchsorted(each.start_s) :] = each.stage
        for half in each.half_cycles:
            cycle[rows_of(recording, half)] = math.ceil(half.n)
    table, found = sample_table(recording, None), state_of(recording, results)
    table = table.with_columns(pl.lit(None, pl.Float64).alias(name) for name in recording.defects)
    lacking = {"phase": pl.lit(None, pl.String), "stage": pl.lit(pl.Series(stage))}
    if not recording.timed:
        table = table.insert_column(0, pl.Series("time_s", [None] * len(time_s), pl.Float64))
    return table.with_columns(
        *(column.alias(name) for name, column in lacking.items() if name not in table.columns),
        pl.Series("cycle", cycle),
        *(pl.Series(name, found[name], nan_to_null=True) for name in NAMES),
    )


def cycles_frame(recording: Recording, results: Results) -> pl.DataFrame:
    """The keys of a cycle's result, with its strain and modulus on whichever axis was loaded."""
    cycles = [cycle for stage in results.stages for cycle in stage.cycles]
    mean_kPa = pl.Series(state_of(recording, results)["mean_stress_kPa"], nan_to_null=True)
    names = (*Cycle.model_fields, "strain_pct", "modulus_MPa")
    table = pl.DataFrame(
        {
            "stage": [stage.stage for stage in results.stages for _ in stage.cycles],
            **{name: [getattr(cycle, name) for cycle in cycles] for name in names},
            "mean_stress_kPa": [mean_kPa[rows_of(recording, cycle)].mean() for cycle in cycles],
            "control": [stage.control for stage in results.stages for _ in stage.cycles],
            "sound": [not stage.flaws for stage in results.stages for _ in stage.cycles],
        },
        schema_overrides={
            "stage": pl.Int32,
            "cycle": pl.Int32,
            "control": pl.String,
            "sound": pl.Boolean,
        },
    ).cast({pl.Null: pl.Float64})
    # The results count each stage's pore pressure from its own start, and the samples do not.
    before_kPa = pl.Series([s.zero.pore_pressure_kPa for s in results.stages for _ in s.cycles])
    if cycles and (p0_kPa := results.stresses.effective_mean_kPa) and not before_kPa.has_nulls():
        left = (before_kPa - before_kPa[0]) / p0_kPa
        table = table.with_columns(pl.col("pore_pressure_ratio") + left)
    return table.with_columns(simulated=pl.lit(True)) if results.simulated else table
