"""Other programs' monotonic records."""

import math

import numpy as np
import pytest

import soilrig
from soilrig.analysis.readers.preview import preview
from soilrig.config.errors import InputError
from soilrig.config.record import RecordLayout
from support.needs import shared

STRAIN = np.linspace(0, 16, 161)
Q = 50 * STRAIN * np.exp(1 - STRAIN / 4)  # 200 kPa at 4 %
EXCESS = Q / 4
ONE = np.ones_like(Q)


def plan(drainage="undrained", **tables):
    return {"method": "triaxial-shear", "loading": {"drainage": drainage}, **tables}


def saved(folder, columns, above=""):
    rows = (",".join(f"{x:.8g}" for x in row) for row in zip(*columns.values(), strict=True))
    path = folder / "shear.csv"
    path.write_text(above + "\n".join([",".join(columns), *rows]) + "\n", "utf-8")
    return path


def codes(results):
    return [warning.code for warning in results.warnings]


def test_a_whole_gds_test():
    results = soilrig.analyze(shared("records/gds-whole-cu.gds"), plan())
    found = results.strength
    assert (found.deviator_stress_kPa, found.strain_pct) == pytest.approx((95.7, 7.49), rel=0.002)
    assert results.stresses.effective_lateral_kPa == pytest.approx(50, abs=1)
    assert results.specimen.after_consolidation.height_mm == pytest.approx(100 - 2.968)
    assert results.consolidation.volume_change_mm3 == 10076 - 8058
    assert codes(results) == [
        "shear.header_size",
        "whole.header_details",
        "shear.stages",
        "shear.other_area",
    ]


def test_a_drained_record_with_no_time():
    path = shared("records/karlsruhe-tmd12.dat")
    results = soilrig.analyze(path, plan("drained"))
    found = results.strength
    assert (found.deviator_stress_kPa, found.phi_deg) == pytest.approx((331.3, 38.3), abs=0.05)
    assert (found.strain_pct, found.volumetric_strain_pct) == pytest.approx((8.27, -2.45), abs=0.01)
    assert (found.rate_pct_per_min, results.warnings) == (None, ())
    assert preview([path], RecordLayout()).method == "triaxial-shear"
    for cyclic in (None, {"method": "triaxial-liquefaction"}):
        with pytest.raises(InputError, match=r'(?s)hold no cycles.*method = "triaxial-shear"'):
            soilrig.analyze(path, cyclic)


def test_a_gds_workbook_that_was_consolidated_anisotropically():
    found = soilrig.analyze(shared("records/gds-monotonic.xlsx"), plan()).strength
    # Its shear starts at 2.052 % of the first height, and its own columns peak at 3.672 %.
    assert found.deviator_stress_kPa == pytest.approx(60.346, abs=0.001)
    assert found.strain_pct == pytest.approx((3.672 - 2.052) / (1 - 0.02052), abs=0.002)
    assert (found.initial_stress_kPa, found.lateral_stress_kPa) == pytest.approx(
        (25.2, 28.1), abs=0.01
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"q (kPa)": Q, "p' (kPa)": 150 - EXCESS + Q / 3},
        {"q (kPa)": Q, "p (kPa)": 150 - EXCESS + Q / 3, "u (kPa)": 200 + EXCESS},
        {"q (kPa)": Q, "p (kPa)": 350 + Q / 3, "u (kPa)": 200 + EXCESS},
        {"q (kPa)": Q, "sigma3 (kPa)": 150 * ONE, "Δu (kPa)": EXCESS},
        {"q (kPa)": Q, "Cell pressure (kPa)": 350 * ONE, "Back pressure (kPa)": 200 * ONE}
        | {"Excess pore pressure (kPa)": EXCESS},
        {"sigma1' (kPa)": 150 - EXCESS + Q, "sigma3' (kPa)": 150 - EXCESS},
        {"σ1 (MPa)": (350 + Q) / 1000, "σ3 (MPa)": 0.35 * ONE, "u (kPa)": 200 + EXCESS},
        {"軸差応力(kN/m2)": Q, "セル圧(kN/m2)": 350 * ONE, "間隙水圧(kN/m2)": 200 + EXCESS},
    ],
    ids=lambda columns: " ".join(columns).encode("ascii", "replace").decode(),
)
def test_each_way_of_giving_the_stresses(tmp_path, columns):
    results = soilrig.analyze(saved(tmp_path, {"eps1 (%)": STRAIN, **columns}), plan())
    found = results.strength
    assert (found.deviator_stress_kPa, found.phi_deg, found.A_f) == pytest.approx((200, 30, 0.25))
    assert results.stresses.effective_lateral_kPa == pytest.approx(150)
    assert results.warnings == ()


@pytest.mark.parametrize("separator", ["\t", ";", ","])
def test_names_that_are_lined_up_with_spaces_above_separated_samples(tmp_path, separator):
    path = saved(tmp_path, {"a": STRAIN, "b": ONE, "c": Q})
    samples = path.read_text().partition("\n")[2].replace(",", separator)
    path.write_text("eps1    Void ratio    q\n[%]     [-]           [kPa]\n" + samples)
    assert soilrig.analyze(path, plan("drained")).strength.deviator_stress_kPa == 200


