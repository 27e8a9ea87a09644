"""Rigs that are partly real. The "real" devices are another party's drivers, outside the plant."""

import io
from importlib.metadata import EntryPoint

import numpy as np
import pytest
import tomlkit
from typer.testing import CliRunner

import soilrig
from docs.examples.own_drive import AcmeBox
from soilrig.analysis.report import compose
from soilrig.cli.main import app
from soilrig.config.errors import InputError
from soilrig.daq.acquisition import Acquisition
from soilrig.devices import build_devices
from soilrig.drivers import clock, registry
from soilrig.drivers.device import ClockedDevice, DeviceError, PolledDevice
from soilrig.drivers.links import Link
from soilrig.running.rig_changes import changed_rig
from soilrig.start import check
from support.emulation import emulated, toml_of, turning
from support.runs import cycles, failed, holding, make_rig, programme, simulate

pytestmark = pytest.mark.usefixtures("virtual_clock")


class Box(Link):
    """The example's made-up box, at the other end of its cable."""

    def __init__(self):
        self.values, self.speeds, self._reply = {"PRESSURE": 300.0}, [], io.BytesIO()

    def open(self): ...
    def close(self): ...
    def resync(self): ...

    def send(self, request):
        clock.sleep(0.002)
        match request.decode().split():
            case ["ID?"]:
                reply = "ACME BOX 17"
            case ["PRESSURE?"]:
                reply = str(self.values["PRESSURE"])
            case ["PRESSURE", kPa] if float(kPa) > 1000:
                reply = "RANGE"
            case [name, value]:
                self.values[name], reply = float(value), "OK"
                self.speeds += [float(value)] * (name == "SPEED")
        self._reply = io.BytesIO(reply.encode() + b"\r")

    def read(self, count):
        return self._reply.read(count)


class Controller(PolledDevice):
    """A pressure controller with its own transducer. It gives 4 kPa less than it is told."""

    kPa = 304.0

    def open(self): ...
    def close(self): ...
    def make_safe(self): ...

    def identify(self):
        return "A controller"

    def poll(self):
        return {"p": self.kPa - 4 + 0.03 * np.sin(1000 * clock.now_s())}

    def write(self, values):
        self.kPa = values["p"]

    def read_output(self, port):
        return self.kPa


class Board(ClockedDevice):
    """A board with its own sample clock, and a thermometer at 23.5 degrees."""

    def open(self): ...
    def close(self): ...
    def make_safe(self): ...

    def identify(self):
        return "A board"

    def start(self):
        self._due_s = clock.now_s()
        return 1000.0

    def read_block(self, count):
        self._due_s += count / 1000
        clock.sleep_until(self._due_s)
        return np.full((1, count), 23.5)


@pytest.fixture
def box(monkeypatch):
    kinds = {"acme": AcmeBox, "controller": Controller, "board": Board}
    points = [EntryPoint(name, name, registry.GROUP) for name in kinds]
    load = EntryPoint.load
    monkeypatch.setattr(registry, "entry_points", lambda group: points)
    monkeypatch.setattr(EntryPoint, "load", lambda self: kinds.get(self.value) or load(self))
    monkeypatch.setattr(AcmeBox, "make_link", lambda self: box)
    return (box := Box())


ACME = {"box": {"driver": "acme", "address": "COM9"}}
REAL_DRIVE = {"devices": ACME, "actuators": {"torsion": {"device": "box", "port": "speed"}}}
PLAN = programme(cycles(3, 0.5))


def test_the_example_driver_keeps_the_contract(box):
    rig = make_rig(**REAL_DRIVE, pressures={"cell": {"device": "box", "port": "pressure"}})
    device = registry.create_device("box", rig)
    device.look_only = True
    device.open()
    device.make_safe()
    with pytest.raises(DeviceError):
        device.write({"speed": 1})
    assert (device.read_output("pressure"), box.values) == (300, {"PRESSURE": 300})
    device.look_only = False
    device.write({"speed": 1.5, "pressure": 250})
    with pytest.raises(DeviceError, match=r"box.*PRESSURE 2000: RANGE"):
        device.write({"pressure": 2000})
    device.make_safe()
    assert box.values == {"PRESSURE": 250, "WATCHDOG": 1, "SPEED": 0}


def test_a_real_drive_loads_the_simulated_specimen_in_real_time(tmp_path, box):
    began_s = clock.now_s()
    run = simulate(tmp_path, PLAN, make_rig(**REAL_DRIVE).allowing_real_outputs())
    assert run.ending.reason == "completed", run.ending.detail
    assert clock.now_s() - began_s >= run.recording.columns["time_s"][-1] > 6
    assert run.results.stages[0].cycles[-1].amplitude_kPa == pytest.approx(8, rel=0.02)
    assert min(box.speeds) < 0 < max(box.speeds) and box.values["SPEED"] == 0
    assert run.results.simulated and run.results.real_parts == {"box": ["actuators.torsion"]}
    report = compose(run.recording, run.results, "en")
    assert report.banner and "real devices: box (actuators.torsion)" in repr(report.sections[0])


