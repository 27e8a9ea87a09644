"""Whole runs with the ordinary drivers, against the emulator, on the virtual clock."""

import datetime
from functools import partial

import numpy as np
import pytest

from soilrig.analysis.reduction import reduce
from soilrig.config.events import PHASES
from soilrig.config.files import BUNDLED, load_rig
from soilrig.control.operator import Operator
from soilrig.daq.live import Command
from soilrig.devices import real_devices
from soilrig.drivers import clock
from soilrig.running.folders import load_run
from soilrig.running.resume import resumed_session
from soilrig.running.session import Session
from soilrig.simulators.emulators.faults import parse_fault
from support.emulation import emulated, held, held_by, messages, proved, served_s, turning
from support.runs import cycles, in_cycle, make_plan, once, programme, short_plan, simulate
from support.virtual import virtual_time

LONG_TICK = {"timing": {"tick_s": 0.02}}  # a quarter of the work
BRISK = {"csr": 0.3, "frequency_Hz": 0.4, "stop_da_pct": 2}
LIKE = {"triaxial": "triaxial-liquefaction", "serial-torsion": "torsion-liquefaction"}


@pytest.fixture(autouse=True)
def quick_virtual_clock():
    with virtual_time(direct_grpc=True):
        yield


def run(plan, rig, folder, each_tick=None):
    operator, watchers = Operator(), [partial(each_tick, plant=None)] if each_tick else []
    operator.stand_in = lambda prompt: prompt["code"] == "open_valve" or None
    Session(
        plan, rig, real_devices(rig), folder / "run", operator=operator, watchers=watchers
    ).run()
    return load_run(folder / "run")


def assert_loading_is_unbroken(recording, rate_Hz):
    time_s, stage = (recording.columns[name] for name in ("time_s", "stage"))
    loading = recording.columns["phase"] == PHASES.index("loading")
    assert loading.any()
    for number in set(stage[loading]):
        assert np.diff(time_s[loading & (stage == number)]) == pytest.approx(1 / rate_Hz)


def qualified(name):
    """About what `qualify` finds of the emulated servos, which takes minutes."""
    actuators = load_rig(BUNDLED / "rigs" / f"{name}.toml").actuators
    drives = {
        axis: {"scale": actuator.scale, "latency_s": 0.01, "scatter_s": 0.005}
        for axis, actuator in actuators.items()
        if actuator.kind == "speed"
    }
    return {"qualification": {"date": datetime.date.today(), "simulated": True, "drives": drives}}


def test_a_staged_test_on_the_ni_rig_gives_the_simulators_modulus(tmp_path):
    plan = short_plan(loading={"last_strain_pct": 0.0008})
    with emulated("ni-torsion", tmp_path, plan, LONG_TICK) as (_, rig):
        results = reduce(run(plan, rig, tmp_path))
    assert (results.stop_reason, results.simulated) == ("completed", True)
    expected = simulate(tmp_path / "sim", plan).results.stages[0].cycles
    assert np.median([c.G_eq_MPa for c in results.stages[0].cycles]) == pytest.approx(
        np.median([c.G_eq_MPa for c in expected]), rel=0.02
    )


@pytest.mark.parametrize(
    ("name", "changes", "rate_Hz"), [("triaxial", LONG_TICK, 5000), ("serial-torsion", {}, 500)]
)
def test_liquefaction_takes_as_many_cycles_as_in_the_simulator(tmp_path, name, changes, rate_Hz):
    plan = short_plan(LIKE[name], loading=BRISK)
    with emulated(name, tmp_path, plan, changes | qualified(name)) as (emulator, rig):
        recording = run(plan, rig, tmp_path)
        assert not turning(emulator)
    results = reduce(recording)
    assert results.stop_reason == "strain_limit", messages(recording)
    assert_loading_is_unbroken(recording, rate_Hz)
    found, expected = results.liquefaction, simulate(tmp_path / "sim", plan).results.liquefaction
    # Serial instruments need 0.12 s to close the loop, which at 0.4 Hz costs 3.3 % of the load.
    assert found.csr == pytest.approx(expected.csr, rel=0.035 if rate_Hz == 500 else 0.03)
    assert found.n_c[0].exact == pytest.approx(expected.n_c[0].exact, abs=0.6)


