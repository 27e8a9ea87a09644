"""The strain doubles on soils whose strain a constant load does not fix."""

from itertools import pairwise

import pytest

from soilrig.config.errors import InputError
from soilrig.console.draft import Draft
from soilrig.control.procedures.staged import stage_strains_pct
from soilrig.control.staging.prediction import Amplitudes, load_fixes_strain
from support.runs import LONG_HOLDS, make_plan, make_rig, short_plan, simulate


def staged(folder, soil, rig=None, **loading):
    departures = {"first_strain": "To be brief"}
    plan = short_plan(loading=loading, departures=departures, specimen={"cohesive": soil == "clay"})
    return simulate(folder, plan, rig or make_rig(**LONG_HOLDS), soil=soil)


def strains_pct(run):
    return [stage.representative.strain_pct for stage in run.results.stages]


@pytest.mark.parametrize(
    ("soil", "drainage", "first_pct"),
    [("loose-sand", "undrained", 0.0125), ("clay", "drained", 0.0125)],
)
def test_auto_doubles_to_the_last_strain(tmp_path, soil, drainage, first_pct):
    run = staged(tmp_path, soil, drainage=drainage, first_strain_pct=first_pct, last_strain_pct=0.8)
    assert (run.ending.reason, run.results.fell_short) == ("completed", False)
    assert all(1.6 < b / a < 2.5 for a, b in pairwise(strains_pct(run)))
    assert strains_pct(run)[-1] == pytest.approx(0.8, rel=0.05)
    controls = [stage.control for stage in run.results.stages]
    assert controls == sorted(controls, reverse=True)  # it never goes back to load
    assert (controls[0], controls[-1]) == ("load", "displacement")


@pytest.mark.parametrize(("modulus_MPa", "control"), [(80, "load"), (8, "displacement")])
def test_auto_does_not_steer_by_a_load_that_is_lost_in_noise(tmp_path, modulus_MPa, control):
    rig = make_rig(simulator={"masing_modulus_MPa": modulus_MPa})
    [stage] = staged(tmp_path, "masing", rig, last_strain_pct=0.0008).results.stages
    assert stage.control == control


def test_noise_on_the_peaks_does_not_pass_for_strain(tmp_path):
    noisy = {"sensors": {"rotation": {"slow_noise": 4e-6}}}  # a fifth of the first amplitude
    run = staged(tmp_path, "masing", make_rig(simulator=noisy), control="load")
    first, second = (start["amplitude"] for start in run.events("loading_start")[:2])
    assert second / first == pytest.approx(2, rel=0.06)


def test_load_control_adds_stages_for_a_soil_that_stiffens(tmp_path):
    loading = {"drainage": "undrained", "first_strain_pct": 0.05, "last_strain_pct": 0.4}
    run = staged(tmp_path, "dense-sand", control="load", **loading)
    assert len(run.results.stages) > 4
    assert strains_pct(run)[-1] > 0.92 * 0.4


def test_load_control_ends_a_stage_that_runs_away_and_says_so(tmp_path):
    run = staged(tmp_path, "clay", control="load", first_strain_pct=0.05, last_strain_pct=0.8)
    assert "strain_cap" in [end["reason"] for end in run.events("loading_end")]
    assert run.results.fell_short
    assert "auto" in run.ending.detail
    swings = [half.da_pct or 0 for stage in run.results.stages for half in stage.half_cycles]
    assert max(swings) < 1.1 * 2 * 1.5 * 0.8


@pytest.mark.parametrize("last_pct", [0.02, 0.1, 0.3, 0.57, 0.8, 1.0, 3.0])
def test_the_planned_stages_of_auto_end_at_the_last_strain(last_pct):
    planned = stage_strains_pct(make_plan(loading={"last_strain_pct": last_pct}))
    assert planned[-1] == pytest.approx(last_pct, rel=0.03)
    assert all(1.79 < b / a < 2.21 for a, b in pairwise(planned))


def test_a_load_fixes_the_strain_only_on_a_steep_and_steady_backbone():
    def history(reference_pct, loss=0.0):
        return [Amplitudes(x, 800 * x / (1 + x / reference_pct), loss) for x in (0.01, 0.02)]

    # On a hyperbola, 1 % more load gives (1 + γ/γ_r) % more strain.
    assert load_fixes_strain(history(0.1), 0.04)
    assert not load_fixes_strain(history(0.07), 0.04)
    assert not load_fixes_strain(history(0.1, loss=0.03), 0.04)


def test_auto_is_for_staged_tests_alone():
    with pytest.raises(InputError, match="only for staged"):
        make_plan("torsion-liquefaction", loading={"control": "auto"})
    form = Draft("torsion-liquefaction", {"loading.control": "auto"})
    assert "control" not in form.data().get("loading", {})


def test_a_new_form_has_auto_and_an_opened_plan_keeps_its_control():
    assert Draft("torsion-deformation").data()["loading"]["control"] == "auto"
    silent = make_plan(loading={"control": None})
    assert Draft.of(silent).data()["loading"]["control"] == "load"


def test_a_deviator_that_undrained_cycles_shed_is_put_back_only_after_drainage(tmp_path):
    loading = {"control": "displacement", "drainage": "undrained", "frequency_Hz": 1.0}
    plan = short_plan(
        "triaxial-deformation",
        consolidation={"stress_ratio": 0.5},
        loading=loading | {"first_strain_pct": 0.2, "last_strain_pct": 0.2, "rest_s": 1},
        departures={"first_strain": "To be brief"},
    )
    run = simulate(tmp_path, plan, make_rig(**LONG_HOLDS), soil="loose-sand")
    assert (run.ending.reason, run.results.fell_short) == ("completed", False)
    assert run.plant.specimen.deviator_kPa == pytest.approx(100, abs=2)
    assert abs(run.plant.specimen.axial_strain) < 0.03
