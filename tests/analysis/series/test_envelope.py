"""Several monotonic tests together. `shear_record` says what its soil is."""

import json
import re
from functools import partial

import pytest
from typer.testing import CliRunner

import soilrig
from soilrig.analysis.reduction import reduce
from soilrig.cli.main import app
from soilrig.series import write_comparison, write_series
from support.deliverables import (
    AWKWARD_NAMES,
    ags_tables,
    liquefying,
    page_text,
    pdf_pages,
    shear_record,
    staged,
)

STRESSES = (50, 100, 200)
near = partial(pytest.approx, abs=0.05)


@pytest.fixture
def record(tmp_path):
    return partial(shear_record, tmp_path)


def series_of(*records):
    return soilrig.strength_series(map(soilrig.open_test, records))


def codes(series):
    return [warning.code for warning in series.warnings]


def test_the_command_hands_over_three_undrained_tests(record, tmp_path):
    paths = [str(record(stress)) for stress in STRESSES]
    result = CliRunner().invoke(app, ["series", *paths, "--out", str(tmp_path / "cu")])
    assert result.exit_code == 0
    assert "c′ = 10.0 kPa (95 %: 10.0 to 10.0), φ′ = 30.0°" in result.output
    saved = json.loads((tmp_path / "cu/series.json").read_bytes())
    effective, total = saved["envelope"], saved["total_envelope"]
    assert (effective["c_kPa"], effective["phi_deg"]) == near((10, 30))
    assert (effective["phi_low_deg"], effective["phi_high_deg"]) == near((30, 30))
    # The radius is 8.66 + σ/2 and the centre σ more, so sin φ = 1/3 and c cos φ = 5.77.
    assert (total["c_kPa"], total["phi_deg"]) == near((6.12, 19.47))
    assert (saved["warnings"], saved["s_u_kPa"]) == ([], None)
    assert "c′ (kN/m²) 10.0" in re.sub(" +", " ", pdf_pages(tmp_path / "cu/series.pdf")[0])
    assert "2|und-100|Greatest stress|6.00|117.3|400.0|58.7|41.3|58.7|" in page_text(
        tmp_path / "cu/series.html"
    ).replace("\n", "")

    tables = ags_tables(tmp_path / "cu/series.ags")
    general, data = tables["TREG"].iloc[0], tables["TRET"]
    assert (general.TREG_TYPE, general.TREG_COH, general.TREG_PHI) == ("CIUC", "10", "30.0")
    assert list(data.TRET_CELL) == ["350", "400", "500"]
    assert list(data.TRET_PWPF) == ["334", "359", "409"]
    assert list(data.TRET_DEVF) == ["67", "117", "217"]
    assert (set(data.TRET_STRR), set(data.TRET_PWPI)) == ({"12.0"}, {"300"})


@pytest.mark.parametrize("kind", [{"sign": 1}, {"sign": -1}, {"torsion": True}])
def test_drained_tests_have_only_an_effective_envelope(record, kind):
    series = series_of(*(record(stress, "drained", **kind) for stress in STRESSES))
    assert (series.envelope.c_kPa, series.envelope.phi_deg) == near((10, 30))
    assert (series.total_envelope, series.warnings) == (None, ())


def test_unconsolidated_tests_give_s_u_and_the_total_stress_groups(record, tmp_path):
    paths = [record(stress, "unconsolidated") for stress in STRESSES]
    series = write_series(paths, tmp_path / "uu", pdf=False)
    assert (series.envelope.stresses, series.warnings) == ("total", ())
    assert (series.envelope.c_kPa, series.envelope.phi_deg, series.s_u_kPa) == near((40, 0, 40))
    tables = ags_tables(tmp_path / "uu/series.ags")
    data = tables["TRIT"]
    assert (tables["TRIG"].TRIG_TYPE.item(), "TREG" in tables) == ("UU", False)
    assert list(data.TRIT_CELL) == ["50", "100", "200"]
    assert (set(data.TRIT_CU), set(data.TRIT_RATE)) == ({"40"}, {"0.20"})


def test_with_no_pore_pressure_the_envelope_is_by_total_stress(record):
    found = series_of(*(record(stress, pore=False) for stress in STRESSES)).envelope
    assert (found.stresses, found.c_kPa, found.phi_deg) == ("total", near(6.12), near(19.47))


@pytest.mark.parametrize(
    ("odd", "said"),
    [
        ({"tables": {"loading": {"failure": "stress-ratio"}}}, ["envelope.criteria"]),
        ({"sign": -1, "drainage": "drained"}, ["envelope.directions", "envelope.drainages"]),
        (
            {"drainage": "unconsolidated"},
            ["envelope.two", "envelope.drainages", "envelope.left_out"],
        ),
        ({"end_pct": 5.5}, ["envelope.no_peak"]),
        ({"c_kPa": 40}, ["envelope.negative", "envelope.negative"]),  # effective and total
    ],
)
def test_one_odd_specimen_is_warned_of(record, odd, said):
    assert codes(series_of(record(50), record(100), record(200, **odd))) == said


