"""The form's draft, its words, and the files it becomes."""

import itertools
import re
import shutil
from pathlib import Path

import pytest

from soilrig import console, control
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES
from soilrig.config.files import BUNDLED, load_plan
from soilrig.config.methods import METHODS, runnable_methods
from soilrig.config.plan import Plan
from soilrig.config.simulator.soils import SOILS
from soilrig.config.state_names import UNTIL_NAMES
from soilrig.console import archive, processes
from soilrig.console.draft import Draft
from soilrig.console.language import STRINGS, Labels
from soilrig.console.names import key_of
from soilrig.console.steps import STEP_TYPES
from soilrig.console.workspace import Workspace
from soilrig.control.preflight import plan_rules
from soilrig.daq import store
from support.runs import RUNNABLE, make_plan


@pytest.mark.parametrize("name", RUNNABLE)
def test_a_plan_opened_in_the_form_is_saved_unchanged(name, tmp_path):
    shutil.copytree(BUNDLED / "motions", tmp_path / "motions")
    plan = load_plan(shutil.copytree(BUNDLED / "plans", tmp_path / "examples") / f"{name}.toml")
    assert load_plan(Workspace(tmp_path).save(Draft.of(plan))) == plan


@pytest.mark.parametrize("name", ["../motions/../../outside.csv", "{outside}"])
def test_a_form_names_no_motion_outside_the_workspace(name, tmp_path):
    outside = shutil.copy(BUNDLED / "motions" / "example.csv", tmp_path / "outside.csv")
    draft = Draft("torsion-liquefaction", {"loading.motion": name.format(outside=outside)})
    (tmp_path / "lab" / "motions").mkdir(parents=True)
    with pytest.raises(InputError, match="Put the motion's file in"):
        Workspace(tmp_path / "lab").save(draft)


def test_typing_is_read_as_people_type_and_faults_have_their_place():
    typed = {"specimen.height_mm": " １００．５ ", "specimen.name": "007", "loading.csr": "x"}
    specimen = Draft(values=typed).validate().specimen  # this method has no stress ratio
    assert (specimen.height_mm, specimen.name) == (100.5, "007")
    typed |= {"specimen.height_mm": "1,5", "loading.frequency_Hz": "nan"}
    faults = Draft("torsion-liquefaction", typed).validate()
    assert set(faults) == {"specimen.height_mm", "loading.frequency_Hz", "loading.csr"}


@pytest.mark.parametrize("name", ['../../a"\n[simulator]\nsoil = "os:getcwd"', "NUL", "豊浦砂 1/2"])
def test_any_name_stays_text_in_a_file_of_the_plans_folder(name, tmp_path):
    workspace, draft = Workspace(tmp_path), Draft(values={"specimen.name": name})
    first = workspace.save(draft)
    assert first.parent == tmp_path / "plans" and first.stem != "NUL"
    assert workspace.save(draft) == first
    draft.values["specimen.height_mm"] = "90"
    assert workspace.save(draft) != first
    assert load_plan(first).specimen.model_dump(exclude_unset=True) == {"name": name}


def test_a_test_that_cannot_start_says_why_and_leaves_no_run(tmp_path):
    with pytest.raises(InputError, match="height_mm: missing"):
        Workspace(tmp_path).start_test(Draft(), "sim", realtime=False)
    assert not any((tmp_path / "runs").iterdir())


def test_a_process_that_fails_beside_an_old_record_is_not_taken_as_started(tmp_path):
    store.create(tmp_path / store.FILE_NAME, {"id": "earlier"})
    with pytest.raises(InputError, match="No module named"):
        processes.launch(tmp_path, "soilrig.absent", [])
    assert (tmp_path / store.FILE_NAME).exists()


def test_only_reports_and_exports_are_served(tmp_path):
    folder = tmp_path / "runs" / "a"
    (folder / "exports").mkdir(parents=True)
    for name in ("record.sqlite", "console.log", "report.html", "exports/a.csv"):
        (folder / name).touch()
    names = ("report.html", "a.csv", "record.sqlite", "console.log", "../a/report.html", "*")
    served = [name for name in names if Workspace(tmp_path).document(key_of(folder), name)]
    assert served == ["report.html", "a.csv"]


@pytest.mark.parametrize("content", [b"", b"0,1\n0.1,2\nword,3\n"])
def test_a_refused_motion_is_called_by_its_own_name(tmp_path, content):
    with pytest.raises(InputError) as refusal:
        Workspace(tmp_path).add_motion("神戸.csv", content)
    english, japanese = (Labels(language).message(refusal.value) for language in ("en", "ja"))
    assert english != japanese
    assert english.startswith("神戸.csv")
    assert japanese.startswith("神戸.csv")
    assert not Workspace(tmp_path).motions()


def test_an_uploaded_motion_is_never_offered_as_a_rig(tmp_path):
    (tmp_path / "motions").mkdir()
    shutil.copy(BUNDLED / "rigs" / "sim.toml", tmp_path / "motions")
    assert list(Workspace(tmp_path).rigs()) == ["sim"]


