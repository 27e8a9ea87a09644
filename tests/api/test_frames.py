"""Samples and cycles as frames, and frames as a source."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import soilrig
from soilrig.analysis.quantities import NAMES
from soilrig.analysis.stress_strain import loading_series
from support import loops
from support.deliverables import liquefying, staged
from support.needs import shared
from support.runs import BRIEFLY_PREPARED, cycles, make_plan, make_rig, simulate

FIXTURES = Path(__file__).parents[1] / "fixtures"
RUNS = {path.parent.name: path.parent for path in sorted(FIXTURES.rglob("record.sqlite"))}


@pytest.fixture(scope="module", params=RUNS)
def stored(request, tmp_path_factory):
    return soilrig.open_test(
        shutil.copytree(RUNS[request.param], tmp_path_factory.mktemp("frames") / "run")
    )


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Saturated, consolidated to 100 and 200 kPa, and cycled."""
    stresses = BRIEFLY_PREPARED["consolidation"] | {"stress_ratio": 0.5}
    prepared = BRIEFLY_PREPARED | {"consolidation": stresses}
    plan = make_plan(method="custom", loading=None, steps=[cycles(2)], **prepared)
    folder = tmp_path_factory.mktemp("frames") / "run"
    simulate(folder, plan, make_rig(timing={"sample_rate_Hz": 200}), soil="masing")
    return soilrig.open_test(folder)


def test_a_runs_samples_agree_with_its_reduction(stored):
    samples, results, used = stored.samples(), stored.results, stored.plan.apparatus
    assert samples["simulated"].all() and samples["phase"].dtype == pl.String
    for span in (*results.stages, *results.shears):
        series = loading_series(stored.recording, results, span)
        rows = samples.filter(pl.col("time_s").is_between(span.start_s, span.end_s))
        reduced = {used.stress.column: series.stress_kPa}
        if span.gauge in (None, "outside"):
            reduced[used.strain.column] = series.strain_pct
        for name, values in reduced.items():  # which the reduction counts from each span's start
            assert np.ptp(rows[name].to_numpy() - values) < 0.005 * np.ptp(values), name
        mean_kPa = rows["mean_stress_kPa"].to_numpy()
        assert mean_kPa == pytest.approx(series.mean_effective_stress_kPa, abs=0.1)
    first = samples.filter(pl.col("cycle") > 0, stage=1)
    assert set(first["phase"]) == {"loading"}
    highest = max(half.pore_pressure_ratio for half in results.stages[0].half_cycles)
    assert first["pore_pressure_ratio"].max() == pytest.approx(highest, abs=0.01)


def test_a_runs_cycles_match_its_samples(stored):
    table, samples = stored.cycles(), stored.samples()
    assert len(table) == sum(len(stage.cycles) for stage in stored.results.stages)
    counted = samples.group_by("stage", "cycle").agg(pl.len(), p=pl.mean("mean_stress_kPa"))
    both = table.join(counted, on=["stage", "cycle"])
    assert both["len"].to_list() == both["samples"].to_list() and len(both) == len(table)
    assert both["p"].to_list() == pytest.approx(both["mean_stress_kPa"].to_list())
    wanted = table["amplitude_kPa", "strain_pct", "modulus_MPa", "pore_pressure_ratio"]
    assert set(wanted.dtypes) == {table["h_pct"].dtype} == {pl.Float64}
    assert not any(wanted.null_count().row(0))


def test_strains_count_from_the_end_of_consolidation(whole):
    samples, results = whole.samples(), whole.results
    consolidating = samples.filter(phase="consolidation")
    first, last = consolidating.row(0, named=True), consolidating.row(-1, named=True)
    stresses = [last[f"{name}_stress_kPa"] for name in ("lateral", "deviator", "mean")]
    assert stresses == pytest.approx([100, 100, 400 / 3], abs=2)
    assert [last[name] for name in NAMES[4:]] == pytest.approx([0] * 5, abs=0.005)
    lost_mm3, size = results.consolidation.volume_change_mm3, results.specimen.after_consolidation
    assert first["volumetric_strain_pct"] < -0.05
    assert first["volumetric_strain_pct"] == pytest.approx(-100 * lost_mm3 / size.volume_mm3, 0.02)
    saturating = samples.filter(phase="saturation")
    assert saturating["volumetric_strain_pct"].is_null().all()
    assert saturating["lateral_stress_kPa"].median() == pytest.approx(20, abs=2)


