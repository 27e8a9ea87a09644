"""The shared stresses and strains, against the methods' formulas worked by hand."""

import math

import numpy as np
import pytest

from soilrig.analysis.geometry import Size
from soilrig.analysis.quantities import NAMES, Reference, quantities
from soilrig.config.events import PHASES
from soilrig.config.plan import Plan

HOLLOW, SOLID = Size(100, 60, 100), Size(50, 0, 100)
CONSOLIDATED = {
    "torque_Nm": 0.0,
    "rotation_rad": 0.01,
    "axial_force_N": 0.0,
    "axial_displacement_mm": 1.0,
    "volume_change_mm3": 500.0,
    "cell_pressure_kPa": 300.0,
    "back_pressure_kPa": 200.0,
    "pore_pressure_kPa": 200.0,
}


def found(plan, size, before=CONSOLIDATED, **now):
    plan = Plan(**plan)
    return quantities(plan, before | now, Reference.measured(plan, size, before))


def test_staged_torsion_has_the_elastic_stress_and_strain_at_mid_radius():
    now = found({"method": "torsion-deformation"}, HOLLOW, torque_Nm=2.0, rotation_rad=0.011)
    assert now.keys() == set(NAMES)
    assert now["shear_stress_kPa"] == pytest.approx(2e6 / (math.pi * (50**2 + 30**2) * 20))
    assert now["shear_strain_pct"] == pytest.approx(100 * 0.001 * 40 / 100)
    assert (now["mean_stress_kPa"], now["pore_pressure_ratio"]) == (100, 0)


def test_torsional_liquefaction_follows_the_size_and_takes_off_the_membrane():
    membrane = {"youngs_modulus_kPa": 1400, "thickness_mm": 0.3}
    plan = {"method": "torsion-liquefaction", "membrane": membrane}
    moved = {"axial_displacement_mm": 5.0, "volume_change_mm3": 500 + 0.01 * HOLLOW.volume_mm3}
    now = found(plan, HOLLOW, torque_Nm=4.0, rotation_rad=0.11, pore_pressure_kPa=260, **moved)
    ro, ri = (radius * math.sqrt(0.99 / 0.96) for radius in (50, 30))
    gamma = 0.1 * 2 * (ro**3 - ri**3) / (3 * 96 * (ro**2 - ri**2))
    sleeves_kPa = 2 * 1400 * 0.3 * (ro**3 + ri**3) / ((ro**3 - ri**3) * (ro + ri)) * gamma
    assert now["shear_strain_pct"] == pytest.approx(100 * gamma)
    assert now["shear_stress_kPa"] == pytest.approx(
        4 * 1.5e6 / (math.pi * (ro**3 - ri**3)) - sleeves_kPa, abs=0.02 * sleeves_kPa
    )
    strains = [now[f"{name}_strain_pct"] for name in ("axial", "volumetric", "radial")]
    assert strains == pytest.approx([4, 1, -1.5])
    assert (now["lateral_stress_kPa"], now["pore_pressure_ratio"]) == (40, 0.6)


@pytest.mark.parametrize(("phase", "share"), [("loading", 1.0), ("shear", 0.95)])
def test_triaxial_cycles_keep_the_consolidated_area_and_a_shear_does_not(phase, share):
    plan = {"method": "triaxial-liquefaction"}
    now = found(plan, SOLID, axial_force_N=60, axial_displacement_mm=6, phase=PHASES.index(phase))
    deviator_kPa = share * 60_000 / (math.pi * 25**2)
    assert now["deviator_stress_kPa"] == pytest.approx(deviator_kPa)
    assert now["mean_stress_kPa"] == pytest.approx(100 + deviator_kPa / 3)
    assert "shear_stress_kPa" not in now


def test_a_static_shear_that_is_still_to_come_leaves_the_confining_stress_alone():
    plan = {
        "method": "triaxial-liquefaction",
        "consolidation": {"lateral_stress_kPa": 100},
        "loading": {"static_ratio": 0.2},
    }
    assert found(plan, SOLID, pore_pressure_kPa=250)["pore_pressure_ratio"] == 0.5


@pytest.mark.parametrize(("state", "lateral_kPa"), [("dry", 110), ("saturated", None)])
def test_with_no_pore_pressure_only_a_specimen_without_water_has_a_known_stress(state, lateral_kPa):
    before = {name: x for name, x in CONSOLIDATED.items() if name != "pore_pressure_kPa"}
    plan = {"method": "triaxial-liquefaction", "specimen": {"state": state}}
    now = found(plan, SOLID, before, cell_pressure_kPa=310)
    assert now.get("lateral_stress_kPa") == lateral_kPa and "pore_pressure_ratio" not in now


def test_arrays_give_what_each_tick_gives_and_a_failed_read_spoils_only_its_own():
    plan, arrays = {"method": "torsion-liquefaction"}, {}
    for seed, (name, value) in enumerate(CONSOLIDATED.items()):
        arrays[name] = value + np.random.default_rng(seed).normal(size=3)
    arrays["axial_displacement_mm"][2] = np.nan
    whole = found(plan, HOLLOW, **arrays)
    for row in range(3):
        tick = found(plan, HOLLOW, **{name: float(x[row]) for name, x in arrays.items()})
        assert all(isinstance(value, float) for value in tick.values())
        assert tick == pytest.approx({name: x[row] for name, x in whole.items()}, nan_ok=True)
    spoilt = {name for name, x in whole.items() if np.isnan(x[2])}
    assert spoilt == {"axial_strain_pct", "radial_strain_pct"}
