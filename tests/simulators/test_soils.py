import itertools
import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.simulator import Simulator
from soilrig.drivers.device import DeviceError
from soilrig.simulators.soils.hysteresis import Hysteresis
from support.plant import specimen_of, twist_cycles

TORSION, TRIAXIAL = "torsion-liquefaction", "triaxial-liquefaction"


def load_undrained(soil, method, csr=0.2, cycles=200, **changes):
    """Strain and mean stress at each peak, until 7.5 % double amplitude or collapse."""
    specimen, torsional = specimen_of(soil, method, **changes), method == TORSION
    peaks = [(0.0, specimen.mean_kPa)]
    for sign in itertools.islice(itertools.cycle((1, -1)), 2 * cycles):
        stress = strain = 0.0
        while sign * stress < 100 * csr and abs(strain) < 0.15:
            step = sign * (2e-5 if specimen.mean_kPa > 20 else 1e-4)
            specimen.step(0.005, 2.5 * step * torsional, 67 * step * (not torsional), 200, 0)
            stress = specimen.shear_kPa if torsional else specimen.deviator_kPa / 2
            strain = specimen.shear_strain if torsional else specimen.axial_strain
        peaks.append((strain, specimen.mean_kPa))
        if abs(strain - peaks[-2][0]) > 0.075:
            break
    return np.array(peaks).T


@pytest.mark.parametrize("x", [0.01, 0.1, 1, 10])
def test_masing_matches_the_closed_form_after_smaller_cycles(x):
    specimen = specimen_of("masing")
    twist_cycles(specimen, 0.0025 * x / 2, 1)
    modulus_MPa, h_pct = twist_cycles(specimen, 0.0025 * x, 2)
    assert modulus_MPa == pytest.approx(80 / (1 + x), rel=1e-4)
    damping = 4 / math.pi * (1 + 1 / x) * (1 - math.log1p(x) / x) - 2 / math.pi
    assert h_pct == pytest.approx(100 * damping, rel=2e-3)


def test_masing_gives_the_worked_torque():
    specimen = specimen_of("masing")
    specimen.step(0.005, 0.0025, 0, 200, 1)
    assert specimen.torque_Nm == pytest.approx(8.545132, rel=1e-6)


@given(st.lists(st.floats(-5, 5), max_size=30))
def test_any_history_is_forgotten_past_its_largest_strain(strains):
    loop = Hysteresis()
    for strain in strains:
        assert abs(loop.move(strain - loop.strain)) <= 5 / 6 + 1e-9
    assert loop.move(6 - loop.strain) == pytest.approx(6 / 7)


def test_the_dummy_has_no_damping():
    assert twist_cycles(specimen_of("elastic"), 0.002, 1) == pytest.approx((80, 0), abs=1e-6)


def test_sand_stiffens_with_the_root_of_pressure():
    for stress_kPa, modulus_MPa in ((100, 80), (400, 160)):
        specimen = specimen_of("sand", consolidation={"lateral_stress_kPa": stress_kPa})
        assert twist_cycles(specimen, 2.5e-6, 1)[0] == pytest.approx(modulus_MPa, rel=0.01)


def test_drained_sand_softens_damps_and_densifies_like_a_clean_sand():
    specimen = specimen_of("sand")
    # γ in %, with the usual ranges of G/G₀ and of h in % for clean sands at 100 kPa.
    for strain_pct, ratios, dampings in (
        (0.001, (0.95, 1.0), (0.2, 2)),
        (0.01, (0.75, 0.92), (2, 6)),
        (0.1, (0.25, 0.48), (12, 21)),
    ):
        modulus_MPa, h_pct = twist_cycles(specimen, strain_pct / 40, 10)
        assert ratios[0] < modulus_MPa / 80 < ratios[1]
        assert dampings[0] < h_pct < dampings[1]
    assert 0.0005 < specimen.volume_strain < 0.005
    assert specimen.volume_change_mm3 == pytest.approx(specimen.volume_strain * 502655, rel=1e-3)
    assert specimen.shortening_mm > 0


@pytest.mark.parametrize("method", [TORSION, TRIAXIAL])
def test_sand_liquefies_in_10_to_30_cycles_and_then_strains_more_each_cycle(method):
    strains, _ = load_undrained("sand", method)
    swings = np.abs(np.diff(strains))
    assert 10 < np.argmax(swings > 0.02) / 2 < len(swings) / 2 < 30
    assert (swings > 0.015).sum() >= 4
    growth = np.diff(swings[swings > 0.005])
    assert 0 < growth.min() <= growth.max() < 0.02


def test_a_brief_overload_leaves_no_creep_behind():
    specimen = specimen_of("sand")
    for lateral_kPa in (310, 300):
        specimen.lateral_kPa = lateral_kPa
        for _ in range(10):
            specimen.step(0.05, 0, 0, 200, 1)
    specimen.step(60, 0, 0, 200, 0)
    assert specimen.pore_kPa == pytest.approx(200, abs=0.05)


def test_sand_is_weaker_in_extension():
    strains, _ = load_undrained("sand", TRIAXIAL)
    assert -strains.min() > 1.5 * strains.max()


