"""Choosing a soil, and what the critical-state soils must both withstand."""

import math

import numpy as np
import pytest

from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.simulator import Simulator
from soilrig.simulators.plant import Plant
from support.plant import sim_plan, specimen_of
from support.runs import make_rig

SAND, CLAY = {"model": "toyoura-sand"}, {"model": "cam-clay"}
PEAT = CLAY | {"compression_slope": 1, "drainage_s": 0.01}  # pressure would take all its pores
SOILS = [SAND | {"void_ratio": 0.62}, SAND | {"void_ratio": 0.98}, CLAY, CLAY | {"ocr": 30}, PEAT]
WEIGHED = {"dry_mass_g": 300, "particle_density_Mg_m3": 2.65}  # in 196.35 cm³


@pytest.mark.parametrize("poisson_ratio", [0, 0.3, 0.45])
def test_the_dummys_k0_follows_its_poisson_ratio(poisson_ratio):
    specimen = specimen_of({"model": "elastic", "poisson_ratio": poisson_ratio}, "triaxial-shear")
    for _ in range(3000):
        radial = (specimen.volume_strain - specimen.axial_strain) / 2
        specimen.lateral_kPa -= 1e5 * radial
        specimen.step(1, 0, (0.1 - specimen.shortening_mm) / 10, 200, 1)
    gained_kPa = specimen.lateral_kPa - 300
    k0 = gained_kPa / (gained_kPa + specimen.deviator_kPa)
    assert k0 == pytest.approx(poisson_ratio / (1 - poisson_ratio), abs=1e-4)


def test_the_plans_dry_mass_gives_the_void_ratio():
    for soil in ("toyoura-sand", "cam-clay", SAND | {"void_ratio": 0.735}):
        specimen = specimen_of(soil, "triaxial-shear", specimen=WEIGHED)
        assert specimen.soil.void_ratio == pytest.approx(2.65 * 196.35 / 300 - 1, abs=1e-5)


@pytest.mark.parametrize(
    ("soil", "specimen", "message"),
    [
        (CLAY | {"orc": 4}, {}, "orc: unknown key. Did you mean ocr"),
        (CLAY | {"ocr": 0.5}, {}, "ocr: Input should be greater than or equal to 1, not 0.5"),
        (CLAY | {"ocr": math.nan}, {}, "ocr: Input should be"),
        (CLAY | {"ocr": 2, "preconsolidation_kPa": 200}, {}, "not both"),
        (CLAY | {"swelling_slope": 0.08}, {}, "at most half"),
        ({"model": "sand", "void_ratio": 0.7}, {}, "void_ratio: unknown key"),
        ({"ocr": 4}, {}, "model is missing"),
        ({"model": "camclay"}, {}, "'camclay' is not a simulated soil. Use .*cam-clay"),
        ({"model": ["cam-clay"]}, {}, "is not a simulated soil"),
        ({"model": "os:getcwd"}, {}, "cannot name code"),
        (4, {}, "4 is not a simulated soil"),
        (SAND | {"void_ratio": 1.2}, {}, "needs 0.30 to 1.01"),
        (CLAY, WEIGHED | {"dry_mass_g": 600}, "void ratio is -0.133"),
        (SAND | {"void_ratio": 0.9}, WEIGHED, "gives 0.734.*dry_mass_g to 273.9"),
    ],
)
def test_a_bad_setting_is_refused(soil, specimen, message):
    with pytest.raises(InputError, match=message):
        specimen_of(soil, "triaxial-shear", specimen=specimen)


def test_a_rig_file_holds_settings_and_the_argument_overrides_them():
    truth = validate(Simulator, {"soil": CLAY | {"ocr": 4}}, "rig.toml")
    rig = make_rig().model_copy(update={"simulator": truth})
    kept = validate(Simulator, rig.simulator.model_dump(mode="json"), "record")
    assert kept == rig.simulator
    assert Plant(rig, sim_plan()).specimen.soil.preconsolidation_kPa == 400
    assert Plant(rig, sim_plan(), soil="cam-clay").specimen.soil.preconsolidation_kPa == 100


@pytest.mark.parametrize("soil", [SAND, CLAY | {"ocr": 2}])
@pytest.mark.parametrize("opening", [0, 1])
def test_jitter_leaves_no_drift(soil, opening):
    """Half an hour of a hold, with the cap and the cell pressure both unsteady."""
    specimen = specimen_of(soil, consolidation={"stress_ratio": 0.7})
    before = (specimen.mean_kPa, specimen.deviator_kPa, specimen.shear_kPa)
    places = np.random.default_rng(2).uniform(-1, 1, (18_000, 3)) * (5e-6, 2e-4, 0.2)
    for twist, shortening, kPa in np.diff([(0, 0, 0), *places, *[(0, 0, 0)] * 50], axis=0).tolist():
        specimen.lateral_kPa += kPa
        specimen.step(0.1, twist, shortening, 200, opening)
    after = (specimen.mean_kPa, specimen.deviator_kPa, specimen.shear_kPa)
    assert after == pytest.approx(before, abs=0.05)
    assert abs(specimen.volume_strain) < 2e-6


@pytest.mark.parametrize("soil", SOILS)
@pytest.mark.parametrize("state", ["saturated", "dry"])
def test_any_abuse_leaves_it_finite_and_able_to_stand_again(soil, state):
    specimen, draw = specimen_of(soil, specimen={"state": state}), np.random.default_rng(3)
    back_kPa = specimen.pore_kPa
    for _ in range(30):
        specimen.lateral_kPa = draw.choice([0, back_kPa, back_kPa + 1, back_kPa + 100, 900])
        twist, shortening = (draw.normal(size=2) * 10 ** draw.uniform(-8, -2.5) * (2, 100)).tolist()
        specimen.step(draw.choice([0.005, 0.1]), twist, shortening, back_kPa, draw.choice([0, 1]))
        assert 0 < specimen.mean_kPa < 1e4
        assert math.hypot(specimen.deviator_kPa, specimen.shear_kPa) < 2e4
        assert -1.001 < specimen.volume_strain < 0.55
    specimen.lateral_kPa = back_kPa + 100
    for _ in range(20):
        specimen.step(1e6, 0, 0, back_kPa, 1)
    assert specimen.mean_kPa - specimen.deviator_kPa / 3 == pytest.approx(100, abs=0.1)
