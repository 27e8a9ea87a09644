"""One `Test` for a run, an import and a record, in Python and in the terminal."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

import soilrig
from soilrig import InputError, Test, open_test
from soilrig.cli.main import app
from soilrig.config.files import rig_path
from soilrig.console import jobs
from soilrig.console.imports import ImportDraft
from soilrig.series import write_series
from support.deliverables import liquefying, staged

STORED = Path(__file__).parents[1] / "fixtures" / "format-1" / "triaxial-liquefaction"
PLAN = 'method = "triaxial-liquefaction"\n[consolidation]\nlateral_stress_kPa = {}  # as told\n'
pytestmark = pytest.mark.filterwarnings("error:Two different plans")


@pytest.fixture(autouse=True)
def laboratory(tmp_path, monkeypatch):
    """A run, a record of ±40 kPa, and that record as an import. Other tests look at PDFs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("soilrig.analysis.report.render.to_pdf", lambda document: b"")
    shutil.copytree(STORED, "run")
    Path("import/record").mkdir(parents=True)
    for record, plan in (("a.csv", "a.toml"), ("import/record/a.csv", "import/plan.toml")):
        pl.DataFrame(liquefying().columns).write_csv(record)
        Path(plan).write_text(PLAN.format(100))


def command(line, *more):
    ended = CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)
    assert ended.exit_code == 0, ended.output
    return " ".join(ended.output.split())


def saved(path):
    return json.loads(Path(path).read_bytes())


def language(folder):
    return Path(folder, "report.html").read_text("utf-8").partition('lang="')[2][:2]


def test_it_says_what_it_is_and_marks_a_simulation():
    run, record = open_test("run"), open_test("a.csv")
    assert isinstance(run, Test) and run.folder.samefile("run") and record.folder is None
    assert "Example sand, triaxial-liquefaction, strain_limit, SIMULATED" in repr(run)
    assert repr(record) == "<Test: triaxial-liquefaction, a.csv>"


def test_the_commands_take_an_imports_folder():
    assert "stress ratio 0.200" in command("analyze import")
    command("export import --out b.csv")
    assert pl.read_csv("b.csv")["deviator_stress_kPa"].max() == pytest.approx(40)
    command("series import --out series")
    assert saved("series/series.json")["specimens"][0]["csr"] == pytest.approx(0.2, rel=1e-3)


@pytest.mark.parametrize("folder", ["run", "import"])
def test_a_correction_is_kept_with_who_made_it(folder):
    command(f"correct {folder} specimen.depth_m=3 departures.cycles=短縮 --by 佐藤 --reason Log")
    test = open_test(folder)
    assert test.plan.specimen.depth_m == 3 and test.results.departures == {"cycles": "短縮"}
    test.correct({"specimen.depth_m": None}, by="Ito", reason="Unsure")
    for results in (test.results.to_dict(), saved(f"{folder}/results.json")):
        depths = [c for c in results["corrections"] if c["key"] == "specimen.depth_m"]
        assert [(c["old"], c["new"], c["by"], c["reason"]) for c in depths] == [
            (None, 3, "佐藤", "Log"),
            (3, None, "Ito", "Unsure"),
        ]
    assert open_test(folder).plan.specimen.depth_m is None


def test_a_corrected_import_keeps_its_comments_and_its_form_keeps_the_correction():
    test = open_test("import")
    test.correct({"departures.cycles": "Short", "specimen.name": "B"})
    assert "# as told" in Path("import/plan.toml").read_text("utf-8")
    again = ImportDraft.of(test.plan).validate()
    assert (again.departures, again.specimen.name) == ({"cycles": "Short"}, "B")
    Path("import/corrections.json").write_text("{")
    with pytest.raises(InputError, match=r"corrections\.json"):
        open_test("import")


