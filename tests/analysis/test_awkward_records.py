"""Records that are right or doubted: the shared cases, and others drawn by seed."""

import numpy as np
import pytest

from soilrig import InputError, analyze
from soilrig.analysis.signal import peaks
from support.generated import generate, judge, loading_alone
from support.loops import (
    STAGED_PLAN,
    as_triaxial,
    liquefaction_plan,
    liquefying_record,
    staged_record,
    without,
)
from support.needs import shared


def case(name):
    folder = shared(f"cases/records/{name}")
    return analyze(next(folder.glob("record.*")), folder / "plan.toml")


def said(results):
    return " ".join(results.warnings)


def test_each_result_is_right_within_its_uncertainty_or_warned_of():
    cases = {seed: generate(seed) for seed in [*range(150), 1234]} | {0.5: loading_alone(100444)}
    verdicts = {seed: judge(case) for seed, case in cases.items()}
    assert {seed: wrong for seed, (wrong, warned) in verdicts.items() if wrong and not warned} == {}
    doubted = [seed for seed, (_, warned) in verdicts.items() if warned]
    assert sum(not cases[seed].traits.get("slow") for seed in doubted) < 15  # nor is everything


def test_the_judge_sees_a_wrong_peak():
    drawn = next(each for each in map(loading_alone, range(20)) if not each.traits["staged"])
    drawn.tips[0, 3] *= 1.5
    assert any("swing of stress" in wrong for wrong in judge(drawn)[0])


@pytest.mark.parametrize("name", ["peak-lost-csr-halved", "peak-lost-false-collapse"])
def test_no_peak_is_lost_at_a_constant_strain_rate(name):
    results = case(name)
    found = results.liquefaction
    assert [abs(h.stress_kPa) for h in results.stages[0].half_cycles] == pytest.approx(
        [40] * 9, 0.015
    )
    assert (found.outcome, found.csr) == ("liquefied", pytest.approx(0.2, abs=0.002))
    assert found.n_c[2].exact == pytest.approx(3.75, abs=0.02)


def test_a_fit_that_disagrees_with_the_samples_gives_way_and_names_its_cycle(monkeypatch):
    fitted = peaks._fitted

    def losing(slices, sign, noise):
        found = fitted(slices, sign, noise)
        found.value[(slices.start <= 225) & (slices.stop > 225)] = 0.0
        return found

    monkeypatch.setattr(peaks, "_fitted", losing)
    results = analyze(liquefying_record([0.1] * 8), liquefaction_plan())
    assert results.liquefaction.csr == pytest.approx(0.2, rel=0.003)
    assert "cycles 3: no fitted peak agreed" in said(results)


@pytest.mark.parametrize("name", ["strain-controlled", "strain-controlled-liquefaction"])
def test_a_load_that_fades_leaves_the_strain_to_count_by(name):
    (stage,) = case(name).stages
    assert [cycle.strain_pct for cycle in stage.cycles] == pytest.approx([0.5] * 10, rel=0.003)
    assert stage.control == "displacement"


def test_a_load_that_gives_out_under_a_growing_strain_loses_no_cycle():
    strains = [0.1] * 8 + [0.5, 1, 2, 3, 4, 5, 6, 7]
    record = liquefying_record(strains, peaks_kPa=[20] * 10 + [6, 0.3, 0.3, 0.3, 0.3, 0.3])
    found = analyze(record, liquefaction_plan()).liquefaction
    assert (found.cycles, found.n_c[2].exact) == (8, pytest.approx(6.5 + 0.125, abs=0.02))


def test_a_weak_first_half_cycle_counts():
    results = case("soft-first-half-cycle")
    assert [n.exact for n in results.liquefaction.n_c] == pytest.approx(
        [6.84, 8.14, 10.21], abs=0.01
    )
    assert (results.liquefaction.cycles, results.check("compression_first").status) == (12, "pass")


def test_consolidation_holds_no_cycles():
    with pytest.raises(InputError, match="holds no cycles"):
        case("consolidation-only")


@pytest.mark.parametrize("plan", [liquefaction_plan(), {"method": "torsion-deformation"}])
def test_nor_does_a_wandering_load(plan):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        stress = np.convolve(
            rng.normal(0, 0.03, 4000), np.hanning(int(rng.integers(9, 200))), "same"
        )
        record = {"time_s": np.arange(4000), "shear_stress_kPa": stress}
        with pytest.raises(InputError, match="holds no cycles"):
            analyze(record | {"shear_strain_pct": stress / 500}, plan)


