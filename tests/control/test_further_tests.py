"""The staged triaxial test, static shear, strain control, motions and what follows the cycles."""

import re

import numpy as np
import polars as pl
import pytest
from python_ags4 import AGS4

from soilrig.analysis.exports import export
from soilrig.analysis.report import write_report
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES
from soilrig.control.preflight import preflight
from support.loops import closed_form
from support.needs import shared
from support.runs import (
    LONG_HOLDS,
    cycles,
    failed,
    make_plan,
    make_rig,
    programme,
    short_plan,
    simulate,
)

NM_PER_KPA = 2e-6 * np.pi * (50**3 - 30**3) / 3  # of uniform stress
NO_WAVE = {"frequency_Hz": None, "waveform": None, "max_cycles": None, "stop_da_pct": None}


def page_of(run, folder):
    write_report(run.recording, run.results, folder, pdf=False)
    return (folder / "report.html").read_text(encoding="utf-8")


def during(run, *phases):
    chosen = np.isin(run.recording.columns["phase"], [PHASES.index(name) for name in phases])
    return {name: column[chosen] for name, column in run.recording.columns.items()}


@pytest.fixture(scope="module")
def staged_triaxial(tmp_path_factory):
    loading = {"control": "displacement", "first_strain_pct": 0.001, "last_strain_pct": 0.004}
    plan = short_plan("triaxial-deformation", loading=loading | {"drainage": "undrained"})
    return simulate(tmp_path_factory.mktemp("staged"), plan, soil="masing")


def test_local_gauges_give_the_closed_form_and_the_outer_ones_read_soft(staged_triaxial):
    stages = staged_triaxial.results.stages
    assert ([stage.gauge for stage in stages], failed(staged_triaxial)) == (["local"] * 3, [])
    for stage, planned_pct in zip(stages, (0.00094, 0.00188, 0.00376), strict=True):
        cycle = stage.cycle(10)
        G_MPa, h_pct = closed_form(1.5 * cycle.eps_sa_pct)
        assert cycle.eps_sa_pct == pytest.approx(planned_pct, rel=0.04)
        assert cycle.E_eq_MPa == pytest.approx(3 * G_MPa, rel=0.01)
        assert cycle.h_pct == pytest.approx(h_pct, abs=0.3)
        bedded_MPa = 1 / (1 / (3 * G_MPa) + make_rig().simulator.bedding_mm_per_MPa / 100)
        assert stage.gauge_moduli_MPa["gap"] == pytest.approx(bedded_MPa, rel=0.015)


def test_its_report_claims_no_conformance_and_its_ags_file_is_valid(staged_triaxial, tmp_path):
    page = page_of(staged_triaxial, tmp_path)
    assert "by analogy" in page
    assert "Conforms" not in page
    export(staged_triaxial.recording, "ags4", tmp_path / "run.ags")
    errors = AGS4.check_file(tmp_path / "run.ags", standard_AGS4_dictionary=None)
    assert [rule for rule in errors if rule.startswith("AGS Format Rule")] == []
    rows = AGS4.AGS4_to_dataframe(tmp_path / "run.ags")[0]["CTRD"]
    local_pct = (float(rows["CTRD_LAS1"].iloc[-1]) + float(rows["CTRD_LAS2"].iloc[-1])) / 2
    assert local_pct == pytest.approx(0.00376, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "ratio"), [("torsion-liquefaction", 0.25), ("triaxial-liquefaction", 0.2)]
)
def test_static_shear_goes_on_drained_and_flow_one_way_stops_the_test(tmp_path, name, ratio):
    loading = {"static_ratio": ratio, "csr": 0.3, "stop_strain_pct": 1, "frequency_Hz": 0.5}
    after = {"step": "shear", "rate_pct_per_min": 20, "until_strain_pct": 1}
    consolidation = {"rate_kPa_per_min": 200}
    plan = short_plan(name, loading=loading, after=after, consolidation=consolidation)
    run = simulate(tmp_path, plan, make_rig(**LONG_HOLDS))
    found, (stage,) = run.results.liquefaction, run.results.stages
    assert (run.ending.reason, stage.end_reason) == ("strain_limit", "one_way_limit")
    assert (found.outcome, found.reverses) == ("accumulated", True)
    assert (found.static_ratio, found.csr) == pytest.approx((ratio, 0.3), rel=0.02)
    assert stage.zero.pore_pressure_kPa == pytest.approx(200, abs=1)
    assert found.n_peak[0].strain_pct == 1
    assert found.cycles - 1 < found.n_peak[0].exact <= found.cycles
    assert [check for check, _ in failed(run)] == ["scope"]
    valves = run.recording.events_of("valve")
    assert valves[-1].time_s < stage.start_s < run.results.shears[0].start_s
    assert "outside" in page_of(run, tmp_path / "report")


