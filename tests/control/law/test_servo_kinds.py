"""The laws for force actuators, and for a motor and clutch."""

import numpy as np
import pytest

from support.servo import Bench, peak_errors_pct

FORCE = {"kind": "force", "max_command": 40, "scale": 4, "step": 0}
CLUTCH = {"kind": "clutch", "max_command": 0.1, "scale": 0.01, "step": 3e-6}


def test_a_force_actuator_holds_the_peaks_through_liquefaction():
    stress, strain = Bench("sand", actuator=FORCE).follow("load", 32, 0.2, 10, stop_da_pct=4)
    assert np.ptp(strain) > 4
    assert np.abs(peak_errors_pct(stress, 32)[:-1]).max() < 5


@pytest.mark.parametrize(("lag_s", "frequency_Hz"), [(0.01, 1.0), (0.08, 0.5)])
def test_a_force_actuator_makes_up_its_friction_and_does_not_overshoot(lag_s, frequency_Hz):
    bench = Bench("sand", actuator=FORCE | {"lag_s": lag_s}, truth={"torsion": {"lag_s": lag_s}})
    stress, _ = bench.follow("load", 25, frequency_Hz, 20, stop_da_pct=7.5)
    errors_pct = peak_errors_pct(stress, 25)[:-1]
    assert errors_pct.min() > -6
    assert errors_pct.max() < 2


@pytest.mark.parametrize(("soil", "strain_pct"), [("masing", 0.001), ("masing", 0.5), ("sand", 1)])
def test_a_force_actuator_follows_a_wave_of_position(soil, strain_pct):
    _, strain = Bench(soil, actuator=FORCE).follow("position", strain_pct, 0.2, 2)
    assert np.abs(peak_errors_pct(strain, strain_pct)).max() < 3


def test_a_force_actuator_holds_a_liquefied_specimen_in_place():
    bench = Bench("sand", actuator=FORCE)
    bench.follow("load", 32, 0.5, 10, stop_da_pct=4)
    target_pct = bench.hold("load", 0.0, 1)[1][-1] + 0.1
    _, strain = bench.hold("position", target_pct, 20, dt_s=0.1)
    assert strain[100:] == pytest.approx(target_pct, abs=0.01)


def clutched(soil):
    """A board polled ten times a second, and the direction switch's state on each tick."""
    truth = {"torsion": {"offset": 0.0}}  # cancelling an offset can take a reversal of its own
    bench, forward = Bench(soil, actuator=CLUTCH, tick_s=0.1, truth=truth), []
    bench.each_tick = lambda: forward.append(bench.plant.drives["torsion"].forward)
    return bench, forward


@pytest.mark.parametrize(
    ("soil", "mode", "size"), [("sand", "load", 30), ("masing", "position", 0.1)]
)
def test_a_clutch_reverses_once_at_each_limit(soil, mode, size):
    bench, forward = clutched(soil)
    stress, strain = bench.follow(mode, size, 0.05, 5, "triangle")
    errors_pct = peak_errors_pct(stress if mode == "load" else strain, size)
    assert len(errors_pct) == 10
    assert np.abs(errors_pct).max() < 1
    assert np.count_nonzero(np.diff(forward[2:])) == 10


def test_a_clutch_lets_go_once_a_held_load_is_in_its_dead_band():
    bench, _ = clutched("masing")
    bench.hold("load", 10.0, 30)
    stress, strain = bench.hold("load", 10.0, 30)
    assert stress == pytest.approx(10.0, abs=0.25)
    assert np.ptp(strain) < 1e-9
    assert not bench.plant.drives["torsion"].engaged
