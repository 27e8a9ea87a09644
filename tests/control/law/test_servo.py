"""The speed drive's law, judged by what the simulated specimen truly felt."""

import math

import numpy as np
import pytest

from support.servo import Bench, half_cycles, peak_errors_pct

DOUBLED = {
    "acquisition": {"noise_lsb": 2.0},
    "torsion": {"lag_s": 0.02, "backlash": 2e-5},
    "axial": {"lag_s": 0.02, "backlash": 2e-3},
}


class GapSpring:
    """Unlike the built-in sand: a fading friction, between walls that recede each half cycle."""

    def __init__(self, _):
        self.strain = self.friction_kPa = 0.0
        self.crossings = 0

    def step(self, strain):
        if strain * (-1) ** self.crossings < -1e-5:
            self.crossings += 1
        most_kPa = max(0.5, 18 - 3 * self.crossings)
        friction_kPa = self.friction_kPa + 40_000 * (strain - self.strain)
        self.strain, self.friction_kPa = strain, max(-most_kPa, min(friction_kPa, most_kPa))
        into = max(0.0, abs(strain) - 2e-4 * 1.6**self.crossings)
        return self.friction_kPa + math.copysign(3000 * into**2 / (into + 0.001), strain), 100.0


def liquefy(bench, amplitude_kPa, frequency_Hz, shape="sine"):
    """The peak errors of the whole half cycles until the strain has ranged over 4 %."""
    stress, strain = bench.follow("load", amplitude_kPa, frequency_Hz, 30, shape, stop_da_pct=4)
    assert np.ptp(strain) > 4
    return np.abs(peak_errors_pct(stress, amplitude_kPa)[:-1])


@pytest.mark.parametrize(
    ("soil", "axis", "amplitude_kPa", "frequency_Hz", "shape", "limit_pct"),
    [
        ("sand", "torsion", 32, 0.1, "sine", 1),
        ("sand", "torsion", 25, 1.0, "sine", 2),
        ("sand", "axial", 50, 0.5, "sine", 2),
        ("sand", "axial", 50, 1.0, "triangle", 2),
        (GapSpring, "torsion", 20, 0.5, "sine", 2),
    ],
)
def test_peaks_hold_through_liquefaction(soil, axis, amplitude_kPa, frequency_Hz, shape, limit_pct):
    assert liquefy(Bench(soil, axis), amplitude_kPa, frequency_Hz, shape).max() < limit_pct


@pytest.mark.parametrize(
    "rig",
    [
        {"truth": DOUBLED},
        {"truth": {"torsion": {"lag_s": 0.003, "backlash": 0.0}}},
        {"late_ticks": 1},
        {"late_ticks": 4},
        {"tick_s": 0.02, "late_ticks": 1},
    ],
    ids=str,
)
def test_a_rig_unlike_its_file_stays_well_inside_the_standard(rig):
    assert liquefy(Bench("sand", **rig), 28, 0.5).max() < 5


@pytest.mark.parametrize("shape", ["sine", "triangle"])
@pytest.mark.parametrize("mode", ["load", "position"])
@pytest.mark.parametrize("strain_pct", [0.0008, 0.2])  # twice the backlash; past the fine sensor
def test_loops_have_their_amplitude_and_no_stray_reversal(strain_pct, mode, shape):
    bench = Bench("masing")
    bench.follow("position", 0.0004, 1.0, 2)
    bench.hold("load", 0.0, 0.5)
    amplitude = 800 * strain_pct / (1 + strain_pct / 0.1) if mode == "load" else strain_pct
    stress, strain = bench.follow(mode, amplitude, 0.5, 2, shape)
    errors_pct = peak_errors_pct(stress if mode == "load" else strain, amplitude)
    assert len(errors_pct) == 4
    assert np.abs(errors_pct).max() < 1.5
    turns = [strain[half][np.abs(strain[half]).argmax()] for half in half_cycles(strain)]
    shortest = np.abs(np.diff([strain[0], *turns, strain[-1]])).sum()
    assert np.abs(np.diff(strain)).sum() == pytest.approx(shortest, rel=0.001)


