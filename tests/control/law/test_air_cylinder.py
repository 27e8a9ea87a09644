"""An air cylinder with much friction and a long lag, judged by the simulator's true load."""

import pytest

from soilrig.control.preflight import preflight
from soilrig.rehearsal.trial import run_trial
from support.ordinary import CYLINDER, qualified_air, unqualified_air
from support.runs import make_plan, make_rig, short_plan, simulate


def liquefaction(frequency_Hz=0.5, **loading):
    loading = {"frequency_Hz": frequency_Hz, "csr": 0.3, "max_cycles": 10} | loading
    return short_plan("triaxial-liquefaction", loading=loading)


def changed(rig, **truth):
    """The cylinder is no longer as it was qualified."""
    axial = rig.simulator.axial.model_copy(update=truth)
    return rig.model_copy(update={"simulator": rig.simulator.model_copy(update={"axial": axial})})


@pytest.mark.parametrize("truth", [{}, {"friction": 5.0, "gain": 0.95, "damping": 1.5}])
def test_peaks_and_the_cell_pressure_hold_through_liquefaction(truth):
    off_kPa = []

    def watch(loop, plant):
        if loop.phase == "loading":
            off_kPa.append(abs(plant.true("cell_pressure") - loop.setpoints.cell_kPa))

    trial = run_trial(liquefaction(), changed(qualified_air(), **truth), each_tick=watch)
    assert (trial.ending.reason, trial.failed) == ("strain_limit", ())
    assert trial.stages[0].peak_pct < 2
    assert trial.stages[0].overshoot_pct < 3
    assert max(off_kPa) < 2


def test_an_unqualified_cylinder_is_safe_at_1_Hz():
    trial = run_trial(liquefaction(1.0), unqualified_air())
    assert trial.ending.reason != "fault"
    assert trial.stages[0].overshoot_pct < 10  # which JGS 0541 allows


def test_a_constant_strain_is_kept_while_the_sand_liquefies():
    plan = liquefaction(csr=None, control="displacement", strain_pct=0.5, max_cycles=3)
    (stage,) = run_trial(plan, qualified_air()).results.stages
    first, *others = (abs(half.strain_pct) for half in stage.half_cycles)
    assert first == pytest.approx(0.5, rel=0.05)  # it sets off from rest, on a stiff specimen
    assert others == pytest.approx([0.5] * 5, rel=0.02)


def test_a_first_stage_far_smaller_than_the_friction_reaches_its_strain():
    loading = {"control": "load", "drainage": "drained", "cycles": 3, "rest_s": 1}
    loading |= {"frequency_Hz": 0.5, "first_strain_pct": 0.001, "last_strain_pct": 0.001}
    trial = run_trial(short_plan("triaxial-deformation", loading=loading), qualified_air())
    assert trial.results.stages[0].cycles[-1].strain_pct == pytest.approx(0.001, rel=0.3)
    assert trial.stages[0].peak_pct < 20


def test_check_says_what_it_cannot_do():
    def notes(plan, rig):
        return " ".join(preflight(plan, rig).notes)

    rig, usual = qualified_air(), make_plan("triaxial-liquefaction")
    assert "actuator" not in notes(usual, rig)
    assert "have not been measured" not in notes(usual, rig)
    assert "have not been measured" in notes(usual, unqualified_air())
    assert "less than the actuator's friction" in notes(make_plan("triaxial-deformation"), rig)
    assert "cannot keep up" in notes(liquefaction(1.0), rig)
    assert "jerks" in notes(make_plan("triaxial-shear"), rig)
    weak = rig.actuators["axial"].model_copy(update={"max_command": 50})
    (problem,) = preflight(usual, rig.model_copy(update={"actuators": {"axial": weak}})).problems
    assert "at most 50 N" in problem.message


@pytest.mark.parametrize("lag_s", [0.04, 0.15])
def test_a_specimen_that_collapses_under_the_cylinder_is_no_fault(tmp_path, lag_s):
    loading = {"control": "displacement", "drainage": "undrained"}
    plan = short_plan(
        consolidation={"lateral_stress_kPa": 300, "stress_ratio": 0.6},
        loading=loading | {"first_strain_pct": 0.2, "last_strain_pct": 0.4},
        departures={"first_strain": "To be brief"},
    )
    truth = {"axial": {"lag_s": lag_s, "friction": 5.0, "backlash": 0.0}}
    rig = make_rig(actuators={"axial": CYLINDER | {"lag_s": lag_s}}, simulator=truth)
    run = simulate(tmp_path, plan, rig, soil="loose-sand")
    assert run.ending.finished and run.results.fell_short
    assert "gave_way" in run.alarms
    assert run.plant.specimen.deviator_kPa == pytest.approx(0, abs=3)