def test_a_record_is_corrected_in_memory_and_needs_a_folder_for_its_report():
    test = open_test("a.csv")
    assert test.results.specimen.name == ""
    test.correct({"specimen.name": "C-9"}, by="Ito")
    with pytest.raises(InputError, match="Name the folder"):
        test.write_report()
    assert "C-9" in test.write_report("out").read_text("utf-8")
    assert Path("a.toml").read_text() == PLAN.format(100)
    with pytest.raises(InputError, match="edit its plan"):
        command("correct a.csv specimen.name=C-9")


def test_a_report_keeps_its_language_until_another_is_asked_for():
    command("analyze run --out run --language ja")
    command("correct run specimen.depth_m=3")
    assert language("run") == "ja"
    command("analyze run --dry-mass 290 --out out --language en")
    assert (language("run"), language("out")) == ("ja", "en")
    open_test("run").correct({"report.language": "en"})
    assert language("run") == "en"


def test_a_dry_mass_renews_the_runs_own_results_with_its_own_calibration():
    text = rig_path("sim").read_text("utf-8")
    Path("rig.toml").write_text(text.replace("[0, 200]", "[0, 220]", 1), "utf-8")
    command("analyze run --dry-mass 290 --rig rig.toml --out out")
    own, other = saved("run/results.json"), saved("out/results.json")
    assert own["specimen"]["dry_mass_g"] == other["specimen"]["dry_mass_g"] == 290
    assert own["liquefaction"]["csr"] == pytest.approx(0.3, rel=0.05)
    assert other["liquefaction"]["csr"] == pytest.approx(1.1 * own["liquefaction"]["csr"], 0.01)


@pytest.mark.parametrize("folder", ["run", "import"])
def test_the_consoles_exports_go_when_they_are_stale_and_not_before(folder, monkeypatch):
    monkeypatch.chdir(folder)
    command("analyze . --out .")
    for name in ("csv", "parquet"):
        jobs.export(Path.cwd(), name)
    open_test(".").write_report()
    assert len(list(Path("exports").glob("[!m]*"))) == 2
    command("correct . specimen.height_mm=101")
    assert not list(Path("exports").glob("[!m]*"))


def test_two_plans_keep_their_precedence_and_are_warned_of():
    Path("half.toml").write_text(PLAN.format(50))
    shown = command("analyze a.csv --plan half.toml")
    assert "stress ratio 0.400" in shown and "half.toml is used, and a.toml is not" in shown
    assert "half.toml is used" in command("export a.csv --plan half.toml --out b.csv")
    shown = command("series a.csv --plan half.toml --out s")
    assert "a.toml is used, and half.toml is not" in shown
    assert saved("s/series.json")["specimens"][0]["csr"] == pytest.approx(0.2, rel=1e-3)
    with pytest.warns(UserWarning, match="half.toml is used") as caught:
        assert "half.toml is used" in soilrig.analyze("a.csv", "half.toml").warnings[0]
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="a.toml is used"):
        write_series(["a.csv"], "s", "half.toml")


def test_neither_the_same_plan_nor_exported_curves_compete():
    same = {"method": "triaxial-liquefaction", "consolidation": {"lateral_stress_kPa": 100}}
    assert not open_test("a.csv", same).plan_conflict
    Path("a.toml").unlink()
    open_test(staged([0.001, 0.01])).export("a.toml")
    assert not open_test("a.csv", same).plan_conflict


def test_python_replaces_nobodys_record_either():
    test = open_test("a.csv")
    for path in ("a.csv", "a.toml", "import/record/a.csv.txt", "run/results.json"):
        Path("import/record/a.csv.txt").write_text("1,2")
        with pytest.raises(InputError, match="record"):
            test.export(path, "csv")
    for folder in ("run", "import"):
        with pytest.raises(InputError, match="holds another test"):
            test.write_report(folder)


def test_a_series_takes_tests_as_well_as_results():
    series = soilrig.strength_series([open_test("import"), soilrig.analyze("run")])
    assert [each.csr for each in series.specimens] == pytest.approx([0.2, 0.3], rel=0.05)
