import numpy as np
import pytest

from soilrig.analysis import stresses
from soilrig.analysis.geometry import Size
from soilrig.config.errors import InputError


def test_principal_stresses_are_the_tensors_eigenvalues():
    vertical, horizontal, shear = 150, 100, np.array([-40, 0, 25])
    found = stresses.principal_stresses(vertical, horizontal, shear)
    for i, tau in enumerate(shear):
        values, vectors = np.linalg.eigh([[vertical, tau], [tau, horizontal]])
        assert (found.minor_kPa[i], found.major_kPa[i]) == pytest.approx(values)
        assert np.tan(np.radians(found.direction_deg[i])) == pytest.approx(
            vectors[1, 1] / vectors[0, 1]
        )
    assert found.intermediate_kPa.tolist() == [100] * 3


def test_the_major_stress_lies_at_45_degrees_in_pure_shear_and_flat_in_extension():
    found = stresses.principal_stresses([100, 50], 100, [20, 0])
    assert found.direction_deg == pytest.approx([45, 90])


@pytest.mark.parametrize(
    ("average", "power"),
    [(stresses.elastic_shear_stress_kPa, 1), (stresses.plastic_shear_stress_kPa, 0)],
)
def test_average_shear_stress_against_integration_over_the_ring(average, power):
    radius_m = np.linspace(0.03, 0.05, 2001)
    stress_kPa, ring_m = 40 * (radius_m / 0.05) ** power, 2 * np.pi * radius_m
    torque_Nm = 1000 * np.trapezoid(stress_kPa * radius_m * ring_m, radius_m)
    mean_kPa = np.average(stress_kPa, weights=ring_m)
    assert average(torque_Nm, Size(100, 60, 100)) == pytest.approx(mean_kPa, rel=1e-4)


def test_the_lectures_tapered_specimen_strains_uniformly_and_a_flat_one_does_not():
    tapered = stresses.TaperedSpecimen(101.6, 50.8, 50.8, 25.4)
    assert tapered.is_uniform()
    assert tapered.strains_pct(0.01) == pytest.approx((1, 1))
    flat = stresses.TaperedSpecimen(100, 60, 100, 100)
    assert not flat.is_uniform()
    assert flat.strains_pct(0.01) == pytest.approx((0.5, 0.3))
    assert flat.uniform_inner_height_mm == 60


@pytest.mark.parametrize("lengths", [(60, 100, 100, 60), (100, 60, 100, 0)])
def test_an_impossible_specimen_is_refused(lengths):
    with pytest.raises(InputError):
        stresses.TaperedSpecimen(*lengths)
