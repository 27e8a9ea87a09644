"""`soilrig check --rehearse`."""

import pytest
from typer.testing import CliRunner

from soilrig.cli.main import app
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_plan, load_rig
from soilrig.control.preflight import preflight
from soilrig.control.procedures.sequence import steps_of
from soilrig.rehearsal import remedies
from soilrig.rehearsal.model import model_of
from soilrig.rehearsal.shorter import changed, shortened
from soilrig.rehearsal.trial import run_trial
from soilrig.simulators.plant import Plant
from support.emulation import toml_of
from support.ordinary import qualified
from support.runs import (
    LONG_HOLDS,
    RUNNABLE,
    holding,
    make_plan,
    make_rig,
    once,
    programme,
    short_plan,
)

FAST = {"frequency_Hz": 1.0, "last_strain_pct": 0.0008}
BRIEF = {"loading": FAST | {"cycles": 4}, "departures": {"cycles": "a test"}}


def check(folder, plan, rig, *options):
    for name, table in (("plan", plan), ("rig", rig)):
        (folder / f"{name}.toml").write_text(toml_of(table), encoding="utf-8")
    files = [str(folder / "plan.toml"), "--rig", str(folder / "rig.toml")]
    return CliRunner().invoke(app, ["check", *files, "--rehearse", *options])


def test_a_plan_that_the_rig_can_run_passes(tmp_path):
    result = check(tmp_path, short_plan(**BRIEF), make_rig(), "--modulus-MPa", "200")
    assert result.exit_code == 0, result.output
    assert "(simulated)" in result.output
    assert "Every check of the loading would pass" in result.output


def test_a_miss_is_predicted_from_the_qualification_alone(tmp_path):
    rig = qualified("backlash")
    plan = short_plan(**BRIEF)
    truly = {check.id for check in run_trial(plan, rig).failed}
    result = check(
        tmp_path, plan, type(rig)(**rig.model_dump(exclude={"simulator"}, exclude_none=True))
    )
    assert result.exit_code == 3, result.output
    assert any(f"the check {name} would fail" in result.output for name in truly)
    assert "With frequency_Hz = 0." in result.output


@pytest.mark.parametrize("name", ["ni-torsion", "serial-torsion", "digitshow", "triaxial"])
def test_a_real_rig_file_is_refused_until_qualified_and_then_has_a_model(name):
    rig = load_rig(BUNDLED / "rigs" / f"{name}.toml")
    with pytest.raises(InputError, match="Qualify it first"):
        model_of(rig)
    drives = {a: {"scale": d.scale, "latency_s": 0.02} for a, d in rig.actuators.items()}
    found = make_rig().qualification.model_dump() | {"simulated": False, "drives": drives}
    model = model_of(type(rig).model_validate(rig.model_dump() | {"qualification": found}))
    plan = make_plan(
        "triaxial-liquefaction" if name == "triaxial" else "torsion-liquefaction",
        consolidation={"skip": True},
        loading={"frequency_Hz": 0.1, "max_cycles": 1, "waveform": "triangle"},
    )
    ending = run_trial(plan, model).ending
    assert ending.reason == "cycle_limit", ending.detail


def test_a_slow_plan_is_shortened_and_a_slow_pc_gives_up(monkeypatch):
    plan = make_plan("staged", loading={"frequency_Hz": 0.05})
    short = shortened(plan, make_rig())
    assert sum(step.duration_s for step in steps_of(short.plan)[1:]) < 1000
    assert short.faster == (short.plan.loading.frequency_Hz / 0.05,)
    monkeypatch.setattr(remedies, "LONGEST_S", 0.0)
    with pytest.raises(InputError, match="could not finish"):
        remedies.rehearse(plan, make_rig())


@pytest.mark.parametrize("name", RUNNABLE)
def test_every_example_is_cut_to_a_trial_that_the_rig_can_run(name):
    plan = load_plan(BUNDLED / "plans" / f"{name}.toml")
    short = shortened(plan, make_rig()).plan
    checked = preflight(short, make_rig())
    assert [problem for problem in checked.problems if not problem.departure] == []
    assert checked.duration_s < 3600
    assert bool(short.after) == bool(plan.after)


def test_a_day_on_a_clay_is_rehearsed_in_seconds_and_its_flaw_is_predicted():
    wave = {"type": "cycles", "count": 3, "strain_pct": 0.4, "frequency_Hz": 1, "waveform": "sine"}
    plan = programme(wave, holding(86_400))
    plan = changed(plan, specimen=changed(plan.specimen, cohesive=True))
    found = remedies.rehearse(plan, make_rig(**LONG_HOLDS))
    assert "(clay)" in found.notes[0]
    assert "stage 1: the loading would not be sound: not drained." in found.told(plan)


def test_a_shear_beyond_the_rigs_load_is_predicted_to_fall_short():
    loading = {"drainage": "drained", "last_strain_pct": 2, "rate_pct_per_min": 0.01}
    plan = make_plan("triaxial-shear", consolidation={"skip": True}, loading=loading)
    rig = make_rig(limits={"axial_force_N": 100})
    found = remedies.rehearse(plan, rig, {"model": "toyoura-sand", "critical_ratio": 1.3})
    assert "short" in {miss.kind for miss in found.failures}


def test_a_wrong_calibration_is_a_silent_error():
    plan = short_plan(loading=FAST | {"cycles": 2})

    def stretch(loop, plant):
        plant.sensed = lambda: (1.05 * plant.specimen.torque_Nm, *Plant.sensed(plant)[1:])

    assert run_trial(plan, make_rig(), "masing").silent_errors == []
    (error,) = run_trial(plan, make_rig(), "masing", each_tick=once(bool, stretch)).silent_errors
    assert error.startswith("stage 1, G of cycle 2")
