"""The method table is the one home of what a method is."""

from dataclasses import replace

import pytest

from soilrig.analysis.checks.clauses import CHECK_IDS
from soilrig.analysis.report import write_report
from soilrig.analysis.report.apparatus import MATTERS
from soilrig.analysis.report.outline import PARTS
from soilrig.analysis.report.words import catalogue
from soilrig.config.errors import InputError
from soilrig.config.methods import METHODS, Method
from soilrig.config.methods.apparatus import TRIAXIAL
from soilrig.config.methods.jgs_0541 import JGS_0541
from soilrig.config.methods.programmes import LIQUEFACTION
from soilrig.config.methods.standard import PressureTolerance
from soilrig.config.plan import Loading
from soilrig.console.draft import Draft
from soilrig.control.preflight import preflight
from support.deliverables import page_text
from support.runs import make_plan, make_rig, short_plan, simulate


@pytest.mark.parametrize("name", METHODS)
def test_a_row_names_only_what_exists(name):
    method = METHODS[name]
    standard, programme = method.standard, method.programme
    assert set(standard.clauses) <= set(CHECK_IDS)
    assert {part for item in standard.report for part in item.parts} <= set(PARTS)
    assert {part for number in standard.other_matters for part in number} <= set(MATTERS)
    titles = {f"item.{item.title}" for item in standard.report}
    assert {f"title.{name}", f"standard.{name}", *titles} <= set(catalogue())
    keys = {*programme.offered_keys, *programme.unused_keys}
    assert keys <= set(Loading.model_fields)


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"method: Input should be .* or 'custom', not 'other'"):
        make_plan(method="other")


@pytest.fixture
def made_up(monkeypatch):
    """A row and its two titles, and no other code."""
    standard = replace(
        JGS_0541,
        title="XYZ 1",
        frequency_Hz=(0.7, 1.3),
        min_b_value=0.91,
        pressure_tolerance=PressureTolerance(3.5, 0.001),
        stop_da_pct=0.3,
        thresholds_da_pct=(0.15, 0.3),
        clauses=JGS_0541.clauses | {"frequency": "9 z)"},
    )
    monkeypatch.setitem(METHODS, "made-up", Method((TRIAXIAL,), LIQUEFACTION, standard))
    for table in ("title", "standard"):
        monkeypatch.setitem(catalogue(), f"{table}.made-up", ["XYZ 1", "XYZ 1"])
    return "made-up"


def test_a_new_row_is_offered_and_refuses_by_its_own_limits(made_up):
    assert list(Draft(made_up).entries()) == list(Draft("triaxial-liquefaction").entries())
    plan = make_plan("triaxial-liquefaction", method=made_up, loading={"frequency_Hz": 0.5})
    checked = preflight(plan, make_rig())
    assert [problem.message for problem in checked.problems] == ["XYZ 1 asks for 0.7 to 1.3 Hz."]
    assert checked.steps[0].description.endswith("until B ≥ 0.91")


def test_a_new_row_is_run_checked_and_reported_by_its_own_limits(made_up, tmp_path):
    plan = short_plan(
        "triaxial-liquefaction",
        method=made_up,
        loading={"frequency_Hz": 0.6, "csr": 0.27},  # which JGS 0541 would allow
        departures={"frequency": "to see it fail"},
    )
    held = {}

    def watch(loop, _):
        held.update({name: limit for name, _, limit, _ in loop.supervisor.errors()})

    run = simulate(tmp_path / "run", plan, each_tick=watch)
    results = run.results
    assert held["cell_pressure"] == 3.5
    assert results.check("loading_pressure").limit == "±3.5 kPa"
    assert run.ending.detail == "The double amplitude reached 0.3 %."
    assert 0.3 <= results.liquefaction.max_da_pct < JGS_0541.stop_da_pct
    assert [count.da_pct for count in results.liquefaction.n_c] == [0.15, 0.3]
    frequency = results.check("frequency")
    assert (frequency.clause, frequency.limit, frequency.status) == ("9 z)", "0.7–1.3 Hz", "fail")
    text = page_text(write_report(run.recording, results, tmp_path, pdf=False))
    for printed in ("XYZ 1", "9 z)", "0.7–1.3 Hz", "DA ≥ 0.3 %", "≥ 0.91", "until DA = 0.15 %"):
        assert printed in text
