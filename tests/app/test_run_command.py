"""`soilrig run` and its neighbours, as a user's shell runs them."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tomlkit

from soilrig.analysis.reduction import reduce
from soilrig.config.errors import InputError
from soilrig.config.files import rig_path
from soilrig.daq.claims import active_runs, claim_devices
from soilrig.daq.live import send_command
from soilrig.daq.record import Record, holds_run
from soilrig.running.folders import load_run
from support.emulation import UNHURRIED, toml_of
from support.runs import short_plan
from support.waiting import wait_until

SOILRIG = [sys.executable, "-m", "soilrig"]
PATIENT = str(Path(__file__).parents[1] / "support" / "console" / "patient")
posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def soilrig(*words, cwd=None):
    command = [*SOILRIG, *map(str, words)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", input="", cwd=cwd)


def saved(folder, plan):
    path = folder / "plan.toml"
    data = plan.model_dump(mode="json", exclude_defaults=True)
    path.write_text(tomlkit.dumps(data), encoding="utf-8")
    return path


def status_of(folder):
    if not holds_run(folder):
        return None
    with Record(folder) as record:
        return record.status()


@pytest.fixture
def loading(tmp_path):
    """A run in real time that has reached its second cycle."""
    out = tmp_path / "run"
    plan, rig = saved(tmp_path, short_plan(loading={"frequency_Hz": 0.5})), tmp_path / "rig.toml"
    rig.write_text(toml_of(UNHURRIED), encoding="utf-8")
    words = ["run", plan, "--rig", rig, "--out", out, "--realtime"]
    quiet = dict.fromkeys(("stdin", "stdout"), subprocess.DEVNULL)
    process = subprocess.Popen(
        [*SOILRIG, *words], env=os.environ | {"PYTHONPATH": PATIENT}, **quiet
    )
    try:
        wait_until(lambda: (status := status_of(out)) and status.cycle >= 2, 300)
        yield process, out
    finally:
        process.kill()
        process.wait()


def assert_a_sound_staged_test(recording):
    results = reduce(recording)
    assert not recording.events_of("alarm")
    assert [len(stage.cycles) for stage in results.stages] == [11] * 9
    assert results.check("b_value").status == "pass"
    strains = np.array([stage.cycle(10).gamma_sa_pct for stage in results.stages])
    assert (strains[1:] / strains[:-1])[strains[1:] < 0.115] == pytest.approx([2] * 7, abs=0.3)
    assert max(cycle.gamma_sa_pct for cycle in results.stages[0].cycles) <= 0.001
    live = [[e.data[key] for key in ("G_eq_MPa", "h_pct")] for e in recording.events_of("cycle")]
    final = [[c.G_eq_MPa, c.h_pct] for stage in results.stages for c in stage.cycles]
    np.testing.assert_allclose(np.array(live, float), np.array(final, float), rtol=1e-9)


def test_the_demo_shows_each_cycle_and_writes_its_report(tmp_path):
    done = soilrig("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("  cycle ") == 99
    assert "[simulated]" in done.stdout
    folder = tmp_path / "soilrig-demo"
    names = {"record.sqlite", "results.json", "made-from.json", "report.html", "report.pdf"}
    assert {path.name for path in folder.iterdir()} == names
    results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    assert (results["simulated"], results["stop_reason"]) == (True, "completed")
    assert {check["status"] for check in results["checks"]} == {"pass"}
    assert (results["verdict"], results["missing"]) == ("conforms", [])
    assert_a_sound_staged_test(load_run(folder))

    record = (folder / "record.sqlite").read_bytes()
    again = soilrig("demo", "--out", folder)
    assert (again.returncode, "never overwritten" in again.stderr) == (2, True)
    assert soilrig("resume", folder).returncode == 2
    assert (folder / "record.sqlite").read_bytes() == record


def test_init_writes_files_that_check_accepts_and_keeps_the_users_own(tmp_path):
    assert soilrig("init", tmp_path).returncode == 0
    plan = tmp_path / "plans" / "staged.toml"
    checked = soilrig("check", plan, "--rig", tmp_path / "rigs" / "ni-torsion.toml")
    assert (checked.returncode, "stage 9" in checked.stdout) == (0, True)
    plan.write_text("mine", encoding="utf-8")
    soilrig("init", tmp_path)
    assert plan.read_text(encoding="utf-8") == "mine"


def test_a_refused_plan_leaves_nothing_behind(tmp_path):
    plan = saved(tmp_path, short_plan(loading={"frequency_Hz": 30}))
    done = soilrig("run", plan, "--rig", "sim", "--out", tmp_path / "run")
    assert done.returncode == 2
    assert "plan.toml: loading.frequency_Hz" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "run").exists()


def test_a_users_soil_is_named_on_the_command_line(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Spring:\n"
        "    def __init__(self, stress_kPa): self.stress_kPa = stress_kPa\n"
        "    def step(self, strain): return 33e3 * strain, self.stress_kPa\n",
        encoding="utf-8",
    )
    plan = saved(tmp_path, short_plan("torsion-liquefaction", loading={"max_cycles": 2}))
    done = soilrig("run", plan, "--rig", "sim", "--out", "a", "--soil", "mine:Spring", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    results = json.loads((tmp_path / "a" / "results.json").read_text(encoding="utf-8"))
    assert results["stop_reason"] == "cycle_limit"
    assert results["stages"][0]["cycles"][1]["G_eq_MPa"] == pytest.approx(33, rel=0.02)


@posix
@pytest.mark.realtime
@pytest.mark.parametrize(
    ("signals", "unloaded"),
    [([signal.SIGINT], True), ([signal.SIGTERM], True), ([signal.SIGINT] * 2, False)],
    ids=["ctrl-c", "sigterm", "ctrl-c-twice"],
)
def test_a_signal_ends_the_run_in_order(loading, signals, unloaded):
    process, out = loading
    for number in signals:
        process.send_signal(number)
        # Two signals that arrive before the first is handled count as one.
        wait_until(lambda: status_of(out).state != "running")
    assert process.wait(300) == 1
    recording = load_run(out)
    assert recording.stop_reason == "operator"
    assert [e.data["code"] for e in recording.events_of("alarm")] == (
        [] if unloaded else ["aborted"]
    )
    assert (out / "report.html").exists()


@posix
@pytest.mark.parametrize("typed", [True, False])
def test_a_prompt_is_answered_at_the_keyboard_or_left_with_ctrl_c(tmp_path, typed):
    rig = rig_path("sim").read_text(encoding="utf-8") + "regulators = { max_kPa = 294 }\n"
    (tmp_path / "rig.toml").write_text(rig, encoding="utf-8")
    words = ["run", saved(tmp_path, short_plan()), "--rig", "rig.toml", "--out", "run"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([*SOILRIG, *words], cwd=tmp_path, **pipes) as process:
        assert any("type continue, or stop" in line for line in process.stdout)
        if typed:
            print("what?\nStop", file=process.stdin, flush=True)
        else:
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
        process.stdout.read()
        assert process.wait(300) == 1
    recording = load_run(tmp_path / "run")
    assert (recording.stop_reason, len(recording.events_of("answer"))) == ("operator", typed)


@pytest.mark.realtime
def test_another_process_finds_a_run_and_stops_it(loading):
    process, out = loading
    assert out.resolve() in active_runs()
    assert "in progress" in soilrig("resume", out).stderr
    send_command(out, "stop")
    assert process.wait(300) == 1
    assert out.resolve() not in active_runs()


@pytest.mark.realtime
def test_a_killed_run_opens_as_interrupted_and_resumes_with_the_next_stage(loading):
    process, out = loading
    process.kill()
    process.wait()
    assert load_run(out).stop_reason == "interrupted"
    done = soilrig("resume", out)
    assert done.returncode == 0, done.stderr
    recording = load_run(out)
    assert recording.stop_reason == "completed"
    assert [event.data["stage"] for event in recording.events_of("loading_start")] == [1, 2]


def test_a_rig_in_use_cannot_be_claimed():
    claim = "from soilrig.daq.claims import *\nwith claim_devices('a', ['COM3']): input('held')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", claim], **pipes) as holder:
        assert holder.stdout.read(4) == b"held"
        with pytest.raises(InputError, match="in use"), claim_devices("b", ["COM4", "COM3"]):
            pass
        holder.kill()
    with claim_devices("b", ["COM4", "COM3"]):
        pass
