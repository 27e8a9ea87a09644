import numpy as np
import pytest

from soilrig.control.steps.settlement import Settlement


def terzaghi(time_factor):
    if time_factor < 0.05:
        return np.sqrt(4 / np.pi * time_factor)
    m = np.pi * (np.arange(8) + 0.5)
    return 1 - np.sum(2 / m**2 * np.exp(-(m**2) * time_factor))


def first_time(strain_pct, question, noise_pct=0.0, after_s=30):
    """Readings are means of a second, and sparser later, as if averaged over that much longer."""
    settlement, rng = Settlement(), np.random.default_rng(0)
    times_s = np.unique(np.geomspace(1, 2e6, 1500).round())
    for time_s, gap_s in zip(times_s, np.diff(times_s, prepend=0), strict=True):
        reading = strain_pct(time_s) + noise_pct * rng.normal() / np.sqrt(min(gap_s, 30))
        if settlement.add(time_s, reading) and time_s > after_s and question(settlement):
            return time_s
    return None


@pytest.mark.parametrize("t90_s", [3, 100, 3600, 8 * 3600, 86400])
@pytest.mark.parametrize(
    ("size_pct", "noise_pct"), [(1e-3, 0), (0.1, 2e-4), (0.3, 1e-3), (8, 1e-3)]
)
@pytest.mark.parametrize("creep", [0, 0.04])
def test_primary_consolidation_ends_when_terzaghis_has(t90_s, size_pct, noise_pct, creep):
    def strain_pct(time_s):
        factor = 0.848 * time_s / t90_s
        return size_pct * (terzaghi(factor) + creep * np.log1p(factor))

    time_s = first_time(strain_pct, Settlement.primary_ended, noise_pct)
    assert terzaghi(0.848 * time_s / t90_s) > 0.98
    assert time_s < max(7 * t90_s, 1800)
    assert first_time(strain_pct, Settlement.leaking, noise_pct) is None


@pytest.mark.parametrize("t90_s", [3600, 86400])
def test_a_quick_first_settlement_does_not_pass_for_the_whole(t90_s):
    def strain_pct(time_s):
        return 0.1 * (1 - np.exp(-time_s / 2)) + 0.3 * terzaghi(0.848 * time_s / t90_s)

    assert first_time(strain_pct, Settlement.primary_ended, 1e-4) > 1.7 * t90_s


def test_a_slow_settlement_that_shows_only_later_takes_the_end_back():
    def strain_pct(time_s, slow_pct):
        return 0.1 * terzaghi(time_s / 80) + slow_pct * (1 - np.exp(-time_s / 5000))

    # It is asked only once the first has ended, which at 300 s is 99.99 % over.
    assert first_time(lambda t: strain_pct(t, 0.02), Settlement.has_resumed, 1e-4, 300) < 1800
    assert first_time(lambda t: strain_pct(t, 0), Settlement.has_resumed, 1e-4, 300) is None


@pytest.mark.parametrize(
    "strain_pct",
    [lambda _: 0.0, lambda time_s: 0.01 * np.log(time_s), lambda time_s: 2e-6 * time_s],
    ids=["nothing", "creep", "evaporation"],
)
@pytest.mark.parametrize("noise_pct", [0, 3e-4])
def test_a_sand_that_has_settled_during_the_ramp_is_not_waited_for(strain_pct, noise_pct):
    assert first_time(strain_pct, Settlement.primary_ended, noise_pct) < 1800


def test_a_steady_flow_is_a_leak_and_never_an_end():
    assert first_time(lambda time_s: 1e-3 * time_s, Settlement.leaking) < 150
    assert first_time(lambda time_s: 1e-3 * time_s, Settlement.primary_ended) is None
