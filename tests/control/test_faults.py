"""Each fault ends in the safe state or recovers, records its cause, and loses nothing."""

import numpy as np
import pytest

from soilrig.config.events import PHASES
from soilrig.config.simulator import DriveFault, RigFault, SensorFault
from soilrig.control.operator import Operator
from soilrig.daq.live import Command
from support.runs import (
    BRIEFLY_PREPARED,
    LONG_HOLDS,
    in_cycle,
    make_rig,
    once,
    short_plan,
    simulate,
)

LIQUEFACTION = short_plan("torsion-liquefaction")


def brief(cycles=4, **loading):
    return short_plan(loading={"cycles": cycles, **loading}, departures={"cycles": "short"})


def breaking(fault, when=None):
    return once(when or in_cycle(3), lambda loop, plant: plant.inject(fault))


def sending(*names, when=None):
    def send(loop, plant):
        for name in names:
            loop.operator.deliver(Command(name, "test"))

    return once(when or in_cycle(3), send)


def assert_safe_and_whole(run, valve_open=False):
    plant, recording = run.plant, run.recording
    assert all(not drive.enabled or drive.command == 0 for drive in plant.drives.values())
    assert plant.commanded("pressures.cell") == pytest.approx(300, abs=25)
    assert plant.valve_open == valve_open
    assert recording.stop_reason == run.ending.reason
    time_s = recording.columns["time_s"]
    assert recording.events_of("end")[0].time_s - time_s[-1] < 0.3
    assert np.diff(time_s[recording.columns["phase"] == PHASES.index("loading")]).max() < 0.0011
    assert len(run.results.stages[0].cycles) >= 2


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (SensorFault(kind="stuck", channel="torque"), "sensor_stuck"),
        (SensorFault(kind="stuck", channel="rotation"), "sensor_stuck"),
        (SensorFault(kind="stuck", channel="cell_pressure"), "sensor_stuck"),
        (SensorFault(kind="dead", channel="torque"), "cap_slip"),
        (SensorFault(kind="saturated", channel="torque"), "sensor_saturated"),
        (SensorFault(kind="saturated", channel="rotation"), "sensors_disagree"),
        (SensorFault(kind="saturated", channel="pore_pressure"), "sensor_saturated"),
        (SensorFault(kind="noisy", channel="torque", size=0.2), "sensor_noisy"),
        (RigFault(kind="lost-air", size=5), "pressure_lost"),
        (RigFault(kind="slipping-cap", size=2), "cap_slip"),
        (RigFault(kind="overflow"), "device_failed"),
        (DriveFault(kind="jammed"), "drive_not_following"),
    ],
    ids=lambda value: value if isinstance(value, str) else value.kind,
)
def test_a_broken_rig(tmp_path, fault, code):
    run = simulate(tmp_path, LIQUEFACTION, each_tick=breaking(fault))
    assert (run.ending.reason, run.alarms[-1]) == ("fault", code)
    assert_safe_and_whole(run)


@pytest.mark.parametrize(
    ("limits", "code"),
    [
        ({}, "beyond_envelope"),
        ({"torque_Nm": 4.5}, "overload"),
        ({"rotation_rad": 0.002}, "overtravel"),
    ],
)
def test_a_runaway_drive_is_stopped_at_its_limit(tmp_path, monkeypatch, limits, code):
    if limits:  # the rig's own limits stand behind the specimen's guard
        monkeypatch.setattr("soilrig.control.safety.guard.Guard.check", lambda _: None)
    plan = short_plan(loading={"last_strain_pct": 0.0008})
    fault = DriveFault(kind="runaway", size=0.1)
    run = simulate(tmp_path, plan, make_rig(limits=limits), each_tick=breaking(fault))
    assert (run.ending.reason, run.alarms[-1]) == ("fault", code)
    assert_safe_and_whole(run, valve_open=True)


def test_a_cap_that_slips_under_displacement_control(tmp_path):
    plan = short_plan(loading={"control": "displacement"})
    run = simulate(tmp_path, plan, each_tick=breaking(RigFault(kind="slipping-cap", size=0.04)))
    assert run.alarms == ["cap_slip"]


@pytest.mark.parametrize(
    "fault", [DriveFault(kind="reversed-drive"), SensorFault(kind="reversed", channel="torque")]
)
def test_a_reversed_sign_is_caught_before_it_harms_the_specimen(tmp_path, fault):
    rig = make_rig(simulator={"faults": [fault.model_dump()]})
    run = simulate(tmp_path, LIQUEFACTION, rig)
    assert (run.ending.reason, run.events("loading_start")) == ("fault", [])
    assert abs(run.plant.specimen.shear_strain) < 1e-4


@pytest.mark.parametrize("phase", ["saturation", "consolidation", "probing"])
def test_a_leaking_membrane_is_found_before_loading(tmp_path, phase):
    plan = short_plan("torsion-liquefaction", **({} if phase == "probing" else BRIEFLY_PREPARED))
    leak = breaking(RigFault(kind="leak"), lambda loop: loop.phase == phase)
    run = simulate(tmp_path, plan, make_rig(**LONG_HOLDS), each_tick=leak)
    assert (run.ending.reason, run.alarms[-1]) == ("fault", "membrane_leak")
    assert run.events("loading_start") == []


