"""`soilrig.run`, and a procedure that the command line names."""

import asyncio
import builtins
import signal
import sys
from types import SimpleNamespace

import pytest
import tomlkit
from typer.testing import CliRunner

import soilrig
from soilrig.cli.main import app
from support.deliverables import page_text
from support.runs import cycles, holding, make_rig, programme, short_plan

PROCEDURE = """
async def procedure(bench):
    await bench.do({"type": "cycles", "count": 1, "stress_kPa": 8, "frequency_Hz": 1})
"""


async def rest(bench):
    await bench.do(holding(1))


def plain(bench): ...


@pytest.mark.parametrize(
    ("plan", "options", "words"),
    [
        (short_plan(consolidation={"lateral_stress_kPa": 1500}), {}, "1700 kPa of cell"),
        ({"method": "custom", "specimn": {}}, {}, "specimen"),
        (programme(), {}, "at least one"),
        (short_plan(), {"procedure": rest}, 'method = "custom"'),
        (programme(), {"procedure": plain}, "async def"),
        (programme(), {"procedure": "nowhere.py:procedure"}, "importing nowhere failed"),
        (short_plan(), {"seed": -1}, "whole number"),
        (short_plan(), {"soil": "peat"}, "peat"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(tmp_path, plan, options, words):
    with pytest.raises(soilrig.InputError, match=words):
        soilrig.run(plan, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_it_runs_in_a_notebook_which_shows_progress_and_answers(tmp_path, monkeypatch, capsys):
    kernel = SimpleNamespace(kernel=object())
    monkeypatch.setattr(builtins, "get_ipython", lambda: kernel, raising=False)
    monkeypatch.setattr(builtins, "input", lambda: "continue")
    monkeypatch.setattr("soilrig.running.session.simulated_hand", lambda _: None)
    plan = programme(cycles(1), {"type": "valve", "state": "closed"}).model_dump()

    async def cell():
        return soilrig.run(plan, make_rig(valve=None), tmp_path, rest)

    test = asyncio.run(cell())
    shown = capsys.readouterr().out
    assert test.results.stop_reason == "completed" and len(test.cycles()) == 1
    assert "\r[simulated] step" in shown and "Close the drainage valve" in shown
    report = page_text(test.folder / "report.html")
    assert "procedure rest" in report and "for 1 s" in report


def test_ctrl_c_stops_the_test_in_good_order_and_then_the_script(tmp_path):
    async def procedure(bench):
        signal.raise_signal(signal.SIGINT)
        while True:
            await bench.do(holding(1))

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        soilrig.run(programme(), out=tmp_path, procedure=procedure, progress=False)
    signal.signal(signal.SIGINT, usual)
    assert soilrig.open_test(tmp_path).results.stop_reason == "operator"
    assert (tmp_path / "report.html").is_file()


def test_the_command_line_names_a_procedure_and_a_plan_cannot(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path[:])
    (tmp_path / "named_by_a_command.py").write_text(PROCEDURE)
    tables = programme().model_dump(mode="json", exclude_defaults=True)
    (plan := tmp_path / "plan.toml").write_text(tomlkit.dumps(tables))
    named = ["--rig", "sim", "--procedure", f"{tmp_path / 'named_by_a_command.py'}:procedure"]
    assert "checked as it comes" in CliRunner().invoke(app, ["check", str(plan), *named]).output
    ran = CliRunner().invoke(app, ["run", str(plan), *named, "--out", str(tmp_path / "run")])
    assert ran.exit_code == 0
    assert soilrig.load(tmp_path / "run").events_of("procedure")[0].data["source"] == PROCEDURE
    with pytest.raises(soilrig.InputError, match="procedure"):
        soilrig.run(tables | {"procedure": named[-1]}, out=tmp_path / "other")
