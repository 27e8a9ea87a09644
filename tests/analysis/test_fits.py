import numpy as np
import pytest

import soilrig
from soilrig.analysis.fits import fit_hardin_drnevich, fit_ramberg_osgood
from soilrig.analysis.fits.curves import ghe_ratio
from support.deliverables import page_text, staged
from support.runs import cycles, programme

STRAINS = 0.001 * 2.0 ** np.arange(10)
HYPERBOLA = 1 / (1 + STRAINS / 0.1)


def values(fit):
    return fit.G0_MPa.value, fit.reference_strain_pct.value, fit.h_max_pct.value


def test_hardin_drnevich_recovers_its_own_curve():
    fit = fit_hardin_drnevich(STRAINS, 80 * HYPERBOLA, 25 * (1 - HYPERBOLA))
    assert values(fit) == pytest.approx((80, 0.1, 25), rel=1e-5)
    assert fit.modulus_ratio([0.1]) == pytest.approx(0.5)
    assert not fit.extrapolated


def test_ramberg_osgood_recovers_its_own_curve():
    beta, stress = 1.6, np.geomspace(0.01, 2, 9)  # τ/(G₀γ_r)
    ratio = 1 / (1 + (2 * stress) ** beta)
    strains, h_max = 0.07 * stress / ratio, 200 / np.pi * beta / (beta + 2)
    fit = fit_ramberg_osgood(strains, 60 * ratio, h_max * (1 - ratio))
    assert values(fit) == pytest.approx((60, 0.07, h_max), rel=1e-5)
    assert fit.damping_pct(strains) == pytest.approx(h_max * (1 - ratio), rel=1e-4)


def test_the_intervals_hold_the_truth_about_95_times_in_100():
    rng = np.random.default_rng(1)
    held = []
    for _ in range(150):
        fit = fit_hardin_drnevich(STRAINS, 80 * HYPERBOLA * rng.lognormal(0, 0.03, 10))
        g0, strain = fit.G0_MPa, fit.reference_strain_pct
        held += [g0.low < 80 < g0.high, strain.low < 0.1 < strain.high]
    assert 0.91 < np.mean(held) < 0.99


@pytest.mark.parametrize("fit", [fit_hardin_drnevich, fit_ramberg_osgood])
def test_too_few_points_give_no_fit(fit):
    assert fit([], [], []) is None
    assert fit([0.001, 0.01, None, 0.1], [80, 70, 50, np.nan]) is None
    assert fit([0.01] * 5, [70, 71, 69, 70, 70]) is None


@pytest.mark.parametrize("fit", [fit_hardin_drnevich, fit_ramberg_osgood])
def test_an_elastic_specimen_bounds_no_reference_strain(fit):
    found = fit(STRAINS, np.full(10, 80.0), np.zeros(10))
    assert found.G0_MPa.value == pytest.approx(80, rel=1e-3)
    assert found.extrapolated
    assert found.reference_strain_pct.high is None


def test_ghe_gives_the_published_values():
    ratios = ghe_ratio(np.array([0.1, 1, 10]), 0.17, 0.8, 2.5, 2.86, 3.229)
    assert ratios == pytest.approx([0.8875, 0.4704, 0.1225], abs=5e-5)


def test_mkz_and_ghe_find_their_own_curves():
    strain = np.geomspace(1e-4, 3, 14)
    ratio = 1 / (1 + (strain / 0.05) ** 0.85)
    fit = soilrig.fit_mkz(strain, 60 * ratio, 22 * (1 - ratio) ** 1.3)
    assert (fit.G0_MPa.value, fit.reference_strain_pct.value) == pytest.approx((60, 0.05), rel=1e-3)
    assert fit.parameters == pytest.approx({"s": 0.85, "kappa": 1.3}, rel=1e-3)
    modulus = 60 * ghe_ratio(strain / 0.05, 0.3, 0.5, 1.5, 1.0, 8.0)
    assert soilrig.fit_ghe(strain, modulus, G0_MPa=60).G_misfit_pct < 0.3
    hyperbola = fit_hardin_drnevich(strain, modulus, G0_MPa=60)
    errors = 60 / (1 + strain / hyperbola.reference_strain_pct.value) / modulus - 1
    assert hyperbola.G_misfit_pct == pytest.approx(100 * np.sqrt(np.mean(errors**2)))


def test_a_test_has_one_g0_which_its_user_can_fix(tmp_path):
    strains = 0.001 * 2.0 ** np.arange(9)
    for report, g0, points in (({}, 80, 9), ({"G0_MPa": 90, "fit_to_pct": 0.04}, 90, 6)):
        test = soilrig.open_test(staged(strains, report=report))
        small = test.results.small_strain
        assert small.G0_MPa.value == pytest.approx(g0, rel=0.002)
        assert {(fit.G0_MPa, fit.points) for fit in test.results.fits.values()} == {
            (small.G0_MPa, points)
        }
        test.export(tmp_path / "a.toml")
        assert f"G0_MPa = {small.G0_MPa.value}" in (tmp_path / "a.toml").read_text("utf-8")


def test_no_curve_is_fitted_across_probes_at_different_states(tmp_path):
    def probe(kPa):
        return cycles(3) | {"stress_kPa": kPa}

    squeeze = {"type": "path", "to": {"lateral_stress_kPa": 200}, "duration_s": 60}
    plan = programme(probe(1), squeeze, probe(3), probe(6), probe(12))
    test = soilrig.run(plan, out=tmp_path, seed=1, progress=False)
    assert [stage.state for stage in test.results.stages] == [1, 2, 2, 2]
    assert test.results.fits["hardin-drnevich"].points == 3
    assert "Stages 1 found the specimen in another state" in page_text(tmp_path / "report.html")