CHOICES = {
    "specimen.state": ("saturated", "dry"),
    "consolidation.stress_ratio": ("1", "0.5"),
    "consolidation.k0": (False, True),
    "loading.control": ("load", "displacement"),
    "loading.drainage": ("drained", "undrained", "unconsolidated"),
    "loading.axial": (None, "hold-stress"),
    "loading.motion": (None, "../motions/a.csv"),
}


@pytest.mark.parametrize("method", runnable_methods())
def test_the_form_offers_nothing_that_the_method_refuses(method):
    """Every input holds a value, as if left there from another method's test."""
    stale = {"loading.csr": "0.2", "loading.strain_pct": "0.5", "loading.time_stretch": "2"}
    stale |= {"loading.last_strain_pct": "1", "loading.max_cycles": "9", "loading.rest_s": "5"}
    stale |= {"loading.frequency_Hz": "0.5", "consolidation.back_pressure_kPa": "100"}
    stale |= {"consolidation.lateral_stress_kPa": "50", "consolidation.vertical_stress_kPa": "90"}
    stale |= {"loading.rate_pct_per_min": "1", "filter_strips.covered_pct": "50"}
    for chosen in itertools.product(*CHOICES.values()):
        plan = Draft(method, stale | dict(zip(CHOICES, chosen, strict=True))).validate()
        assert isinstance(plan, Plan)
        assert [p for p in plan_rules.contradictions(plan) if not p.advisory] == [], chosen


def test_the_next_specimen_keeps_the_conditions_and_nothing_of_the_last_one(tmp_path):
    own = {"name": "B-09", "dry_mass_g": 290, "observations": "Necked", "soil": "Toyoura sand"}
    last, workspace = make_plan("triaxial-liquefaction", specimen=own), Workspace(tmp_path)
    archive.go_on_from(workspace, Draft.of(last))
    plan = workspace.draft.validate()
    assert (plan.consolidation, plan.loading) == (last.consolidation, last.loading)
    specimen = plan.specimen
    assert (specimen.name, specimen.soil) == ("B-10", "Toyoura sand")
    assert not (specimen.dry_mass_g or specimen.observations or specimen.height_mm)


def test_the_form_and_the_rig_survive_a_restart_even_in_a_moved_folder(tmp_path):
    workspace = Workspace(tmp_path / "lab")
    workspace.own_rig_file("sim")
    workspace.draft = Draft("custom", {"specimen.name": "砂 1", "specimen.height_mm": "1,"})
    workspace.draft.steps.append({"type": "hold", "duration_s": "5"})
    workspace.look()
    again = Workspace((tmp_path / "lab").rename(tmp_path / "moved"))
    assert (again.draft, Path(again.rig)) == (workspace.draft, again.folder / "rigs" / "sim.toml")
    (again.folder / "console.json").write_text('{"format": 1, "rig"')
    assert Workspace(again.folder).draft == Draft()


@pytest.mark.parametrize("language", ["en", "ja"])
def test_a_refusal_names_inputs_by_their_labels(language):
    t = Labels(language)
    loading = {"csr": 0.2, "strain_pct": 1, "time_stretch": 2}
    problems = list(plan_rules.contradictions(Plan(method="torsion-liquefaction", loading=loading)))
    shown = " ".join(t.message(problem.message) for problem in problems)
    assert t("loading.strain_pct") in shown and not re.search(r"loading\.|_pct", shown)


def source_of(*paths):
    return "".join(path.read_text(encoding="utf-8") for path in paths)


def test_everything_that_is_shown_has_words():
    pages = source_of(*Path(console.__file__).parent.rglob("*.py"))
    wanted = {*re.findall(r'\bt\("([\w.]+)"', pages), *(f"phase.{phase}" for phase in PHASES)}
    for method in METHODS:
        draft = Draft(method, steps=[{"type": kind} for kind in STEP_TYPES])
        steps = [entry for index in range(len(STEP_TYPES)) for entry in draft.step_entries(index)]
        for entry in [*draft.entries(), *steps]:
            table = entry.table.partition(".")[0].replace("departures", "check")
            wanted |= {f"{table}.{entry.key}", *(f"choice.{choice}" for choice in entry.choices)}
    wanted |= {f"state_name.{name}" for name in UNTIL_NAMES} | {f"soil.{name}" for name in SOILS}
    wanted |= {f"method.{name}" for name in METHODS} | {f"example.{name}" for name in RUNNABLE}
    loop = source_of(*Path(control.__file__).parent.rglob("*.py"))
    codes = re.findall(r'(?:Trip\(|alarm\(|_Refused\(|ask\(\s*loop,)\s*"(\w+)"', loop)
    assert len(codes) > 20
    assert wanted.union(f"code.{code}" for code in codes) - STRINGS.keys() == set()