def test_a_total_stress_alone_gives_no_friction_angle(tmp_path):
    path = saved(tmp_path, {"eps1 (%)": STRAIN, "q (kPa)": Q, "p (kPa)": 150 + Q / 3})
    results = soilrig.analyze(path, plan())
    assert (results.strength.phi_deg, codes(results)) == (None, ["shear.no_effective_stress"])


def whole_test(*, zeroed=True, staged=True):
    """Saturated, consolidated to 98 mm and 94 % of its volume, sheared in two stages, unloaded."""
    volume_mm3, ramp = math.pi * 25**2 * 100, np.linspace(0, 1, 40)
    force_N = Q * 0.94 * volume_mm3 / 98 / (1 - STRAIN / 100) / 1000
    settled = 1 - (1 - ramp) ** 4
    stages = np.r_[np.repeat([1, 2], 40), 3 + (STRAIN > 2), np.full(40, 5)]
    shortened_mm = np.r_[0.98 * STRAIN, 0.98 * 16 - ramp / 2] + (0 if zeroed else 2)
    drained_mm3 = np.full(201, 0 if zeroed else 0.06 * volume_mm3 - 5000)
    columns = {
        "Time (min)": np.arange(281.0),
        "Load (N)": np.r_[np.zeros(80), force_N, force_N[-1] * (1 - ramp)],
        "Displacement (mm)": np.r_[np.zeros(40), 2 * settled, shortened_mm],
        "Volume change (mm3)": np.r_[-5000 * ramp, 0.06 * volume_mm3 * settled - 5000, drained_mm3],
        "Cell pressure (kPa)": np.r_[20 + 200 * ramp, np.full(241, 350)],
        "Pore pressure (kPa)": np.r_[200 * ramp, np.full(40, 200), 200 + EXCESS, np.full(40, 200)],
    }
    return columns | ({"Stage": stages} if staged else {})


@pytest.mark.parametrize("zeroed", [True, False])
@pytest.mark.parametrize(
    "above",
    ["Initial Height (mm),100\nDiameter (cm),5\n", "供試体高さ: 100.0 mm\n直径 = 50 mm\n"],
    ids=["en", "ja"],
)
def test_the_area_follows_consolidation_from_the_headers_size(tmp_path, above, zeroed):
    results = soilrig.analyze(saved(tmp_path, whole_test(zeroed=zeroed), above), plan())
    found = results.strength
    assert (found.deviator_stress_kPa, found.strain_pct, found.phi_deg) == pytest.approx(
        (200, 4, 30)
    )
    assert [str(w) for w in results.warnings][1:] == [
        "The shear was read from stage 3, 4 of the record."
    ]


def test_a_plan_can_name_the_stages(tmp_path):
    path = saved(tmp_path, whole_test(), "Height (mm),100\nDiameter (mm),50\n")
    found = soilrig.analyze(path, plan(record={"shear_stages": [3]})).strength
    assert (found.strain_pct, found.peaked) == (pytest.approx(2), False)
    with pytest.raises(InputError, match="has no stage 9"):
        soilrig.analyze(path, plan(record={"shear_stages": [9]}))


def test_with_no_stages_the_shear_starts_where_the_load_does(tmp_path):
    diameter_mm = 50 * math.sqrt(0.94 / 0.98)
    sized = plan(specimen={"diameter_mm": diameter_mm, "height_mm": 98})
    results = soilrig.analyze(saved(tmp_path, whole_test(zeroed=False, staged=False)), sized)
    found = results.strength
    assert (found.deviator_stress_kPa, found.strain_pct, found.A_f) == pytest.approx((200, 4, 0.25))
    assert codes(results) == ["shear.onset"]


def test_a_stress_on_the_first_area_gives_way_to_the_load(tmp_path):
    on_first_area = Q / (1 - STRAIN / 100)
    columns = {"Displacement (mm)": STRAIN, "Axial strain (%)": STRAIN, "q (kPa)": on_first_area}
    path = saved(tmp_path, columns | {"Load (kN)": on_first_area * math.pi * 0.025**2})
    sized = plan("unconsolidated", specimen={"diameter_mm": 50, "height_mm": 100})
    results = soilrig.analyze(path, sized)
    assert (results.strength.s_u_kPa, codes(results)) == (pytest.approx(100), ["shear.one_area"])


def test_an_export_is_not_corrected_twice(tmp_path):
    membrane = {"youngs_modulus_kPa": 1400, "thickness_mm": 0.3}
    given = plan(specimen={"diameter_mm": 50, "height_mm": 100}, membrane=membrane)
    test = soilrig.open_test(saved(tmp_path, whole_test()), given)
    test.export(tmp_path / "export.csv")
    again = soilrig.analyze(tmp_path / "export.csv", given).strength
    assert again.membrane_correction_kPa > 1
    assert again.deviator_stress_kPa == pytest.approx(test.results.strength.deviator_stress_kPa)
