"""Paths on the simulated rig, judged by what the specimen truly had."""

import numpy as np
import pytest

from soilrig.analysis.report import write_report
from soilrig.daq.live import Command
from soilrig.running.folders import load_run
from soilrig.running.resume import resumed_session
from support.deliverables import page_text
from support.ordinary import qualified
from support.paths import CLOSED, HOLLOW, MEAN, k0, path, plan_of, truly
from support.runs import make_plan, make_rig, once

Q, TAU = "deviator_stress_kPa", "shear_stress_kPa"
ELASTIC = {"model": "elastic", "poisson_ratio": 0.3}  # G = 80 MPa, so E = 208 MPa
REST = {"type": "rest", "duration_s": 1}
CONSOLIDATED = {"consolidation": {"skip": True}}


def endings(run):
    return [event["reason"] for event in run.events("path_end")]


def deliver(name):
    return lambda loop, _: loop.operator.deliver(Command(name))


def at(time_s):
    return lambda loop: loop.time_s > time_s


def test_the_principal_stresses_turn_at_one_size(tmp_path):
    out, turn = (
        path(40, to={Q: 40}, hold=MEAN),
        path(90, to={"principal_direction_deg": 90}, hold=MEAN),
    )
    run, ticks = truly(tmp_path, plan_of(out, turn, specimen=HOLLOW))
    turning = ticks[(ticks.step == 2) & (ticks.phase == "path")]
    assert np.hypot(turning.q, 2 * turning.tau) == pytest.approx(40, abs=1)
    assert turning.lateral + turning.q / 3 == pytest.approx(100, abs=1)
    assert (turning.tau.max(), turning.q[-1]) == pytest.approx((20, -40), abs=1)
    assert (run.ending.reason, run.alarms) == ("completed", [])


def test_extension_ends_on_a_stress_and_the_programme_goes_on_from_there(tmp_path):
    extend = path(600, to={"axial_strain_pct": -2}, hold=MEAN, until={Q: -60})
    cycles = {"type": "cycles", "count": 2, "frequency_Hz": 1, "waveform": "sine"}
    cycles |= {"stress_kPa": 30, "reverse_stress_kPa": 10}
    run, ticks = truly(tmp_path, plan_of(extend, cycles, REST))
    extending, cycling = ticks[ticks.phase == "path"], ticks[ticks.phase == "loading"]
    assert extending.lateral + extending.q / 3 == pytest.approx(100, abs=1)
    assert run.events("reached") == [{"quantity": Q, "value": -60}]
    assert (cycling.q.min(), cycling.q.max(), ticks.q[-1]) == pytest.approx(
        (-70, -30, -60), abs=1.5
    )
    assert run.ending.reason == "completed"


def test_strains_give_hookes_stresses(tmp_path):
    steps = [
        path(3, to={"axial_strain_pct": 0.02, "shear_strain_pct": -0.02}),
        path(30, to={"volumetric_strain_pct": 0.05}, hold=["axial_strain_pct", "shear_strain_pct"]),
    ]
    _, ticks = truly(tmp_path, plan_of(*steps, specimen=HOLLOW), soil=ELASTIC)
    first, second = ticks[ticks.step == 1][-1], ticks[-1]
    assert (first.q, first.tau) == pytest.approx((0.0002 * 208e3, -0.0002 * 80e3), abs=1)
    assert second.volume == pytest.approx(0.05, abs=0.002)
    assert second.q == pytest.approx(2 * 80e3 * (0.0002 - 0.00015), abs=2)


def test_torsion_keeps_a_principal_direction(tmp_path):
    twist = path(40, to={"shear_strain_pct": 0.05, "principal_direction_deg": 30}, hold=MEAN)
    _, ticks = truly(tmp_path, plan_of(twist, specimen=HOLLOW))
    loaded = ticks[ticks.tau > 10]
    assert np.degrees(np.arctan2(2 * loaded.tau, loaded.q)) / 2 == pytest.approx(30, abs=1)


@pytest.mark.parametrize(("specimen", "name"), [({}, Q), ({"specimen": HOLLOW}, TAU)])
def test_a_collapse_is_the_soils_failure_and_no_fault(tmp_path, specimen, name):
    plan = plan_of(CLOSED, path(60, to={name: 120}), REST, **specimen)
    run, ticks = truly(tmp_path, plan, soil="loose-sand")
    assert (run.ending.reason, run.alarms[0]) == ("strain_limit", "gave_way")
    assert (ticks.q[-1], ticks.tau[-1]) == pytest.approx((0, 0), abs=1)


