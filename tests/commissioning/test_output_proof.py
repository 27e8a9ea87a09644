"""Commissioning on rigs that are not wired as their files say."""

import pytest

from soilrig.commissioning import idle_rig
from soilrig.commissioning.qualification import qualify_rig
from soilrig.config.files import load_rig, rig_path
from soilrig.control.stops import Trip
from soilrig.devices import build_devices
from soilrig.drivers.device import DeviceError
from soilrig.simulators.device import SimulatedDaq
from support.runs import make_rig

WATCHED = ("torque", "axial_force", "cell_pressure", "inner_pressure", "back_pressure")
CLUTCH = {
    "kind": "clutch",
    "scale": 0.001,
    "step": 3e-7,
    "max_command": 0.01,
    **{name: {"device": "daq", "port": name, "on": 5} for name in ("engage", "direction")},
}


@pytest.fixture
def strayed(monkeypatch):
    """How far each true value ever was from its start, and in `plant` the rig itself."""
    worst = dict.fromkeys(WATCHED, 0.0)

    def build(rig, plan, soil):
        devices = build_devices(rig, plan, soil=soil)
        plant = worst["plant"] = devices["daq"].plant
        start, step = {name: plant.true(name) for name in WATCHED}, plant.step

        def watching(dt_s):
            step(dt_s)
            for name, value in start.items():
                worst[name] = max(worst[name], abs(plant.true(name) - value))

        plant.step = watching
        return devices

    monkeypatch.setattr(idle_rig, "build_devices", build)
    return worst


def swapped(one, other, simulator=None, **changes):
    ports = {place: port.port for place, port in [*make_rig(**changes).outputs()]}
    wiring = {one: ports[other], other: ports[one]}
    return make_rig(simulator={"wiring": wiring, **(simulator or {})}, **changes)


def assert_harmless(strayed):
    assert strayed["torque"] < 3
    assert strayed["axial_force"] < 150
    assert max(strayed[name] for name in WATCHED[2:]) < 25


def test_a_true_wiring_is_proved_saved_and_left_as_found(strayed, tmp_path):
    path = tmp_path / "rig.toml"
    path.write_bytes(rig_path("sim").read_bytes())
    findings = qualify_rig(load_rig(path), drift_s=2)
    for _ in range(2):
        idle_rig.update_rig(path, findings.entries())
    rig = load_rig(path)
    assert rig.commissioning.outputs == rig.wiring()
    assert len(rig.wiring()) == 6
    assert rig.identities() == {"daq": "soilrig simulated rig"}
    assert max(strayed[name] for name in WATCHED[2:]) < 9
    assert strayed["plant"].true("cell_pressure") == pytest.approx(20, abs=0.1)
    assert strayed["plant"].valve_open


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        ("actuators.torsion", "actuators.axial", r"daq axial, .* moves the torque"),
        ("pressures.cell", "pressures.back", r"daq cell, .* moves the back_pressure"),
        ("pressures.cell", "pressures.inner", r"daq cell, .* moves the inner_pressure"),
        ("actuators.torsion", "pressures.back", r"daq torsion, .* moves the back_pressure"),
    ],
)
def test_swapped_outputs_are_named_at_a_harmless_size(strayed, one, other, words):
    with pytest.raises(Trip, match=words):
        qualify_rig(swapped(one, other), drift_s=2)
    assert_harmless(strayed)


def test_a_drives_port_that_holds_the_cell_is_named_before_it_is_zeroed(strayed):
    with pytest.raises(DeviceError, match=r"daq axial, .* seems to hold the cell pressure of 20"):
        qualify_rig(swapped("actuators.axial", "pressures.cell"))
    assert strayed["cell_pressure"] < 0.01


@pytest.fixture
def no_read_back(monkeypatch):
    monkeypatch.setattr(SimulatedDaq, "read_output", lambda *_: None)


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        ("pressures.cell", "actuators.torsion.engage", "daq engage, .* moves the cell_pressure"),
        ("pressures.cell", "actuators.torsion.direction", "direction, .* moves the cell_pressure"),
        ("pressures.cell", "actuators.torsion", "does not move|moves the cell_pressure"),
        ("actuators.torsion.engage", "actuators.torsion.direction", "engages on direction and"),
        ("actuators.torsion", "actuators.torsion.direction", "its speed from direction"),
        ("actuators.torsion", "actuators.torsion.engage", "its speed from engage"),
        ("pressures.cell", "pressures.back", "daq cell, .* moves the back_pressure"),
    ],
)
def test_a_clutchs_volts_never_reach_the_wrong_port_in_full(
    strayed, no_read_back, one, other, words
):
    with pytest.raises(Trip, match=words):
        qualify_rig(swapped(one, other, actuators={"torsion": CLUTCH}), drift_s=2)
    assert_harmless(strayed)


def test_a_clutch_that_never_reverses_is_named():
    wiring = {"actuators.torsion.direction": "spare"}
    with pytest.raises(Trip, match="same way in both directions"):
        qualify_rig(make_rig(actuators={"torsion": CLUTCH}, simulator={"wiring": wiring}))


def test_a_reversed_valve_is_named(monkeypatch):
    write = SimulatedDaq.write
    monkeypatch.setattr(
        SimulatedDaq,
        "write",
        lambda self, values: write(
            self, {p: 1 - v if p == "valve" else v for p, v in values.items()}
        ),
    )
    with pytest.raises(Trip, match="valve on daq valve is reversed"):
        qualify_rig(make_rig())


def test_a_valve_on_another_line_does_not_close():
    with pytest.raises(Trip, match="valve on daq valve does not close"):
        qualify_rig(make_rig(simulator={"wiring": {"valve": "spare"}}))


@pytest.mark.parametrize("per_volt", [14.5, 300])
def test_a_regulator_in_another_unit_is_named(per_volt):
    rig = make_rig(simulator={"sensors": {"back_pressure": {"per_volt": per_volt}}})
    with pytest.raises(Trip, match=r"pressures\.back\.scale"):
        qualify_rig(rig, drift_s=2)


def test_an_output_that_moves_nothing_stays_unproved():
    findings = qualify_rig(make_rig(simulator={"wiring": {"pressures.back": "spare"}}), drift_s=2)
    assert set(findings.proof.unproved) == {"pressures.back", "valve"}
    assert "pressures.back" not in findings.entries()["commissioning"]["outputs"]
    assert "NOT PROVED: daq back moves no pressure" in "".join(findings.lines())