def test_a_header_that_repeats_loses_no_rows():
    results = case("header-repeats-in-blocks")
    (stage,) = results.stages
    assert (results.rows.read, results.rows.total, len(stage.cycles)) == (408, 449, 8)
    assert (stage.cycle(5).E_eq_MPa, stage.cycle(5).h_pct) == pytest.approx((50.9, 5.0), abs=0.05)


def test_a_key_before_the_names_shifts_none():
    results = case("logger-names-shifted")
    cycle = results.stages[0].cycle(10)
    assert (cycle.G_eq_MPa, cycle.h_pct) == pytest.approx((72.7, 2.0), abs=0.1)
    assert '"SIGNAL"' in said(results)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("draft-wrong-names", r'Station 1 Force lbf(?s:.*)method = "triaxial-liquefaction"'),
        ("staged-triaxial", r'method = "(custom|triaxial-deformation)"'),
    ],
)
def test_a_drafted_plan_offers_what_the_data_look_like(name, words):
    with pytest.raises(InputError, match=words):
        analyze(next(shared(f"cases/records/{name}").glob("record.*")))


def test_a_dead_sensor_is_not_called_reversed():
    advice = said(case("dead-rotation-advice"))
    assert "dead" in advice
    assert "scale" not in advice


def test_a_triaxial_area_grows_with_the_strain():
    (shear,) = case("monotonic-no-area-correction").shears
    assert (shear.tau_max_kPa, shear.strain_at_max_pct) == pytest.approx((43.4, 6.6), abs=0.1)


def test_and_with_the_volume_where_that_is_measured():
    moved_mm = np.linspace(0, 20, 400)
    record = {"time_s": moved_mm, "axial_force_N": np.minimum(100 * moved_mm, 196.35)}
    record |= {"axial_displacement_mm": moved_mm, "volume_change_mm3": 1963.5 * moved_mm}
    plan = {"method": "custom", "specimen": {"diameter_mm": 50, "height_mm": 100}}
    assert analyze(record, plan).shears[0].tau_max_kPa == pytest.approx(50, rel=0.001)


def test_stages_of_axial_cycles_need_no_size_and_are_no_liquefaction_test():
    moduli = [stage.cycle(10).E_eq_MPa for stage in case("staged-triaxial").stages]
    assert moduli == pytest.approx([200, 195, 175, 150, 120, 75], rel=0.002)
    assert "rises in steps" in said(case("staged-triaxial-drafted-plan"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"peaks_kPa": [20, 20, 20, 20, 20, 4, 20, 20]}, "cycles 3: one peak of the load"),
        ({"peaks_kPa": 2000}, "outside the usual"),
        ({"peaks_kPa": [20, 20, 9, 9, 25, 25, 12, 12]}, "irregular"),
    ],
)
def test_what_defies_common_sense_is_said(changes, words):
    record = as_triaxial(liquefying_record(0.1 * 1.3 ** np.arange(8), **changes))
    results = analyze(record, liquefaction_plan("triaxial-liquefaction"))
    assert words in said(results)
    assert results.verdict != "conforms"


def test_an_impossible_modulus_or_damping_is_said():
    record = without(staged_record([0.01]), "stage")
    assert "no soil has" in said(
        analyze(record | {"torque_Nm": 1000 * record["torque_Nm"]}, STAGED_PLAN)
    )
    early = record | {"rotation_rad": np.roll(record["rotation_rad"], -5)}
    assert "below zero" in said(analyze(early, STAGED_PLAN))


def test_damping_is_given_with_its_uncertainty_where_that_exceeds_it():
    clean, noisy = (
        analyze(staged_record([gamma], noise=noise), STAGED_PLAN).stages[0].cycle(10)
        for gamma, noise in ((0.01, 0.0), (0.0001, 0.05))
    )
    assert (clean.damping_text(), " ± " in noisy.damping_text()) == ("2.02", True)


def test_a_clay_does_not_liquefy():
    plan = liquefaction_plan(specimen={"cohesive": True})
    assert analyze(liquefying_record([1, 2, 3, 6]), plan).liquefaction.outcome == "strain_reached"