def test_a_shear_ends_on_a_drop_from_its_peak(tmp_path):
    loading = {"drainage": "undrained", "last_strain_pct": -10, "drop_from_peak_pct": 20}
    run, ticks = truly(
        tmp_path, make_plan("triaxial-shear", loading=loading, **CONSOLIDATED), soil="loose-sand"
    )
    shear = ticks[ticks.phase == "shear"]
    assert (run.ending.reason, endings(run)) == ("completed", ["until"])
    assert shear.q[-1] / shear.q.min() == pytest.approx(0.8, abs=0.02)
    assert run.results.strength.deviator_stress_kPa == pytest.approx(shear.q.min(), abs=1)


def test_dilation_to_zero_pore_pressure_ends_a_shear_in_good_order(tmp_path):
    changes = {"consolidation": {"skip": True, "back_pressure_kPa": 30}}
    plan = make_plan("triaxial-shear", loading={"drainage": "undrained"}, **changes)
    run, ticks = truly(tmp_path, plan, soil="dense-sand")
    assert (run.ending.reason, endings(run)) == ("completed", ["load_limit"])
    assert "before its last strain" in page_text(write_report(run.recording, run.results, tmp_path))
    assert "back pressure" in run.events("alarm")[0]["message"]
    assert ticks.q[-1] == pytest.approx(0, abs=2)


def test_an_unconsolidated_specimen_never_drains(tmp_path):
    loading = {"drainage": "unconsolidated", "last_strain_pct": 0.3}
    plan = make_plan("triaxial-shear", loading=loading, consolidation={"rate_kPa_per_min": 300})
    run, ticks = truly(tmp_path, plan, soil="clay")
    assert run.events("valve") == [{"open": False}]
    assert run.results.strength.total_lateral_stress_kPa == pytest.approx(100, abs=1)
    assert abs(ticks.volume).max() < 0.01
    assert run.events("shear_start")[0]["rate_pct_per_min"] == 1


def test_holds_and_ramps_end_on_a_quantity(tmp_path):
    ramp = {"type": "ramp", "duration_s": 100, "lateral_stress_kPa": 200}
    creep = {"type": "hold", "duration_s": 600, "until": {"volumetric_strain_pct": 0.06}}
    run, ticks = truly(tmp_path, plan_of(ramp | {"until": {"mean_stress_kPa": 120}}, creep))
    assert ticks.lateral[-1] == pytest.approx(120, abs=1.5)
    assert ticks.volume[-1] == pytest.approx(0.06, abs=0.003)
    assert len(run.events("reached")) == 2


def test_creep_keeps_the_stress_as_the_area_changes(tmp_path):
    load = {"type": "ramp", "duration_s": 20, "deviator_stress_kPa": 60}

    def swell(_, plant):
        plant.specimen._drained_mm3 -= 10_000  # 5 % of its volume, as the burette shows it

    in_hold = once(lambda loop: loop.phase == "hold", swell)
    plan = plan_of(load, {"type": "hold", "duration_s": 10})
    _, ticks = truly(tmp_path, plan, each_tick=in_hold, soil=ELASTIC)
    assert ticks.q[-1] == pytest.approx(60 * (1 + 10_000 / 196_350), abs=0.7)


def test_cycles_at_one_speed_turn_at_whichever_limit_comes_first(tmp_path):
    cycles = {"type": "cycles", "count": 2, "rate_pct_per_min": 0.5, "stress_kPa": 20}
    cycles |= {"reverse_stress_kPa": 60, "strain_pct": 0.05, "reverse_strain_pct": 0.02}
    run, ticks = truly(tmp_path, plan_of(cycles), soil=ELASTIC)
    cycling = ticks[ticks.phase == "loading"]
    assert (cycling.q.max(), cycling.q.min()) == pytest.approx((20, -0.0002 * 208e3), abs=2.5)
    assert len(run.results.stages[0].cycles) == 2


