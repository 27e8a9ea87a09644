"""Qualification must find the simulator's true settings, which differ here from the declared."""

import datetime
import math

import numpy as np
import pytest
import tomlkit
from typer.testing import CliRunner

from soilrig.analysis.signal.spectrum import find_tone_Hz
from soilrig.cli.main import app
from soilrig.commissioning import idle_rig
from soilrig.commissioning.qualification import qualify_rig
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig, rig_path
from soilrig.control.operator import Operator
from soilrig.control.qualifying.dummy_bench import DummyBench
from soilrig.control.stops import Trip
from soilrig.daq.live import Command
from soilrig.devices import build_devices
from soilrig.drivers import clock
from soilrig.rehearsal.model import model_of
from soilrig.simulators.device import SimulatedDaq
from support.emulation import emulated
from support.ordinary import AIR, qualified_air
from support.runs import make_rig
from support.virtual import virtual_time

DUMMY = 80e6 * math.pi / 32 * (0.1**4 - 0.06**4) / 0.1  # N·m/rad
WORN = """
[simulator.acquisition]
noise_lsb = 3
torque_delay_s = 0.0035
[simulator.torsion]
lag_s = 0.025
backlash = 6e-5
stiffness = 1e5
offset = -2e-4
[simulator.axial]
lag_s = 0.018
backlash = 0.004
[simulator.sensors.torque]
drift_per_min = 0.02
"""


def torsion_rig(*faults, actuator=None, simulator=None, **changes):
    return make_rig(
        actuators={"axial": None, "torsion": actuator or {}},
        simulator={"faults": list(faults), **(simulator or {})},
        **changes,
    )


@pytest.fixture
def watched(monkeypatch):
    """The plant that qualification runs on, and the largest torque that it ever bears."""
    seen = {"torque": 0.0}

    def build(rig, plan, soil):
        devices = build_devices(rig, plan, soil=soil)
        plant = seen["plant"] = devices["daq"].plant
        step = plant.step

        def watching(dt_s):
            step(dt_s)
            seen["torque"] = max(seen["torque"], abs(plant.true("torque")))

        plant.step = watching
        return devices

    monkeypatch.setattr(idle_rig, "build_devices", build)
    return seen