def test_the_specimen_feels_the_pressure_that_is_really_measured(tmp_path, box):
    port = {"device": "pc", "port": "p"}
    rig = make_rig(
        devices={"pc": {"driver": "controller"}},
        channels={"cell_pressure": port | {"coefficients": [0, 1]}},
        pressures={"cell": port | {"scale": 1}},
    )
    run = simulate(tmp_path, programme(holding(10)), rig.allowing_real_outputs())
    assert run.ending.reason == "completed", run.ending.detail
    measured_kPa = run.recording.columns["cell_pressure_kPa"][-1]
    assert run.plant.true("cell_pressure") == pytest.approx(measured_kPa, abs=0.1)


def test_a_real_board_paces_the_simulator_and_a_sensor_needs_no_confirmation(tmp_path, box):
    thermometer = {"device": "board", "port": "t", "unit": "degC"}
    rig = make_rig(devices={"board": {"driver": "board"}}, extra={"temperature": thermometer})
    run = simulate(tmp_path, PLAN, rig)
    assert (run.ending.reason, failed(run)) == ("completed", []), run.ending.detail
    assert run.results.stages[0].cycles[-1].amplitude_kPa == pytest.approx(8, rel=0.02)
    assert np.all(run.recording.columns["temperature_degC"] == 23.5)
    assert run.results.real_parts == {"board": ["extra.temperature"]}


def test_python_must_allow_a_real_output(tmp_path, box):
    brief, rig = programme(holding(1)), make_rig(**REAL_DRIVE)
    with pytest.raises(InputError, match=r"real.*actuators\.torsion"):
        soilrig.run(brief, rig, tmp_path / "run", progress=False)
    assert not box.speeds
    test = soilrig.run(brief, rig, tmp_path / "run", progress=False, allow_real_outputs=True)
    assert test.results.stop_reason == "completed" and box.speeds
    assert test.recording.rig.outputs_to_allow()  # it is not stored


@pytest.mark.parametrize(
    ("options", "typed", "status"),
    [([], "", 2), ([], "n\n", 1), (["--detached"], "y\n", 2), ([], "y\n", 0)],
)
def test_yes_does_not_answer_for_a_real_output(tmp_path, box, monkeypatch, options, typed, status):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("soilrig.running.test.Test.write_report", lambda self: None)
    tables = make_rig(**REAL_DRIVE).model_dump(exclude_unset=True, exclude_none=True)
    (tmp_path / "rig.toml").write_text(tomlkit.dumps(tables), "utf-8")
    (tmp_path / "plan.toml").write_text(toml_of(programme(holding(1))), "utf-8")
    command = ["run", "plan.toml", "--rig", "rig.toml", "--out", "run", "--yes", *options]
    result = CliRunner().invoke(app, command, input=typed)
    exited = 2 if isinstance(result.exception, InputError) else result.exit_code
    assert (exited, bool(box.speeds)) == (status, status == 0), result.output


def test_check_says_that_a_simulated_drive_cannot_move_a_real_sensor(box):
    rig = make_rig(devices={"board": {"driver": "board"}}, channels={"torque": {"device": "board"}})
    notes = " ".join(check(PLAN, rig, None)[2].notes)
    assert "board (channels.torque)" in notes and "cannot move the real torque" in notes


def test_an_emulated_rig_follows_the_one_device_that_is_real(tmp_path, box):
    changes = {"devices": ACME, "actuators": {"torsion": {"device": "box", "port": "speed"}}}
    with emulated("serial-torsion", tmp_path, changes=changes, real=["box"]) as (emulator, rig):
        assert rig.simulated and rig.outputs_to_allow() == ["actuators.torsion"]
        acquisition = Acquisition(rig, build_devices(rig, PLAN))
        acquisition.open()
        acquisition.start()
        acquisition.set(rig.actuators["torsion"], 20.0)
        acquisition.exchange(round(0.1 * acquisition.sample_rate_Hz))
        assert (box.values["SPEED"], turning(emulator)) == (20, ["torsion"])
        assert acquisition.shut_down() == []
        assert (box.values["SPEED"], turning(emulator)) == (0, [])


def test_a_run_is_not_resumed_with_a_real_device_in_place_of_an_emulated_one(tmp_path):
    with emulated("serial-torsion", tmp_path) as (_, rig):
        real = rig.model_copy(update={"emulated": False})
    for recorded, given in ((rig, real), (real, rig)):
        with pytest.raises(InputError, match="One record cannot hold both"):
            changed_rig(recorded, given, {})
