import csv
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from typer.testing import CliRunner

from soilrig.analysis.exports import export, workbook
from soilrig.analysis.readers import read
from soilrig.cli.main import app
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES
from support import loops
from support.deliverables import AWKWARD_NAMES, ags_tables, liquefying, staged
from support.needs import shared


@pytest.fixture
def recording():
    plain = staged([0.01], simulated=True)
    phases = np.full(2200, PHASES.index("loading"), np.uint8)
    extra = {"phase": phases, "cell_target_kPa": np.ones(2200)}
    plain.columns["torque_Nm"][7] = np.nan
    return replace(plain, columns=plain.columns | extra)


def test_csv_has_one_header_row_of_the_documented_names(recording, tmp_path):
    export(recording, "csv", tmp_path / "a.csv")
    rows = list(csv.reader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    assert rows[0][:6] == ["time_s", "phase", "stage", "torque_Nm", "rotation_rad", "simulated"]
    assert rows[0][6:] == ["shear_stress_kPa", "shear_strain_pct"]
    assert rows[8][:4] == ["0.07", "loading", "1", ""]
    assert len(rows) == 2201


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_samples_read_back_unchanged(recording, format, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", 1000)
    export(recording, format, tmp_path / f"a.{format}")
    again = read(tmp_path / f"a.{format}", recording.plan)
    assert again.simulated
    for name in ("time_s", "phase", "stage", "torque_Nm", "rotation_rad"):
        np.testing.assert_allclose(again.columns[name], recording.columns[name], rtol=1e-14)


def test_samples_past_a_sheet_go_on_in_the_next(recording, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", 1000)
    notes = export(recording, "xlsx", tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["Samples", "Samples 2", "Samples 3", "Summary", "Cycles", "Checks"]
    assert [sheet.max_row for sheet in book.worksheets[:3]] == [1001, 1001, 201]
    assert book["Summary"]["A2"].value == "SIMULATED"
    assert "3 sheets" in notes[0]


def test_ags4_passes_the_checker_and_holds_each_cycle(tmp_path):
    export(liquefying(simulated=True), "ags4", tmp_path / "a.ags")
    tables = ags_tables(tmp_path / "a.ags")
    assert list(tables["CTRP"].CTRP_QMAX) == ["40.0"] * 12
    assert list(tables["CTRP"].CTRP_PWPM.astype(float)[:3]) == pytest.approx([10, 20, 30], abs=0.2)
    assert tables["CTRG"].CTRG_REM.item().startswith("SIMULATED")
    assert "CSR 0.200" in tables["CTRG"].CTRG_REM.item()


def test_pystrata_loads_the_curves(tmp_path):
    from pystrata.site import NonlinearProperty, SoilType

    export(staged([0.0001, 0.01, 1.0, 0.1]), "curves", tmp_path / "a.toml")
    (model,) = tomllib.loads((tmp_path / "a.toml").read_text(encoding="utf-8"))["models"]
    curves = [
        NonlinearProperty(model["name"], **model[p], param=p) for p in ("mod_reduc", "damping")
    ]
    soil = SoilType(model["name"], 18.0, *curves)
    assert soil.mod_reduc(0.001) == pytest.approx(0.5, rel=0.005)
    assert soil.damping(0.001) == pytest.approx(loops.closed_form(0.1)[1] / 100, rel=0.01)


def test_curves_with_no_small_strain_say_that_g0_is_fitted(tmp_path):
    notes = export(staged([0.05, 0.1, 0.4]), "curves", tmp_path / "a.csv")
    assert "estimate" in notes[0]
    assert list(pl.read_csv(tmp_path / "a.csv")["mod_reduc"]) == pytest.approx(
        [2 / 3, 0.5, 0.2], rel=0.005
    )


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_a_name_comes_out_as_typed(name, tmp_path):
    recording = liquefying(name=name)
    for format in ("xlsx", "parquet", "ags4"):
        notes = export(recording, format, tmp_path / f"a.{format}")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx")["Summary"]["B2"]
    assert (cell.value, cell.data_type) == (name, "s")
    assert pl.read_parquet_metadata(tmp_path / "a.parquet")["soilrig.specimen"] == name

    (tmp_path / "a.ags4").rename(tmp_path / "a.ags")
    assert ags_tables(tmp_path / "a.ags")["CTRG"].SPEC_REF.item() == name.replace("砂", r"\u7802")
    assert bool(notes) != name.isascii()

    export(staged([0.001, 0.01], name=name), "curves", tmp_path / "a.toml")
    models = tomllib.loads((tmp_path / "a.toml").read_text(encoding="utf-8"))["models"]
    assert models[0]["name"] == name


@pytest.mark.parametrize(
    ("format", "message"), [("ags4", "none for torsion"), ("curves", "two stages"), ("xls", "csv")]
)
def test_a_format_that_cannot_hold_the_test_is_refused(recording, format, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export(recording, format, tmp_path / "a")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["record.sqlite", "record.sqlite-wal"])
def test_a_record_is_never_replaced(recording, name, tmp_path):
    (tmp_path / name).write_bytes(b"days of work")
    with pytest.raises(InputError, match="record"):
        export(recording, "csv", tmp_path / name)
    assert (tmp_path / name).read_bytes() == b"days of work"


def test_a_file_open_in_excel_is_named_and_kept(recording, tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Access is denied")

    (tmp_path / "a.csv").write_bytes(b"earlier")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="open in Excel"):
        export(recording, "csv", tmp_path / "a.csv")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_the_command_exports_a_foreign_record_but_not_over_its_plan(tmp_path):
    record, plan = shared("records/karlsruhe-tcui4.dat"), tmp_path / "plan.toml"
    plan.write_bytes(record.with_suffix(".toml").read_bytes())
    command = ["export", str(record), "--plan", str(plan), "--out"]
    assert CliRunner().invoke(app, [*command, str(tmp_path / "a.ags")]).exit_code == 0
    assert "Nc 5 at DA 5 %" in ags_tables(tmp_path / "a.ags")["CTRG"].CTRG_REM.item()
    with pytest.raises(InputError, match="record or plan"):
        CliRunner().invoke(app, [*command, str(plan), "--format", "csv"], catch_exceptions=False)
