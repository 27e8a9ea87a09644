"""The state-parameter sand against the equations and constants of Dafalias and Manzari (2004)."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from support.plant import press_to, specimen_of, strain_to, twist_cycles

TRIAXIAL, TORSION = "triaxial-shear", "torsion-shear"


def sand(void_ratio, method=TRIAXIAL, **plan):
    return specimen_of({"model": "toyoura-sand", "void_ratio": void_ratio}, method, **plan)


def critical_void_ratio(mean_kPa):
    return 0.934 - 0.019 * (mean_kPa / 101.3) ** 0.7


def modulus_kPa(void_ratio, mean_kPa):
    return 125 * (2.97 - void_ratio) ** 2 / (1 + void_ratio) * math.sqrt(101.3 * mean_kPa)


def cycles_to(specimen, double_amplitude, stress_kPa=20, most=40):
    turned = 0.0
    for half in range(2 * most):
        sign = (-1) ** half
        while sign * specimen.shear_kPa < stress_kPa:
            specimen.step(0.005, sign * 2e-4, 0, 200, 0)
            if abs(specimen.shear_strain - turned) > double_amplitude:
                return (half + 1) / 2
        turned = specimen.shear_strain
    return math.inf


@pytest.mark.parametrize("void_ratio", [0.735, 0.833, 0.907])
@pytest.mark.parametrize(("axial", "ratio"), [(0.05, 1.25), (-0.05, 0.712 * 1.25)])
def test_undrained_it_follows_the_triaxial_equations(void_ratio, axial, ratio):
    def rates(_, now):
        mean_kPa, eta = now
        state, shear_kPa = (
            void_ratio - critical_void_ratio(mean_kPa),
            modulus_kPa(void_ratio, mean_kPa),
        )
        b0 = 125 * 7.05 * (1 - 0.968 * void_ratio) * math.sqrt(101.3 / mean_kPa)
        hardening = b0 * (ratio * math.exp(-1.1 * state) - eta) / max(eta - 0.01, 1e-9)
        fall_kPa = shear_kPa * 7 / 9 * 0.704 * (ratio * math.exp(3.5 * state) - eta)
        plastic = 3 * shear_kPa / (mean_kPa * hardening + 3 * shear_kPa - fall_kPa * eta)
        return -fall_kPa * plastic, hardening * plastic

    span = (0, abs(math.log(1 - axial)))
    mean_kPa, eta = solve_ivp(rates, span, (100, 0.01), rtol=1e-7).y[:, -1]
    specimen = sand(void_ratio)
    for _ in range(50):  # at constant volume, which water alone does not quite give
        specimen.lateral_kPa += 200 - specimen.pore_kPa
        strain_to(specimen, axial / 50, drained=False, steps=10)
    assert specimen.mean_kPa == pytest.approx(mean_kPa, rel=0.01)
    assert abs(specimen.deviator_kPa) == pytest.approx(eta * mean_kPa, rel=0.01)


@pytest.mark.parametrize(("void_ratio", "state"), [(0.75, "saturated"), (0.95, "dry")])
@pytest.mark.parametrize(("axial", "ratio"), [(0.7, 1.25), (-1.5, -0.712 * 1.25)])
def test_drained_it_ends_on_the_critical_state_line(void_ratio, state, axial, ratio):
    specimen = strain_to(sand(void_ratio, specimen={"state": state}), axial, drained=True)
    mean_kPa = 100 / (1 - ratio / 3)
    assert specimen.mean_kPa == pytest.approx(mean_kPa, rel=0.005)
    assert specimen.deviator_kPa == pytest.approx(ratio * mean_kPa, rel=0.005)
    found = (1 + void_ratio) * (1 - specimen.volume_strain) - 1
    assert found == pytest.approx(critical_void_ratio(mean_kPa), abs=0.002)


def test_in_torsion_its_critical_ratio_lies_between_the_triaxial_ones():
    specimen = sand(0.85, TORSION)
    speed_mm = 0.0
    for _ in range(4000):
        relief_mm = -specimen.force_N / specimen.axial_stiffness
        speed_mm += relief_mm / 10
        specimen.step(1e6, 6e-4, speed_mm + relief_mm, 200, 1)
    assert abs(specimen.deviator_kPa) < 0.1
    ratio = 1.25 * 2 * 0.712 / 1.712
    assert math.sqrt(3) * specimen.shear_kPa / specimen.mean_kPa == pytest.approx(ratio, rel=0.01)


def test_a_denser_sand_lasts_many_times_longer():
    loose, medium, dense = (cycles_to(sand(e, TORSION), 0.03) for e in (0.9, 0.8, 0.67))
    assert 2 * loose < medium < dense / 2 < 20


def test_liquefied_and_reconsolidated_it_regains_its_stiffness():
    specimen = sand(0.8, TORSION)
    assert twist_cycles(specimen, 1e-5, 1)[0] == pytest.approx(
        modulus_kPa(0.8, 100) / 1e3, rel=1e-3
    )
    fresh_MPa = twist_cycles(specimen, 2.5e-4, 2)[0]
    assert cycles_to(specimen, 0.075) < 20
    for _ in range(300):
        specimen.step(0.005, -specimen.torque_Nm / specimen.torsional_stiffness, 0, 200, 0)
    assert specimen.mean_kPa < 5
    for _ in range(400):
        twist = -specimen.torque_Nm / specimen.torsional_stiffness
        specimen.step(0.005, twist, -specimen.force_N / specimen.axial_stiffness, 200, 1)
    assert specimen.volume_strain > 0.003
    assert twist_cycles(specimen, 2.5e-4, 2)[0] == pytest.approx(fresh_MPa, rel=0.05)


def test_isotropic_pressure_is_elastic():
    specimen = press_to(sand(0.8), 400)
    bulk_kPa = 7 / 9 * modulus_kPa(0.79, 100)
    assert specimen.volume_strain == pytest.approx(2 * (200 - 100) / bulk_kPa, rel=0.01)
    assert press_to(specimen, 100).volume_strain == pytest.approx(0, abs=1e-5)


def test_a_jittering_drive_does_not_change_the_curve():
    smooth, rough = strain_to(sand(0.8), 0.01, drained=True), sand(0.8)
    positions_mm = np.linspace(0, 1, 5000) + np.random.default_rng(1).uniform(-5e-3, 5e-3, 5000)
    for step in np.diff([0, *positions_mm, 1.005]).tolist():
        rough.step(1e6, 0, step, 200, 1)
    assert rough.deviator_kPa == pytest.approx(smooth.deviator_kPa, rel=0.02)
