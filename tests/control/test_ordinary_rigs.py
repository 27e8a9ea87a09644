"""Hard rigs, qualified and nothing else, judged by what the specimen truly felt."""

import math

import numpy as np
import pytest

from soilrig.commissioning.qualification import qualify_rig
from soilrig.config.rig import Rig
from soilrig.control.preflight import preflight
from soilrig.rehearsal.trial import run_trial
from soilrig.simulators.population import ordinary_rig
from support.hostile import attack
from support.ordinary import TRUTHS, qualified, unqualified, with_modulus
from support.runs import in_cycle, make_plan, make_rig
from support.servo import Bench

SKIP = {"skip": True}


def staged(**loading):
    loading = {"frequency_Hz": 0.2, "last_strain_pct": 0.0008, "rest_s": 1} | loading
    return make_plan("staged", consolidation=SKIP, loading=loading)


def liquefaction(method):
    return make_plan(method, consolidation=SKIP, loading={"frequency_Hz": 0.2, "csr": 0.27})


def failed(trial):
    return [check.id for check in trial.failed]


@pytest.mark.parametrize("name", TRUTHS)
def test_qualify_finds_each_trait(name):
    rig = qualified(name)
    assert rig.qualification.mains_Hz == 60
    torque = rig.qualification.channels["torque"]
    assert (torque.noise, torque.hum) == pytest.approx((6 * 100 / 65536, 5 * 0.0053), rel=0.1)
    # A Butterworth filter delays by √2/ω, and the amplifier has 2 ms besides.
    assert rig.channels["torque"].delay_s == pytest.approx(0.002 + 2**0.5 / 20 / math.pi, rel=0.03)
    for axis, actuator in rig.actuators.items():
        truth, found = TRUTHS[name][axis], rig.response(axis)
        assert found.gain == pytest.approx(1.1, rel=0.02)
        assert found.latency_s + actuator.lag_s == pytest.approx(0.043, abs=0.006)
        assert 0.001 < found.scatter_s < 0.006
        lost = truth["backlash"], truth.get("free_play", 0.0)
        assert (actuator.backlash, found.free_play) == pytest.approx(lost, abs=0.04 * sum(lost))
        within = np.interp(
            [-0.8 * truth["dead_band"], 0.8 * truth["dead_band"]],
            *zip(*found.slow_speeds, strict=True),
        )
        assert np.ptp(within) < 0.5 * actuator.step  # of sixteen steps


@pytest.mark.parametrize("name", TRUTHS)
def test_the_smallest_stage_is_right_through_hum_spikes_and_lost_motion(name):
    # Noise scatters h by 0.12 points rms here, so about one cycle in a hundred misses the bound.
    trial = run_trial(staged(), qualified(name), "masing", seed=1)
    assert trial.ending.reason == "completed"
    assert not {"loading_pressure", "axial_stress", "cycles"} & set(failed(trial))
    assert trial.axial_kPa < 10
    # One tick at the least speed beyond that edge is 8 % of this amplitude, and may come late.
    assert trial.stages[0].overshoot_kPa < (0.1 if name == "backlash" else 0.25)
    for cycle in map(trial.results.stages[0].cycle, (5, 10)):
        x = cycle.gamma_sa_pct / 0.1
        assert cycle.G_eq_MPa == pytest.approx(80 / (1 + x), rel=0.01)
        assert cycle.h_pct == pytest.approx(100 * 2 * x / 3 / math.pi, abs=0.3)
    removed = trial.results.removed
    assert removed["torque"].mains_Hz == 60
    assert sum(channel.spikes for channel in removed.values()) > 10


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("method", ["torsion-liquefaction", "triaxial-liquefaction"])
def test_peaks_hold_through_liquefaction(name, method):
    # A ram can bounce within its free play, which spoils a peak in about one run of seventeen.
    seeds = range(3 if (name, method) == ("free play", "triaxial-liquefaction") else 1)
    trials = [run_trial(liquefaction(method), qualified(name), seed=seed) for seed in seeds]
    for trial in trials:
        assert (trial.ending.reason, failed(trial)) == ("strain_limit", [])
        assert trial.stages[0].overshoot_pct < 10
    assert np.median([trial.stages[0].peak_pct for trial in trials]) < 2


@pytest.mark.parametrize("law", ["full speed", "oscillating"])
@pytest.mark.parametrize("axis", ["torsion", "axial"])
def test_a_hostile_law_is_held_through_backlash_and_latency(tmp_path, axis, law):
    plan = liquefaction("torsion-liquefaction" if axis == "torsion" else "triaxial-liquefaction")
    outcome = attack(tmp_path, plan, qualified("backlash"), axis, law, in_cycle(1))
    assert outcome.beyond_kPa <= min(outcome.margin_kPa, 30)


