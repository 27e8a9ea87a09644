"""Every check passes on the reference rig, and fails when its cause is brought about.

The simulated rig is broken where it can cause the failure. What `preflight` would refuse, or only
a rig file can state, is changed in a sound run's recording instead.
"""

from dataclasses import replace

import numpy as np
import pytest

from soilrig import analyze, load
from soilrig.analysis.checks.clauses import CHECK_IDS
from soilrig.analysis.reduction import reduce
from soilrig.config.events import PHASES, Event
from soilrig.config.files import validate
from soilrig.control.preflight import preflight
from soilrig.daq.live import Command
from support.loops import (
    STAGED_PLAN,
    as_triaxial,
    liquefaction_plan,
    liquefying_record,
    staged_record,
)
from support.runs import (
    LONG_HOLDS,
    in_cycle,
    make_plan,
    make_rig,
    merged,
    once,
    short_plan,
    simulate,
)

QUALIFIED = {
    "apparatus": {"pore_line_compliance_m2_per_kN": 1e-6},
    "qualification": {
        "date": "2026-01-05",
        "torque_drift_Nm_per_min": 0.001,
        "rotation_drift_rad_per_min": 1e-7,
        "torque_hysteresis_pct": 0.01,
        "rotation_hysteresis_pct": 0.01,
        "compliance_rad_per_Nm": 3.4e-6,
        "residual_delay_s": 2e-5,
    },
}
QUICK = {"loading": {"frequency_Hz": 1.0, "max_cycles": 4}, "saturation": {"wait_s": 60}}


def failed(results):
    return {check.id for check in results.checks if check.status == "fail"}


def changed(model, changes):
    data = model.model_dump(exclude_unset=True)
    return validate(type(model), merged(data, changes), "changed")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A recording of each method. The staged one has a soil in closed form, and the sim's rig."""
    folder, rig = tmp_path_factory.mktemp("sound"), make_rig(**QUALIFIED, **LONG_HOLDS)
    torsion = make_plan("torsion-liquefaction", consolidation={"stress_ratio": 0.8}, **QUICK)
    triaxial = short_plan("triaxial-liquefaction", **QUICK)
    columns = staged_record(0.0008 * 2.0 ** np.arange(8), control="load")
    staged = load(columns, STAGED_PLAN)
    return {
        "torsion": simulate(folder / "torsion", torsion, rig).recording,
        "triaxial": simulate(folder / "triaxial", triaxial, rig).recording,
        "staged": as_run(staged, rig),
    }


def as_run(recording, rig):
    """With the events that a run of 200 samples a cycle would have logged."""
    events = []
    for stage in range(1, int(recording.columns["stage"].max()) + 1):
        start_s = 22.0 * (stage - 1)
        events.append(Event(start_s, "loading_start", {"stage": stage, "control": "load"}))
        for index in range(22):
            span = {"start_s": start_s + index, "end_s": start_s + index + 1, "complete": True}
            events.append(
                Event(span["end_s"], "half_cycle", span | {"stage": stage, "index": index + 1})
            )
        events.append(Event(start_s + 22, "loading_end", {"stage": stage, "reason": "completed"}))
    columns = {name: np.r_[np.zeros(10), x] for name, x in recording.columns.items()}
    columns["time_s"][:10] = np.arange(-10, 0) / 100
    for name in ("torque_Nm", "rotation_rad"):
        columns[name][2200::2200] = 0
    return replace(recording, columns=columns, rig=rig, events=tuple(events))


def test_a_sound_run_fails_nothing_and_leaves_nothing_unchecked(sound):
    results = reduce(sound["torsion"])
    assert {check.status for check in results.checks} == {"pass"}
    assert not failed(reduce(sound["triaxial"]))


def test_a_qualified_rig_passes_the_apparatus_checks(sound):
    results = reduce(sound["staged"])
    for name in ("torque_drift", "rotation_hysteresis", "rig_compliance", "channel_delay"):
        assert results.check(name).status == "pass"
    # 5 % of the closed form's 2.02 % at γ_SA 0.01 %.
    assert float(results.check("channel_delay").limit.split()[1]) == pytest.approx(0.101, abs=0.002)


