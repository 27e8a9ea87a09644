"""What can be made again may be replaced. What may be someone's only copy may not."""

import shutil
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from typer.testing import CliRunner

from soilrig.analysis.exports import export
from soilrig.analysis.exports.earlier import is_replaceable
from soilrig.cli.main import app
from soilrig.config.errors import InputError
from support.deliverables import liquefying, staged

STORED = Path(__file__).parents[1] / "fixtures" / "format-1"
PLAN = 'method = "triaxial-liquefaction"\n[consolidation]\nlateral_stress_kPa = 100\n'
EXPORT = ("export", "a.csv", "--plan", "plan.toml", "--format", "csv", "--out")


@pytest.fixture(autouse=True)
def laboratory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(PLAN)
    pl.DataFrame(liquefying().columns).write_csv("a.csv")


def command(*arguments):
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def as_workbook(table, name):
    book = openpyxl.Workbook()
    book.active.append(table.columns)
    book.save(name)


@pytest.mark.parametrize(
    "write",
    [
        pl.DataFrame.write_csv,  # under our own names, and differing only in its stress
        pl.DataFrame.write_parquet,
        lambda table, name: table.rename({"time_s": "Time (s)"}).write_csv(name),
        lambda table, name: Path(name).write_bytes(b"time_s,\xff\xfe\n1,2,3"),
        lambda table, name: Path(name).write_bytes(b"PK, and then no archive"),
        lambda table, name: Path(name).write_bytes(b"PAR1, cut short"),
        as_workbook,
    ],
)
def test_an_export_does_not_replace_another_record(write):
    write(pl.read_csv("a.csv").with_columns(0.8 * pl.col("deviator_stress_kPa")), "b")
    before = files()
    with pytest.raises(InputError, match="b already exists"):
        command(*EXPORT, "b")
    assert files() == before


def test_an_export_replaces_an_empty_file_and_then_itself():
    Path("b.csv").touch()
    command(*EXPORT, "b.csv")
    command(*EXPORT, "b.csv")
    assert len(pl.read_csv("b.csv")) == 1201


def test_an_export_of_loads_is_replaced_after_their_unit_is_corrected():
    recording = staged([0.01])
    export(recording, "csv", "b.csv")
    recording.columns["torque_Nm"] *= 10
    assert is_replaceable(Path("b.csv"), recording)
    recording.columns["time_s"] *= 2
    assert not is_replaceable(Path("b.csv"), recording)


def test_a_runs_export_is_replaced_by_another_runs():
    for method in ("custom", "triaxial-liquefaction"):
        command("export", str(shutil.copytree(STORED / method, method)), "--out", "b.csv")
    assert len(pl.read_csv("b.csv")) == 2648


@pytest.mark.parametrize(
    "name", ["csv", "xlsx", "parquet", "ags4", "curves", "curves.csv", "shake"]
)
def test_every_format_is_known_again(name):
    recording = liquefying() if name == "ags4" else staged([0.001, 0.01], simulated=True)
    export(recording, Path(name).stem, name)
    assert is_replaceable(Path(name), recording)


@pytest.mark.parametrize("verb", ["analyze", "series"])
@pytest.mark.parametrize("other", ["run", "import"])
def test_nothing_is_written_in_another_tests_folder(verb, other):
    shutil.copytree(STORED / "custom", "run")
    Path("import/record").mkdir(parents=True)
    shutil.copy("plan.toml", "import")
    before = files()
    with pytest.raises(InputError, match="holds another test"):
        command(verb, "a.csv", "--plan", "plan.toml", "--out", other)
    assert files() == before


def test_a_report_is_written_again_in_its_own_folder():
    shutil.copytree(STORED / "triaxial-liquefaction", "run")
    command("analyze", "run", "--out", str(Path("run").resolve()))
    shutil.copytree("run", "report", ignore=shutil.ignore_patterns("record.*", "*.html"))
    command("analyze", "run", "--out", "report")
    assert Path("run/report.html").exists() and Path("report/report.html").exists()