def test_liquefied_sand_flows_then_stiffens_and_unloads_stiffly():
    specimen = specimen_of("sand", TORSION)
    twist_cycles(specimen, 0.04, 4, opening=0)
    stresses = []
    while specimen.shear_kPa < 20:
        specimen.step(0.005, 2.5e-4, 0, 200, 0)
        stresses.append(specimen.shear_kPa)
    tangents = np.diff(stresses)
    specimen.step(0.005, -2.5e-4, 0, 200, 0)
    assert stresses[0] < 1
    assert tangents[-1] > 20 * abs(tangents[0])
    assert stresses[-1] - specimen.shear_kPa > 5 * tangents[-1]


@pytest.mark.parametrize("method", [TORSION, TRIAXIAL])
def test_loose_sand_collapses(method):
    strains, means_kPa = load_undrained("loose-sand", method)
    assert len(strains) < 20
    assert abs(strains[-1]) >= 0.15
    assert means_kPa[-1] < 2


@pytest.mark.parametrize("method", [TORSION, TRIAXIAL])
def test_dense_sand_lasts_200_cycles(method):
    strains, _ = load_undrained("dense-sand", method)
    assert len(strains) == 401
    assert np.ptp(strains) < 0.01


def test_held_height_sheds_an_anisotropic_load():
    specimen = specimen_of("sand", TORSION, consolidation={"stress_ratio": 0.5})
    assert specimen.deviator_kPa == pytest.approx(100)
    for step in [1e-4] * 50 + ([-1e-4] * 100 + [1e-4] * 100) * 5:
        specimen.step(0.005, step, 0, 200, 0)
    assert abs(specimen.deviator_kPa) < 10


class Softening:
    def __init__(self, effective_kPa):
        self.effective_kPa, self.strains = effective_kPa, []

    def step(self, strain):
        self.strains.append(strain)
        return 50_000 * strain, self.effective_kPa - 10_000 * abs(strain)


def test_a_users_model_takes_over_when_undrained_loading_starts():
    made = []
    specimen = specimen_of(lambda kPa: made.append(Softening(kPa)) or made[-1], TORSION)
    for twist in (1e-5, -1e-5):
        specimen.step(0.1, twist, 0, 200, 1)
    assert not made
    for _ in range(50):
        specimen.step(0.005, 1e-4, 0, 200, 0)
    (model,) = made
    assert model.effective_kPa == pytest.approx(100, abs=0.1)
    assert model.strains == pytest.approx(np.arange(1, 51) * 1e-4 * 0.40833, rel=1e-4)
    assert specimen.shear_kPa == pytest.approx(50_000 * model.strains[-1])
    assert specimen.pore_kPa == pytest.approx(200 + 10_000 * model.strains[-1], abs=0.1)


@pytest.mark.parametrize("k0", [False, True])
def test_a_users_model_takes_over_below_the_planned_mean_stress(k0):
    """After a path has lowered it, or where K0 is less than was guessed."""
    made = []
    stresses = {"k0": True, "vertical_stress_kPa": 100, "lateral_stress_kPa": None, "skip": False}
    specimen = specimen_of(
        lambda kPa: made.append(kPa) or Softening(kPa),
        "custom",
        consolidation=stresses if k0 else {},
    )
    back_kPa, deviator_kPa = specimen.pore_kPa, 60 * k0
    specimen.lateral_kPa = back_kPa + 40
    for _ in range(500):
        error_kPa = deviator_kPa - specimen.deviator_kPa
        specimen.step(1, 0, error_kPa / 3000, back_kPa, 1)
    specimen.step(0.1, 1e-4, 0, back_kPa, 1)
    assert made == pytest.approx([40 + deviator_kPa / 3], abs=1)


@pytest.mark.parametrize("result", [None, 1.0, (math.nan, 100.0)])
def test_a_users_model_that_answers_wrongly_is_named(result):
    model = type("Model", (), {"step": lambda self, strain: result})
    with pytest.raises(DeviceError, match="your soil model failed"):
        specimen_of(lambda _: model(), TORSION).step(0.005, 1e-4, 0, 200, 0)


@pytest.fixture
def own_modules(tmp_path, monkeypatch):
    (tmp_path / "own_soil.py").write_text("def make(kPa): ...\ndef bare(): ...\n")
    (tmp_path / "own_broken.py").write_text("def make(:\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("own_soil", None)


@pytest.mark.parametrize(
    ("name", "method", "message"),
    [
        ("snad", TORSION, "no such soil"),
        ("own_soil:", TORSION, "write module:function"),
        ("own_absent:make", TORSION, "No module named"),
        ("own_broken:make", TORSION, "SyntaxError"),
        ("own_soil:mak", TORSION, "has no function mak"),
        ("own_soil:bare", TORSION, "one argument"),
        ("own_soil:make", TRIAXIAL, "this plan is triaxial"),
    ],
)
def test_a_bad_soil_is_refused(own_modules, name, method, message):
    with pytest.raises(InputError, match=message):
        specimen_of(name, method)


def test_a_rig_file_cannot_name_code():
    with pytest.raises(InputError, match="cannot name code"):
        validate(Simulator, {"soil": "own_soil:make"}, "rig.toml")