def test_constant_strain_and_then_reconsolidation(tmp_path):
    loading, quickly = {"max_cycles": 5, "frequency_Hz": 0.5}, {"rate_kPa_per_min": 300}
    plan = short_plan("constant-strain", loading=loading, consolidation=quickly)
    run = simulate(tmp_path, plan)
    results, (stage,) = run.results, run.results.stages
    assert run.ending.reason == "cycle_limit"
    assert [cycle.gamma_sa_pct for cycle in stage.cycles] == pytest.approx([0.5] * 5, rel=0.02)
    assert results.liquefaction.amplitude_kPa == stage.cycles[0].amplitude_kPa
    assert stage.cycles[-1].amplitude_kPa < stage.cycles[0].amplitude_kPa / 2
    expelled_mm3 = run.recording.columns["volume_change_mm3"][-1]
    assert results.after.volumetric_strain_pct == pytest.approx(
        100 * expelled_mm3 / (np.pi * 1600 * 100), rel=0.02
    )
    assert results.after.max_shear_strain_pct == pytest.approx(0.5, rel=0.02)
    assert run.recording.columns["pore_pressure_kPa"][-1] == pytest.approx(200, abs=2)

    export(run.recording, "parquet", tmp_path / "samples.parquet")
    samples = pl.read_parquet(tmp_path / "samples.parquet").filter(phase="loading")
    assert samples["shear_strain_pct"].max() == pytest.approx(0.5, rel=0.02)
    assert samples["shear_stress_kPa"].max() == pytest.approx(
        samples["torque_Nm"].max() / NM_PER_KPA, rel=0.01
    )


def shaken(path, **loading):
    loading = NO_WAVE | {"motion": str(path), "csr": 0.3} | loading
    return make_plan("torsion-liquefaction", consolidation={"skip": True}, loading=loading)


def test_check_gives_a_stretch_at_which_kobes_large_peaks_are_met(tmp_path):
    lines = shared("motions/NIS090.AT2").read_text().splitlines()
    values = np.array(" ".join(lines[4:]).split(), float)
    whole = shaken(shared("motions/NIS090.AT2"))
    (problem,) = preflight(whole, make_rig()).problems
    stretch = float(re.search(r"time_stretch = ([\d.]+)", problem.message)[1])
    assert stretch <= 10

    strong = values[650:1100]  # every peak above half the largest, in a ninth of the time
    assert (abs(strong) > 0.2514).sum() == (abs(values) > 0.2514).sum()
    np.savetxt(path := tmp_path / "strong.txt", np.c_[np.arange(len(strong)) / 100, strong])
    run = simulate(tmp_path / "run", shaken(path, time_stretch=stretch))
    assert run.ending.reason == "completed"
    loaded = during(run, "loading")
    asked_Nm = 30 * NM_PER_KPA * strong / 0.502749
    crossings = np.flatnonzero(np.diff(np.sign(asked_Nm))) + 1
    first_s = loaded["time_s"][abs(loaded["torque_Nm"]).argmax()] - 0.59 * stretch
    rows = (loaded["time_s"] - first_s) * 100 / stretch
    for half in np.split(np.arange(len(strong)), crossings):
        if (peak_Nm := abs(asked_Nm[half]).max()) > 0.5 * abs(asked_Nm).max():
            applied_Nm = loaded["torque_Nm"][(rows > half[0]) & (rows < half[-1])]
            assert abs(applied_Nm).max() == pytest.approx(peak_Nm, rel=0.03)
    found = run.results.liquefaction
    assert (found.n_c, found.csr) == ((), pytest.approx(0.3, rel=0.01))
    path.unlink()
    assert "strong.txt" in page_of(run, tmp_path / "report")


def test_a_block_is_repeated(tmp_path):
    again = {"type": "repeat", "from_step": 2, "times": 2}
    run = simulate(tmp_path, programme(cycles(1), cycles(2), cycles(3), again))
    assert [len(stage.cycles) for stage in run.results.stages] == [1, 2, 3, 2, 3]


@pytest.mark.parametrize(("from_step", "times"), [(2, 2), (1, 10**6)])
def test_a_repeat_of_nothing_or_without_end_is_refused(from_step, times):
    steps = [cycles(1), {"type": "repeat", "from_step": from_step, "times": times}]
    with pytest.raises(InputError, match=r"steps\.2"):
        make_plan("repeated-blocks", steps=steps)


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        ("constant-strain", {"loading": {"csr": 0.2}}, "loading.csr"),
        ("constant-strain", {"loading": {"strain_pct": None}}, "loading.strain_pct"),
        ("constant-strain", {"loading": {"strain_pct": 45}}, "loading.strain_pct"),
        ("ground-motion", {"loading": {"motion": "absent.AT2"}}, "loading.motion"),
        ("ground-motion", {"loading": {"frequency_Hz": 0.1}}, "loading.frequency_Hz"),
        ("static-shear", {"loading": {"time_stretch": 2}}, "loading.time_stretch"),
        ("static-shear", {"loading": {"static_ratio": -3}}, "loading.static_ratio"),
        ("staged", {"after": {"step": "shear"}}, "after"),
        ("staged", {"loading": {"static_ratio": 0.1}}, "loading.static_ratio"),
        ("simple-shear", {}, "method"),
    ],
)
def test_an_impossible_combination_is_refused_by_name(name, changes, key):
    problems = preflight(make_plan(name, **changes), make_rig()).problems
    assert key in [problem.key for problem in problems]
