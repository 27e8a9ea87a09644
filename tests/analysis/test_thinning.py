import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilrig.analysis.signal.thinning import path_indices, peak_indices


@given(st.integers(1, 5000), st.integers(8, 300))
def test_ends_and_extremes_are_kept_within_the_limit(count, limit):
    x, y = np.random.default_rng(count).normal(size=(2, count))
    kept = peak_indices(x, y, limit=limit)
    assert len(kept) <= limit
    assert np.all(np.diff(kept) > 0)
    assert {0, count - 1, x.argmin(), x.argmax(), y.argmin(), y.argmax()} <= set(kept)


def test_a_gap_stays_and_hides_no_peak_beside_it():
    signal = np.zeros(10_000)
    signal[5003:5006] = 7, np.nan, -7
    kept = peak_indices(signal, limit=50)
    assert {5003, 5004, 5005} <= set(kept)
    assert len(kept) <= 50


def butterflies(cycles, points):
    """A liquefied specimen, which crosses most of its loop in a few samples."""
    angle = 2 * np.pi * np.arange(cycles * points + 1) / points
    stress = np.sin(angle)
    return (1 + angle / 20) * np.tanh(25 * np.sin(angle - 0.1)) + 0.3 * stress, stress


@pytest.mark.parametrize(("cycles", "limit"), [(5, 2000), (40, 6400), (200, 16000)])
def test_a_loop_is_drawn_with_its_area(cycles, limit):
    strain, stress = butterflies(cycles, 5000)
    kept = path_indices(strain, stress, limit=limit)
    assert len(kept) <= limit
    drawn, true = np.trapezoid(stress[kept], strain[kept]), np.trapezoid(stress, strain)
    assert drawn == pytest.approx(true, rel=0.01)


def test_a_path_keeps_its_gap():
    strain, stress = butterflies(3, 5000)
    stress[7000:7100] = np.nan
    assert np.isnan(stress[path_indices(strain, stress, limit=300)]).any()
