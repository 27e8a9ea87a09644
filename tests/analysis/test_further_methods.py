"""Records of the staged triaxial test and of simple shear; static shear, energy and SHAKE."""

import json

import numpy as np
import pytest

from soilrig import analyze
from soilrig.analysis.exports import export
from soilrig.analysis.readers import read
from soilrig.config.files import load_plan
from soilrig.series import write_comparison
from support import loops
from support.deliverables import staged
from support.needs import shared
from support.records import as_text

TURNS = np.arange(2200) / 200
SINE = np.sin(2 * np.pi * TURNS)


def triaxial(poisson_ratio=0.5, **columns):
    specimen = {"diameter_mm": 50, "height_mm": 100, "poisson_ratio": poisson_ratio}
    record = {"time_s": 2 * TURNS, "axial_force_N": 19.635 * SINE} | columns
    return analyze(record, {"method": "triaxial-deformation", "specimen": specimen})


def test_the_worked_triaxial_value():
    results = triaxial(axial_displacement_mm=0.01 * SINE)
    cycle = results.stages[0].cycle(10)
    assert (cycle.amplitude_kPa, cycle.eps_sa_pct, cycle.E_eq_MPa) == pytest.approx(
        (10, 0.01, 100), rel=1e-3
    )
    assert (cycle.G_eq_MPa, cycle.gamma_sa_pct) == pytest.approx((33.33, 0.015), rel=1e-3)


def test_with_no_poissons_ratio_there_is_no_shear_modulus():
    cycle = triaxial(None, axial_displacement_mm=0.01 * SINE).stages[0].cycle(10)
    assert (cycle.G_eq_MPa, cycle.E_eq_MPa) == (None, pytest.approx(100, rel=1e-3))


@pytest.mark.parametrize(
    ("local_pct", "noise_pct", "gauge", "E_MPa"),
    [(0.008, 0, "local", 125), (0.0005, 0, "outside", 100), (0.008, 0.05, "outside", 100)],
    ids=["sound", "slipped", "noisy"],
)
def test_local_gauges_are_used_while_they_deserve_it(local_pct, noise_pct, gauge, E_MPa):
    noise = noise_pct * np.random.default_rng(0).normal(size=len(SINE))
    (stage,) = triaxial(
        axial_displacement_mm=0.01 * SINE,
        local_strain_1_pct=1.2 * local_pct * SINE + noise,
        local_strain_2_pct=0.8 * local_pct * SINE,
    ).stages
    assert (stage.gauge, stage.cycle(10).E_eq_MPa) == (gauge, pytest.approx(E_MPa, rel=2e-3))


def test_the_public_simple_shear_header_needs_no_mapping(tmp_path):
    turns = np.arange(1201) / 100
    sine, excess_kPa = np.sin(2 * np.pi * turns), np.minimum(9.9 * turns, 99)
    header = "Title,,,,\n" * 4 + ",,,,\n"
    names = "Time [sec],Shear Strain [%],Shear Stress [kPa],Effective Vertical Stress [kPa],"
    rows = np.c_[5 * turns, 0.05 * 1.5**turns * sine, 15 * sine, 100 - excess_kPa, excess_kPa]
    path = tmp_path / "record.csv"
    path.write_text(header + as_text(rows, [names + "Excess Pore Pressure [kPa]"]))
    plan = {"method": "simple-shear", "consolidation": {"vertical_stress_kPa": 100}}
    results = analyze(path, plan)
    assert (results.liquefaction.csr, results.liquefaction.n_u95) == (pytest.approx(0.15, 1e-3), 10)
    assert results.warnings == results.checks == ()


def test_each_cycle_dissipates_the_area_of_its_ellipse():
    angle = 2 * np.pi * TURNS
    record = {
        "time_s": 10 * TURNS,
        "shear_stress_kPa": 20 * SINE,
        "shear_strain_pct": 0.5 * (np.sin(angle - 0.3) + np.sin(0.3)),
    }
    halves = analyze(record, loops.liquefaction_plan()).stages[0].half_cycles
    gains = np.diff([half.energy_ratio for half in halves[1:20:2]])
    assert gains == pytest.approx(np.pi * 20 * 0.005 * np.sin(0.3) / 100, rel=5e-3)