def test_each_loading_ends_on_its_own_double_amplitude(tmp_path):
    cycles = {
        "type": "cycles",
        "count": 50,
        "stress_kPa": 30,
        "frequency_Hz": 1,
        "waveform": "sine",
    }
    loading = [CLOSED, cycles | {"until": {"double_amplitude_pct": 3}}]
    run, _ = truly(
        tmp_path, plan_of(*loading, {"type": "reconsolidate"}, *loading, specimen=HOLLOW)
    )
    assert run.ending.reason == "completed"
    for stage in run.results.stages:
        *_, before, last = [None, *(half.da_pct for half in stage.half_cycles)]
        assert (before or 0) < 3 <= last
    assert len(run.results.stages) == 2


def test_a_path_pauses_and_a_stop_unloads_both_axes(tmp_path):
    commands = [
        once(at(t), deliver(c)) for t, c in ((20, "pause"), (20.5, "continue"), (30, "stop"))
    ]
    plan = plan_of(path(40, to={Q: 40, TAU: 20}), specimen=HOLLOW)
    paused = []

    def each_tick(loop, plant):
        paused.extend([loop.setpoints.deviator_kPa] * loop.progress.paused)
        for command in commands:
            command(loop, plant)

    run, ticks = truly(tmp_path, plan, each_tick=each_tick)
    assert len(paused) > 3
    assert len(set(paused)) == 1
    assert (run.ending.reason, ticks.q.max() > 15) == ("operator", True)
    assert (ticks.q[-1], ticks.tau[-1]) == pytest.approx((0, 0), abs=1)


def test_a_resumed_path_goes_on_to_its_first_goal(tmp_path):
    plan = plan_of(path(5, to={Q: 10}), path(30, by={Q: 30}), REST)
    truly(tmp_path, plan, each_tick=once(at(25), deliver("abort")))
    assert resumed_session(tmp_path).run().reason == "completed"
    goals = [event.data["goal"][Q] for event in load_run(tmp_path).events_of("path_start")]
    assert goals == pytest.approx([10, 40, 40])


def test_a_slow_path_is_recorded_as_a_hold_is(tmp_path):
    run, ticks = truly(tmp_path, plan_of(path(100, by={"axial_strain_pct": 0.02}, hold=MEAN)))
    assert (ticks.phase == "path").sum() < 1500  # of the 20,000 that loading would take
    time_s = run.recording.columns["time_s"]
    assert ((time_s > 20) & (time_s < 100)).sum() == pytest.approx(80 / 0.5, abs=2)


def test_an_elastic_specimen_gives_its_k0_on_the_hardest_rig(tmp_path):
    run, ticks = truly(tmp_path, plan_of(REST, **k0(120)), qualified("backlash"), soil=ELASTIC)
    ticks = ticks[ticks.phase == "consolidation"]
    lateral, axial = ticks.lateral, ticks.lateral + ticks.q
    assert (lateral[-1] - lateral[0]) / (axial[-1] - axial[0]) == pytest.approx(0.3 / 0.7, rel=0.02)
    assert abs(ticks.volume - ticks.axial).max() / 2 < 0.02
    assert run.results.consolidation.k0.slope == pytest.approx(0.3 / 0.7, rel=0.02)


def test_a_stress_ratio_counts_from_the_measured_k0_stresses(tmp_path):
    loading = {"frequency_Hz": 1, "max_cycles": 2, "csr": 0.1}
    plan = make_plan(
        "torsion-liquefaction",
        loading=loading,
        departures={"consolidation_time": "A dummy"},
        **k0(60),
    )
    run, ticks = truly(tmp_path, plan, make_rig(), soil={"model": "elastic", "poisson_ratio": 0.1})
    mean_kPa = (60 + 2 * (15 + 45 / 9)) / 3  # not the 40 kPa of the usual K₀
    assert ticks[ticks.phase == "loading"].tau.max() == pytest.approx(0.1 * mean_kPa, rel=0.12)
    assert run.results.liquefaction.csr == pytest.approx(0.1, rel=0.03)


def test_a_force_actuator_consolidates_at_k0_without_swinging(tmp_path):
    force = {"kind": "force", "max_command": 1900, "scale": 200, "step": 0}
    rig = make_rig(actuators={"axial": force}, qualification=None)
    run, ticks = truly(tmp_path, plan_of(REST, **k0(100)), rig)
    assert run.ending.reason == "completed"
    assert ticks.lateral.max() == pytest.approx(ticks.lateral[-1], abs=1)
    assert abs(ticks.volume - ticks.axial).max() / 2 < 0.02
