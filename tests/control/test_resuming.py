"""Where a resumed run goes on. The emulator's tests take over a live specimen."""

from dataclasses import replace

import pytest

from soilrig.analysis.reduction import reduce
from soilrig.config.errors import InputError
from soilrig.daq.live import Command
from soilrig.daq.record import Record
from soilrig.devices import build_devices
from soilrig.running.folders import load_run
from soilrig.running.resume import prospect, resumed_session
from support.runs import (
    BRIEFLY_PREPARED,
    LONG_HOLDS,
    cycles,
    in_cycle,
    make_rig,
    once,
    programme,
    short_plan,
    simulate,
)


def aborted_and_resumed(folder, plan, when):
    abort = once(when, lambda loop, _: loop.operator.deliver(Command("abort")))
    assert (
        simulate(folder, plan, make_rig(**LONG_HOLDS), each_tick=abort).ending.reason == "operator"
    )
    return resumed_session(folder).run(), load_run(folder)


@pytest.mark.parametrize(
    ("phase", "steps"),
    [("b_check", [1, 1, 2, 3]), ("consolidation", [1, 2, 2, 3]), ("probing", [1, 2, 3, 3])],
)
def test_a_step_that_had_not_loaded_is_done_again(tmp_path, phase, steps):
    plan = short_plan(**BRIEFLY_PREPARED, loading={"last_strain_pct": 0.0008})
    ending, recording = aborted_and_resumed(tmp_path, plan, lambda loop: loop.phase == phase)
    assert ending.reason == "completed"
    assert [event.data["index"] for event in recording.events_of("step")] == steps
    assert [len(stage.cycles) for stage in reduce(recording).stages] == [11]


def test_an_undrained_stage_is_not_repeated(tmp_path):
    plan = short_plan(loading={"drainage": "undrained"})
    ending, recording = aborted_and_resumed(tmp_path, plan, in_cycle(4))
    assert ending.reason == "completed"
    stages = reduce(recording).stages
    assert [len(stage.cycles) for stage in stages] == [3, 11]
    assert stages[1].cycle(10).gamma_sa_pct == pytest.approx(0.0016, rel=0.1)


def test_what_follows_the_cycles_is_done_after_a_break(tmp_path):
    after = {"step": "shear", "rate_pct_per_min": 30, "until_strain_pct": 0.5}
    plan = short_plan("triaxial-liquefaction", after=after)
    _, recording = aborted_and_resumed(tmp_path, plan, in_cycle(2))
    results = reduce(recording)
    assert (len(results.stages), len(results.shears), results.after.step) == (1, 1, "shear")
    assert results.stop_reason in ("operator", "interrupted")


def test_a_liquefaction_test_is_only_brought_to_rest(tmp_path):
    ending, recording = aborted_and_resumed(
        tmp_path, short_plan("triaxial-liquefaction"), in_cycle(3)
    )
    assert (ending.reason, recording.stop_reason) == ("operator", "operator")
    assert len(recording.events_of("loading_start")) == 1
    with Record(tmp_path) as record:
        assert prospect(record) is None
    with pytest.raises(InputError, match="nothing is left"):
        resumed_session(tmp_path)


def resumed_on_the_same_specimen(folder, run):
    """As on a real rig, whose specimen and zeros outlast the program."""
    session = resumed_session(folder)
    session.devices = build_devices(session.rig, session.plan, plant=run.plant)
    with Record(folder) as record:
        tare = next(iter(record.segments().values())).tare
    session.past = replace(session.past, retare=lambda _: tare)
    return session


def broken_off_at_a_peak(folder, name, cycle):
    def at_the_peak(loop):
        peak = 0.9 * loop.plan.stress_amplitude_kPa * loop.axis.facts.load_per_kPa
        return in_cycle(cycle)(loop) and loop.axis.load > peak

    abort = once(at_the_peak, lambda loop, _: loop.operator.deliver(Command("abort")))
    unmeasured = make_rig(qualification=None)  # whose law is the slowest
    return simulate(
        folder, short_plan(name, loading={"frequency_Hz": 0.2}), unmeasured, each_tick=abort
    )


@pytest.mark.parametrize(
    ("name", "stress", "cycle"),
    [
        ("torsion-liquefaction", "shear_kPa", 2),
        ("triaxial-liquefaction", "deviator_kPa", 2),
    ],
)
def test_the_load_is_truly_off_when_resuming_says_so(tmp_path, name, stress, cycle):
    run = broken_off_at_a_peak(tmp_path, name, cycle)
    found_kPa = getattr(run.plant.specimen, stress)
    assert found_kPa > 15
    assert "at rest" in resumed_on_the_same_specimen(tmp_path, run).run().detail
    assert abs(getattr(run.plant.specimen, stress)) < 0.03 * found_kPa


def test_a_load_that_does_not_come_off_is_not_called_at_rest(tmp_path, monkeypatch):
    run = broken_off_at_a_peak(tmp_path, "torsion-liquefaction", 2)
    monkeypatch.setattr("soilrig.control.steps.resting._LONGEST_S", 0.0)
    assert "does not come off" in resumed_on_the_same_specimen(tmp_path, run).run().detail
    with Record(tmp_path) as record:
        assert prospect(record) == "unload"


def stopped_in_the_first_step(folder):
    stop = once(in_cycle(2), lambda loop, _: loop.operator.deliver(Command("stop")))
    simulate(folder, programme(cycles(3), cycles(1)), each_tick=stop)


def test_a_rig_file_brings_its_tighter_limits_and_the_rest_is_listed(tmp_path):
    stopped_in_the_first_step(tmp_path)
    changed = make_rig(limits={"torque_Nm": 5}, channels={"torque": {"coefficients": [0, 6]}})
    session = resumed_session(tmp_path, changed)
    assert session.rig.limits.torque_Nm == 5
    assert session.rig.channels["torque"] == make_rig().channels["torque"]
    assert session.run().reason == "completed"
    said = [alarm.data["message"] for alarm in load_run(tmp_path).events_of("alarm")]
    assert "limits.torque_Nm = 5" in said[0] and "channels.torque.coefficients" in said[1]


def test_a_limit_that_the_next_step_would_pass_is_refused(tmp_path):
    stopped_in_the_first_step(tmp_path)
    with pytest.raises(InputError, match=r"steps\.2"):
        resumed_session(tmp_path, make_rig(limits={"torque_Nm": 1}))
