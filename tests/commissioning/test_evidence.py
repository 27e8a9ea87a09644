"""A proof, a qualification or a calibration counts only while what it rested on still holds."""

import datetime

import pytest
import tomlkit

from soilrig.analysis.report import compose
from soilrig.commissioning.idle_rig import update_rig
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_rig
from soilrig.config.rig.evidence import basis, lapsed_qualification
from soilrig.control.preflight import preflight
from soilrig.rehearsal.remedies import rehearse
from support.runs import make_plan, make_rig, short_plan, simulate

TODAY = datetime.date.today()
TORSION = ["actuators.torsion"]


def evidence(rig, rests=True):
    drives = {axis: {"scale": a.scale, "latency_s": 0.01} for axis, a in rig.actuators.items()}
    proof = {"date": TODAY, "outputs": rig.wiring()} | ({"rests_on": basis(rig)} if rests else {})
    measured = {"date": TODAY, "drives": drives, "torque_drift_Nm_per_min": 1e-6}
    return {"commissioning": proof, "qualification": measured}


@pytest.fixture(params=[True, False], ids=["this version's", "an older file"])
def path(request, tmp_path):
    path, source = tmp_path / "rig.toml", BUNDLED / "rigs" / "ni-torsion.toml"
    added = tomlkit.dumps(evidence(load_rig(source), request.param))
    path.write_text(f"{source.read_text('utf-8')}\n{added}", "utf-8")
    return path


@pytest.mark.parametrize(
    ("changes", "unproved", "lapsed", "steers"),
    [
        (
            {"channels.torque": {"coefficients": [0, 10]}},
            TORSION,
            "channels.torque.coefficients",
            False,
        ),
        (
            {"channels.torque": {"coefficients": [0, 5.01]}},
            TORSION,
            "channels.torque.coefficients",
            True,
        ),
        ({"channels.torque": {"coefficients": [0.3, 5]}}, [], None, True),
        ({"channels.torque": {"port": "Dev1/ai20"}}, TORSION, "channels.torque.port", False),
        ({"actuators.torsion": {"scale": -0.1}}, TORSION, "actuators.torsion.scale", False),
        ({"timing": {"tick_s": 0.05}}, [], "timing.tick_s", True),
        ({"channels.torque": {"description": "New words"}}, [], None, True),
        ({"valve": {"on": 0, "off": 1}}, ["valve"], None, True),
    ],
)
def test_only_what_rested_on_a_change_lapses(path, changes, unproved, lapsed, steers):
    assert load_rig(path).unproved() == []
    update_rig(path, changes)
    rig = load_rig(path)
    assert (rig.unproved(), bool(rig.response("torsion"))) == (unproved, steers)
    assert lapsed_qualification(rig) == ([lapsed] if lapsed else [])
    assert len(preflight(make_plan(), rig).lapses) == len(unproved) + bool(lapsed)


def test_a_rehearsal_names_the_lapse(path):
    update_rig(path, {"actuators.torsion": {"scale": -0.1}})
    with pytest.raises(InputError, match=r"qualification has lapsed.*actuators\.torsion\.scale"):
        rehearse(make_plan(), load_rig(path))


def test_lapsed_evidence_passes_no_check_and_the_report_says_why(tmp_path):
    plan = short_plan(
        loading={"first_strain_pct": 0.01, "last_strain_pct": 0.01},
        departures={"first_strain": "brief"},
    )
    calibrated = {"calibrated": TODAY, "residual": 1e-4, "certificate": "C-17"}

    def run(name, due, **changes):
        sensors = {"torque": calibrated | {"due": due}}
        rig = make_rig(channels=sensors, **evidence(make_rig()), **changes)
        found = simulate(tmp_path / name, plan, rig)
        statuses = [
            found.results.check(each).status for each in ("load_resolution", "torque_drift")
        ]
        return statuses, repr(compose(found.recording, found.results, "en")), preflight(plan, rig)

    statuses, report, checked = run("good", TODAY)
    assert statuses == ["pass", "pass"] and "C-17" in report
    assert "lapsed" not in report and not checked.warnings
    statuses, report, checked = run("late", TODAY - datetime.timedelta(1), timing={"tick_s": 0.01})
    assert statuses == ["not_checked", "not_checked"]
    assert "Overdue since" in report and "had lapsed before the test" in report
    assert "torque sensor was due" in checked.warnings[-1]


def test_a_calibration_is_saved_above_a_table_that_is_commented_out(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_bytes((BUNDLED / "rigs" / "triaxial.toml").read_bytes())
    update_rig(path, {"channels.axial_force": {"calibrated": TODAY, "residual": 0.1}})
    text = path.read_text("utf-8")
    for line in ("[piston]", "diameter_mm", "weight_N", "friction_N"):
        text = text.replace(f"# {line}", line)
    path.write_text(text, "utf-8")
    rig = load_rig(path)
    assert (rig.channels["axial_force"].residual, rig.piston.diameter_mm) == (0.1, 12)
