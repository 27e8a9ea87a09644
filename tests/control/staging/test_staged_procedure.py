"""JGS 0543 from end to end, on the reference rig."""

import math
from itertools import pairwise

import pytest

from soilrig.analysis.geometry import initial_size
from soilrig.control.preflight import preflight
from soilrig.control.procedures.staged import stage_strains_pct
from soilrig.control.staging.prediction import Amplitudes, predict_stress_kPa
from support.needs import shared
from support.runs import (
    BRIEFLY_PREPARED,
    LONG_HOLDS,
    failed,
    make_plan,
    make_rig,
    short_plan,
    simulate,
)


def tenth_cycles(run):
    return [stage.cycle(10) for stage in run.results.stages]


def assert_doubling(run, low, high):
    strains = [cycle.gamma_sa_pct for cycle in tenth_cycles(run)]
    ratios = [b / a for a, b in pairwise(strains) if b < 0.115]
    assert len(ratios) == 7
    assert all(low <= ratio <= high for ratio in ratios), ratios
    assert max(cycle.gamma_sa_pct for cycle in run.results.stages[0].cycles) <= 0.001


def test_the_shared_plan_is_the_test_that_the_demo_runs():
    """The demo's own test runs it whole."""
    theirs, ours = make_plan(shared("plans/staged.toml")), make_plan()
    assert preflight(theirs, make_rig()).problems == []
    assert initial_size(theirs.specimen) == initial_size(ours.specimen)
    for table in ("method", "membrane", "saturation", "consolidation"):
        assert getattr(theirs, table) == getattr(ours, table)
    assert theirs.loading == ours.loading.model_copy(update={"control": "load"})


@pytest.mark.parametrize(
    ("control", "waveform", "doubling"),
    [("load", "sine", (1.7, 2.3)), ("auto", "triangle", (1.9, 2.1))],
)
def test_masing_soil_gives_its_closed_form_through_the_rig(tmp_path, control, waveform, doubling):
    loading = {"control": control, "waveform": waveform, "last_strain_pct": 0.4}
    run = simulate(tmp_path, short_plan(loading=loading), soil="masing")
    assert (run.ending.reason, failed(run)) == ("completed", [])
    assert_doubling(run, *doubling)
    for cycle in tenth_cycles(run):
        x = cycle.gamma_sa_pct / 0.1
        damping = 4 / math.pi * (1 + 1 / x) * (1 - math.log1p(x) / x) - 2 / math.pi
        assert cycle.G_eq_MPa == pytest.approx(80 / (1 + x), rel=0.01)
        assert cycle.h_pct == pytest.approx(100 * damping, abs=0.15)


def test_the_shared_plan_undrained(tmp_path):
    changes = {"consolidation": {"skip": True}, "loading": {"drainage": "undrained"}}
    run = simulate(tmp_path, make_plan(shared("plans/staged.toml"), **changes))
    assert (run.ending.reason, failed(run), len(run.results.stages)) == ("completed", [], 9)
    assert run.plant.specimen.pore_kPa == pytest.approx(200, abs=1)


def test_undrained_and_anisotropic(tmp_path):
    plan = make_plan(
        consolidation={"stress_ratio": 0.5},
        loading={"drainage": "undrained", "frequency_Hz": 1.0, "last_strain_pct": 0.05},
    )
    run = simulate(tmp_path, plan, make_rig(**LONG_HOLDS))
    assert (run.ending.reason, failed(run)) == ("completed", [])
    assert not any(start["drained"] for start in run.events("loading_start"))
    assert run.plant.valve_open
    assert run.plant.specimen.deviator_kPa == pytest.approx(100, abs=1)
    heights = [stage.specimen.size.height_mm for stage in run.results.stages]
    assert heights[-1] < heights[0] < 100


def test_the_slowest_frequency(tmp_path):
    loading = {"frequency_Hz": 0.05, "last_strain_pct": 0.0008, "cycles": 3}
    run = simulate(tmp_path, short_plan(loading=loading, departures={"cycles": "To be brief"}))
    assert (run.ending.reason, failed(run)) == ("completed", [("cycles", 3)])


@pytest.mark.parametrize("modulus_MPa", [10, 600])
def test_the_first_stage_never_overshoots_whatever_the_stiffness(tmp_path, modulus_MPa):
    strains = []
    simulate(
        tmp_path,
        short_plan(loading={"first_strain_pct": 0.001, "last_strain_pct": 0.001}),
        make_rig(simulator={"soil": "elastic", "dummy_modulus_MPa": modulus_MPa}),
        each_tick=lambda loop, plant: strains.append(100 * plant.specimen.shear_strain),
    )
    assert 0.0008 < (max(strains) - min(strains)) / 2 <= 0.001


def test_saturation_goes_past_the_planned_back_pressure_until_b_is_reached(tmp_path):
    plan = short_plan(
        saturation={"wait_s": 20, "b_ramp_s": 20},
        consolidation={"skip": False, "back_pressure_kPa": 100, "min_duration_s": 0},
        loading={"last_strain_pct": 0.0008},
    )
    values = simulate(tmp_path, plan, make_rig(**LONG_HOLDS)).events("b_value")
    assert [b["b"] >= 0.95 for b in values] == [False] * (len(values) - 1) + [True]
    assert values[0]["back_pressure_kPa"] == 100 < values[-1]["back_pressure_kPa"]


def test_a_dry_specimen_is_not_saturated(tmp_path):
    plan = short_plan(
        specimen={"state": "dry"}, consolidation={"skip": False, "back_pressure_kPa": 0}
    )
    run = simulate(tmp_path, plan, make_rig(**LONG_HOLDS))
    assert (run.ending.reason, failed(run)) == ("completed", [])
    assert [step["name"] for step in run.events("step")] == ["consolidation", "stage", "stage"]


def test_a_valve_and_a_back_pressure_left_to_a_hand_are_asked_for(tmp_path):
    plan = short_plan(**BRIEFLY_PREPARED, loading={"last_strain_pct": 0.0008})
    run = simulate(tmp_path, plan, make_rig(valve=None, pressures={"back": None}))
    assert run.ending.reason == "completed"
    assert {p["code"] for p in run.events("prompt")} == {
        "open_valve",
        "close_valve",
        "set_pressure",
    }
    assert run.events("b_value")[-1]["b"] >= 0.95


def test_the_strains_double_until_the_last_is_reached():
    assert stage_strains_pct(make_plan(loading={"control": "load"})) == pytest.approx(
        [0.0008 * 2**n for n in range(9)]
    )


def test_the_prediction_is_exact_on_a_hyperbola():
    def stress_kPa(strain_pct):
        return 800 * strain_pct / (1 + strain_pct / 0.1)

    history = [Amplitudes(strain, stress_kPa(strain)) for strain in (0.025, 0.05)]
    assert predict_stress_kPa(history, 0.1) == pytest.approx(40)
