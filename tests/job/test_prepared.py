"""A specimen that was saturated and consolidated before its test."""

import math

import pytest

import soilrig
from support.deliverables import page_text
from support.runs import make_plan

TYPED = {
    "b_value": 0.97,
    "b_increment_kPa": 20,
    "consolidation_s": 3600,
    "primary_s": 300,
    "volume_change_mm3": 9000,
    "axial_displacement_mm": 1.5,
}


def plan_of(prepared, **changes):
    skip = {"skip": True} | changes.pop("consolidation", {})
    return make_plan("triaxial-liquefaction", prepared=prepared, consolidation=skip, **changes)


def test_typed_values_are_judged_marked_and_shrink_the_specimen(tmp_path):
    test = soilrig.run(plan_of(TYPED), out=tmp_path, seed=1, progress=False)
    results, given = test.results, test.plan.specimen
    for name in ("b_value", "primary_consolidation"):
        assert results.check(name).status == "pass"
    assert not {"b_value", "consolidation", "dimensions"} & {*results.missing}
    area_mm2 = (math.pi / 4 * given.diameter_mm**2 * given.height_mm - 9000) / (
        given.height_mm - 1.5
    )
    assert results.stages[0].specimen.area_mm2 == pytest.approx(area_mm2, rel=0.003)
    assert results.liquefaction.csr == pytest.approx(test.plan.loading.csr, rel=0.01)
    assert page_text(tmp_path / "report.html").count("typed in by the laboratory") == 2
    test.correct({"prepared.b_value": 0.9})
    assert test.results.check("b_value").status == "fail"


def test_an_earlier_runs_values_are_copied_into_the_record(tmp_path):
    whole = make_plan("triaxial-liquefaction").model_dump(exclude_unset=True)
    only = {key: whole[key] for key in ("specimen", "consolidation")}
    only |= {"method": "custom", "steps": [{"type": "rest", "duration_s": 1}]}
    first = soilrig.run(only, out=tmp_path / "cell 2", seed=1, progress=False).results
    taken = {"run": str(tmp_path / "cell 2")}
    for changes, words in (
        ({"consolidation": {"lateral_stress_kPa": 150}}, "this plan has 150"),
        ({"specimen": {"height_mm": 102}}, "another size"),
    ):
        with pytest.raises(soilrig.InputError, match=words):
            soilrig.run(plan_of(taken, **changes), out=tmp_path / "b")
    soilrig.run(plan_of(taken), out=tmp_path / "b", seed=1, progress=False)
    (tmp_path / "cell 2").rename(tmp_path / "gone")
    results = soilrig.analyze(tmp_path / "b")
    assert (results.b_values[0].b, results.b_values[0].origin) == (
        first.b_values[0].b,
        "earlier_run",
    )
    assert results.consolidation.held_s == first.consolidation.held_s
    assert f"cell 2 (SHA-256 {first.checksum[:16]}" in page_text(tmp_path / "b" / "report.html")


@pytest.mark.parametrize(
    ("prepared", "changes", "words"),
    [
        (TYPED, {"consolidation": {"skip": False}}, "consolidated already"),
        (TYPED | {"run": "a"}, {}, "not both"),
        ({"volume_change_mm3": 9e6}, {}, "Check the units"),
        ({"run": "nowhere"}, {}, "nowhere"),
    ],
)
def test_a_mistake_is_refused_before_anything_moves(tmp_path, prepared, changes, words):
    with pytest.raises(soilrig.InputError, match=words):
        soilrig.run(plan_of(prepared, **changes), out=tmp_path / "a")
    assert not (tmp_path / "a").exists()