def test_no_evidence_is_never_a_pass():
    results = analyze(liquefying_record([0.1] * 8), liquefaction_plan())
    judged = {check.id for check in results.checks if check.status != "not_checked"}
    assert judged == {
        *("frequency", "waveform", "amplitude_variation", "symmetry"),
        *("samples_per_cycle", "back_pressure", "stop_condition"),
    }


def test_a_declared_departure_keeps_its_status_and_is_excused():
    record = liquefying_record([0.1] * 6 + [9], points=30)
    plan = liquefaction_plan(departures={"samples_per_cycle": "An old logger"})
    results = analyze(record, plan)
    check = results.check("samples_per_cycle")
    assert (check.status, check.measured, check.departure) == ("fail", 30, "An old logger")
    assert not results.failed_checks


def test_each_method_keeps_its_own_limits():
    record = liquefying_record([0.1] * 7 + [9], points=40, peaks_kPa=[22.1, 20] * 4)
    assert failed(analyze(record, liquefaction_plan())) == set()
    triaxial = analyze(as_triaxial(record), liquefaction_plan("triaxial-liquefaction"))
    assert failed(triaxial) == {"samples_per_cycle", "symmetry"}


def test_the_load_is_judged_only_until_the_methods_strain():
    peaks = [20] * 6 + [12] * 4
    early, late = ([0.1] * count + [4] * (10 - count) for count in (8, 6))
    for strains, expected in ((early, {"amplitude_variation"}), (late, set())):
        record = liquefying_record(strains, peaks_kPa=peaks)
        assert failed(analyze(record, liquefaction_plan())) == expected


def knock(name, kPa):
    def action(loop, plant):
        plant.regulators[name].kPa += kPa

    return action


def each_of(*watchers):
    return lambda loop, plant: [watch(loop, plant) for watch in watchers]


def command(name):
    return lambda loop, plant: loop.operator.deliver(Command(name, "test", {}))


def disturbed_and_stopped(folder):
    each_tick = each_of(
        once(in_cycle(2), knock("cell", 8)),
        once(in_cycle(3), command("end_stage")),
        once(in_cycle(1, stage=2), command("stop")),
    )
    return simulate(folder, short_plan(), each_tick=each_tick)


def poorly_saturated_and_consolidated(folder):
    plan = make_plan(
        "torsion-liquefaction",
        saturation={"max_back_pressure_kPa": 50, "wait_s": 10},
        consolidation={"back_pressure_kPa": 50, "min_duration_s": 20, "max_duration_s": 20},
        loading={"frequency_Hz": 1.0, "max_cycles": 1},
        departures=dict.fromkeys(("b_value", "back_pressure", "consolidation_time"), "A test"),
    )
    each_tick = once(
        lambda loop: loop.setpoints.holding and loop.setpoints.cell_kPa > 149, knock("back", 15)
    )
    return simulate(folder, plan, soil="clay", each_tick=each_tick)


def valve_stuck_and_height_lost(folder):
    def stick(loop, plant):
        plant.valve_open = True

    def slip(loop, plant):
        plant.drives["axial"].motor += 0.2

    plan = short_plan("torsion-liquefaction", loading={"max_cycles": 4, "axial": "hold-height"})
    return simulate(
        folder, plan, each_tick=each_of(once(in_cycle(2), stick), once(in_cycle(4), slip))
    )


def drive_slowed(folder):
    def slow(loop, plant):
        plant.drives["torsion"].limit = 0.0026

    plan = short_plan("torsion-liquefaction", loading={"max_cycles": 5})
    return simulate(folder, plan, each_tick=once(in_cycle(2), slow))


BROKEN_RIGS = {
    disturbed_and_stopped: {"loading_pressure", "axial_stress", "cycles", "stop_condition"},
    poorly_saturated_and_consolidated: {
        *("b_value", "back_pressure", "consolidation_pressure"),
        *("primary_consolidation", "consolidation_time"),
    },
    valve_stuck_and_height_lost: {"drainage", "height"},
    drive_slowed: {"waveform", "amplitude_variation", "symmetry"},
}


