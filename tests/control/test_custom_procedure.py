import pytest

from support.runs import failed, make_plan, make_rig, simulate


def programme(steps, **changes):
    return make_plan("hardin-rising", consolidation={"skip": True}, steps=steps, **changes)


def test_each_kind_of_step_in_torsion(tmp_path):
    seen = {}
    steps = [
        {"type": "ramp", "duration_s": 30, "lateral_stress_kPa": 120, "deviator_stress_kPa": 20},
        {"type": "hold", "duration_s": 2, "stress_kPa": 10},
        {"type": "cycles", "count": 2, "stress_kPa": 20, "rate_kPa_per_s": 40},
        {"type": "rest", "duration_s": 3},
        {"type": "cycles", "count": 2, "stress_kPa": 10, "rate_kPa_per_s": 40},
        {"type": "valve", "state": "closed"},
        {"type": "cycles", "count": 2, "strain_pct": 0.05, "frequency_Hz": 1},
        {"type": "shear", "rate_pct_per_min": 30, "until_strain_pct": 2},
    ]

    def note(loop, plant):
        if loop.phase == "hold":
            seen["held_kPa"] = plant.specimen.shear_kPa

    run = simulate(tmp_path, programme(steps), soil="masing", each_tick=note)
    assert (run.ending.reason, failed(run)) == ("completed", [])
    assert run.plant.true("cell_pressure") == pytest.approx(320, abs=1)
    assert run.plant.specimen.deviator_kPa == pytest.approx(20, abs=1)
    assert seen["held_kPa"] == pytest.approx(10, abs=0.2)
    large, small, by_strain = run.results.stages
    assert (large.frequency_Hz, small.frequency_Hz) == pytest.approx((0.5, 1), rel=0.01)
    assert (large.cycle(2).tau_d_kPa, small.cycle(2).tau_d_kPa) == pytest.approx((20, 10), rel=0.02)
    assert (by_strain.drained, by_strain.cycle(2).gamma_sa_pct) == (
        False,
        pytest.approx(0.05, 0.02),
    )
    assert run.results.shears[0].tau_max_kPa == pytest.approx(80 * 20 / 21, rel=0.02)


def test_a_solid_specimen_is_loaded_axially(tmp_path):
    solid = {"outer_diameter_mm": None, "inner_diameter_mm": None, "diameter_mm": 50}
    solid |= {"dry_mass_g": None}
    steps = [
        {"type": "hold", "duration_s": 2, "stress_kPa": 30},
        {"type": "cycles", "count": 3, "stress_kPa": 40, "frequency_Hz": 0.5, "one_way": True},
        {"type": "shear", "rate_pct_per_min": 20, "until_strain_pct": 1},
    ]
    run = simulate(tmp_path, programme(steps, specimen=solid))
    assert (run.ending.reason, run.alarms, failed(run)) == ("completed", [], [])
    assert run.results.stages[0].half_cycles[2].stress_kPa == pytest.approx(40, rel=0.03)
    assert run.plant.specimen.deviator_kPa == pytest.approx(0, abs=3)


def test_shearing_ends_at_the_rigs_limit_and_not_in_a_trip(tmp_path):
    plan = programme([{"type": "shear", "rate_pct_per_min": 10, "until_strain_pct": 2}])
    run = simulate(tmp_path, plan, make_rig(limits={"torque_Nm": 10}), soil="masing")
    assert (run.ending.reason, run.alarms) == ("completed", ["travel_limit"])
