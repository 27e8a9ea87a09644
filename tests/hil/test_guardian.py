"""The motors stop when the program does. `benchmarks/kills.py` measures how soon."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from soilrig.daq.claims import claim_devices
from support.emulation import emulated, turning
from support.kills import kill_while_turning

pytestmark = pytest.mark.realtime
posix = pytest.mark.skipif(sys.platform == "win32", reason="freezes with a POSIX signal")


@pytest.mark.parametrize(
    ("name", "hang"),
    [
        ("digitshow", False),
        ("digitshow-basic-ts", False),
        pytest.param("digitshow-basic", True, marks=posix),
    ],
)
def test_a_board_with_no_watchdog_is_stopped_with_its_pressures_held(tmp_path, name, hang):
    after = kill_while_turning(name, tmp_path, hang)
    assert after.pressure_change_kPa < 0.5
    assert (after.results.stop_reason, after.alarms[-1]) == ("interrupted", "program_lost")


def test_the_guardian_outwaits_a_lock_that_a_dead_run_is_slow_to_free(tmp_path):
    """Windows keeps a killed process, and its locks, until its last I/O has ended."""
    command = [sys.executable, "-m", "soilrig.running.guardian"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    patient = {"devices": {"board": {"dtr": True, "timeout_s": 10}}}
    with emulated("digitshow", tmp_path, changes=patient) as (emulator, rig), ExitStack() as stack:
        with emulator.bench.now() as plant:
            plant.command("actuators.torsion.engage", 1)
            plant.command("actuators.torsion", 1e-5)
        with claim_devices(rig.name, [rig.devices["board"].options["address"]]):
            guardian = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
            stack.callback(guardian.kill)
            orders = {"rig": rig.model_dump(mode="json"), "pid": os.getpid()}
            print(json.dumps(orders), json.dumps({"within_s": 60}), sep="\n", file=guardian.stdin)
            guardian.stdin.close()
            assert "The motors may still be turning" in guardian.stderr.readline()
            assert turning(emulator) == ["torsion"]
        assert "stopped the motors" in guardian.stderr.readline()
        assert (guardian.wait(60), turning(emulator)) == (0, [])
