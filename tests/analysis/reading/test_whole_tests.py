"""Files that hold a whole test, channels at their own rates, and the units of other countries."""

import numpy as np
import polars as pl
import pytest

import soilrig
from soilrig.analysis.readers.units import factor
from soilrig.config.record import QUANTITIES
from soilrig.config.spelling import nearest_quantity
from support import loops
from support.needs import shared
from support.runs import short_plan

TRIAXIAL = {"method": "triaxial-liquefaction", "consolidation": {"lateral_stress_kPa": 100}}


def case(name, file="record.*"):
    plan = shared(f"cases/files/{name}/plan.toml")
    return soilrig.analyze(next(plan.parent.glob(file)), plan)


def codes(results):
    return {each["code"] for each in results.warning_codes}


def counts(results):
    return [n.exact for n in results.liquefaction.n_c]


def test_cycles_after_a_new_zero_with_b_and_the_consolidation_before_them():
    results = case("gds-rezero-cyclic")
    assert results.liquefaction.max_strain_pct == pytest.approx(-4.15, abs=0.005)
    assert counts(results) == pytest.approx([8.65, 9.43, 10.75], abs=0.01)
    assert results.b_values[0].b == pytest.approx(44 / 45)
    assert results.consolidation.axial_displacement_mm == pytest.approx(3)
    assert results.specimen.after_consolidation.height_mm == pytest.approx(97, abs=0.001)


def test_the_earlier_stages_raise_no_false_alarm():
    results = case("gds-false-accumulation")
    found = results.liquefaction
    assert (found.outcome, found.max_strain_pct) == ("not_reached", pytest.approx(-0.115, abs=5e-4))
    sheared = case("gds-whole-shear")
    shear = sheared.shears[0]
    assert (shear.tau_max_kPa, shear.strain_at_max_pct) == pytest.approx((47.9, 8.0), abs=0.07)
    assert not sheared.failed_checks
    assert not [code for code in codes(results) | codes(sheared) if code.startswith("channel.")]


def test_a_record_that_starts_under_load_keeps_its_zero_or_says_that_it_is_unknown():
    shear = case("starts-under-load").shears[0]
    assert (shear.tau_max_kPa, shear.strain_at_max_pct) == pytest.approx((11.0, 17.6), abs=0.1)
    strain = np.linspace(1, 12, 200)
    late = {"deviator_stress_kPa": 200 * strain / (1 + strain), "axial_strain_pct": strain}
    plan = TRIAXIAL | {"method": "triaxial-shear", "loading": {"drainage": "drained"}}
    assert "whole.unknown_zero" in codes(soilrig.analyze(late, plan))


@pytest.mark.parametrize(("name", "samples"), [("held-samples", 15), ("half-rate-strain", 30)])
def test_a_slow_channel_is_counted_by_its_fresh_readings(name, samples):
    results = case(name)
    check = results.check("samples_per_cycle")
    assert (check.measured, check.status, "channel.slower" in codes(results)) == (
        samples,
        "fail",
        True,
    )
    assert results.stages[0].cycle(10).h_pct == pytest.approx(14.8, abs=0.1)
    assert counts(results) == pytest.approx([8.65, 9.43, 10.75], abs=0.02)


def test_a_tdms_channel_at_half_the_rate(tmp_path):
    from nptdms import ChannelObject, TdmsWriter

    turns = np.arange(1200) / 100
    with TdmsWriter(str(path := tmp_path / "a.tdms")) as writer:
        for name, unit, values, step_s in (
            ("Deviator stress", "kPa", 40 * loops.wave(turns), 0.1),
            ("Axial strain", "%", 0.1 * loops.wave(turns[::2]), 0.2),
        ):
            about = {"unit_string": unit, "wf_increment": step_s}
            writer.write_segment([ChannelObject("Test", name, values, about)])
    results = soilrig.analyze(path, TRIAXIAL)
    assert results.stages[0].cycle(5).E_eq_MPa == pytest.approx(40, rel=0.002)
    assert results.check("samples_per_cycle").measured == 50


def two_bursts():
    turns = np.arange(2400) / 100
    return {
        "time_s": 10 * turns,
        "deviator_stress_kPa": np.where(turns < 12, 60, 40) * loops.wave(turns),
        "axial_strain_pct": 0.1 * loops.wave(turns),
    }


