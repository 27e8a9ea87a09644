import json

import pytest
from typer.testing import CliRunner

from soilrig import analyze
from soilrig.analysis.reduction.strength_curve import strength_series
from soilrig.analysis.results import Results
from soilrig.cli.main import app
from soilrig.config.errors import InputError
from soilrig.config.messages import in_language
from soilrig.series import write_series
from support.deliverables import AWKWARD_NAMES, page_text, pdf_pages
from support.loops import as_triaxial, liquefaction_plan, liquefying_record
from support.needs import shared


def specimen(cycles, csr=None, *, name="", stress_kPa=100, outcome="liquefied", **more):
    """By default on the curve 0.4·N^(−0.25)."""
    reached = cycles if outcome == "liquefied" else None
    liquefaction = {
        "outcome": outcome,
        "csr": csr or 0.4 * cycles**-0.25,
        "cycles": cycles,
        "n_c": [{"da_pct": da, "exact": reached and reached * share} for da, share in SHARES],
    }
    return Results(
        **{"method": "triaxial-liquefaction", "source": f"run-{cycles}"} | more,
        liquefaction=liquefaction,
        specimen={"name": name},
        stresses={"effective_mean_kPa": stress_kPa},
    )


SHARES = [(1.0, 0.8), (2.0, 0.9), (5.0, 1.0)]
TRIAXIAL = "triaxial-liquefaction"


def statuses(series):
    return [check.status for check in series.checks]


def test_the_curve_and_its_strengths():
    series = strength_series([specimen(n) for n in (3, 8, 25, 70)])
    curve = series.main_curve
    assert (curve.da_pct, curve.a, curve.b) == pytest.approx((5, 0.4, 0.25))
    assert [s.csr for s in curve.strengths] == pytest.approx([0.4 / 20**0.25, 0.4 / 15**0.25])
    assert not any(s.extrapolated for s in curve.strengths)
    assert series.curves[0].a == pytest.approx(0.4 * 0.8**0.25)
    assert statuses(series) == ["pass"] * 3 + ["not_checked"] * 2
    assert (series.next.aim_cycles, series.next.csr) == pytest.approx((15, 0.4 / 15**0.25))


def test_each_condition_on_a_series_can_fail():
    series = strength_series([specimen(2), specimen(4, stress_kPa=110), specimen(17)])
    assert statuses(series)[:3] == ["fail"] * 3
    assert [s.extrapolated for s in series.main_curve.strengths] == [True, False]
    assert series.next.aim_cycles >= 20


@pytest.mark.parametrize(
    ("densities", "b_values", "expected"),
    [
        ((1.50, 1.53), (0.96, 0.99), ["pass", "pass"]),
        ((1.45, 1.55), (0.90, 0.99), ["fail", "fail"]),
        ((1.50, None), (0.96, None), ["not_checked", "not_checked"]),
    ],
)
def test_the_specimens_must_be_alike_in_density_and_b(densities, b_values, expected):
    size = dict.fromkeys(("outer_diameter_mm", "inner_diameter_mm", "height_mm"), 1)
    size |= {"area_mm2": 1, "volume_mm3": 1}
    tests = [
        specimen(cycles, b_values=[{"when": "before", "b": b}]).updated(
            specimen={"after_consolidation": size | {"dry_density_Mg_m3": density}}
        )
        for cycles, density, b in zip((5, 30), densities, b_values, strict=True)
    ]
    assert statuses(strength_series(tests))[3:] == expected


def test_a_specimen_that_did_not_liquefy_is_not_fitted():
    others = [specimen(200, 0.05, outcome="not_reached"), specimen(9, 0.9, outcome="unknown")]
    series = strength_series([specimen(5), specimen(30), *others])
    assert series.main_curve.b == pytest.approx(0.25)
    assert [point.reached for point in series.main_curve.points] == [True, True, False, None]
    assert series.checks[0].measured == 3