def test_the_stiffest_specimen_is_held_safely():
    trial = run_trial(staged(cycles=3), with_modulus(qualified("backlash"), 1500), "masing")
    assert trial.ending.reason == "completed"
    assert trial.axial_kPa < 10
    assert trial.stages[0].overshoot_pct < 10


def test_an_unqualified_rig_is_told_so_and_is_slow_but_safe():
    plan, rig = liquefaction("torsion-liquefaction"), unqualified("backlash")
    assert any("slow, safe control" in note for note in preflight(plan, rig).notes)
    assert not any("slow, safe control" in note for note in preflight(plan, make_rig()).notes)
    trial = run_trial(plan, rig)
    assert trial.axial_kPa < 16
    assert trial.stages[0].overshoot_pct < 10


def test_a_models_figures_and_those_of_another_scale_are_not_used():
    assert make_rig().response("torsion")
    assert not make_rig(actuators={"torsion": {"scale": 0.2}}).response("torsion")
    assert not make_rig(devices={"daq": {"driver": "nidaqmx"}}).response("torsion")


def test_a_hold_that_oscillates_backs_off():
    bench = Bench("elastic", "axial")
    bench.servo.know(bench.plant.specimen.axial_stiffness / 6)
    stress, _ = bench.hold("load", 2.0, 6)
    assert bench.servo.backed_off
    assert np.abs(stress).max() < 10
    assert stress[-200:] == pytest.approx(2.0, abs=0.3)


def test_a_hunting_ram_does_not_pass_for_a_valve_that_stays_open():
    assert not qualify_rig(
        Rig.model_validate(ordinary_rig(1020, air=False)), drift_s=2
    ).proof.unproved


def test_the_population_spans_its_ranges():
    truths = [Rig.model_validate(ordinary_rig(seed)).simulator for seed in range(60)]
    for values, low, high in [
        ([t.torsion.backlash for t in truths], 1e-5, 3e-4),
        ([t.axial.dead_band for t in truths], 0, 0.015),
        ([t.torsion.latency_s + 0.005 for t in truths], 0.005, 0.02),
        ([t.acquisition.hum_V for t in truths], 0, 0.005),
        ([t.acquisition.noise_lsb for t in truths], 1, 6),
        ([t.acquisition.tone_Hz for t in truths], 10, 45),
        ([t.viscosity_kPa_s for t in truths], 0, 100),
        ([t.axial.friction for t in truths], 0, 10),
    ]:
        assert (min(values), max(values)) == pytest.approx((low, high), abs=0.1 * (high - low))
    assert ordinary_rig(3) == ordinary_rig(3)


@pytest.mark.parametrize("control", ["load", "displacement"])
def test_a_stage_beyond_the_rig_ends_the_test_in_good_order(control):
    plan = staged(control=control, frequency_Hz=1, first_strain_pct=0.01, last_strain_pct=0.2)
    trial = run_trial(plan, make_rig(limits={"torque_Nm": 5}), "masing")
    assert trial.ending.reason == "completed"
    assert "rig's limit" in trial.ending.detail
    assert len(trial.results.stages) >= 2
    assert "stop_condition" in failed(trial)


def test_undrained_load_control_does_not_run_far_past_its_last_strain():
    plan = staged(frequency_Hz=1, drainage="undrained", first_strain_pct=0.025, last_strain_pct=0.5)
    trial = run_trial(plan, make_rig())
    assert trial.ending.reason == "completed"
    assert max(half.da_pct or 0 for half in trial.results.stages[-1].half_cycles) / 2 < 0.85


@pytest.mark.parametrize(
    ("stress_ratio", "loading"),
    [
        (0.5, {"control": "displacement", "frequency_Hz": 1, "last_strain_pct": 0.2}),
        (1.0, {"frequency_Hz": 0.5, "last_strain_pct": 0.8}),
    ],
)
def test_the_axial_stress_holds_under_a_deviator_and_at_large_strain(stress_ratio, loading):
    plan = make_plan(
        "staged",
        consolidation=SKIP | {"stress_ratio": stress_ratio},
        loading=loading | {"first_strain_pct": 0.025, "rest_s": 1},
    )
    trial = run_trial(plan, make_rig())
    assert trial.ending.reason == "completed"
    assert "axial_stress" not in failed(trial)
