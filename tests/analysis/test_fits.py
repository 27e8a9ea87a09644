import numpy as np
import pytest

from soilrig.analysis.fits import fit_hardin_drnevich, fit_ramberg_osgood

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
