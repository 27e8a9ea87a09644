"""What soil does to a healthy rig ends a step in good order, and is named for what it is."""

import numpy as np
import pytest

from soilrig.control.preflight import preflight
from support.paths import CLOSED, HOLLOW, plan_of, truly
from support.runs import LONG_HOLDS, cycles, holding, make_rig, once, short_plan, simulate

OPEN = {"type": "valve", "state": "open"}
REST = {"type": "rest", "duration_s": 1}
QUICKLY = {"rate_kPa_per_min": 600}


def strained(count, strain_pct):
    return {"type": "cycles", "count": count, "strain_pct": strain_pct, "frequency_Hz": 1}


def shortfalls(run):
    return [alarm["code"] for alarm in run.events("alarm") if alarm.get("short")]


def step_names(run):
    return [step["name"] for step in run.events("step")][1:]


@pytest.mark.parametrize("lacks", [{}, {"pressures": {"back": None}}], ids=["back", "cell"])
def test_a_valve_is_opened_gently_with_either_regulator(tmp_path, lacks):
    plan = plan_of(CLOSED, strained(2, 0.3), OPEN, REST, specimen=HOLLOW, consolidation=QUICKLY)
    seen = []

    def note(loop, plant):
        seen.append(plant.specimen.pore_kPa - plant.true("back_pressure"))

    opened = once(lambda loop: loop.stage and loop.valve_open, note)
    run, ticks = truly(tmp_path, plan, make_rig(**lacks), each_tick=opened, soil="loose-sand")
    assert run.ending.reason == "completed"
    assert ticks.lateral[ticks.step == 3][0] < 40 and abs(seen[0]) < 5
    assert abs(ticks.q[ticks.step >= 3]).max() < 25  # the guard's margin
    assert ticks.lateral[-1] == pytest.approx(100, abs=5)


def test_flow_past_the_plans_limit_to_the_end_of_travel_is_reconsolidated(tmp_path):
    plan = short_plan(
        "torsion-liquefaction",
        loading={"csr": 0.15, "static_ratio": 0.15, "frequency_Hz": 0.2},
        consolidation=QUICKLY,
        after={"step": "reconsolidate"},
    )
    rig = make_rig(limits={"rotation_rad": 0.25}, **LONG_HOLDS)  # 10 % of strain
    run = simulate(tmp_path, plan, rig, soil="loose-sand")
    assert (run.ending.reason, shortfalls(run)) == ("strain_limit", [])
    assert "travel_limit" in run.alarms and "one way" in run.ending.detail
    assert run.plant.specimen.pore_kPa == pytest.approx(200, abs=2)


def test_a_held_deviator_that_flows_is_taken_off_and_no_more_cycles_follow(tmp_path):
    plan = plan_of(
        *(CLOSED, strained(5, 0.5), REST, cycles(1)),
        specimen=HOLLOW,
        consolidation={"stress_ratio": 0.5},
    )
    run = simulate(tmp_path, plan, soil="loose-sand")
    assert (run.ending.reason, shortfalls(run)) == ("strain_limit", ["gave_way"])
    assert step_names(run) == ["valve", "cycles", "rest"]
    assert run.plant.specimen.deviator_kPa == pytest.approx(0, abs=3)


def test_a_hold_beyond_the_strength_ends_short_of_the_end_of_travel(tmp_path):
    plan = plan_of(holding(60, 400), cycles(1))
    assert any("friction angle" in note for note in preflight(plan, make_rig()).notes)
    run = simulate(tmp_path, plan, make_rig(limits={"axial_displacement_mm": 2}))
    assert (run.ending.reason, shortfalls(run)) == ("completed", ["travel_limit"])
    assert step_names(run) == ["hold"] and "travel" in run.ending.detail
    assert run.plant.specimen.deviator_kPa == pytest.approx(0, abs=3)


def test_cycles_that_dilate_to_zero_pore_pressure_advise_more_back_pressure(tmp_path):
    plan = plan_of(CLOSED, strained(2, 2), specimen=HOLLOW, consolidation={"back_pressure_kPa": 30})
    run = simulate(tmp_path, plan, soil="dense-sand")
    assert (run.ending.reason, shortfalls(run)) == ("completed", ["suction"])
    assert "back pressure" in run.ending.detail
    assert run.plant.specimen.shear_kPa == pytest.approx(0, abs=2)


def test_a_full_burette_is_no_broken_sensor(tmp_path):
    squeeze = {"type": "ramp", "duration_s": 20, "lateral_stress_kPa": 400}
    rig = make_rig(channels={"volume_change": {"range": [-300, 300]}})
    run = simulate(tmp_path, plan_of(squeeze, cycles(1)), rig)
    assert (run.ending.reason, shortfalls(run)) == ("completed", ["burette_full"])
    assert step_names(run) == ["ramp"]


def test_pore_pressure_behind_an_open_valve_is_no_slipping_cap(tmp_path):
    loading = {"first_strain_pct": 0.1, "last_strain_pct": 0.8, "control": "load", "cycles": 5}
    plan = short_plan(loading=loading, departures={"first_strain": "short", "cycles": "short"})
    run = simulate(tmp_path, plan, soil="loose-sand")
    assert run.ending.reason != "fault"


def test_an_axial_stress_that_the_soil_keeps_out_of_tolerance_stops_nothing(tmp_path):
    plan = plan_of(strained(3, 1), specimen=HOLLOW)
    run = simulate(tmp_path, plan, make_rig(limits={"excursion_s": 0.01}), soil="dense-sand")
    assert "axial_stress" in [excursion["quantity"] for excursion in run.events("excursion")]
    assert (run.ending.reason, run.events("prompt")) == ("completed", [])
    assert np.diff([half["start_s"] for half in run.events("half_cycle")]) == pytest.approx(0.5)


def test_the_time_estimate_owns_up_to_a_clays_drainage(tmp_path):
    plan = short_plan(loading={"drainage": "undrained"}, specimen={"cohesive": True})
    assert any("hours" in note for note in preflight(plan, make_rig()).notes)
    later_s = []

    def each_tick(loop, _):
        loop.learned.t100_s = 3600.0  # as a consolidation leaves it
        if loop.progress.step == "stage":
            later_s.append(loop.progress.later_steps_s)
            raise ZeroDivisionError

    simulate(tmp_path, plan, each_tick=each_tick)
    assert later_s[0] > 3600