def test_a_plan_states_where_the_loading_is():
    plan = TRIAXIAL | {"record": {"loading_start_s": 120, "loading_end_s": 200}}
    found = soilrig.analyze(two_bursts(), plan).liquefaction
    assert (found.csr, found.cycles) == (pytest.approx(0.2, rel=0.002), 8)
    with pytest.raises(soilrig.InputError, match=r"runs from 0 s to 239\.9 s"):
        soilrig.analyze(two_bursts(), TRIAXIAL | {"record": {"loading_start_s": 500}})


def test_a_new_zero_is_found_with_no_stage_column():
    record = {name: values[1200:] for name, values in two_bursts().items()}
    early = np.linspace(0, 1, 300)
    before = {
        "time_s": 100 * early,
        "deviator_stress_kPa": 0 * early,
        "axial_strain_pct": 3 * early,
    }
    results = soilrig.analyze({n: np.r_[before[n], record[n]] for n in record}, TRIAXIAL)
    assert abs(results.liquefaction.max_strain_pct) == pytest.approx(0.1, rel=0.01)
    assert "whole.new_zero" in codes(results)


def test_a_load_that_was_set_to_zero_keeps_the_stress_of_its_consolidation():
    early, strain = np.linspace(0, 1, 100), np.linspace(0, 10, 300)
    record = {
        "stage": np.repeat([1, 2], [100, 300]),
        "time_s": np.arange(400.0),
        "deviator_stress_kPa": np.r_[-5 + 60 * np.minimum(2 * early, 1), 100 * np.tanh(strain / 2)],
        "axial_strain_pct": np.r_[0.3 * early, strain],
        "cell_pressure_kPa": np.r_[200 + 100 * early, np.full(300, 300)],
    }
    plan = {"method": "triaxial-shear", "loading": {"drainage": "drained"}}
    assert soilrig.analyze(record, plan).strength.deviator_stress_kPa == pytest.approx(
        160, rel=0.002
    )


@pytest.mark.parametrize("file", ["kg.csv", "lb.csv", "psf.csv"])
def test_us_and_metric_force_units(file):
    assert case("us-units", file).liquefaction.csr == pytest.approx(0.2, abs=2e-4)


UNITS = {
    "N": {"lbs": 4.44822, "tf": 9806.65, "kip": 4448.22},
    "kPa": {"ksf": 47.8803, "tsf": 95.7605, "ton/ft2": 95.7605, "t/m²": 9.80665, "ksc": 98.0665}
    | {"lb/sq ft": 0.0478803, "kN m-2": 1, "bar": 100, "lbf/in^2": 6.89476},
    "mm": {"mil": 0.0254, "ft": 304.8},
    "pct": {"‰": 0.1, "in/in": 100, "µm/m": 1e-4},
    "Nm": {"in-lb": 0.112985, "lbf·ft": 1.35582, "kg cm": 0.0980665},
}


@pytest.mark.parametrize("target", UNITS)
def test_units_as_laboratories_write_them(target):
    assert {unit: factor(unit, target) for unit in UNITS[target]} == pytest.approx(
        UNITS[target], rel=1e-5
    )


def test_did_you_mean_never_offers_another_quantity():
    for name in QUANTITIES:
        offered = nearest_quantity(f"{name}_kPa", [other for other in QUANTITIES if other != name])
        assert offered is None or {*name.split("_")} - {"1", "2"} <= {*offered.split("_")}, name
    assert nearest_quantity("pore_presure", QUANTITIES) == "pore_pressure"


def test_the_method_is_drafted_from_the_columns(tmp_path):
    with pytest.raises(soilrig.InputError, match='method = "triaxial-liquefaction"'):
        soilrig.analyze(shared("cases/files/draft-method/record.tsv"))
    test = soilrig.run(short_plan("triaxial-liquefaction"), out=tmp_path / "run", progress=False)
    test.export(tmp_path / "own.csv")
    with pytest.raises(soilrig.InputError, match='method = "triaxial-liquefaction"'):
        soilrig.analyze(tmp_path / "own.csv")
    for stage in range(9):
        pl.DataFrame(two_bursts()).head(1100).write_csv(tmp_path / f"stage{stage}.csv")
    with pytest.raises(soilrig.InputError, match='method = "triaxial-deformation"'):
        soilrig.analyze(sorted(tmp_path.glob("stage*.csv")))
