"""What `check` says of a path, before anything moves."""

import re
import tomllib
from pathlib import Path

import pytest

from soilrig.config.errors import InputError
from soilrig.config.messages import code_of
from soilrig.config.shear_rate import suggested_rate_pct_per_min
from soilrig.control.paths.freedoms import PathStresses, assigned, implied, stresses_for
from soilrig.control.preflight import preflight
from support.paths import CLOSED, HOLLOW, MEAN, SOLID, k0, path, plan_of
from support.runs import make_plan, make_rig

Q, TAU, ALPHA = "deviator_stress_kPa", "shear_stress_kPa", "principal_direction_deg"
RADIAL = ["radial_strain_pct"]


def refusals(plan, rig=None):
    return [(p.key, str(p.message)) for p in preflight(plan, rig or make_rig()).problems]


@pytest.mark.parametrize(
    ("specimen", "keys", "words"),
    [
        (
            SOLID,
            {"to": {Q: 50, "axial_strain_pct": 1}, "hold": MEAN},
            f"{Q}, axial_strain_pct cannot",
        ),
        (SOLID, {"to": {Q: 50, "lateral_stress_kPa": 90}, "hold": MEAN}, "over-determined"),
        (SOLID, {"to": {"volumetric_strain_pct": 1}, "hold": MEAN}, "over-determined"),
        (HOLLOW, {"to": {TAU: 9}, "by": {"shear_strain_pct": 1}}, "over-determined"),
        (SOLID, {"to": {TAU: 9}}, "needs torsion"),
        (SOLID, {"until": {"shear_strain_pct": 1}}, "needs torsion"),
        (HOLLOW, {"to": {TAU: 9}, "hold": [ALPHA]}, "cannot be kept"),
        (SOLID, {"to": {Q: 330}, "hold": MEAN}, "lose its confinement"),
        (SOLID, {"to": {"lateral_stress_kPa": 900}}, "1100"),
        (SOLID, {"to": {"axial_stress_kPa": 1500}}, "N"),
        (HOLLOW, {"to": {TAU: 300}}, "torque"),
        (HOLLOW, {"to": {"axial_strain_pct": -25}}, "axial_displacement"),
        (HOLLOW, {"to": {"shear_strain_pct": 30}}, "rotation"),
        (HOLLOW, {"to": {"volumetric_strain_pct": 15}}, "volume_change"),
    ],
)
def test_a_path_that_cannot_be_followed_is_refused_by_name(specimen, keys, words):
    ((place, message),) = refusals(plan_of(path(600, **keys), specimen=specimen))
    assert place == "steps.1"
    assert words in message


def test_a_closed_valve_leaves_only_the_total_stress_to_set():
    assert "closed valve" in refusals(plan_of(CLOSED, path(60, to={Q: 9}, hold=MEAN)))[0][1]
    assert not refusals(plan_of(CLOSED, path(60, to={Q: 9}, by={"cell_pressure_kPa": -3})))
    assert not refusals(plan_of(CLOSED, {"type": "reconsolidate"}, path(60, hold=MEAN)))


def test_steps_add_up():
    down = path(60, by={"lateral_stress_kPa": -40})
    assert [place for place, _ in refusals(plan_of(down, down, down))] == ["steps.3"]
    twist = path(60, to={TAU: 200})
    cycles = {"type": "cycles", "count": 1, "stress_kPa": 40, "frequency_Hz": 0.1}
    assert not refusals(plan_of(cycles, twist, specimen=HOLLOW))
    assert [place for place, _ in refusals(plan_of(twist, cycles, specimen=HOLLOW))] == ["steps.2"]


def test_the_rig_must_have_the_parts_and_the_speed():
    by_hand, no_burette = (
        make_rig(pressures={"cell": None}),
        make_rig(channels={"volume_change": None}),
    )
    assert "regulator" in refusals(plan_of(path(60, to={Q: 9}, hold=MEAN)), by_hand)[0][1]
    assert not refusals(plan_of(path(60, to={Q: 9})), by_hand)
    for plan in (plan_of(path(60, hold=RADIAL)), plan_of(path(60), **k0(200))):
        assert refusals(plan, no_burette)[0][0] == "rig channels.volume_change"
    assert "%/min" in refusals(plan_of(path(0.1, to={"axial_strain_pct": 10})))[0][1]


