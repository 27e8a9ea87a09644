"""`soilrig run` when its terminal is closed, suspended or piped away, and under odd names."""

import io
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from soilrig import output
from soilrig.config.errors import InputError
from soilrig.config.files import load_plan
from soilrig.daq.record import Record, holds_run
from soilrig.running.folders import load_run
from support.console.server import SOILRIG
from support.emulation import UNHURRIED, toml_of
from support.mishaps import windows_events
from support.runs import cycles, holding, programme
from support.waiting import side_by_side, wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and names")
# The tests themselves may be running under nohup, which a child would inherit.
_HEED = (
    "import os, signal, sys; signal.signal(1, signal.SIG_DFL); os.execv(sys.argv[1], sys.argv[1:])"
)
HEEDING = [sys.executable, "-c", _HEED]


@contextmanager
def started(folder, plan, *more, before=(), out="run", **options):
    (folder / "plan.toml").write_text(toml_of(plan), encoding="utf-8")
    (folder / "rig.toml").write_text(toml_of(UNHURRIED), encoding="utf-8")
    command = [*before, *SOILRIG, "run", "plan.toml", "--rig", "rig.toml", "--out", out, *more]
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL} | options
    with subprocess.Popen(command, cwd=folder, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def torque_Nm(folder):
    if not holds_run(folder):
        return 0.0
    with Record(folder) as record:
        return status.readings["torque_Nm"] if (status := record.status()) else 0.0


def stop_reason(folder):
    assert (folder / "report.html").stat().st_size
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))["stop_reason"]


def close_the_terminal(folder):
    window, terminal = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with started(
        folder, programme(holding(60, 20)), "--realtime", before=HEEDING, **streams
    ) as process:
        wait_until(lambda: os.read(window, 1 << 16) and torque_Nm(folder / "run") > 3)
        os.close(window)
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: torque_Nm(folder / "run") < 3)
        process.send_signal(signal.SIGHUP)
        status = process.wait(60)
    os.close(terminal)
    return status, stop_reason(folder / "run"), torque_Nm(folder / "run")


def pester_under_nohup(folder):
    plan, options = programme(holding(1, 10), cycles(1, 0.5)), {"stdout": subprocess.PIPE}
    with started(folder, plan, "--realtime", before=["nohup"], process_group=0, **options) as run:
        wait_until(lambda: torque_Nm(folder / "run") > 0.5)
        run.stdout.close()
        run.send_signal(signal.SIGHUP)
        run.send_signal(signal.SIGTSTP)
        return run.wait(60), stop_reason(folder / "run")


@pytest.fixture(scope="module")
def mishaps(tmp_path_factory):
    scenarios = {"closed": close_the_terminal, "nohup": pester_under_nohup}
    return side_by_side(lambda name, folder: scenarios[name](folder), scenarios, tmp_path_factory)


@posix
@pytest.mark.realtime
def test_a_closed_terminal_hangs_up_twice_and_the_load_still_comes_to_rest(mishaps):
    assert mishaps["closed"].result() == (1, "operator", pytest.approx(0, abs=0.4))


@posix
@pytest.mark.realtime
def test_under_nohup_a_hang_up_ctrl_z_and_a_closed_pipe_change_nothing(mishaps):
    assert mishaps["nohup"].result() == (0, "completed")


@pytest.mark.skipif(sys.platform != "win32", reason="needs Windows' events")
@pytest.mark.realtime
@pytest.mark.parametrize(
    ("event", "by"),
    [
        ("ctrl-c", "Ctrl-C"),
        ("ctrl-break", "SIGBREAK"),
        ("close", "closing the window"),
        ("log-off", "logging off"),
    ],
)
def test_on_windows_each_way_of_ending_stops_the_run_in_order(tmp_path, event, by):
    windows = [sys.executable, "-P", windows_events.__file__, event]
    with started(tmp_path, programme(holding(60, 20)), "--realtime", before=windows) as process:
        wait_until(lambda: torque_Nm(tmp_path / "run") > 3)
        (tmp_path / "now").touch()
        process.wait(60)
    recording = load_run(tmp_path / "run")
    assert recording.stop_reason == "operator"
    assert recording.events_of("command")[0].data["by"] == by
    if event != "close":  # which leaves too little time
        assert stop_reason(tmp_path / "run") == "operator"
        assert torque_Nm(tmp_path / "run") == pytest.approx(0, abs=0.4)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems' names are Unicode")
def test_a_folder_named_in_shift_jis_is_shown_by_its_name(tmp_path):
    name = os.fsdecode("試験".encode("cp932"))
    with started(tmp_path, programme(cycles(1, 0.5)), out=name, stdout=subprocess.PIPE) as run:
        assert "試験/report.html" in run.stdout.read().decode()
        assert run.wait(60) == 0
    assert stop_reason(tmp_path / name) == "completed"


@pytest.mark.parametrize(("code_page", "written"), [("cp1252", "utf-8"), ("cp932", "cp932")])
def test_piped_output_keeps_its_symbols_and_its_japanese(monkeypatch, code_page, written):
    pipe = io.BytesIO()
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, code_page))
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    output.keep_symbols()
    output.show("γ 豊浦砂 5 cm³")
    assert pipe.getvalue().decode(written).strip() in ("γ 豊浦砂 5 cm³", "γ 豊浦砂 5 cm3")


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000 + "]" * 5000, "specimen" + ".a" * 3000 + " = 1", "format = " + "9" * 5000],
    ids=["arrays", "keys", "digits"],
)
def test_an_outlandish_toml_file_is_refused_by_name(tmp_path, text):
    (tmp_path / "plan.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"plan\.toml"):
        load_plan(tmp_path / "plan.toml")
