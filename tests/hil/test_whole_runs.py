"""`soilrig run` in a process of its own, with the ordinary drivers, against the emulator."""

import datetime
import json
from contextlib import contextmanager

import numpy as np
import pytest

from soilrig.analysis.reduction import reduce
from soilrig.config.events import PHASES
from soilrig.config.files import BUNDLED, load_rig
from soilrig.daq.claims import is_running
from soilrig.daq.record import Record, holds_run
from soilrig.running.folders import load_run
from soilrig.simulators.emulators.faults import parse_fault
from support.emulation import emulated, held, soilrig, turning, write_inputs
from support.runs import cycles, programme, short_plan, simulate
from support.waiting import side_by_side, wait_until

pytestmark = pytest.mark.realtime

RUN = ("run", "plan.toml", "--rig", "rig.toml", "--out", "run", "--yes")
# A test machine has other work, so the tick is long and the watchdog patient.
PATIENT = {"timing": {"tick_s": 0.02}, "devices": {"daq": {"watchdog_s": 1.5}}}
BUSY_PC = {"ni-torsion": PATIENT, "triaxial": PATIENT}
BRISK = {"csr": 0.3, "frequency_Hz": 0.4, "stop_da_pct": 2}


@contextmanager
def running(name, folder, plan, changes=None):
    """Gives the emulator and the run's process, once its record exists."""
    with (
        emulated(name, folder, plan, BUSY_PC.get(name, {}) | (changes or {})) as (emulator, _),
        soilrig(folder, *RUN) as process,
    ):
        wait_until(lambda: holds_run(folder / "run") or process.poll() is not None)
        assert process.poll() is None
        yield emulator, process


def served_s(emulator):
    return emulator.instruments["daq"].hardware.delivered / emulator.bench.rate_Hz


def await_end(folder):
    """The run as recorded, without waiting for its report."""
    wait_until(lambda: not is_running(folder / "run"), 120)
    return load_run(folder / "run")


def messages(recording):
    return "\n".join(alarm.data["message"] for alarm in recording.events_of("alarm"))


def assert_loading_is_unbroken(recording, rate_Hz):
    time_s, stage = (recording.columns[name] for name in ("time_s", "stage"))
    loading = recording.columns["phase"] == PHASES.index("loading")
    assert loading.any()
    for number in set(stage[loading]):
        assert np.diff(time_s[loading & (stage == number)]) == pytest.approx(1 / rate_Hz)


def test_a_staged_test_through_both_commands_gives_the_simulators_modulus(tmp_path):
    plan = short_plan(loading={"last_strain_pct": 0.0008})
    write_inputs("ni-torsion", tmp_path, plan, PATIENT)
    serve = ("emulate", "plan.toml", "--rig", "source.toml", "--out", "rig.toml")
    with soilrig(tmp_path, *serve) as emulator:
        assert "nidaqmx at 127.0.0.1" in emulator.stdout.readline()
        with soilrig(tmp_path, *RUN) as process:
            assert process.wait(180) == 0, process.stdout.read()
    results = json.loads((tmp_path / "run" / "results.json").read_text(encoding="utf-8"))
    assert (results["stop_reason"], results["simulated"]) == ("completed", True)
    expected = simulate(tmp_path / "sim", plan).results.stages[0].cycles
    assert np.median([c["G_eq_MPa"] for c in results["stages"][0]["cycles"]]) == pytest.approx(
        np.median([c.G_eq_MPa for c in expected]), rel=0.02
    )


LIKE = {"triaxial": "triaxial-liquefaction", "serial-torsion": "torsion-liquefaction"}
PLANS = {
    **{name: short_plan(like, loading=BRISK) for name, like in LIKE.items()},
    "digitshow": programme({"type": "valve", "state": "open"}, cycles(2, 0.05)),
}


def qualified(name):
    """About what `qualify` finds of the emulated servos, which takes minutes."""
    actuators = load_rig(BUNDLED / "rigs" / f"{name}.toml").actuators
    drives = {
        axis: {"scale": actuator.scale, "latency_s": 0.01, "scatter_s": 0.005}
        for axis, actuator in actuators.items()
        if actuator.kind == "speed"
    }
    return {"qualification": {"date": datetime.date.today(), "simulated": True, "drives": drives}}


def run_whole(name, folder):
    with running(name, folder, PLANS[name], qualified(name)) as (emulator, process):
        print("continue", file=process.stdin, flush=True)  # for a valve that is turned by hand
        return await_end(folder), turning(emulator)


@pytest.fixture(scope="module")
def whole_runs(tmp_path_factory):
    return side_by_side(run_whole, PLANS, tmp_path_factory)


