"""A monotonic test's reduction, against closed forms."""

import math

import numpy as np
import pytest

import soilrig
from soilrig.config.errors import InputError
from support.deliverables import page_text

SOLID = {"diameter_mm": 50, "height_mm": 100}
AREA_MM2 = math.pi * 25**2
STRAIN = np.linspace(0, 20, 801)


def plan(drainage="undrained", method="triaxial-shear", loading=(), **tables):
    return {"method": method, "loading": {"drainage": drainage, **dict(loading)}, **tables}


def stresses(stress, strain=STRAIN, **more):
    return {"deviator_stress_kPa": stress, "axial_strain_pct": strain, **more}


def strength(record, *args, **tables):
    return soilrig.analyze(record, plan(*args, **tables)).strength


def codes(results):
    return [warning.code for warning in results.warnings]


def humped(strain=STRAIN, peak_kPa=200, at_pct=4):
    return peak_kPa * strain / at_pct * np.exp(1 - strain / at_pct)


def hyperbola(strain=STRAIN):
    return 200 * strain / (1 + strain)


def brittle(strain):
    return np.where(strain <= 1, 200 * strain, 80)


def test_the_worked_corrections():
    record = {"axial_displacement_mm": STRAIN, "axial_force_N": np.minimum(50 * STRAIN, 500)}
    found = strength(
        record,
        loading={"failure": "strain", "failure_strain_pct": 10},
        specimen=SOLID,
        membrane={"youngs_modulus_kPa": 1400, "thickness_mm": 0.3},
        filter_strips={"covered_pct": 50},
    )
    assert 500e3 / (500e3 / AREA_MM2 - found.area_correction_kPa) == pytest.approx(2181.7, abs=0.05)
    assert found.membrane_correction_kPa == pytest.approx(3.36, abs=0.005)
    assert found.filter_correction_kPa == pytest.approx(7.60, abs=0.005)
    assert (found.deviator_stress_kPa, found.strain_pct) == pytest.approx((218.2, 10), abs=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_filter_strips_take_their_load_in_proportion_below_two_percent(sign):
    record = {"axial_displacement_mm": sign * STRAIN, "axial_force_N": sign * hyperbola()}
    loading = {"failure": "strain", "failure_strain_pct": 0.5}
    found = strength(record, loading=loading, specimen=SOLID, filter_strips={"covered_pct": 50})
    assert found.filter_correction_kPa == pytest.approx(sign * 7.6 / 4)


def test_an_undrained_test_gives_its_whole_state_at_failure():
    q = humped()
    record = stresses(q, pore_pressure_kPa=200 + 0.25 * q, cell_pressure_kPa=350 + 0 * q)
    found = strength(record | {"time_s": 600 * STRAIN})
    expected = {
        **{"deviator_stress_kPa": 200, "strain_pct": 4, "excess_pore_pressure_kPa": 50},
        **{"lateral_stress_kPa": 100, "total_lateral_stress_kPa": 350, "A_f": 0.25},
        **{"mean_stress_kPa": 500 / 3, "major_stress_kPa": 300, "minor_stress_kPa": 100},
        **{"principal_ratio": 3, "phi_deg": 30, "s_u_kPa": 100, "rate_pct_per_min": 0.1},
        "E50_MPa": 10 / (4 * 0.231961),  # x e^(1 - x) = 1/2 there
    }
    assert found.model_dump(include=set(expected)) == pytest.approx(expected, rel=1e-3)
    assert (found.criterion, found.peaked, found.shear_stress_kPa) == ("peak", True, None)


def test_extension_keeps_its_signs_and_the_lateral_stress_is_the_major_one():
    found = strength(
        stresses(-humped(), -STRAIN), "drained", consolidation={"lateral_stress_kPa": 300}
    )
    assert (found.deviator_stress_kPa, found.strain_pct) == pytest.approx((-200, -4))
    assert (found.major_stress_kPa, found.minor_stress_kPa) == pytest.approx((300, 100))
    assert (found.phi_deg, found.E50_MPa) == pytest.approx((30, 10.78), rel=1e-3)
    assert found.s_u_kPa is found.rate_pct_per_min is None


def test_a_drained_area_follows_the_volume():
    lost = -0.3 * STRAIN / 100
    force_N = humped() * AREA_MM2 * (1 - lost) / (1 - STRAIN / 100) / 1000
    record = {"axial_displacement_mm": STRAIN, "axial_force_N": force_N}
    found = strength(
        record | {"volume_change_mm3": 100 * AREA_MM2 * lost}, "drained", specimen=SOLID
    )
    assert (found.deviator_stress_kPa, found.volumetric_strain_pct) == pytest.approx((200, -1.2))


def test_an_unconsolidated_test_knows_only_its_total_stress():
    given = plan("unconsolidated", consolidation={"lateral_stress_kPa": 150})
    results = soilrig.analyze(stresses(humped()), given)
    found = results.strength
    assert (found.s_u_kPa, found.total_minor_stress_kPa) == pytest.approx((100, 150))
    assert found.lateral_stress_kPa is found.phi_deg is results.stresses.effective_mean_kPa is None
    assert results.warnings == ()


def test_torsion_gives_its_shear_stress_its_circle_and_g50():
    record = {"shear_stress_kPa": np.minimum(20 * STRAIN, 40), "shear_strain_pct": STRAIN}
    consolidation = {"lateral_stress_kPa": 70, "stress_ratio": 70 / 130}
    found = strength(record, "drained", "torsion-shear", consolidation=consolidation)
    assert (found.shear_stress_kPa, found.G50_MPa, found.radius_kPa) == pytest.approx((40, 2, 50))
    assert (found.phi_deg, found.E50_MPa) == (pytest.approx(30), None)


def test_each_criterion_has_its_own_point():
    record = stresses(hyperbola(), lateral_stress_kPa=hyperbola() / (1e-9 + humped() / 100) + 20)
    ratio = hyperbola() / record["lateral_stress_kPa"]
    by_peak, by_ratio, by_strain = (
        strength(record, loading={"failure": name, "failure_strain_pct": 12.01})
        for name in ("peak", "stress-ratio", "strain")
    )
    assert (by_ratio.strain_pct, by_ratio.peaked) == (pytest.approx(STRAIN[ratio.argmax()]), True)
    for found in (by_peak, by_strain):
        assert (found.strain_pct, found.peaked) == (pytest.approx(12.01), False)
        assert found.deviator_stress_kPa == pytest.approx(hyperbola(12.01), rel=1e-5)


def test_a_criterion_that_cannot_be_met_is_named():
    record = stresses(humped()[:300], STRAIN[:300])
    results = soilrig.analyze(record, plan(loading={"failure": "stress-ratio"}))
    assert (results.strength.criterion, "shear.no_ratio" in codes(results)) == ("peak", True)
    assert "shear.short" in codes(soilrig.analyze(record, plan(loading={"failure": "strain"})))


@pytest.mark.parametrize("count", [600, 3000, 40_000])
@pytest.mark.parametrize("curve", [humped, lambda strain: np.minimum(100 * strain, 200)])
def test_noise_and_spikes_do_not_raise_a_peak(curve, count):
    strain = np.linspace(0, 15, count)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        q = curve(strain) + rng.normal(0, 3, count)  # whose greatest sample is 4 % too high
        for width, size_kPa in ((1, 30), (1, 400), (2, 60), (3, 150)):
            start = rng.integers(20, count - 20)
            q[start : start + width] += size_kPa
        assert strength(stresses(q, strain)).deviator_stress_kPa == pytest.approx(200, rel=0.01)


@pytest.mark.parametrize(
    ("count", "noise_kPa", "room"),
    [(31, 0, 1e-9), (3001, 0, 1e-9), (3001, 2, 0.015), (90_001, 2, 0.01)],
)
def test_a_brittle_peak_is_not_blunted(count, noise_kPa, room):
    strain = np.linspace(0, 15, count)
    q = brittle(strain) + np.random.default_rng(1).normal(0, noise_kPa, count)
    found = strength(stresses(q, strain))
    assert (found.deviator_stress_kPa, found.peaked) == (pytest.approx(200, rel=room), True)
    assert found.E50_MPa == pytest.approx(20, rel=0.03)


def test_uneven_samples_weigh_by_strain():
    strain = np.r_[np.linspace(0, 0.2, 30_000), np.linspace(0.21, 15, 400)]
    found = strength(stresses(humped(strain), strain))
    assert (found.deviator_stress_kPa, found.strain_pct) == pytest.approx((200, 4), rel=0.005)


def test_unloading_is_no_peak_whether_midway_or_at_the_end():
    loop = np.r_[np.linspace(0, 1, 40), np.linspace(1, 0, 40)]
    early, late = np.linspace(0, 3, 200), np.linspace(3, 10, 300)
    strain = np.r_[early, 3 - 0.4 * loop, late, 10 - 0.5 * loop[:40]]
    q = np.r_[hyperbola(early), 150 * (1 - loop), hyperbola(late), hyperbola(10) * loop[40:]]
    found = strength(stresses(q, strain))
    assert (found.deviator_stress_kPa, found.strain_pct) == pytest.approx((hyperbola(10), 10))
    assert not found.peaked


@pytest.mark.parametrize(("left", "peaked"), [(0.98, False), (0.8, True)])
def test_a_stress_that_only_relaxes_as_the_drive_stops_has_not_peaked(left, peaked):
    strain = np.r_[STRAIN[:400], np.linspace(10, 10.02, 50)]
    q = hyperbola(strain) * np.r_[np.ones(400), np.linspace(1, left, 50)]
    assert strength(stresses(q, strain)).peaked == peaked


def test_a_load_at_the_start_is_carried_unless_the_plan_gives_the_stresses():
    record = {"axial_displacement_mm": STRAIN}
    record["axial_force_N"] = 60 + humped() * AREA_MM2 / (1000 - 10 * STRAIN)
    carried = soilrig.analyze(record, plan("drained", specimen=SOLID))
    assert carried.strength.initial_stress_kPa == pytest.approx(60e3 / AREA_MM2)
    assert "shear.initial_stress" in codes(carried)
    stated = plan("drained", specimen=SOLID, consolidation={"lateral_stress_kPa": 100})
    offset = soilrig.analyze(record, stated)
    assert offset.strength.deviator_stress_kPa == pytest.approx(200)
    assert "shear.offset_removed" in codes(offset)


def test_what_contradicts_the_drainage_is_named():
    q, cell = humped(), 300 + 0 * STRAIN
    record = stresses(q, pore_pressure_kPa=200 + q / 10, cell_pressure_kPa=cell)
    assert codes(soilrig.analyze(record, plan("drained"))) == ["shear.not_drained"]
    leaking = record | {"volumetric_strain_pct": STRAIN / 4}
    assert codes(soilrig.analyze(leaking, plan())) == ["shear.not_undrained"]
    hasty = record | {"time_s": 10 * STRAIN}
    assert codes(soilrig.analyze(hasty, plan("unconsolidated"))) == ["shear.too_fast"]


def test_a_plans_stress_that_the_pressures_contradict_is_named():
    record = stresses(humped(), pore_pressure_kPa=200 + STRAIN, cell_pressure_kPa=350 + 0 * STRAIN)
    for planned_kPa, expected in ((148, []), (300, ["shear.other_stress"])):
        given = plan(consolidation={"lateral_stress_kPa": planned_kPa})
        assert codes(soilrig.analyze(record, given)) == expected


def test_bad_input_is_refused_by_name():
    with pytest.raises(InputError, match="opposite ways"):
        strength(stresses(humped(), -STRAIN))
    with pytest.raises(InputError, match='drainage = "drained"'):
        soilrig.analyze(stresses(humped()), {"method": "triaxial-shear"})


@pytest.mark.parametrize("language", ["en", "ja"])
def test_the_report_shows_the_failure_and_nothing_that_was_not_done(tmp_path, language):
    q = humped()
    record = stresses(q, pore_pressure_kPa=200 + 0.25 * q, cell_pressure_kPa=350 + 0 * q)
    test = soilrig.open_test(record, plan(specimen={"observations": "A shear plane at 60°"}))
    path = test.write_report(tmp_path, language, pdf=False)
    text = page_text(path)
    assert all(shown in text for shown in ("200.0", "4.00", "30.0", "0.25", "A shear plane at 60°"))
    assert path.read_text("utf-8").count("<figure") == 2
    assert not any(word in text for word in ("cycl", "Not measured", "繰返し", "測定なし"))