def test_a_clutch_rig_asks_for_its_valve_and_gives_the_simulators_modulus(tmp_path):
    plan = programme({"type": "valve", "state": "open"}, cycles(2, 0.05))
    with emulated("digitshow", tmp_path, plan) as (emulator, rig):
        recording = run(plan, rig, tmp_path)
        assert not turning(emulator)
    results = reduce(recording)
    assert results.stop_reason == "completed", messages(recording)
    assert [prompt.data["code"] for prompt in recording.events_of("prompt")] == ["open_valve"]
    assert np.median(recording.columns["pore_pressure_kPa"]) == pytest.approx(200, abs=2)
    expected = simulate(tmp_path / "sim", plan).results.stages[0].cycles[-1]
    # Its rotation sensor has only some twenty steps in this amplitude.
    assert results.stages[0].cycles[-1].G_eq_MPa == pytest.approx(expected.G_eq_MPa, rel=0.15)


def test_a_shear_that_is_cut_off_goes_on_from_where_the_specimen_stands(tmp_path):
    loading = {"last_strain_pct": 0.5, "rate_pct_per_min": 5}
    plan = make_plan("triaxial-shear", consolidation={"skip": True}, loading=loading)

    def abort(loop):
        if loop.phase == "shear" and loop.axial.position > 0.25:
            loop.operator.deliver(Command("abort"))

    with emulated("triaxial", tmp_path, plan, LONG_TICK | qualified("triaxial")) as (emulator, rig):
        Session(plan, rig, real_devices(rig), tmp_path / "run", watchers=[abort]).run()
        assert resumed_session(tmp_path / "run").run().reason == "completed"
        assert emulator.bench.plant.specimen.deviator_kPa == pytest.approx(0, abs=2)
    recording = load_run(tmp_path / "run")
    found, expected = reduce(recording).strength, simulate(tmp_path / "sim", plan).results.strength
    assert found.strain_pct == pytest.approx(0.5, abs=0.02)
    assert found.deviator_stress_kPa == pytest.approx(expected.deviator_stress_kPa, rel=0.03)
    cut_s, (_, again) = recording.events_of("end")[0].time_s, recording.events_of("path_start")
    time_s, shortening_mm = (recording.columns[n] for n in ("time_s", "axial_displacement_mm"))
    assert np.ptp(shortening_mm[(time_s > cut_s) & (time_s < again.time_s)]) < 0.02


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


@pytest.mark.parametrize("name", FAULTS)
def test_wire_faults_under_load_pass_or_end_safe_with_nothing_lost(tmp_path, name):
    passing, fatal, causes = FAULTS[name]
    like = "triaxial-liquefaction" if name == "triaxial" else "staged"
    plan, before = programme(cycles(60, 0.5), like=like), {}
    changes = {} if name == "serial-torsion" else LONG_TICK

    def schedule(*_):
        bench = emulator.bench
        for after_s, faults in ((1, passing), (4, [fatal])):
            for fault in map(parse_fault, faults):
                bench.timer(partial(emulator.inject, fault), bench.plant.time_s + after_s)
        bench.timer(lambda: before.update(held_by(bench.plant)), bench.plant.time_s + 4)

    with emulated(name, tmp_path, plan, changes) as (emulator, rig):
        recording = run(plan, proved(rig), tmp_path, once(in_cycle(1), schedule))
        clock.sleep(1)  # for a watchdog, where the device cannot be reached
        assert not turning(emulator)
        assert held(emulator) == pytest.approx(before, abs=1)
    end = recording.events_of("end")[0]
    loading_s = end.time_s - recording.events_of("loading_start")[0].time_s
    assert (end.data["reason"], loading_s > 3) == ("fault", True)
    for words in causes:
        assert words in messages(recording)
    assert "daq: daq:" not in messages(recording)
    assert_loading_is_unbroken(recording, emulator.bench.rate_Hz)
    assert recording.columns["time_s"][-1] == pytest.approx(served_s(emulator), abs=0.2)


@pytest.mark.parametrize(
    ("stall_s", "reason", "cause"), [(0.3, "completed", ""), (0.7, "fault", "watchdog")]
)
def test_a_pc_that_stalls_under_load_loses_no_sample(tmp_path, stall_s, reason, cause):
    plan, stalled = programme(cycles(3, 0.5)), []

    def stall(*_):
        clock.sleep(stall_s)
        stalled.append(turning(emulator))

    with emulated("ni-torsion", tmp_path, plan, LONG_TICK) as (emulator, rig):
        recording = run(plan, proved(rig), tmp_path, once(in_cycle(2), stall))
    assert (recording.stop_reason, cause in messages(recording)) == (reason, True)
    assert ("torsion" in stalled[0]) == (reason == "completed")  # the watchdog allows 0.5 s
    assert_loading_is_unbroken(recording, emulator.bench.rate_Hz)