@pytest.mark.parametrize("run", BROKEN_RIGS, ids=lambda run: run.__name__)
def test_a_broken_rig_fails_its_checks(run, tmp_path):
    assert failed(run(tmp_path / "run").results) >= BROKEN_RIGS[run]


def rig(**changes):
    return lambda recording: replace(recording, rig=changed(recording.rig, changes))


def plan(**changes):
    return lambda recording: replace(recording, plan=changed(recording.plan, changes))


def samples(name, change):
    def doctor(recording):
        columns = recording.columns
        return replace(recording, columns=columns | {name: change(columns[name], columns)})

    return doctor


def sensor(name, **changes):
    return rig(channels={name: changes})


def thinned(recording):
    return replace(recording, columns={name: x[::25] for name, x in recording.columns.items()})


def faster(recording):
    def half(data):
        return {key: value / 2 if key.endswith("_s") else value for key, value in data.items()}

    events = tuple(Event(e.time_s / 2, e.kind, half(e.data)) for e in recording.events)
    quarter = replace(recording, events=events)
    return samples("time_s", lambda time_s, _: time_s / 2)(quarter)


def low_second_b(recording):
    event = Event(0.0, "b_value", {"when": "after", "b": 0.9})
    return replace(recording, events=(*recording.events, event))


def lowered_for_b(cell_kPa, columns):
    checking = columns["phase"] == PHASES.index("b_check")
    return np.where(checking, 2 * cell_kPa[checking][0] - cell_kPa, cell_kPa)


def settling(displacement, columns):
    return displacement + np.clip(columns["time_s"] - columns["time_s"][-1] + 600, 0, 60) / 400


DOCTORED = {
    "specimen_size": ("triaxial", plan(specimen={"height_mm": 60})),
    "b_method": ("torsion", samples("cell_pressure_kPa", lowered_for_b)),
    "b_value_after": ("torsion", low_second_b),
    "consolidation_rate": ("torsion", samples("axial_displacement_mm", settling)),
    "stress_state": ("torsion", plan(consolidation={"lateral_stress_kPa": 95})),
    "isotropy": ("triaxial", samples("axial_force_N", lambda force, _: force + 5)),
    "compression_first": ("triaxial", samples("axial_force_N", lambda force, _: -force)),
    "samples_per_cycle": ("triaxial", thinned),
    "frequency": ("staged", lambda recording: faster(faster(recording))),
    "first_strain": ("staged", samples("rotation_rad", lambda x, _: 1.3 * x)),
    "strain_doubling": ("staged", samples("rotation_rad", lambda x, c: x / (1 + (c["stage"] > 3)))),
    "consolidation_resolution": ("torsion", sensor("volume_change", resolution=300)),
    "pressure_resolution": ("torsion", sensor("pore_pressure", residual=2.5)),
    "load_resolution": ("torsion", sensor("torque", resolution=0.06)),
    "displacement_resolution": ("staged", sensor("rotation", resolution=6e-6)),
    "load_cell_position": ("torsion", sensor("torque", position="outside")),
    "piston_friction": ("triaxial", sensor("axial_force", position="outside")),
    "pore_line_compliance": ("triaxial", rig(apparatus={"pore_line_compliance_m2_per_kN": 6e-6})),
    # At γ_SA 0.01 % and 0.5 Hz the worked loop spans 3.1 N·m and 0.0005 rad, 30 times a minute.
    "torque_drift": ("staged", rig(qualification={"torque_drift_Nm_per_min": -1.0})),
    "rotation_drift": ("staged", rig(qualification={"rotation_drift_rad_per_min": 1.6e-4})),
    "torque_hysteresis": ("staged", rig(qualification={"torque_hysteresis_pct": 0.11})),
    "rotation_hysteresis": ("staged", rig(qualification={"rotation_hysteresis_pct": 0.11})),
    "channel_delay": ("staged", rig(qualification={"residual_delay_s": 0.0007})),
    "rig_compliance": ("staged", sensor("rotation_coarse", compliance=0)),
}


@pytest.mark.parametrize("check_id", DOCTORED)
def test_a_doctored_recording_fails_its_check(check_id, sound):
    name, doctor = DOCTORED[check_id]
    assert check_id in failed(reduce(doctor(sound[name]))) - failed(reduce(sound[name]))


