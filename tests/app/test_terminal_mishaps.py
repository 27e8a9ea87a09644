"""`soilrig run` when its terminal is closed, suspended or piped away, and under odd names."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from soilrig.config.errors import InputError
from soilrig.config.files import load_plan
from soilrig.daq.record import Record, holds_run
from support.console import SOILRIG
from support.emulation import toml_of
from support.runs import cycles, holding, make_rig, programme
from support.waiting import wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and names")
UNHURRIED = make_rig(timing={"sample_rate_Hz": 200, "tick_s": 0.05})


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


@posix
@pytest.mark.realtime
def test_a_closed_terminal_hangs_up_twice_and_the_load_still_comes_to_rest(tmp_path):
    window, terminal = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with started(tmp_path, programme(holding(60, 20)), "--realtime", **streams) as process:
        wait_until(lambda: os.read(window, 1 << 16) and torque_Nm(tmp_path / "run") > 3)
        os.close(window)
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: torque_Nm(tmp_path / "run") < 3)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 1
    os.close(terminal)
    assert abs(torque_Nm(tmp_path / "run")) < 0.1
    assert stop_reason(tmp_path / "run") == "operator"


@posix
@pytest.mark.realtime
def test_under_nohup_a_hang_up_ctrl_z_and_a_closed_pipe_change_nothing(tmp_path):
    plan, options = programme(holding(1, 10), cycles(1, 0.5)), {"stdout": subprocess.PIPE}
    with started(tmp_path, plan, "--realtime", before=["nohup"], process_group=0, **options) as run:
        wait_until(lambda: torque_Nm(tmp_path / "run") > 0.5)
        run.stdout.close()
        run.send_signal(signal.SIGHUP)
        run.send_signal(signal.SIGTSTP)
        assert run.wait(60) == 0
    assert stop_reason(tmp_path / "run") == "completed"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems' names are Unicode")
def test_a_folder_named_in_shift_jis_is_shown_by_its_name(tmp_path):
    name = os.fsdecode("試験".encode("cp932"))
    with started(tmp_path, programme(cycles(1, 0.5)), out=name, stdout=subprocess.PIPE) as run:
        assert "試験/report.html" in run.stdout.read().decode()
        assert run.wait(60) == 0
    assert stop_reason(tmp_path / name) == "completed"


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000 + "]" * 5000, "specimen" + ".a" * 3000 + " = 1", "format = " + "9" * 5000],
    ids=["arrays", "keys", "digits"],
)
def test_an_outlandish_toml_file_is_refused_by_name(tmp_path, text):
    (tmp_path / "plan.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"plan\.toml"):
        load_plan(tmp_path / "plan.toml")
