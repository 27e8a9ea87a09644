"""`soilrig run` in a process of its own, against the emulator, on the wall clock."""

import json
import time
from contextlib import ExitStack

import numpy as np
import pytest

from soilrig.analysis.reduction import reduce
from soilrig.daq.record import Record, holds_run
from soilrig.drivers import clock
from soilrig.running.folders import load_run
from soilrig.running.resume import resumed_session
from support.emulation import emulated, messages, served_s, soilrig, turning, write_inputs
from support.runs import cycles, holding, programme
from support.virtual import virtual_time
from support.waiting import wait_until

pytestmark = pytest.mark.realtime

RUN = ("run", "plan.toml", "--rig", "rig.toml", "--out", "run", "--yes")
# A test machine has other work, so the tick is long, the load slow and the watchdog patient.
PATIENT = {"timing": {"tick_s": 0.05}, "devices": {"daq": {"watchdog_s": 3}}}


def test_emulate_serves_a_run_in_real_time(tmp_path):
    write_inputs("ni-torsion", tmp_path, programme(holding(1)), PATIENT)
    serve = ("emulate", "plan.toml", "--rig", "source.toml", "--out", "rig.toml")
    with soilrig(tmp_path, *serve) as emulator:
        assert "nidaqmx at 127.0.0.1" in emulator.stdout.readline()
        started_s = time.perf_counter()
        with soilrig(tmp_path, *RUN) as process:
            assert process.wait(180) == 0, process.stdout.read()
    assert time.perf_counter() - started_s > load_run(tmp_path / "run").columns["time_s"][-1]
    results = json.loads((tmp_path / "run" / "results.json").read_text(encoding="utf-8"))
    assert (results["stop_reason"], results["simulated"]) == ("completed", True)


def test_after_a_kill_the_watchdog_stops_the_drive_and_resume_takes_over(tmp_path):
    plan = programme(cycles(60, 0.5), cycles(1, 0.5))
    with (
        emulated("ni-torsion", tmp_path, plan, PATIENT) as (emulator, _),
        soilrig(tmp_path, *RUN) as process,
    ):
        wait_until(lambda: holds_run(tmp_path / "run"))
        with Record(tmp_path / "run") as record:
            wait_until(lambda: (status := record.status()) and status.phase == "loading")
        wait_until(lambda: turning(emulator))
        process.kill()
        wait_until(lambda: emulator.instruments["daq"].hardware.expired)
        assert not turning(emulator)
        wait_until(lambda: not (tmp_path / "run" / "reserve.tmp").exists())  # the guardian is done
        recording = load_run(tmp_path / "run")
        assert reduce(recording).stop_reason == "interrupted"
        assert served_s(emulator) - recording.columns["time_s"][-1] < 1

        pressures = []

        def watch():
            while True:
                with emulator.bench.now() as plant:
                    pressures.append([regulator.kPa for regulator in plant.regulators.values()])
                clock.sleep(0.02)

        with ExitStack() as stack:
            with emulator.bench.now():  # held, while it changes over to the virtual clock
                stack.enter_context(virtual_time(start_s=time.perf_counter()))
            clock.Thread(target=watch).start()
            resumed_session(tmp_path / "run").run()
    assert np.ptp(pressures, axis=0).max() < 1
    recording = load_run(tmp_path / "run")
    assert recording.events_of("end")[-1].data["reason"] == "completed", messages(recording)
    assert [event.data["stage"] for event in recording.events_of("loading_start")] == [1, 2]
