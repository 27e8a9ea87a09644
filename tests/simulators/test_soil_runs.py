"""Soils with settings, through whole runs."""

import pytest

import soilrig
from soilrig.daq.record import Record
from soilrig.running.resume import resumed_session
from support.deliverables import page_text
from support.runs import holding, make_plan, once, programme, simulate

CLAY = {"model": "cam-clay", "ocr": 1.5}


def test_the_clays_reported_strength_is_its_closed_form_and_the_report_names_it(tmp_path):
    plan = make_plan(
        "triaxial-shear",
        consolidation={"skip": True},
        loading={"drainage": "undrained", "rate_pct_per_min": 5, "last_strain_pct": 5},
        membrane={"youngs_modulus_kPa": 1400, "thickness_mm": 0.3},
        filter_strips={"covered_pct": 50},
    )
    test = soilrig.run(plan, out=tmp_path, soil=CLAY, progress=False)
    assert test.results.strength.deviator_stress_kPa == pytest.approx(100 * 0.75**0.8, rel=0.02)
    assert "cam-clay: ocr = 1.5, critical_ratio = 1," in page_text(tmp_path / "report.html")
    with Record(tmp_path) as record:
        assert record.meta["soil"].items() > CLAY.items()


def test_a_resumed_run_has_the_same_soil(tmp_path):
    def die(loop, plant):
        plant.overflowed = True

    each_tick = once(lambda loop: loop.time_s > 12, die)
    simulate(tmp_path, programme(holding(20)), soil=CLAY, each_tick=each_tick, meta={"soil": CLAY})
    (device,) = resumed_session(tmp_path).devices.values()
    assert device.plant.specimen.soil.preconsolidation_kPa == pytest.approx(150)
