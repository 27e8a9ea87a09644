"""Unit mistakes are refused or queried before anything moves."""

import pytest

from soilrig import open_test
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_plan
from soilrig.control.preflight import preflight
from soilrig.running.folders import load_run
from support.runs import cycles, make_plan, make_rig, programme, simulate


def judged(key, value):
    table, name = key.split(".")
    return preflight(make_plan("triaxial-liquefaction", **{table: {name: value}}), make_rig())


@pytest.mark.parametrize(
    ("key", "value", "hint"),
    [
        ("consolidation.lateral_stress_kPa", 0.1, "0.1 MPa is 100"),
        ("consolidation.back_pressure_kPa", 0.2, "0.1 MPa is 100"),
        ("specimen.height_mm", 10, "10 cm is 100"),
        ("specimen.particle_density_Mg_m3", 2650, "2650 kg/m³ is 2.65"),
        ("specimen.particle_density_Mg_m3", 15, "Mg/m³"),
        ("specimen.dry_mass_g", 2950, "15 Mg/m³"),
        ("specimen.dry_mass_g", 0.3, "grams"),
        ("loading.csr", 2, "give 0.2"),
    ],
)
def test_the_impossible_is_refused_with_the_likely_mistake(key, value, hint):
    [problem] = (problem for problem in judged(key, value).problems if problem.key == key)
    assert hint in problem.message


@pytest.mark.parametrize(
    ("key", "value"),
    [("consolidation.stress_ratio", 2), ("loading.csr", 0.9), ("loading.stop_da_pct", 0.05)],
)
def test_the_unusual_is_queried(key, value):
    [query] = judged(key, value).queries
    assert query.startswith(key)


def test_no_bundled_plan_is_queried():
    for path in (BUNDLED / "plans").glob("*.toml"):
        assert preflight(load_plan(path), make_rig()).queries == (), path.name


def test_an_impossible_amendment_changes_nothing(tmp_path):
    simulate(tmp_path, programme(cycles(1)))
    before = load_run(tmp_path).plan
    with pytest.raises(InputError, match=r"dry_mass_g.*grams"):
        open_test(tmp_path).correct({"specimen.dry_mass_g": 0.75})
    assert load_run(tmp_path).plan == before
