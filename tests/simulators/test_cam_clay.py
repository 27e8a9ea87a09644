"""Modified Cam Clay against its closed forms, with M 1, λ 0.1, κ 0.02, ν 0.25 and e 1.2."""

import math

import pytest
from scipy.optimize import brentq

from support.plant import press_to, specimen_of, strain_to

TRIAXIAL, TORSION = "triaxial-shear", "torsion-shear"
MOUNTED = {"skip": False}
PLASTIC_SHARE = 1 - 0.02 / 0.1


def clay(method=TRIAXIAL, plan=None, **settings):
    return specimen_of({"model": "cam-clay", **settings}, method, **(plan or {}))


def undrained_q_kPa(mean_kPa, ocr, ratio=1.0):
    return ratio * mean_kPa * (ocr / 2) ** PLASTIC_SHARE


@pytest.mark.parametrize("ocr", [1, 1.5, 2, 4, 8, 16])
@pytest.mark.parametrize(("axial", "shear"), [(0.15, 0), (-0.15, 0), (0, 0.25), (0.1, -0.2)])
def test_its_undrained_strength_every_way(ocr, axial, shear):
    specimen = clay(TORSION if shear else TRIAXIAL, ocr=ocr, critical_ratio=1.2)
    strain_to(specimen, axial, shear, drained=False, steps=150)
    mises_kPa = math.hypot(specimen.deviator_kPa, math.sqrt(3) * specimen.shear_kPa)
    assert mises_kPa == pytest.approx(undrained_q_kPa(100, ocr, 1.2), rel=0.005)
    lateral_kPa = specimen.mean_kPa - specimen.deviator_kPa / 3
    assert specimen.pore_kPa == pytest.approx(300 - lateral_kPa, abs=0.01)


def test_one_large_step_gives_the_same_strength():
    specimen = strain_to(clay(), 0.15, drained=False, steps=1)
    assert specimen.deviator_kPa == pytest.approx(undrained_q_kPa(100, 1), rel=0.005)


@pytest.mark.parametrize("ocr", [1, 8])
@pytest.mark.parametrize(("axial", "mean_kPa"), [(0.6, 150), (-0.6, 75)])
def test_drained_it_ends_on_the_critical_state_line(ocr, axial, mean_kPa):
    specimen = strain_to(clay(ocr=ocr), axial, drained=True)
    assert abs(specimen.deviator_kPa) == pytest.approx(mean_kPa, rel=0.005)
    assert specimen.mean_kPa == pytest.approx(mean_kPa, rel=0.005)
    lost = 0.02 * math.log(mean_kPa / 100) + 0.08 * math.log(2 * mean_kPa / (100 * ocr))
    assert specimen.volume_strain == pytest.approx(lost / 2.2, rel=0.01)
    assert specimen.volume_change_mm3 == pytest.approx(lost / 2.2 * 196_350, rel=0.01)


def test_it_follows_its_normal_compression_and_swelling_lines():
    specimen = clay(plan={"consolidation": MOUNTED, "saturation": {"skip": True}})
    virgin = 0.1 * math.log(400 / 20)
    assert 2.2 * press_to(specimen, 400).volume_strain == pytest.approx(virgin, rel=0.002)
    swollen = virgin - 0.02 * math.log(4)
    assert 2.2 * press_to(specimen, 100).volume_strain == pytest.approx(swollen, rel=0.002)
    strain_to(specimen, 0.15, drained=False)
    assert specimen.deviator_kPa == pytest.approx(undrained_q_kPa(100, 4), rel=0.005)


def test_ocr_is_that_at_the_end_of_consolidation():
    specimen = clay(plan={"consolidation": MOUNTED, "saturation": {"skip": True}}, ocr=3)
    assert 2.2 * press_to(specimen, 100).volume_strain == pytest.approx(
        0.02 * math.log(5), rel=1e-3
    )
    strain_to(specimen, 0.15, drained=False)
    assert specimen.deviator_kPa == pytest.approx(undrained_q_kPa(100, 3), rel=0.005)


def test_its_k0():
    """Elastic and plastic distortion together are two thirds of the loss of volume."""

    def surplus(ratio):
        elastic = ratio * 1.25 * (1 - PLASTIC_SHARE) / (3 * 0.5)
        return elastic + 3 * ratio * PLASTIC_SHARE / (1 - ratio**2) - 1

    ratio = brentq(surplus, 0, 0.99)
    specimen = clay(plan={"consolidation": MOUNTED, "saturation": {"skip": True}})
    for _ in range(12_000):
        swollen = specimen.axial_strain - specimen.volume_strain
        specimen.lateral_kPa += 20 * specimen.mean_kPa * swollen
        specimen.step(1e6, 0, 0.0013, 200, 1)
    assert specimen.deviator_kPa / specimen.mean_kPa == pytest.approx(ratio, rel=0.005)


def test_a_small_load_drains_with_the_time_constant_that_is_set():
    specimen = clay(drainage_s=500)
    specimen.lateral_kPa += 0.5
    for _ in range(1000):
        specimen.step(0.5, 0, -specimen.force_N / specimen.axial_stiffness, 200, 1)
    assert specimen.pore_kPa - 200 == pytest.approx(0.5 / math.e, rel=0.01)


@pytest.mark.parametrize("cell_kPa", [50, 800])
def test_unconsolidated_its_strength_does_not_depend_on_the_cell_pressure(cell_kPa):
    plan = {
        "consolidation": MOUNTED | {"lateral_stress_kPa": cell_kPa},
        "loading": {"drainage": "unconsolidated"},
    }
    specimen = clay(plan=plan, preconsolidation_kPa=200)
    assert (specimen.lateral_kPa, specimen.pore_kPa) == (20, 0)
    specimen.lateral_kPa = cell_kPa
    strain_to(specimen, 0.15, drained=False)
    assert specimen.deviator_kPa == pytest.approx(undrained_q_kPa(20, 10), rel=0.01)


def test_a_membrane_and_filter_strips_take_their_share_in_a_monotonic_test_alone():
    wrapped = {
        "membrane": {"youngs_modulus_kPa": 1400, "thickness_mm": 0.3},
        "filter_strips": {"covered_pct": 50},
    }

    def extra_N(method, axial):
        loads = [strain_to(clay(method, p), axial, drained=False).force_N for p in (wrapped, {})]
        return loads[0] - loads[1]

    # 3.36 kPa on 2181.7 mm², and 0.19 N/mm on half of the perimeter
    assert extra_N(TRIAXIAL, 0.1) == pytest.approx(7.330 + 14.923, rel=1e-3)
    assert extra_N(TRIAXIAL, 0.01) == pytest.approx(0.666 + 14.923 / 2, rel=1e-3)
    assert extra_N("triaxial-liquefaction", 0.1) == 0
    shrunk = press_to(clay(plan=wrapped), 400)
    assert shrunk.deviator_kPa == pytest.approx(0, abs=0.1)  # of 9 kPa, if they followed ε_a
