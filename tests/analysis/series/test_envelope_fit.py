import numpy as np
import polars as pl
import pytest

from soilrig import InputError, fit_envelope
from support.deliverables import deviator_at_failure
from support.needs import shared

LATERAL = np.array([50.0, 100, 200])


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, -1, -1), (1, -1, 1)])
def test_compression_and_extension_give_the_soils_own_envelope(signs):
    fit = fit_envelope(LATERAL, deviator_at_failure(LATERAL, 12, 31, np.array(signs)))
    assert (fit.c_kPa.value, fit.phi_deg.value) == pytest.approx((12, 31))
    assert (fit.phi_deg.low, fit.phi_deg.high) == pytest.approx((31, 31))
    assert not fit.negative_cohesion


def test_torsion_gives_it_too_and_a_trace_of_deviator_stress_is_no_extension():
    shear = 12 * np.cos(np.radians(31)) + LATERAL * np.sin(np.radians(31))
    fit = fit_envelope(LATERAL, [0, 0, 0], shear_kPa=shear)
    assert (fit.c_kPa.value, fit.phi_deg.value) == pytest.approx((12, 31))
    assert fit_envelope([100, 100], [-0.2, 0.3], shear_kPa=[50, 50.1]) is None


def test_it_agrees_with_the_laboratories_on_their_own_failure_points():
    sets = pl.read_csv(shared("records/bgs-failure-points.csv")).partition_by("set")
    found = [fit_envelope(s["cell_kPa"] - s["pore_kPa"], s["deviator_kPa"]) for s in sets]
    theirs = [each["laboratory_phi_deg"][0] for each in sets]
    misses = [abs(fit.phi_deg.value - phi) > 0.7 for fit, phi in zip(found, theirs, strict=True)]
    assert misses == [number == 3 for number in range(1, 22)]
    assert found[2].phi_deg.value == pytest.approx(19.5, abs=0.05)


@pytest.mark.parametrize("count", [3, 6])
@pytest.mark.parametrize("noisy", ["deviator", "lateral"])
def test_the_intervals_hold_the_truth_about_95_times_in_100(count, noisy):
    rng, held = np.random.default_rng(count), []
    for _ in range(600):
        c, phi, sign = rng.uniform(0, 40), rng.uniform(18, 42), rng.choice([1, -1])
        lateral = np.geomspace(1, 4, count) * rng.uniform(30, 200)
        points = {"lateral": lateral, "deviator": deviator_at_failure(lateral, c, phi, sign)}
        points[noisy] += rng.normal(0, 0.04 * abs(points[noisy].mean()), count)
        fit = fit_envelope(*points.values())
        low, high = fit.phi_deg.low or -90, fit.phi_deg.high or 90
        held.append([fit.c_kPa.low < c < fit.c_kPa.high, low < phi < high])
    assert np.mean(held, axis=0) == pytest.approx([0.95, 0.95], abs=0.027)  # 3 standard errors


def test_two_points_give_no_interval():
    fit = fit_envelope([100, None, 200, 300], [200, 250, 400, np.nan])
    assert (fit.points, fit.c_kPa.value, fit.phi_deg.value) == (2, 0, pytest.approx(30))
    assert {fit.c_kPa.low, fit.c_kPa.high, fit.phi_deg.low, fit.phi_deg.high} == {None}


def test_one_lateral_stress_gives_only_the_fit_through_the_origin():
    for points in (([100], [200]), ([100, 100.4, 99.7], [199, 200, 201])):
        assert fit_envelope(*points) is None
        fit = fit_envelope(*points, through_origin=True)
        assert (fit.c_kPa.value, fit.phi_deg.value) == (0, pytest.approx(30, abs=0.01))
    assert fit.phi_deg.low < 30 < fit.phi_deg.high
    assert fit_envelope([], []) is fit_envelope([], [], through_origin=True) is None


def test_a_negative_cohesion_is_flagged():
    assert fit_envelope(LATERAL, deviator_at_failure(LATERAL, -5, 35)).negative_cohesion


def test_a_slope_that_the_points_do_not_bound_has_no_upper_end():
    assert fit_envelope([90, 100, 110], [260, 200, 330]).phi_deg.high is None


@pytest.mark.parametrize(
    ("lateral", "deviator", "cause"),
    [
        ([100, 80], [100, 400], "inside one another"),
        ([100, 50], [100, 200], "inside one another"),  # about one centre
        ([100, 200], [300], "two lists of numbers"),
        (["a", "b"], [1, 2], "two lists of numbers"),
        ([[1, 2]], [[1, 2]], "two lists of numbers"),
        ([-100, -200], [-200, -400], "Compression is positive"),
    ],
)
def test_bad_points_are_refused_with_the_cause(lateral, deviator, cause):
    with pytest.raises(InputError, match=cause):
        fit_envelope(lateral, deviator)