@pytest.mark.parametrize("method", ["torsion-liquefaction", "triaxial-liquefaction"])
@pytest.mark.parametrize(
    ("strains_pct", "peaks_kPa", "planned_kPa", "fitted"),
    [
        ([7, 10], [34, 8], 50, False),
        ([7, 10], [34, 8], None, False),
        ([0.2, 10], [50, 30], None, False),
        ([7, 10], [34, 33], 50, False),
        ([7, 10], [49, 48], 50, True),
        ([7, 10], [49, 48], None, True),
        ([0.1, 0.1, 0.2, 10], [50, 50, 50, 15], 50, True),
        ([0.1, 0.1, 0.2, 10], [50, 50, 50, 50], 70, True),
    ],
    ids=[
        *("collapsed", "no planned load", "the second way", "short both ways"),
        *("soft", "soft, no planned load", "collapsed later", "another specimen's plan"),
    ],
)
def test_a_specimen_that_never_carried_its_load_is_not_fitted(
    method, strains_pct, peaks_kPa, planned_kPa, fitted
):
    record, per_ratio_kPa = liquefying_record(strains_pct, peaks_kPa=peaks_kPa), 100
    if method == "triaxial-liquefaction":
        record, per_ratio_kPa = as_triaxial(record), 200
    loading = {"control": "load"} | ({"csr": planned_kPa / per_ratio_kPa} if planned_kPa else {})
    test = analyze(record, liquefaction_plan(method, loading=loading))
    series = strength_series([specimen(5), specimen(30), test][2 * (test.method != TRIAXIAL) :])
    assert series.main_curve.points[-1].reached is (fitted or None)
    said = [w for w in series.warnings if w.code == "series.never_carried"]
    assert len(said) == (not fitted)
    if not fitted:
        assert not any(curve.points[-1].cycles for curve in series.curves)
        assert "曲線に含めていません" in in_language(said[0], "ja")
    if not fitted and test.method == TRIAXIAL:
        assert (series.main_curve.a, series.main_curve.b) == pytest.approx((0.4, 0.25))


@pytest.mark.parametrize(
    ("tests", "least", "most"),
    [
        ([specimen(3, 0.3)], 0.15, 0.28),
        ([specimen(200, 0.1, outcome="not_reached")], 0.12, 0.2),
        ([specimen(40, 0.2), specimen(45, 0.2)], 0.21, 0.35),
        ([specimen(40, 0.2), specimen(60, 0.22)], 0.22, 0.35),
    ],
)
def test_with_no_curve_the_next_stress_ratio_is_a_guess_the_right_way(tests, least, most):
    series = strength_series(tests)
    assert not series.main_curve.strengths
    assert series.next.aim_cycles is None
    assert least < series.next.csr < most


@pytest.mark.parametrize(
    ("stranger", "message"),
    [
        ({"method": "torsion-liquefaction"}, "each method"),
        ({"method": "torsion-deformation"}, "not a liquefaction test"),
        ({"checksum": "aa"}, "same record"),
    ],
)
def test_tests_that_make_no_series_are_refused(stranger, message):
    with pytest.raises(InputError, match=message):
        strength_series([specimen(5, checksum="aa"), specimen(9, **stranger)])


@pytest.mark.parametrize(("language", "flag"), [("en", "(extrapolated)"), ("ja", "（外挿）")])
def test_the_command_writes_all_three_files(language, flag, tmp_path):
    tests = [specimen(3 + n, name=name, simulated=True) for n, name in enumerate(AWKWARD_NAMES)]
    tests.append(specimen(200, 0.1, outcome="not_reached"))
    paths = [tmp_path / f"{number}.json" for number in range(len(tests))]
    for path, test in zip(paths, tests, strict=True):
        path.write_text(test.to_json(), encoding="utf-8")
    command = ["series", *map(str, paths), "--out", str(tmp_path), "--language", language]
    result = CliRunner().invoke(app, command)
    assert "in 20 cycles: 0.189 (extrapolated)" in result.output
    saved = json.loads((tmp_path / "series.json").read_text(encoding="utf-8"))
    assert (saved["format"], saved["simulated"]) == (1, True)
    for text in (page_text(tmp_path / "series.html"), "".join(pdf_pages(tmp_path / "series.pdf"))):
        assert all(part in text for part in [*AWKWARD_NAMES, flag, "SIMULATED"])
        assert "> 200" in text.replace("\u00a0", " ")


def test_records_use_the_plans_beside_them(tmp_path):
    names = ("isotropic", "reversed-rotation", "stuck-rotation")
    series = write_series([shared(f"records/kyoto-{n}.csv") for n in names], tmp_path, pdf=False)
    assert series.main_curve.counts == pytest.approx([17.97, 95.92], abs=0.15)
    assert "different stress ratios" in series.warnings[0]


def test_a_file_that_holds_no_results_is_named(tmp_path):
    (tmp_path / "other.json").write_text('{"format": 2}', encoding="utf-8")
    with pytest.raises(InputError, match=r"other\.json: not a results\.json"):
        write_series([tmp_path / "other.json"], tmp_path)