def test_the_command_measures_a_worn_rig_and_saves_it(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(rig_path("sim").read_text(encoding="utf-8") + WORN, encoding="utf-8")
    result = CliRunner().invoke(app, ["qualify", "--rig", str(path), "--drift-s", "30"])
    assert result.exit_code == 0, result.output
    assert "(simulated)" in result.output
    assert "0.00150 is added to channels.torque.delay_s" in result.output

    rig = load_rig(path)
    found, torsion, axial = rig.qualification, rig.actuators["torsion"], rig.actuators["axial"]
    assert (found.date, found.simulated) == (datetime.date.today(), True)
    assert found.torque_noise_Nm == pytest.approx(3 * 100 / 65536, rel=0.05)
    assert found.rotation_noise_rad == pytest.approx(3 * 0.01 / 65536, rel=0.1)
    assert found.torque_drift_Nm_per_min == pytest.approx(0.02, rel=0.1)
    assert found.rotation_drift_rad_per_min == pytest.approx(0.02 / DUMMY, rel=0.1)
    assert abs(found.residual_delay_s) < 1e-5
    assert found.torque_hysteresis_pct < 0.005
    assert found.compliance_rad_per_Nm == pytest.approx(1e-5, rel=0.02)
    assert rig.channels["rotation_coarse"].compliance == found.compliance_rad_per_Nm
    assert (torsion.lag_s, torsion.backlash) == pytest.approx((0.025, 6e-5), rel=0.02)
    assert (axial.lag_s, axial.backlash) == pytest.approx((0.018, 0.004), rel=0.06)
    assert "delay_s = 0.0035  # the amplifier's filter" in path.read_text(encoding="utf-8")
    assert tomlkit.parse(path.read_text(encoding="utf-8"))["simulator"]["torsion"]["lag_s"] == 0.025


@pytest.mark.parametrize(("channel", "band"), [("torque", 0.1), ("rotation", 0.1 / DUMMY)])
def test_hysteresis_is_told_from_delay_and_its_sign_names_the_sensor(channel, band):
    findings = qualify_rig(
        torsion_rig({"kind": "hysteresis", "channel": channel, "size": band}), drift_s=2
    )
    entry, amplitude_Nm = findings.entries()["qualification"], findings.axes["torsion"].amplitude
    # A parallelogram 0.1 N·m thick, over 2π times the square of the amplitude.
    expected_pct = 100 * 0.1 * 2 * amplitude_Nm / (math.tau * amplitude_Nm**2)
    assert entry[f"{channel}_hysteresis_pct"] == pytest.approx(expected_pct, rel=0.04)
    assert abs(entry["residual_delay_s"]) < 5e-5
    assert f"sign of the {channel} sensor" in "".join(findings.lines())


def test_a_wandering_delay_is_neither_corrected_nor_taken_for_hysteresis(watched):
    def wander(step):
        if "cycles" in step:  # the torque is late at the second frequency alone
            plant = watched["plant"]
            start_s, advance = plant.time_s, plant.step

            def stepping(dt_s):
                late_s = 0.05 * (13 < plant.time_s - start_s < 19)
                plant.sensors.revision += plant.sensors["torque"].delay_s != late_s
                plant.sensors["torque"].delay_s = late_s
                advance(dt_s)

            plant.step = stepping

    findings = qualify_rig(torsion_rig(), drift_s=2, tell=wander)
    assert findings.entries()["qualification"]["torque_hysteresis_pct"] is None
    assert "wanders" in (said := "".join(findings.lines()))
    assert "is added to" not in said


def test_a_lone_outside_sensor_needs_the_dummys_stiffness_for_its_compliance():
    # The sensor's true scale is the dummy's flexibility over that of dummy and rig together.
    rig = torsion_rig(
        {"kind": "reversed-drive"},
        actuator={"scale": -0.1},  # the change that a reversed drive is told to make
        channels={"rotation_coarse": None, "rotation": {"position": "outside"}},
        simulator={"sensors": {"rotation": {"per_volt": 0.0005 / (1 + 2e-5 * DUMMY)}}},
    )
    findings = qualify_rig(rig, drift_s=2, dummy_stiffness={"torsion": DUMMY})
    assert findings.entries()["channels.rotation"]["compliance"] == pytest.approx(2e-5, rel=0.01)
    assert findings.axes["torsion"].drive.gain > 0.9
    unknown = type(findings)(rig, findings.axes, {}, findings.proof)
    assert unknown.entries()["qualification"]["compliance_rad_per_Nm"] is None
    assert "--dummy-Nm-per-rad" in "".join(unknown.lines())


def test_an_air_cylinder_a_tone_and_slow_noise_are_measured_and_rehearsed():
    rig, truth = qualified_air(), AIR["axial"]
    found, response, lsb_N = rig.qualification, rig.response("axial"), 4000 / 65536
    assert rig.actuators["axial"].lag_s == pytest.approx(truth["lag_s"], rel=0.03)
    assert response.latency_s == pytest.approx(truth["latency_s"] + 0.005, abs=0.004)
    assert response.gain == pytest.approx(truth["gain"], rel=0.005)
    assert response.friction == pytest.approx(truth["friction"], rel=0.05)
    assert found.tone_Hz == pytest.approx(AIR["acquisition"]["tone_Hz"], abs=0.02)
    seen = found.channels["axial_force"]
    assert (seen.noise, seen.tone) == pytest.approx((2 * lsb_N, 10 * lsb_N), rel=0.05)
    assert seen.slow_noise == pytest.approx(3 * lsb_N, rel=0.25)
    # The two sensors are on time, whatever the noise made of that.
    assert rig.channels["axial_force"].delay_s == rig.channels["axial_displacement"].delay_s == 0
    assert rig.commissioning.delay_s["axial"] == 0

    model = model_of(rig).simulator
    assert (model.axial.friction, model.axial.gain) == (response.friction, response.gain)
    assert model.axial.latency_s == pytest.approx(truth["latency_s"], abs=0.004)
    sensor = model.sensors["axial_force"]
    assert (sensor.tone, sensor.slow_noise) == (seen.tone, seen.slow_noise)
    assert sensor.noise == pytest.approx(2 * lsb_N, rel=0.1)
    assert model.acquisition.tone_Hz == found.tone_Hz


@pytest.mark.parametrize(("tone_Hz", "size"), [(10.3, 3), (23.7, 1), (45, 10), (30, 0)])
def test_a_tone_is_told_from_hum_slow_noise_and_spikes(tone_Hz, size):
    random, time_s = np.random.default_rng(1), np.arange(10_000) / 1000
    slow = np.interp(time_s, np.arange(161) / 16, random.normal(0, 3, 161))
    hum = sum(16 / order * np.sin(math.tau * 50.04 * order * time_s) for order in (1, 2, 3))
    samples = slow + hum + size * np.sin(math.tau * tone_Hz * time_s) + random.normal(0, 2, 10_000)
    samples[4321] += 300
    expected = pytest.approx(tone_Hz, abs=0.03) if size else None
    assert find_tone_Hz(samples[None], 0.001) == expected


def test_a_slow_rig_with_late_coarse_sensors_is_cycled_more_slowly():
    late = [{"kind": "delay", "channel": name, "size": 0.1} for name in ("torque", "rotation")]
    encoder = {"coefficients": [0, 0.05], "range": [-0.5, 0.5], "resolution": 1.5e-5}
    rig = torsion_rig(
        *late,
        actuator={"max_command": 0.01, "scale": 0.001, "step": 3e-7},
        timing={"sample_rate_Hz": 10, "tick_s": 0.1},
        channels={
            "torque": {"delay_s": 0.102},
            "rotation": encoder | {"delay_s": 0.1},
            "rotation_coarse": None,
        },
        simulator={"torsion": {"lag_s": 0.15, "backlash": 1e-4}},
    )
    result = qualify_rig(rig).axes["torsion"]
    assert max(result.damping.h_pct) == 0.5
    assert (result.drive.lag_s, result.drive.speed.backlash) == pytest.approx((0.15, 1e-4), rel=0.1)


def test_a_clutch_on_a_stiff_dummy():
    switches = {name: {"device": "daq", "port": name} for name in ("engage", "direction")}
    rig = torsion_rig(
        actuator={"kind": "clutch", **switches},
        simulator={"dummy_modulus_MPa": 800, "torsion": {"lag_s": 0.03, "backlash": 3e-5}},
    )
    drive = qualify_rig(rig, drift_s=2).axes["torsion"].drive
    assert (drive.lag_s, drive.speed.backlash) == pytest.approx((0.03, 3e-5), rel=0.05)


@pytest.mark.parametrize(
    ("fault", "message", "most_Nm"),
    [
        ({"kind": "reversed-drive"}, "actuators.torsion.scale", 1.5),
        ({"kind": "reversed", "channel": "torque"}, "channels.torque.coefficients", 2),
        ({"kind": "reversed", "channel": "rotation"}, "channels.rotation.coefficients", 2),
        ({"kind": "reversed", "channel": "rotation_coarse"}, "rotation_coarse.coefficients", 4),
        ({"kind": "dead", "channel": "rotation"}, "sees no movement", 6),
        ({"kind": "dead", "channel": "rotation_coarse"}, "rotation_coarse", 4),
        ({"kind": "dead", "channel": "torque"}, "does not rise", 10),
        ({"kind": "slipping-cap", "size": 0.05}, "does not rise", 0.06),
        ({"kind": "jammed"}, "does not move", 0),
        ({"kind": "runaway", "size": 0.01}, "not commanded", 12),
    ],
)
def test_a_miswired_rig_is_stopped_at_a_small_load(watched, fault, message, most_Nm):
    with pytest.raises(Trip, match=message):
        qualify_rig(torsion_rig(fault), drift_s=2)
    assert watched["torque"] <= most_Nm
    assert not watched["plant"].drives["torsion"].enabled


def test_ctrl_c_stops_the_drive_and_leaves_the_pressures(watched):
    operator = Operator()

    def interrupt(step):
        if "drift" in step:
            operator.deliver(Command("stop", "Ctrl-C"))

    with pytest.raises(Trip, match="Ctrl-C"):
        qualify_rig(torsion_rig(), operator=operator, tell=interrupt)
    assert not watched["plant"].drives["torsion"].enabled
    assert watched["plant"].true("cell_pressure") == pytest.approx(20, abs=0.01)


def test_a_drive_that_the_fit_cannot_explain_keeps_its_declared_figures():
    findings = qualify_rig(torsion_rig(simulator={"torsion": {"max_speed": 0.005}}), drift_s=2)
    assert "actuators.torsion" not in findings.entries()
    assert "not saved" in "".join(findings.lines())


def test_a_pc_that_falls_behind_measures_nothing(monkeypatch):
    monkeypatch.setattr(SimulatedDaq, "backlog", lambda _: 50)
    with pytest.raises(Trip, match="50 ms behind"):
        qualify_rig(torsion_rig())


def test_a_failure_exits_with_1_and_saves_nothing(tmp_path):
    path = tmp_path / "rig.toml"
    text = rig_path("sim").read_text(encoding="utf-8") + 'faults = [{ kind = "reversed-drive" }]\n'
    path.write_text(text, encoding="utf-8")
    assert CliRunner().invoke(app, ["qualify", "--rig", str(path)]).exit_code == 1
    assert path.read_text(encoding="utf-8") == text


def test_an_output_that_is_not_proved_exits_with_3_and_the_rest_is_saved(tmp_path):
    path = tmp_path / "rig.toml"
    text = rig_path("sim").read_text(encoding="utf-8") + 'wiring = { "pressures.back" = "spare" }\n'
    path.write_text(text, encoding="utf-8")
    assert CliRunner().invoke(app, ["qualify", "--rig", str(path), "--drift-s", "2"]).exit_code == 3
    assert "pressures.cell" in load_rig(path).commissioning.outputs


def test_a_command_that_a_stalled_pc_left_standing_is_not_blamed_on_the_rig(tmp_path, monkeypatch):
    tick, stalls = DummyBench.tick, []

    def stalling(bench, drive=None, change=0.0, movement=0.0):
        block = tick(bench, drive, change, movement)
        if movement and abs(change) > 0.01 * drive.config.max_command and not stalls:
            stalls.append(clock.sleep(0.45))
        return block

    monkeypatch.setattr(DummyBench, "tick", stalling)
    with (
        virtual_time(direct_grpc=True),
        emulated("ni-torsion", tmp_path, soil="elastic") as (_, rig),
        pytest.raises(Trip) as trip,
    ):
        qualify_rig(rig, drift_s=2)
    assert (trip.value.code, trip.value.__cause__.code) == ("loop_late", "overload")


def test_a_drive_without_its_sensor_is_refused():
    with pytest.raises(InputError, match=r"channels\.torque"):
        qualify_rig(make_rig(channels={"torque": None}))