def test_a_rate_gives_the_time_and_extension_is_noted():
    there = path(to={"axial_strain_pct": 2}, rate_pct_per_min=0.1)
    back = path(to={"axial_strain_pct": -1}, rate_pct_per_min=0.5)
    checked = preflight(plan_of(there, back, path(by={Q: 30}, rate_kPa_per_min=6)), make_rig())
    assert [step.duration_s for step in checked.steps[1:]] == pytest.approx([1200, 360, 300])
    assert next(note for note in checked.notes if "pull" in note).startswith("steps.2")


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (path(9, to={"deviator_kPa": 9}), f"Did you mean {Q}"),
        (path(9, to={Q: 9}, by={Q: 9}), "twice"),
        (path(to={Q: 9}), "duration_s"),
        (path(to={Q: 9}, rate_pct_per_min=1), "ends in pct"),
        (path(9, until={"drop_from_peak_pct": 0}), "above 0"),
    ],
)
def test_a_mistake_in_a_step_is_named(step, words):
    with pytest.raises(InputError, match=words):
        plan_of(step)


def test_a_quantity_that_neither_soilrig_nor_the_rig_knows_is_named():
    [(_, why)] = refusals(plan_of({"type": "rest", "duration_s": 9, "until": {"ru": 1}}))
    assert "pore_pressure_ratio" in why


def test_keys_of_one_method_are_refused_in_another():
    for loading in ({"last_strain_pct": -0.1}, {"drainage": "unconsolidated"}):
        with pytest.raises(InputError, match="triaxial-shear"):
            make_plan("staged", loading=loading)
    with pytest.raises(InputError, match="leave out lateral_stress_kPa"):
        make_plan("staged", consolidation={"k0": True, "vertical_stress_kPa": 200})
    (problem,) = preflight(make_plan("triaxial-shear", loading={"csr": 0.2}), make_rig()).problems
    assert (problem.key, code_of(problem.message)["code"]) == (
        "loading.csr",
        "preflight.unused_key",
    )


@pytest.mark.parametrize(
    ("alpha", "cell_kPa", "force_N", "torque_Nm"),
    [(0, 180, 301.6, 0), (22.5, 185.86, 213.3, 4.354), (45, 200, 0, 6.158), (90, 220, -301.6, 0)],
)
def test_turning_the_principal_stresses_gives_the_worked_loads(alpha, cell_kPa, force_N, torque_Nm):
    """For a 100/60 mm specimen: 5.0265 N for each kPa of q, and 0.20525 N·m for each of τ."""
    wanted = {ALPHA: alpha, "mean_stress_kPa": 200}
    freedoms = assigned([*wanted, *implied(wanted)])
    found = stresses_for(
        freedoms, wanted | {"principal_difference_kPa": 60}, PathStresses(0, 0, 0), 0
    )
    loads = (found.lateral_kPa, 5.0265 * found.deviator_kPa, 0.20525 * found.shear_kPa)
    assert loads == pytest.approx((cell_kPa, force_N, torque_Nm), rel=3e-4, abs=1e-9)


def test_the_suggested_rates_for_a_t100_of_forty_minutes():
    assert suggested_rate_pct_per_min(2400, "undrained") == pytest.approx(0.040, abs=5e-4)
    assert suggested_rate_pct_per_min(2400, "drained") == pytest.approx(0.0093, abs=5e-5)


MANUAL = (Path(__file__).parents[2] / "docs" / "paths.md").read_text("utf-8")
DIGITSHOW = re.findall(r"^\| .*? \| `(path|cycles)`, `(.*)` \|$", MANUAL, re.MULTILINE)


def test_every_digitshow_step_of_the_manual_is_accepted():
    assert len(DIGITSHOW) == 11
    for kind, keys in DIGITSHOW:
        step = {"type": kind} | tomllib.loads(keys.replace("`, `", "\n"))
        assert not refusals(plan_of(step, specimen=HOLLOW))


@pytest.mark.parametrize(
    ("sensor", "noted"),
    [({}, True), ({"compliance": 4e-5}, False), ({"position": "inside"}, False)],
)
def test_k0_by_an_outside_sensor_needs_the_frames_compliance(sensor, noted):
    plan = make_plan("k0-consolidation")
    notes = preflight(plan, make_rig(channels={"axial_displacement": sensor})).notes
    assert any("frame's own movement" in note for note in notes) == noted
