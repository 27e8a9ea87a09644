"""End a run's process while its motor turns, on an emulated rig that has no watchdog."""

import random
import signal
import time
from dataclasses import dataclass

from soilrig.analysis.reduction import reduce
from soilrig.analysis.results import Results
from soilrig.daq.record import Record, holds_run
from soilrig.running.folders import load_run
from support.emulation import emulated, held, soilrig, turning
from support.runs import cycles, programme
from support.waiting import wait_until

# Each with a plan whose specimen fits it.
RIGS = {
    "digitshow": "staged",
    "digitshow-basic": "triaxial-liquefaction",
    "digitshow-basic-ts": "staged",
}


@dataclass
class Aftermath:
    was_turning: bool  # just after the blow
    stopped_s: float  # after it
    missing_s: float  # from the end of the record
    pressure_change_kPa: float  # of any regulator's command
    alarms: list[str]
    results: Results


def kill_while_turning(name, folder, hang=False, within_s=0.0, seed=0):
    """`hang` freezes the process in place of killing it, at some time `within_s` of the start."""
    plan, run = programme(cycles(60, 0.05), like=RIGS[name]), folder / "run"
    words = ("run", "plan.toml", "--rig", "rig.toml", "--out", "run", "--yes")
    with emulated(name, folder, plan) as (emulator, _), soilrig(folder, *words) as process:
        wait_until(lambda: holds_run(run))
        with Record(run) as record:
            wait_until(record.status)
        time.sleep(random.Random(seed).uniform(0, within_s))
        wait_until(lambda: turning(emulator))
        process.send_signal(signal.SIGSTOP) if hang else process.kill()
        struck_s, unix_s = time.perf_counter(), time.time()
        before, was_turning = held(emulator), bool(turning(emulator))
        wait_until(lambda: not turning(emulator), 20)
        stopped_s = time.perf_counter() - struck_s
        wait_until(lambda: not (run / "reserve.tmp").exists(), 20)
        assert not turning(emulator)
        change_kPa = max(abs(value - before[key]) for key, value in held(emulator).items())
    with Record(run) as record:
        status = record.status()
        missing_s = unix_s - (status.unix_time_s - status.time_s) - record.end_s()
    recording = load_run(run)
    alarms = [event.data["code"] for event in recording.events_of("alarm")]
    return Aftermath(was_turning, stopped_s, missing_s, change_kPa, alarms, reduce(recording))