def test_a_test_that_was_stopped_or_never_sheared_is_named(record):
    tests = [soilrig.analyze(record(stress, end_pct=4 + stress // 20)) for stress in (20, 100, 200)]
    stopped = tests[0].updated(stop_reason="operator", simulated=True)
    unsheared = tests[0].updated(strength=None, shears=(), checksum="")
    series = soilrig.strength_series([stopped, *tests[1:], unsheared])
    assert codes(series) == ["series.mixed", "envelope.stopped", "envelope.unsheared"]
    assert (series.envelope.points, series.simulated) == (3, True)


def test_one_stress_gives_only_the_line_through_the_origin(record):
    series = series_of(record(100, c_kPa=0), record(100, c_kPa=0, end_pct=14))
    assert (series.envelope.phi_deg, series.envelope.origin_phi_deg) == (None, near(30))
    assert codes(series) == ["envelope.none"]


def test_circles_inside_one_another_are_reported_and_not_fitted(record):
    series = series_of(record(100, "drained"), record(80, "drained", c_kPa=90))
    assert series.envelope.c_kPa is None
    assert "inside one another" in series.warnings[0]


def test_other_kinds_of_test_are_refused_by_name(record, tmp_path):
    own = record(100)
    for number, other in enumerate([liquefying(), staged([0.01])]):
        (saved := tmp_path / f"{number}.json").write_text(reduce(other).to_json(), encoding="utf-8")
        with pytest.raises(soilrig.InputError, match=r"is triaxial-shear.*series of each method"):
            write_comparison([saved, own], tmp_path / "out")
    with pytest.raises(soilrig.InputError, match="is torsion-shear"):
        series_of(own, record(50, "drained", torsion=True))
    assert not (tmp_path / "out").exists()


def test_a_mixed_series_in_japanese_keeps_text_as_text_and_its_ags4_valid(record, tmp_path):
    kinds = [{"sign": -1}, {"pore": False}, {"drainage": "unconsolidated"}, {"drainage": "drained"}]
    paths = [
        record(50 * number, name=name, **kind)
        for number, (name, kind) in enumerate(zip(AWKWARD_NAMES, kinds, strict=False), 1)
    ]
    results = soilrig.analyze(record(300, name=AWKWARD_NAMES[0])).updated(simulated=True)
    (tmp_path / "results.json").write_text(results.to_json(), encoding="utf-8")
    write_series([*paths, tmp_path / "results.json"], tmp_path / "out", language="ja", pdf=False)
    text = page_text(tmp_path / "out/series.html")
    assert all(part in text for part in (*AWKWARD_NAMES[:4], "SIMULATED", "5 は、試験記録ではなく"))
    tables = ags_tables(tmp_path / "out/series.ags")
    assert list(tables["TREG"].TREG_TYPE) == ["CIUE", "CIDC", "CIUC"]
    assert list(tables["TRIG"].TRIG_TYPE) == ["CU", "UU"]
    assert tables["TRAN"].TRAN_STAT.item() == "SIMULATED"


def test_series_ags_is_neither_left_stale_nor_written_over_another_file(record, tmp_path):
    (ags := tmp_path / "out/series.ags").parent.mkdir()
    ags.write_text('"GROUP","PROJ"')
    with pytest.raises(soilrig.InputError, match=r"series\.ags"):
        write_series([record(100)], ags.parent, pdf=False)
    soilrig.open_test(record(100)).export(tmp_path / "own.ags")
    (tmp_path / "own.ags").replace(ags)
    write_series([record(100, "drained", torsion=True)], ags.parent, pdf=False)
    assert sorted(path.name for path in ags.parent.iterdir()) == [
        "made-from.json",
        "series.html",
        "series.json",
    ]


def test_one_test_goes_into_ags4_with_no_cohesion_and_torsion_is_refused(record, tmp_path):
    soilrig.open_test(record(100, "drained", c_kPa=0)).export(tmp_path / "a.ags")
    general = ags_tables(tmp_path / "a.ags")["TREG"].iloc[0]
    assert (general.SPEC_REF, general.TREG_COH, general.TREG_PHI) == ("dra-100", "0", "30.0")
    assert general.TREG_REM == "The cohesion was taken as zero, not measured"
    with pytest.raises(soilrig.InputError, match="none for torsion"):
        soilrig.open_test(record(100, "drained", torsion=True)).export(tmp_path / "b.ags")