def test_an_exception_in_a_step_is_stored_with_its_traceback(tmp_path):
    run = simulate(tmp_path, LIQUEFACTION, each_tick=once(in_cycle(3), lambda *_: 1 / 0))
    assert "ZeroDivisionError" in run.events("alarm")[-1]["traceback"]
    assert_safe_and_whole(run)


def mid_peak(loop):
    return in_cycle(3)(loop) and loop.axis.load > 3


def test_a_stop_unloads_the_specimen_and_an_abort_does_not_wait(tmp_path):
    stopped = simulate(tmp_path / "a", LIQUEFACTION, each_tick=sending("stop", when=mid_peak))
    aborted = simulate(tmp_path / "b", LIQUEFACTION, each_tick=sending("abort", when=mid_peak))
    assert abs(stopped.plant.true("torque")) < 0.05 < 3 < aborted.plant.true("torque")
    for run in (stopped, aborted):
        assert run.ending.reason == "operator"
        assert_safe_and_whole(run)


@pytest.mark.parametrize("control", ["load", "displacement"])
def test_a_pause_rests_at_zero_load_and_repeats_no_cycle(tmp_path, control):
    pause, torques = sending("pause"), []

    def each_tick(loop, plant):
        pause(loop, plant)
        if loop.progress.paused and loop.operator.pause:
            torques.append(plant.true("torque"))
            loop.operator.deliver(Command("continue"))

    run = simulate(tmp_path, brief(control=control), each_tick=each_tick)
    assert torques == [pytest.approx(0, abs=0.03)]
    assert [half["index"] for half in run.events("half_cycle")] == [*range(1, 9)] * 2
    assert run.results.failed_checks == []


def test_the_time_left_stands_still_in_a_pause(tmp_path):
    pause, left_s = sending("pause"), []

    def each_tick(loop, plant):
        pause(loop, plant)
        if loop.progress.paused and loop.operator.pause:
            left_s.append(loop.progress.step_ends_s - loop.time_s)
            if len(left_s) == 8:
                loop.operator.deliver(Command("abort"))

    simulate(tmp_path, short_plan(), each_tick=each_tick)
    assert len(left_s) == 8 and left_s[1] > 5 and np.ptp(left_s[1:]) < 0.01


def test_ending_a_stage_goes_on_to_the_next(tmp_path):
    run = simulate(tmp_path, brief(), each_tick=sending("end_stage"))
    assert [len(stage.cycles) for stage in run.results.stages] == [3, 4]


def drifting(seconds):
    """Holds the inner regulator's command 8 kPa wrong from the third cycle, for a while."""
    since = []

    def each_tick(loop, plant):
        regulator = loop.regulators["inner_pressure"].controller
        if in_cycle(3)(loop) and not since:
            since.append(loop.time_s)
            regulator.command(plant.commanded("pressures.inner") + 8)
            regulator.command = lambda _: None
        if since and loop.time_s > since[0] + seconds:
            vars(regulator).pop("command", None)
        if loop.operator.prompt and loop.operator.attended:
            vars(regulator).pop("command", None)
            answer = {"id": loop.operator.prompt["id"], "choice": "continue"}
            loop.operator.deliver(Command("answer", "test", answer))

    return each_tick


def test_a_short_excursion_is_recorded_and_fails_its_check(tmp_path):
    run = simulate(tmp_path, brief(5), each_tick=drifting(1))
    excursion = run.events("excursion")[0]
    assert (excursion["quantity"], excursion["stage"]) == ("inner_pressure", 1)
    assert excursion["worst"] == pytest.approx(8, abs=1)
    assert (run.ending.reason, run.events("prompt")) == ("completed", [])
    assert run.results.check("loading_pressure").status == "fail"


def test_a_lasting_excursion_rests_the_load_and_asks(tmp_path):
    plan, rig = brief(5), make_rig(limits={"excursion_s": 1.5})
    attended = Operator(attended=True)
    asked = simulate(tmp_path / "a", plan, rig, each_tick=drifting(99), operator=attended)
    assert [prompt["code"] for prompt in asked.events("prompt")] == ["out_of_tolerance"]
    assert [len(stage.cycles) for stage in asked.results.stages] == [5, 5]
    alone = simulate(tmp_path / "b", plan, rig, each_tick=drifting(99))
    assert (alone.ending.reason, len(alone.results.stages[0].cycles)) == ("fault", 4)


def test_a_stage_does_not_start_out_of_tolerance(tmp_path):
    rig = make_rig(simulator={"regulators": {"max_kPa": 294}}, **LONG_HOLDS)
    run = simulate(tmp_path, short_plan(), rig)
    assert (run.alarms[-1], run.events("loading_start")) == ("out_of_tolerance", [])
