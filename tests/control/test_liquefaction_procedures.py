"""Both liquefaction tests, on the reference rig."""

from dataclasses import replace

import pytest

from soilrig.config import methods
from support.needs import shared
from support.runs import (
    BRIEFLY_PREPARED,
    LONG_HOLDS,
    failed,
    in_cycle,
    make_plan,
    make_rig,
    once,
    short_plan,
    simulate,
)

METHODS = {"torsion-liquefaction": (3.0, 7.5), "triaxial-liquefaction": (2.0, 5.0)}


def n_c(run, da_pct):
    return next(n.exact for n in run.results.liquefaction.n_c if n.da_pct == da_pct)


@pytest.mark.parametrize("method", METHODS)
def test_the_shared_plan_holds_its_load_and_stops_in_the_right_half_cycle(tmp_path, method):
    peaks, tight_pct, stop_pct = {}, *METHODS[method]

    def note_true_peaks(loop, plant):
        if loop.phase == "loading":
            start_s = peaks.setdefault("start_s", loop.time_s - loop.tick_s)
            load = plant.true(loop.axis.sensors.load)
            half = int((loop.time_s - start_s - 1e-6) / 5) + 1
            peaks[half] = max(peaks.get(half, 0), load if half % 2 else -load)

    plan, rig = make_plan(shared(f"plans/{method}.toml")), make_rig(**LONG_HOLDS)
    run = simulate(tmp_path, plan, rig, each_tick=note_true_peaks)
    assert (run.results.stop_reason, failed(run), run.alarms) == ("strain_limit", [], [])
    halves = run.events("half_cycle")
    assert all(half["complete"] for half in halves)
    assert (len(halves) - 1) / 2 < n_c(run, stop_pct) <= len(halves) / 2
    assert 10 <= n_c(run, stop_pct) <= 30
    assert run.events("consolidation_end")[0]["held_s"] > 1800
    assert abs(run.plant.specimen.shear_kPa) + abs(run.plant.specimen.deviator_kPa) < 2
    target = run.events("loading_start")[0]["amplitude"]
    assert run.results.liquefaction.csr == pytest.approx(0.2, rel=0.01)
    for half in range(1, len(halves) + 1):
        allowed = 0.02 if half / 2 <= n_c(run, tight_pct) + 0.5 else 0.05
        assert peaks[half] == pytest.approx(target, rel=allowed), half


@pytest.mark.parametrize("method", METHODS)
def test_the_standards_limits_hold_at_1_Hz(tmp_path, method):
    run = simulate(tmp_path, short_plan(method, loading={"frequency_Hz": 1.0}))
    assert (run.ending.reason, failed(run)) == ("strain_limit", [])
    assert run.results.check("symmetry").status == "pass"


def test_axial_stress_can_be_held_instead_of_height(tmp_path):
    loading = {"axial": "hold-stress", "frequency_Hz": 0.5}
    run = simulate(tmp_path, short_plan("torsion-liquefaction", loading=loading))
    assert (run.ending.reason, failed(run)) == ("strain_limit", [])
    assert run.results.check("axial_stress").status == "pass"


def test_dense_sand_runs_to_the_cycle_limit(tmp_path):
    plan = short_plan("triaxial-liquefaction", loading={"max_cycles": 10})
    run = simulate(tmp_path, plan, soil="dense-sand")
    assert (run.ending.reason, len(run.events("half_cycle"))) == ("cycle_limit", 20)
    assert n_c(run, 5.0) is None


@pytest.mark.parametrize("method", METHODS)
def test_loose_sand_flows_to_the_travel_limit_and_still_gives_its_n_c(tmp_path, method):
    limits = {"rotation_rad": 0.3, "axial_displacement_mm": 10}
    plan = short_plan(method, loading={"frequency_Hz": 0.2, "csr": 0.15})
    run = simulate(tmp_path, plan, make_rig(limits=limits), soil="loose-sand")
    assert (run.ending.reason, run.alarms) == ("strain_limit", ["travel_limit"])
    assert n_c(run, METHODS[method][1]) is not None
    assert any("carry" in warning for warning in run.results.warnings)


def test_one_wild_sample_does_not_stop_the_test(tmp_path):
    def spike(loop, plant):
        device = loop._acquisition.clock
        read = device.read_block

        def spoiled(count):
            device.read_block = read
            block = read(count)
            block[device.inputs.index("axial_displacement"), 2] = 9.0
            return block

        device.read_block = spoiled

    plan = short_plan("triaxial-liquefaction", loading={"max_cycles": 4, "stop_da_pct": 2})
    run = simulate(tmp_path, plan, each_tick=once(in_cycle(2), spike))
    assert run.ending.reason == "cycle_limit"


def test_anisotropic_consolidation_keeps_to_the_strain_rate(tmp_path):
    plan = short_plan(
        "torsion-liquefaction",
        saturation={"skip": True},
        consolidation={"skip": False, "stress_ratio": 0.5, "min_duration_s": 0},
        loading={"max_cycles": 2, "axial": None},
        departures=BRIEFLY_PREPARED["departures"],
    )
    results = simulate(tmp_path, plan, make_rig(**LONG_HOLDS)).results
    for check in ("consolidation_rate", "stress_state", "height"):
        assert results.check(check).status == "pass", results.check(check)


def test_b_is_measured_again_after_eight_hours(tmp_path, monkeypatch):
    row = methods.METHODS["triaxial-liquefaction"]
    sooner = replace(row, standard=replace(row.standard, second_b_after_s=60))
    monkeypatch.setitem(methods.METHODS, "triaxial-liquefaction", sooner)
    plan = short_plan("triaxial-liquefaction", **BRIEFLY_PREPARED, loading={"max_cycles": 1})
    before, after = simulate(tmp_path, plan, make_rig(**LONG_HOLDS)).events("b_value")
    assert (before["when"], after["when"]) == ("before", "after")
    assert 0.95 <= after["b"] <= 1


def test_an_outside_load_cell_is_corrected(tmp_path):
    rig = make_rig(
        piston={"diameter_mm": 15, "weight_N": 20, "friction_N": 2},
        channels={"axial_force": {"position": "outside"}},
    )
    stresses = []
    simulate(
        tmp_path,
        short_plan("triaxial-liquefaction", loading={"max_cycles": 1, "frequency_Hz": 0.2}),
        rig,
        each_tick=lambda loop, plant: stresses.append(plant.specimen.deviator_kPa),
    )
    assert (max(stresses), min(stresses)) == pytest.approx((40, -40), rel=0.03)