@pytest.mark.parametrize("phase", [None, "saturation", "consolidation", "loading"])
def test_a_run_that_was_cut_off_has_the_same_columns(whole, phase):
    rows = 0 if phase is None else (whole.samples()["phase"] == phase).arg_max() + 20
    columns = {name: x[:rows] for name, x in whole.recording.columns.items()}
    events = [e for e in whole.recording.events if rows and e.time_s <= columns["time_s"][-1]]
    cut = soilrig.open_test(replace(whole.recording, columns=columns, events=tuple(events)))
    assert cut.samples().schema == whole.samples().schema
    assert cut.samples()["mean_stress_kPa"].count() == rows
    assert cut.cycles().is_empty() and cut.cycles().columns == whole.cycles().columns


def test_a_record_of_loads_gives_the_closed_form():
    test = soilrig.open_test(staged([0.01, 0.1]))
    tenth = test.cycles().filter(cycle=10)
    moduli = [loops.closed_form(gamma_pct)[0] for gamma_pct in (0.01, 0.1)]
    assert tenth["G_eq_MPa"].to_list() == pytest.approx(moduli, rel=0.002)
    rows = test.samples().filter(stage=2, cycle=10)
    assert np.ptp(rows["shear_strain_pct"].to_numpy()) == pytest.approx(0.2, rel=0.002)
    assert rows["shear_stress_kPa"].max() == pytest.approx(40, rel=0.002)
    assert rows["pore_pressure_ratio"].is_null().all() and rows["phase"].is_null().all()


def test_a_record_of_stresses_gives_its_effective_stress_path():
    samples = soilrig.open_test(liquefying()).samples()
    top = samples.row(425, named=True)  # of the fifth cycle, with Δu = 42.5 kPa
    assert (top["stage"], top["cycle"]) == (1, 5)
    assert top["pore_pressure_ratio"] == pytest.approx(0.425, abs=0.002)
    assert top["mean_stress_kPa"] == pytest.approx(100 - 42.5 + 40 / 3, abs=0.2)


def test_a_dead_sensor_gives_no_numbers():
    samples = soilrig.open_test(replace(staged([0.01]), defects={"rotation_rad": "Dead"})).samples()
    assert samples["rotation_rad"].count() == samples["shear_strain_pct"].count() == 0
    assert soilrig.analyze(samples, staged().plan).stages[0].cycle(10).G_eq_MPa is None


def test_a_record_with_no_cycles_still_has_samples():
    quiet = {"time_s": [0, 1, 2], "deviator_stress_kPa": [0, 0, 0], "pore_pressure_kPa": [0, 5, 9]}
    test = soilrig.open_test(quiet, liquefying().plan)
    assert test.samples()["mean_stress_kPa"].to_list() == [100, 95, 91]


@pytest.mark.parametrize("form", ["recording", "columns", "polars", "pandas"])
def test_analyze_takes_what_it_gave(whole, form):
    source = whole.samples()
    if form == "pandas":
        source = pd.DataFrame(source.to_dict(as_series=False))
    elif form != "polars":
        source = whole.recording if form == "recording" else whole.recording.columns
    again = soilrig.analyze(source, None if form == "recording" else whole.plan)
    assert again.simulated == (form != "columns")
    cycle = again.stages[0].cycle(2)
    assert cycle.G_eq_MPa == pytest.approx(whole.results.stages[0].cycle(2).G_eq_MPa, rel=1e-4)


@pytest.mark.parametrize("nullable", [False, True])
def test_what_a_records_samples_leave_empty_is_passed_over(nullable):
    test = soilrig.open_test(liquefying())
    frame = pd.DataFrame(test.samples().to_dict(as_series=False))
    again = soilrig.analyze(frame.astype({"phase": "string"}) if nullable else frame, test.plan)
    assert again.liquefaction.csr == pytest.approx(0.2, rel=1e-3)


def test_a_measured_records_samples_reduce_as_it_does():
    test = soilrig.open_test(shared("records/karlsruhe-tcui4.dat"))
    again = soilrig.analyze(test.samples(), test.plan).liquefaction
    assert again.csr == pytest.approx(test.results.liquefaction.csr, rel=1e-3)
    assert [n.reported for n in again.n_c] == [n.reported for n in test.results.liquefaction.n_c]