@pytest.mark.parametrize(("name", "rate_Hz"), [("triaxial", 5000), ("serial-torsion", 500)])
def test_liquefaction_takes_as_many_cycles_as_in_the_simulator(whole_runs, tmp_path, name, rate_Hz):
    recording, still_turning = whole_runs[name].result()
    results = reduce(recording)
    assert (results.stop_reason, still_turning) == ("strain_limit", []), messages(recording)
    assert_loading_is_unbroken(recording, rate_Hz)
    expected = simulate(tmp_path / "sim", PLANS[name]).results.liquefaction
    # Serial instruments need 0.12 s to close the loop, which at 0.4 Hz costs 3 % of the load.
    assert results.liquefaction.csr == pytest.approx(
        expected.csr, rel=0.04 if rate_Hz == 500 else 0.03
    )
    as_loaded = BRISK | {"csr": BRISK["csr"] * results.liquefaction.csr / expected.csr}
    alike = simulate(tmp_path / "alike", short_plan(LIKE[name], loading=as_loaded))
    assert results.liquefaction.n_c[0].exact == pytest.approx(
        alike.results.liquefaction.n_c[0].exact, abs=0.5
    )


def test_a_clutch_rig_asks_for_its_valve_and_gives_the_simulators_modulus(whole_runs, tmp_path):
    recording, still_turning = whole_runs["digitshow"].result()
    results = reduce(recording)
    assert (results.stop_reason, still_turning) == ("completed", []), messages(recording)
    assert [prompt.data["code"] for prompt in recording.events_of("prompt")] == ["open_valve"]
    assert np.median(recording.columns["pore_pressure_kPa"]) == pytest.approx(200, abs=2)
    expected = simulate(tmp_path / "sim", PLANS["digitshow"]).results.stages[0].cycles[-1]
    # Its rotation sensor has only some twenty steps in this amplitude.
    assert results.stages[0].cycles[-1].G_eq_MPa == pytest.approx(expected.G_eq_MPa, rel=0.15)


# Faults that a run must ride out, the one that ends it, and the words that must say why.
FAULTS = {
    "ni-torsion": (["late:daq"], "unplugged:daq", ["unplugged"]),
    "triaxial": (["late:cell", "partial:back"], "overflow", ["cell at", "back at", "overflowed"]),
    "serial-torsion": (
        ["garbled:twist", "late:torque_meter"],
        "unplugged:twist",
        ["garbled reply", "torque_meter at", "no connection"],
    ),
}


def run_into_faults(name, folder):
    passing, fatal, _ = FAULTS[name]
    like = "triaxial-liquefaction" if name == "triaxial" else "staged"
    with running(name, folder, programme(cycles(60, 0.5), like=like)) as (emulator, _):
        with Record(folder / "run") as record:
            wait_until(lambda: (status := record.status()) and status.phase == "loading")
            for fault in passing:
                emulator.inject(parse_fault(fault))
            spoiled_s = record.end_s()
            wait_until(lambda: record.end_s() > spoiled_s + 2 or record.stop_reason())
            assert not record.stop_reason(), record.events()[-3:]
        before = held(emulator)
        emulator.inject(parse_fault(fatal))
        recording = await_end(folder)
        wait_until(lambda: not turning(emulator), 5)
        assert held(emulator) == pytest.approx(before, abs=1)
        rate_Hz = emulator.bench.rate_Hz
        last_read_s = emulator.instruments["daq"].hardware.last_delivery / rate_Hz
        return recording, served_s(emulator), last_read_s, rate_Hz


@pytest.fixture(scope="module")
def faulty_runs(tmp_path_factory):
    return side_by_side(run_into_faults, FAULTS, tmp_path_factory)


@pytest.mark.parametrize("name", FAULTS)
def test_wire_faults_under_load_pass_or_end_safe_with_nothing_lost(faulty_runs, name):
    recording, duration_s, last_read_s, rate_Hz = faulty_runs[name].result()
    assert recording.events_of("end")[0].data["reason"] == "fault"
    for words in FAULTS[name][2]:
        assert words in messages(recording)
    assert "daq: daq:" not in messages(recording)
    assert_loading_is_unbroken(recording, rate_Hz)
    # The block that the fault cuts short lacks some channels. After a stall it is a long one.
    assert recording.columns["time_s"][-1] == pytest.approx(duration_s, abs=0.2 + last_read_s)


def test_after_a_kill_the_watchdog_stops_the_drive_and_resume_takes_over(tmp_path):
    plan = programme(cycles(60), cycles(1))
    with running("ni-torsion", tmp_path, plan) as (emulator, process):
        with Record(tmp_path / "run") as record:
            wait_until(lambda: (status := record.status()) and status.cycle >= 2)
        process.kill()
        wait_until(lambda: emulator.instruments["daq"].hardware.expired, 5)
        assert not turning(emulator)
        recording = load_run(tmp_path / "run")
        assert reduce(recording).stop_reason == "interrupted"
        assert served_s(emulator) - recording.columns["time_s"][-1] < 1

        pressures = []

        def watch():
            with emulator.bench.now() as plant:
                pressures.append([regulator.kPa for regulator in plant.regulators.values()])
            return is_running(tmp_path / "run")

        with soilrig(tmp_path, "resume", "run", "--yes"):
            wait_until(watch)
            wait_until(lambda: not watch())
    assert np.ptp(pressures, axis=0).max() < 1
    recording = load_run(tmp_path / "run")
    assert recording.events_of("end")[-1].data["reason"] == "completed", messages(recording)
    assert [event.data["stage"] for event in recording.events_of("loading_start")] == [1, 2]