def test_a_one_way_wave_goes_from_its_centre_to_its_amplitude():
    stress, _ = Bench("masing").follow("load", 20, 0.5, 2.25, one_way=True)
    assert stress.max() == pytest.approx(20, abs=0.1)
    assert stress[200:].min() == pytest.approx(0, abs=0.1)


def test_the_same_wave_can_start_again():
    bench = Bench("masing")
    for _ in range(2):
        assert np.abs(peak_errors_pct(bench.follow("load", 20, 1.0, 1)[0], 20)).max() < 1


def test_a_stall_of_the_computer_costs_no_peak():
    bench = Bench("sand")
    law = bench.servo.follow_load
    bench.servo.follow_load = lambda wave, time_s: (
        bench.servo.pause(bench.tick_s) if 0.1 < time_s % 1.3 < 0.2 else law(wave, time_s)
    )
    assert liquefy(bench, 28, 0.5).max() < 2


def test_a_collapsing_specimen_is_followed_at_a_bounded_rate():
    bench = Bench("loose-sand")
    stress, strain = bench.follow("load", 28, 0.1, 5, stop_da_pct=10)
    assert np.ptp(strain) > 10
    assert np.abs(stress).max() < 1.01 * 28
    assert np.abs(np.diff(strain)).max() / bench.tick_s < 11  # % a second; the drive can do 41


@pytest.mark.parametrize("modulus_MPa", [2, 80, 1000])
def test_holding_zero_torque_leaves_an_unknown_specimen_untouched(modulus_MPa):
    bench = Bench("elastic", truth={"dummy_modulus_MPa": modulus_MPa})
    _, strain = bench.hold("load", 0.0, 120, dt_s=0.1)
    assert np.abs(strain).max() < 0.0003


@pytest.mark.parametrize("soil", ["sand", "clay"])
def test_the_axial_stress_holds_while_the_specimen_consolidates(soil):
    bench = Bench(soil, "axial", stress_kPa=20, drained=True)
    errors_kPa = []
    for tick in range(1200):
        bench.plant.command("pressures.cell", 220 + min(tick / 20, 40))
        stress, strain = bench.hold("load", 0.0, 0.1, dt_s=0.1)
        errors_kPa += [*stress]
    assert strain[-1] > 0.02
    assert np.abs(errors_kPa).max() < 1  # half the tolerance, while the backlash is first crossed
    assert np.abs(errors_kPa[50:]).max() < 0.5


def test_the_axial_stress_holds_while_torsion_liquefies_the_specimen():
    bench, deviators_kPa = Bench("sand", axial_N=0.0), []
    bench.each_tick = lambda: deviators_kPa.append(bench.plant.specimen.deviator_kPa)
    liquefy(bench, 28, 0.5)
    assert np.abs(deviators_kPa).max() < 5


@pytest.mark.parametrize(("axis", "amplitude_kPa"), [("torsion", 28), ("axial", 56)])
def test_a_liquefied_specimen_rests_where_it_is(axis, amplitude_kPa):
    bench = Bench("sand", axis)
    stress, _ = bench.follow("load", amplitude_kPa, 1.0, 30, stop_da_pct=4)
    bench.hold("load", 0.0, 1, start=stress[-1])
    stress, strain = bench.hold("load", 0.0, 60, dt_s=0.1)
    assert abs(stress[-1]) < 0.05 * amplitude_kPa
    assert np.ptp(strain) < 0.1


def test_a_ramp_of_position_is_followed_without_going_back():
    _, strain = Bench("masing").hold("position", 1.0, 5, start=0.0)
    assert strain[-1] == pytest.approx(1.0, abs=0.01)
    assert np.diff(strain).min() > -1e-4


def test_the_axial_stress_holds_while_twisting_settles_a_loaded_specimen():
    bench, forces_N = Bench("sand", axial_N=0.0, stress_ratio=0.5, drained=True), []
    bench.each_tick = lambda: forces_N.append(bench.plant.specimen.force_N)
    for amplitude_kPa in (10, 20, 35, 55):
        bench.follow("load", amplitude_kPa, 1.0, 3)
    assert bench.plant.specimen.axial_strain > 0.002
    area_m2 = math.pi * (0.05**2 - 0.03**2)
    assert np.abs(np.array(forces_N) - forces_N[0]).max() / area_m2 < 4000  # 1 % of 400 kPa