def test_an_excursion_that_the_samples_missed_fails_its_check(sound):
    data = {"quantity": "inner_pressure", "worst": 3.4, "limit": 3.0, "phase": "rest"}
    events = (*sound["torsion"].events, Event(0.0, "excursion", data))
    assert failed(reduce(replace(sound["torsion"], events=events))) == {"loading_pressure"}


def statuses(recording, *ids):
    results = reduce(recording)
    return [results.check(check_id).status for check_id in ids]


def test_accuracy_is_not_shown_by_a_fine_step_alone(sound):
    for lacking in ("calibrated", "residual"):
        bare = sensor("torque", **{lacking: None})(sound["torsion"])
        assert statuses(bare, "load_resolution", "pressure_resolution") == ["not_checked", "pass"]


@pytest.mark.parametrize(
    ("friction_N", "status"), [(0.5, "pass"), (5, "not_checked"), (0, "not_checked")]
)
def test_isotropy_is_not_shown_within_the_pistons_friction(sound, friction_N, status):
    piston = {"diameter_mm": 12, "friction_N": friction_N}  # 2 % of this specimen's stress is 3.9 N
    outside = rig(channels={"axial_force": {"position": "outside"}}, piston=piston)
    assert statuses(outside(sound["triaxial"]), "isotropy") == [status]


@pytest.mark.parametrize("specimen", [{"diameter_mm": 49.6}, {"height_mm": 127}])
def test_a_size_that_only_rounds_to_the_limit_fails_but_may_run(sound, specimen):
    near = plan(specimen=specimen)(sound["triaxial"])
    assert statuses(near, "specimen_size") == ["fail"]
    checked = preflight(near.plan, make_rig())
    assert (checked.problems, any("specimen" in note for note in checked.notes)) == ([], True)


def test_a_short_consolidation_may_run_under_jgs_0543():
    checked = preflight(make_plan(consolidation={"min_duration_s": 60}), make_rig())
    assert (checked.problems, any("min_duration_s" in n for n in checked.notes)) == ([], True)


def test_a_completed_run_must_still_reach_its_last_strain_by_doubling():
    record = staged_record([0.0008, 0.0016, 0.05, 0.1, 0.13], control="load")
    recording = load(record, STAGED_PLAN | {"loading": {"last_strain_pct": 0.2}})
    results = reduce(replace(recording, stop_reason="completed"))
    assert "stop_condition" in failed(results)
    assert "0.2 %, was not reached" in " ".join(results.warnings)
    late = analyze(staged_record([0.05, 0.1, 0.13], control="load"), STAGED_PLAN)
    assert "strain_doubling" in failed(late)


def test_a_back_pressure_under_its_limit_fails_however_slightly():
    record = liquefying_record([0.1] * 8)
    record["pore_pressure_kPa"] -= 101
    assert analyze(record, liquefaction_plan()).check("back_pressure").status == "fail"


def test_samples_that_are_only_interpolated_do_not_count(sound):
    events = [
        replace(e, data=e.data | {"reading_interval_s": 0.05}) for e in sound["torsion"].events
    ]
    check = reduce(replace(sound["torsion"], events=tuple(events))).check("samples_per_cycle")
    assert (check.measured, check.status) == (20, "fail")


def test_one_verdict_needs_every_check_and_every_item(sound):
    told = plan(specimen={"preparation": "Pluviated", "observations": "Uniform"})(sound["torsion"])
    told, whole = (rig(apparatus={"ribs": ribs})(told) for ribs in ("", "Six, 1.5 mm high"))
    assert [reduce(each).missing for each in (told, whole)] == [("ribs",), ()]
    assert [reduce(each).verdict for each in (told, whole)] == ["not_shown", "conforms"]
    assert reduce(sensor("torque", calibrated=None)(whole)).verdict == "not_shown"
    assert reduce(low_second_b(whole)).verdict == "departs"


def test_every_check_has_been_seen_to_fail():
    """`scope` fails in control/test_further_tests.py."""
    assert set(DOCTORED).union(*BROKEN_RIGS.values()) == set(CHECK_IDS) - {"scope"}
