"""The estimate of noise, the test for a spike and the finder of swings that the rest share."""

import numpy as np
import pytest

from soilrig.analysis.signal.crossings import large_swings
from soilrig.analysis.signal.noise import noise_of
from soilrig.analysis.signal.spikes import is_spike
from support.records import as_text, read_saved, signals

WAVE = np.sin(2 * np.pi * np.arange(4000) / 200)


def test_noise_is_told_from_the_wave_and_from_spikes():
    samples = WAVE + np.random.default_rng(0).normal(0, 0.01, len(WAVE))
    samples[::500] += 5
    assert noise_of(samples) == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize(
    ("five", "noise", "expected"),
    [
        ([0, 1, 20, 3, 4], 0.1, True),
        ([0, 0, -1, 0, 0], 0.1, True),
        ([0, 0, 1, 0, 0], 0.5, False),
        ([0, 1, 2, 1, 0], 0, False),
        ([0, 0, 5, 10, 10], 0, False),
        ([0, 0, 9, 9, 0], 0, False),
    ],
    ids=["on a slope", "downward", "noise", "a corner", "a step", "two together"],
)
def test_what_a_spike_is(five, noise, expected):
    assert is_spike(np.array(five, float), noise) == expected


def test_large_swings_need_no_zero_and_pass_over_gaps():
    load = 300 + WAVE
    load[1000:1005] = np.nan
    assert len(large_swings(load)) == 40
    assert len(large_swings(np.linspace(0, 9, 500))) == 2


@pytest.mark.parametrize("seed", range(5))
def test_a_load_of_noise_alone_is_named_though_it_has_no_swings(tmp_path, seed):
    rows = signals(2000)
    rows[:, 1] = np.random.default_rng(seed).normal(0, 0.01, len(rows))
    assert list(read_saved(tmp_path, as_text(rows)).defects) == ["torque_Nm"]