def test_the_kyoto_records_energy():
    plan = load_plan(shared("records/kyoto-isotropic.toml"))
    columns = dict(read(shared("records/kyoto-isotropic.csv"), plan).columns)
    # The reference counts from the first 100 samples, and the pressure drifts before the loading.
    pore_kPa = columns["pore_pressure_kPa"]
    columns["pore_pressure_kPa"] = np.where(columns["time_s"] < 27, pore_kPa[:100].mean(), pore_kPa)
    found = analyze(columns, plan.model_dump(exclude={"record"}, exclude_unset=True)).liquefaction
    ratios = (found.energy_ratio_u50, found.energy_ratio_u95, found.energy_ratio_stop)
    assert ratios == pytest.approx((0.00288, 0.0152, 0.0247), rel=0.01)


def test_the_biased_shanghai_records_give_their_static_ratio_and_one_way_counts():
    with np.load(shared("records/sjtu-42-tests.npz")) as tests:
        biased = [(t, tests[t["id"]]) for t in json.loads(str(tests["__meta__"])) if t["qs"]]
    assert len(biased) == 26
    for test, array in biased:
        names = ("deviator_stress_kPa", "pore_pressure_kPa", "axial_strain_pct")
        plan = loops.liquefaction_plan(
            "triaxial-liquefaction",
            consolidation={"lateral_stress_kPa": test["sigma_c"]},
            record={"sample_rate_Hz": 1},
        )
        found = analyze(dict(zip(names, array.T[[0, 1, 3]], strict=True)), plan).liquefaction
        assert found.static_ratio == pytest.approx(array[0, 0] / 2 / test["sigma_c"], abs=0.002)
        moved_pct = abs(array[:, 3] - array[0, 3])
        assert len(found.n_peak) == len(found.n_residual) == 3
        for count in found.n_peak:
            passed = moved_pct >= count.strain_pct
            cycle = pytest.approx(array[passed.argmax(), 5], abs=1) if passed.any() else None
            assert count.exact == cycle, test["id"]


def by_fortran_formats(text):
    """The first material of option 1: (I5, A66), and then (8F10.3) twice, for each curve."""
    lines = iter(text.splitlines())
    assert next(lines)
    assert int(next(lines)[:5]) == 1
    assert int(next(lines)[:5]) >= 1
    for _ in range(2):
        count = int(next(lines)[:5])
        assert count <= 20
        for _ in range(2):
            rows = "".join(next(lines).ljust(80)[:80] for _ in range(0, count, 8))
            fields = [rows[10 * n : 10 * n + 10] for n in range(count)]
            assert all("." in field for field in fields)
            yield np.array([float(field) for field in fields])


def test_that_reading_reads_shakes_own_example():
    strain_pct, ratio, _, h_pct = by_fortran_formats(shared("motions/shake91-INP.DAT").read_text())
    assert (strain_pct[-1], ratio[3], h_pct[-1]) == (10, 0.981, 28)


@pytest.mark.parametrize("count", [9, 23])
def test_shake_curves_read_back(tmp_path, count):
    export(staged(np.geomspace(0.0005, 1, count)), "shake", tmp_path / "curves.dat")
    text = (tmp_path / "curves.dat").read_text(encoding="ascii")
    strain_pct, ratio, again_pct, h_pct = by_fortran_formats(text)
    G_MPa, expected_pct = loops.closed_form(strain_pct)
    assert (np.diff(strain_pct, prepend=0) > 0).all()
    assert (len(strain_pct), list(again_pct)) == (min(count, 20), list(strain_pct))
    assert ratio == pytest.approx(G_MPa / 80, abs=0.007)
    assert h_pct == pytest.approx(expected_pct, abs=0.1)


def test_several_staged_tests_are_overlaid(tmp_path):
    for name, stiffer in (("loose", 1), ("dense", 2)):
        record = loops.staged_record([0.001, 0.01, 0.1])
        record["torque_Nm"] *= stiffer
        rows = np.column_stack(list(record.values()))
        np.savetxt(
            tmp_path / f"{name}.csv", rows, "%.9g", ",", header=",".join(record), comments=""
        )
        sizes = "\n".join(f"{key} = {value}" for key, value in loops.HOLLOW.items())
        (tmp_path / f"{name}.toml").write_text(
            f'method = "torsion-deformation"\n[specimen]\nname = "<{name}>"\n{sizes}'
        )
    write_comparison([tmp_path / "loose.csv", tmp_path / "dense.csv"], tmp_path / "out", pdf=False)
    page = (tmp_path / "out" / "series.html").read_text(encoding="utf-8")
    assert "&lt;dense&gt;" in page
    assert "<dense>" not in page
    loose, dense = json.loads((tmp_path / "out" / "series.json").read_text("utf-8"))["specimens"]
    moduli_MPa = [test["points"][-1]["modulus_MPa"] for test in (loose, dense)]
    assert moduli_MPa == pytest.approx([40, 80], rel=0.01)
