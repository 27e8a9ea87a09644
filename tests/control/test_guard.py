"""The specimen's guard, against laws and rig files that would ruin it."""

import pytest

from soilrig.config.simulator import SensorFault
from support.hostile import LAWS, attack
from support.runs import holding, in_cycle, make_rig, once, programme, short_plan, simulate

HELD = {"axial": "hold-stress"}
# The plan, the axis whose law turns, and the most that its envelope may be, in kPa.
VICTIMS = {
    "torsion under load": (short_plan("torsion-liquefaction"), "torsion", 1.5 * 20),
    "held axial stress": (short_plan("torsion-liquefaction", loading=HELD), "axial", 25),
    "triaxial": (short_plan("triaxial-liquefaction"), "axial", 40 + 25),
    "the first stage": (short_plan(), "torsion", 1 + 5),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("victim", VICTIMS)
def test_the_true_stress_stays_within_the_envelope_and_its_margin(tmp_path, victim, law):
    plan, axis, envelope_kPa = VICTIMS[victim]
    outcome = attack(tmp_path, plan, make_rig(), axis, law, in_cycle(2), for_s=3)
    assert outcome.envelope_kPa <= 1.05 * envelope_kPa
    assert outcome.beyond_kPa <= outcome.margin_kPa
    assert "software_error" not in outcome.alarms
    if law == "full speed":
        assert outcome.alarms[-1:] == ["beyond_envelope"]


def test_without_the_guard_such_a_law_takes_the_specimen_far_beyond(tmp_path, monkeypatch):
    guard = "soilrig.control.safety.guard.Guard"
    monkeypatch.setattr(f"{guard}.bounded", lambda self, command, *_: command)
    monkeypatch.setattr(f"{guard}.check", lambda self: None)
    outcome = attack(tmp_path, short_plan(), make_rig(), "torsion", "full speed", in_cycle(2))
    assert outcome.beyond_kPa > max(50, 3 * outcome.margin_kPa)


def regulator(scale=1.0, offset_kPa=0.0):
    """A back pressure regulator that is its own gauge, and works in some unit."""
    return make_rig(
        pressures={"back": {"scale": 100 * scale, "offset": offset_kPa}},
        channels={"back_pressure": {"port": "back", "coefficients": [offset_kPa, 100 * scale]}},
    )


@pytest.fixture(autouse=True)
def less_patience(monkeypatch):
    monkeypatch.setattr("soilrig.control.steps.actions._ASK_AFTER_S", 45.0)


def saturated_on(folder, rig, truly):
    """The run, and the true effective stress on each tick."""
    seen = []

    def watch(loop, plant):
        seen.append(plant.true("cell_pressure") - plant.true("pore_pressure"))

    plan = short_plan(
        "triaxial-liquefaction", consolidation={"skip": False}, saturation={"wait_s": 10}
    )
    run = simulate(folder, plan, rig, truly=truly, each_tick=watch)
    assert (run.ending.reason, run.events("loading_start")) == ("fault", [])
    return " ".join(alarm["message"] for alarm in run.events("alarm")), seen


@pytest.mark.parametrize(
    ("truly", "culprit"),
    [(regulator(scale=6.895), "psi"), (regulator(offset_kPa=-101.3), "absolute")],
    ids=["psi", "absolute"],
)
def test_a_regulator_in_another_unit_is_named_before_the_specimen_suffers(tmp_path, truly, culprit):
    said, effective_kPa = saturated_on(tmp_path, regulator(), truly)
    assert culprit in said
    assert 8 < min(effective_kPa) < max(effective_kPa) < 35


def test_a_wrong_back_pressure_gauge_is_told_from_a_wrong_regulator(tmp_path):
    truly = make_rig(channels={"back_pressure": {"coefficients": [0, 130]}})
    said, effective_kPa = saturated_on(tmp_path, make_rig(), truly)
    assert "back pressure transducer's calibration" in said
    assert min(effective_kPa) > 8


@pytest.mark.parametrize("rate_Hz", [50, 100, 200, 1000])
def test_a_stuck_sensor_is_noticed_at_any_sample_rate(tmp_path, rate_Hz):
    rig = make_rig(timing={"sample_rate_Hz": rate_Hz, "tick_s": 0.02})
    fault = SensorFault(kind="stuck", channel="pore_pressure")
    for seed in range(6):
        stick = once(lambda loop: loop.time_s > 3, lambda _, plant: plant.inject(fault))
        run = simulate(tmp_path / str(seed), programme(holding(6)), rig, seed=seed, each_tick=stick)
        assert run.alarms[-1:] == ["sensor_stuck"], seed
