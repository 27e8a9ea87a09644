"""Paths, early ends, K₀ and the monotonic methods in the form."""

import re

import pytest

from soilrig.config.files import load_plan
from soilrig.config.plan import Plan
from soilrig.console import messages, steps
from soilrig.console.draft import Draft
from soilrig.console.language import Labels, step_number
from soilrig.console.pages import outline
from soilrig.console.workspace import Workspace
from soilrig.control.preflight import preflight
from support.runs import make_plan, make_rig, programme

PATH = {
    "type": "path",
    "to": {"axial_strain_pct": -2},
    "by": {"shear_stress_kPa": 0},
    "hold": ["mean_stress_kPa"],
    "duration_s": 600,
    "until": {"deviator_stress_kPa": -60},
}
UNEQUAL = {"stress_kPa": 30, "reverse_stress_kPa": 10, "strain_pct": 1, "rate_pct_per_min": 0.5}
STEPS = (
    PATH,
    {"type": "cycles", "count": 5, "until": {"double_amplitude_pct": 5}} | UNEQUAL,
    {"type": "reconsolidate", "return_to": "zero-strain"},
    {"type": "hold", "duration_s": 60, "until": {"axial_strain_pct": 1, "torque_Nm": 2}},
    {"type": "shear", "until_strain_pct": -5},
)


def test_steps_survive_the_form_a_restart_and_saving(tmp_path):
    plan, workspace = programme(*STEPS), Workspace(tmp_path)
    workspace.draft = Draft.of(plan)
    workspace.look()
    again = Workspace(tmp_path)
    assert load_plan(again.save(again.draft)) == plan


def test_a_chosen_quantity_with_no_value_is_asked_for_at_its_own_input():
    draft, t = Draft.of(programme(*STEPS)), Labels("en")
    draft.steps[3] |= {"until.axial_strain_pct": " ", "until.torque_Nm": "２,5"}
    faults = messages.of_faults(t, draft.validate())
    assert faults.keys() < {entry.place for entry in draft.step_entries(3)}
    assert {t.label(place, whole=True): text for place, text in faults.items()} == {
        "Step 4: End at: Axial strain (%)": "Fill this in.",
        "Step 4: End at: Torque (N·m)": "Type a number, with a point for decimals.",
    }


def test_the_plans_and_the_checks_refusals_find_the_same_step():
    rest = {"type": "rest", "duration_s": 1}
    too_many = {"type": "path", "to": {"lateral_stress_kPa": 90, "deviator_stress_kPa": 30}}
    draft = Draft.of(programme(rest, too_many | {"hold": ["mean_stress_kPa"], "duration_s": 9}))
    assert {step_number(p.key) for p in preflight(draft.validate(), make_rig()).problems} == {2}
    draft.steps[1]["rate_kPa_per_min"] = "5"
    assert list(map(step_number, draft.validate())) == [2]


@pytest.mark.parametrize(("like", "twists"), [("staged", True), ("triaxial-liquefaction", False)])
def test_a_quantity_is_offered_once_and_only_where_the_shape_has_it(like, twists):
    draft = Draft.of(programme(PATH | {"by": {}}, STEPS[3], STEPS[2], like=like))
    path, hold, reconsolidate = (steps.addable(step, draft.apparatuses) for step in draft.steps)
    assert ("shear_strain_pct" in path["by"]) == ("rotation_rad" in path["until"]) == twists
    assert not {"axial_strain_pct", "mean_stress_kPa"} & {*path["to"], *path["by"], *path["hold"]}
    assert "axial_strain_pct" in path["until"] and "deviator_stress_kPa" not in path["until"]
    assert (list(hold), reconsolidate) == (["until"], {})


def test_a_step_is_described_by_its_labels_and_never_by_its_keys():
    plan = programme(*STEPS)
    assert steps.in_words(Labels("en"), plan.steps[0]) == [
        "To: Axial strain (%) = -2",
        "By: Shear stress τ (kPa) = 0",
        "Keep: Mean effective stress p′ (kPa)",
        "Duration (s) = 600",
        "End at: Deviator stress q (kPa) = -60",
    ]
    japanese = " ".join(text for step in plan.steps for text in steps.in_words(Labels("ja"), step))
    assert not re.search("[a-z]{4}|_|又は", japanese)


def test_k0_asks_for_the_vertical_stress_and_drops_what_it_excludes():
    draft = Draft.of(make_plan("torsion-liquefaction", consolidation={"skip": True}))
    draft.values |= {"consolidation.k0": True, "consolidation.vertical_stress_kPa": "150"}
    given = draft.data()["consolidation"]
    assert given == {"k0": True, "vertical_stress_kPa": 150, "back_pressure_kPa": 200}
    assert any(entry.table == "saturation" for entry in draft.entries())
    draft.values["consolidation.k0"] = False
    assert draft.validate().consolidation.lateral_stress_kPa == 100


def test_an_unconsolidated_test_has_only_a_cell_pressure_and_says_so():
    draft = Draft.of(make_plan("triaxial-shear", saturation={"wait_s": 5}))
    draft.values["loading.drainage"] = "unconsolidated"
    plan, t = draft.validate(), Labels("en").for_cases(draft.cases)
    assert isinstance(plan, Plan) and "saturation" not in draft.data()
    assert outline.summary(t, plan, preflight(plan, make_rig()))["consolidation"] == [
        ("Cell pressure, total (kPa)", "100"),
        ("Before loading", "Raise the cell pressure"),
    ]
