"""Hum and spikes are taken out, and nothing that the specimen did is."""

import math

import numpy as np
import pytest

from soilrig.daq.cleaning.cleaner import Cleaner
from soilrig.daq.cleaning.interference import Removed, clean

TIME_S = np.arange(4000) / 1000
STEPS = np.full(2, 3e-4)


def truth_and_noisy(seed=0):
    truth = np.vstack([np.sin(math.tau * 0.5 * TIME_S), np.full_like(TIME_S, 3.0)])
    return truth, truth + np.random.default_rng(seed).normal(0, 3e-4, truth.shape)


def hum(mains_Hz):
    angle = math.tau * mains_Hz * TIME_S
    return 0.005 * np.sin(angle + 1) + 0.0015 * np.sin(3 * angle)


def cleaned(samples, removed):
    return np.hstack([clean(part, 0.001, STEPS, removed) for part in np.hsplit(samples, 16)])


@pytest.mark.parametrize(("mains_Hz", "nominal_Hz"), [(49.95, 50), (60.06, 60)])
def test_either_mains_is_found_and_taken_out(mains_Hz, nominal_Hz):
    (truth, noisy), removed = truth_and_noisy(), Removed()
    assert (cleaned(noisy + hum(mains_Hz), removed) - truth).std() < 3.3e-4
    assert removed.mains_Hz == nominal_Hz
    assert removed.hum(1) == pytest.approx(math.hypot(0.005, 0.0015), rel=0.03)


def test_a_clean_signal_is_left_as_it_is():
    (_, noisy), removed = truth_and_noisy(), Removed()
    assert np.array_equal(cleaned(noisy, removed), noisy)
    assert (removed.mains_Hz, removed.spikes) == (None, {})


def test_a_lone_spike_goes_and_a_real_excursion_or_step_stays():
    (truth, noisy), removed = truth_and_noisy(), Removed()
    noisy[0, [100, 500, 749]] += 0.1  # one at each end of a piece
    for samples in (truth, noisy):
        samples[1, 1100:1103] += 0.1
        samples[1, 2100:] -= 0.1
    assert np.abs(cleaned(noisy, removed) - truth).max() < 0.003
    assert removed.spikes == {0: 3}


@pytest.mark.parametrize("mains_Hz", [50.05, 59.94])
def test_a_ticks_reading_loses_hum_and_spikes_and_gains_no_delay(mains_Hz):
    truth, noisy = truth_and_noisy()
    noisy += hum(mains_Hz)
    noisy[0, [1000, 2002, 3004]] += 0.1
    cleaner = Cleaner(noisy[:, :100], 1000, STEPS)
    means = np.array([cleaner.means(block) for block in np.hsplit(noisy[:, 100:], 780)]).T
    errors = means - truth[:, 100:].reshape(2, 780, 5).mean(2)
    # A tenth of a millisecond of delay would show as 3e-4 on the wave.
    assert errors[:, 100:].std(axis=1) == pytest.approx(3e-4 / math.sqrt(5), rel=0.5)
    assert np.abs(errors).max() < 0.002
    assert cleaner.noise == pytest.approx(3e-4, rel=0.2)
