"""What is handed over of one monotonic test, and correcting it."""

import shutil

import numpy as np
import openpyxl
import polars as pl
import pytest
from typer.testing import CliRunner

import soilrig
from soilrig.cli.main import app
from support.deliverables import ags_tables, liquefying, page_text
from support.needs import shared

SPECIMEN = {"diameter_mm": 50, "height_mm": 100}
CARRIERS = {
    "membrane": {"youngs_modulus_kPa": 1400, "thickness_mm": 0.3},
    "filter_strips": {"covered_pct": 50},
}
UNCONSOLIDATED = {
    "method": "triaxial-shear",
    "specimen": SPECIMEN,
    "consolidation": {"lateral_stress_kPa": 100},
    "loading": {"drainage": "unconsolidated", "last_strain_pct": 3, "rate_pct_per_min": 2},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unconsolidated") / "run"
    return soilrig.run(UNCONSOLIDATED | CARRIERS, out=folder, soil="clay", seed=1, progress=False)


def test_a_runs_exports_all_hold_its_strength(run, tmp_path):
    found = run.results.strength
    for name in ("a.csv", "a.xlsx", "a.ags"):
        run.export(tmp_path / name)
    reread = soilrig.analyze(tmp_path / "a.csv", UNCONSOLIDATED | CARRIERS)
    again = reread.strength
    assert set(reread.warnings) <= set(run.results.warnings)
    assert (again.stress_kPa, again.strain_pct) == pytest.approx(
        (found.stress_kPa, found.strain_pct)
    )
    for table in (pl.read_csv(tmp_path / "a.csv"), run.samples()):
        nearest = (table["time_s"] - found.time_s).abs().arg_min()
        assert table["deviator_stress_kPa"][nearest] == pytest.approx(found.stress_kPa, abs=0.5)
        assert table.filter(phase="ramp")["deviator_stress_kPa"].abs().median() < 1
    assert run.cycles().is_empty()
    book = openpyxl.load_workbook(tmp_path / "a.xlsx", read_only=True)
    assert book.sheetnames == ["Samples", "Summary", "Checks"]
    assert ("strength.s_u_kPa", pytest.approx(found.s_u_kPa)) in book["Summary"].values
    book.close()
    row = ags_tables(tmp_path / "a.ags")["TRIT"].iloc[0]
    assert (row.TRIT_CELL, row.TRIT_RATE, row.TRIT_SDIA) == ("100", "2.0", "50.00")
    assert row.TRIT_REM.startswith("SIMULATED")


def test_a_runs_size_strips_and_criterion_can_be_corrected(run, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "run")
    details = ["loading.failure=strain", "loading.failure_strain_pct=２", "specimen.diameter_mm=40"]
    removed = ["--remove", "filter_strips.covered_pct"]
    assert CliRunner().invoke(app, ["correct", str(folder), *details, *removed]).exit_code == 0
    found = soilrig.analyze(folder).strength
    shear = run.samples().filter(phase="shear")
    force_N = np.interp(2, shear["axial_strain_pct"], shear["axial_force_N"])
    membrane_kPa = 4 * 1400 * 0.3 * 0.02 / 40
    assert (found.criterion, found.strain_pct) == ("strain", pytest.approx(2))
    assert found.stress_kPa == pytest.approx(force_N * 0.98 / 1.2566 - membrane_kPa, rel=0.01)
    assert "failure_strain_pct" not in page_text(folder / "report.html")  # it is named in words


def test_a_cyclic_test_has_no_criterion_to_correct():
    with pytest.raises(soilrig.InputError, match="belongs to a monotonic"):
        soilrig.open_test(liquefying()).correct({"loading.failure": "strain"})


def test_another_programs_loads_are_corrected_once_however_often_they_are_exported(tmp_path):
    """500 N at 10 % is 229.2 kPa, less 3.36 for the membrane and 7.60 for the strips."""
    strain = np.linspace(0, 14, 281)
    force_N = 20 + 500 * np.minimum(strain / 10, 2 - strain / 10)  # on a load cell's offset
    columns = {"time_s": 60 * strain, "axial_force_N": force_N, "axial_displacement_mm": strain}
    test = soilrig.open_test(columns, UNCONSOLIDATED | CARRIERS)
    assert test.samples()["deviator_stress_kPa"].max() == pytest.approx(218.2, abs=0.1)
    for name in ("a.csv", "b.csv"):
        test.export(tmp_path / name)
        test = soilrig.open_test(tmp_path / name, UNCONSOLIDATED | CARRIERS)
        assert test.results.strength.stress_kPa == pytest.approx(218.2, abs=0.1)


@pytest.mark.parametrize(
    ("name", "drainage", "peak_kPa"),
    [("gds-whole-cu.gds", "undrained", 95.7), ("karlsruhe-tmd12.dat", "drained", 331.3)],
)
def test_a_measured_record_reduces_alike_from_its_csv(tmp_path, name, drainage, peak_kPa):
    plan = {"method": "triaxial-shear", "specimen": SPECIMEN, "loading": {"drainage": drainage}}
    test = soilrig.open_test(shared(f"records/{name}"), plan)
    for _ in range(2):  # the second replaces the first
        test.export(tmp_path / "a.csv")
    again, found = soilrig.analyze(tmp_path / "a.csv", plan).strength, test.results.strength
    assert again.stress_kPa == pytest.approx(peak_kPa, abs=0.1)
    assert (again.phi_deg, again.rate_pct_per_min) == pytest.approx(
        (found.phi_deg, found.rate_pct_per_min)
    )
    assert test.samples()["time_s"].is_null().all() == (found.time_s is None)
