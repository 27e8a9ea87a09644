"""What every driver promises, tried on each device of the bundled rigs through its emulator."""

from contextlib import closing, suppress

import numpy as np
import pytest

from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_rig
from soilrig.config.rig import DeviceEntry
from soilrig.daq.calibration import polynomial
from soilrig.drivers import roles
from soilrig.drivers.device import ClockedDevice, DeviceError
from soilrig.drivers.registry import BUILT_IN, create_device
from soilrig.simulators.emulators.faults import WireFault
from support.emulation import emulated, held, turning
from support.waiting import wait_until

pytestmark = pytest.mark.usefixtures("virtual_clock")
DEVICES = [
    ("ni-torsion", "daq"),
    ("triaxial", "daq"),
    ("triaxial", "cell"),
    ("triaxial", "back"),
    ("serial-torsion", "torque_meter"),
    ("serial-torsion", "encoder"),
    ("serial-torsion", "twist"),
    ("digitshow", "board"),
    ("digitshow-basic-ts", "boards"),
    ("digitshow-basic-ts", "balance"),
    ("labjack-t7", "t7"),
]
WATCHED = [DEVICES[0], DEVICES[1], DEVICES[6]]  # the DigitShow and CONTEC boards have none
every_device = pytest.mark.parametrize("subject", DEVICES, indirect=True, ids="/".join)


def bundled(name):
    return load_rig(BUNDLED / "rigs" / f"{name}.toml")


class Subject:
    """A driver and its emulated rig. It is also the ports that the roles write to."""

    def __init__(self, emulator, rig, name):
        self.emulator, self.rig, self.name = emulator, rig, name
        self.device = create_device(name, rig)
        self.clocked = isinstance(self.device, ClockedDevice)

    def connect(self):
        self.device.open()
        if self.clocked:
            self.device.start()
        return self.device

    def read(self):
        if self.clocked:
            block = self.device.read_block(self.device.backlog() + 20)
            return dict(zip(self.device.inputs, block[:, -20:].mean(axis=1), strict=True))
        return self.device.poll()

    def set(self, port, value):
        self.device.write({port.port: value})

    def read_output(self, port):
        return self.device.read_output(port.port)

    def own(self, tables):
        return {name: table for name, table in tables.items() if table.device == self.name}

    def start_motors(self):
        for actuator in self.own(self.rig.actuators).values():
            roles.ActuatorOutput(actuator, self).command(-4 * actuator.step)

    def check_readings(self):
        raw = self.read()
        assert list(raw) == self.device.inputs
        with self.emulator.bench.now() as plant:
            for name, channel in self.own(self.rig.channels).items():
                value = polynomial(channel.coefficients, raw[channel.port])
                truth = 0 if "/ctr" in channel.port else plant.true(name)  # it counts from now
                if channel.port == "mass":
                    truth += 1001.8 * self.emulator.instruments[self.name].truth.beaker_g
                assert value == pytest.approx(truth, abs=1e-3 * channel.range[1]), name


@pytest.fixture
def subject(request, tmp_path):
    rig_name, name = request.param
    patient = request.node.get_closest_marker("realtime")
    changes = {"devices": {name: {"timeout_s": 30}}} if patient else {}
    with emulated(rig_name, tmp_path, changes=changes, soil="elastic") as (emulator, rig):
        plant = emulator.bench.plant
        for axis, speed in (("torsion", 0.01), ("axial", 0.5)):  # so that no truth is zero
            plant.command(f"actuators.{axis}", speed)
            plant.drives[axis].engaged = True
        plant.step(0.1)
        plant.stop_drives()
        plant.step(0.5)
        subject = Subject(emulator, rig, name)
        with closing(subject.device):
            yield subject


def test_every_built_in_driver_is_tried():
    assert {bundled(rig).devices[name].driver for rig, name in DEVICES} == set(BUILT_IN) - {
        "text"
    }  # see described/


@pytest.mark.parametrize(("rig_name", "name"), DEVICES)
def test_bad_options_and_ports_are_refused_without_hardware(rig_name, name):
    rig = bundled(rig_name)
    create_device(name, rig).close()
    entry = DeviceEntry(**rig.devices[name].model_dump(), colour="red")
    with pytest.raises(InputError, match=f"devices.{name}: colour: unknown key"):
        create_device(name, rig.model_copy(update={"devices": {name: entry}}))
    stray = rig.channels["axial_force"].model_copy(update={"device": name, "port": "nowhere"})
    with pytest.raises(InputError, match="no input 'nowhere'"):
        create_device(name, rig.model_copy(update={"channels": {"torque": stray}}))


@every_device
def test_a_whole_visit_reads_the_truth_and_disturbs_nothing(subject):
    before = held(subject.emulator)
    device = subject.connect()
    assert device.identify()
    subject.check_readings()
    assert not turning(subject.emulator)
    device.make_safe()
    device.close()
    device.close()
    assert held(subject.emulator) == pytest.approx(before, abs=0.05)
    with pytest.raises(DeviceError):
        device.identify()


@pytest.mark.realtime
@pytest.mark.parametrize("subject", [DEVICES[2], DEVICES[4]], indirect=True, ids="/".join)
def test_a_visa_and_a_serial_link_work_through_real_sockets_too(subject):
    subject.connect()
    subject.check_readings()


@every_device
def test_safe_stops_motors_and_keeps_pressures_and_valve_for_the_next_process(subject):
    rig, device = subject.rig, subject.connect()
    pressures = subject.own(rig.pressures)
    valves = subject.own({"valve": rig.valve} if rig.valve else {})
    expected = held(subject.emulator) | dict.fromkeys(pressures, 250) | dict.fromkeys(valves, False)
    for pressure in pressures.values():
        roles.PressureController(pressure, subject).command(250)
    for valve in valves.values():
        roles.ValveOutput(valve, subject).command(False)
    subject.start_motors()
    assert set(turning(subject.emulator)) == set(subject.own(rig.actuators))

    device.make_safe()
    assert not turning(subject.emulator)
    device.close()
    step_kPa = max([0.05, *(pressure.step / 2 for pressure in pressures.values())])
    assert held(subject.emulator) == pytest.approx(expected, abs=step_kPa)

    with closing((later := Subject(subject.emulator, rig, subject.name)).device):
        later.device.open()
        for pressure in pressures.values():
            tells = rig.devices[subject.name].driver != "contec" and pressure.port != "tdac0"
            found_kPa = roles.PressureController(pressure, later).found_kPa
            assert found_kPa == (pytest.approx(250, abs=step_kPa) if tells else None)
        for valve in valves.values():
            assert roles.ValveOutput(valve, later).found_open is False


@every_device
def test_a_bad_reply_is_an_error_and_the_next_is_good(subject):
    subject.connect()
    kinds = ["late"] * (not subject.clocked) + ["partial"]
    for kind in kinds + ["garbled"] * (subject.name != "t7"):  # TCP guards Modbus's data
        late_s = 1.5 * getattr(subject.device.options, "timeout_s", 0.2)
        subject.emulator.inject(WireFault(kind=kind, device=subject.name, size=late_s))
        with pytest.raises(DeviceError, match=subject.name):
            subject.read()
        subject.check_readings()


@every_device
def test_an_unplugged_device_raises_and_still_closes(subject):
    device = subject.connect()
    subject.emulator.inject(WireFault(kind="unplugged", device=subject.name))
    with pytest.raises(DeviceError, match=subject.name):
        subject.read()
    with suppress(DeviceError):
        device.make_safe()
    device.close()


@pytest.mark.realtime  # for real sockets
@pytest.mark.parametrize(("rig_name", "name"), DEVICES[1:5])
def test_a_device_that_is_not_there_raises(rig_name, name, tmp_path):
    with emulated(rig_name, tmp_path) as (_, rig):
        device = create_device(name, rig)
    with pytest.raises(DeviceError, match="no connection"):
        device.open()


@pytest.mark.parametrize("subject", WATCHED, indirect=True, ids="/".join)
def test_an_abandoned_motor_stops_and_does_not_restart_for_the_next_process(subject):
    subject.connect()
    subject.start_motors()
    before = held(subject.emulator)
    assert turning(subject.emulator)
    wait_until(lambda: not turning(subject.emulator), timeout_s=5)
    with pytest.raises(DeviceError, match=r"watchdog|timeout"):
        subject.read()

    with closing((later := Subject(subject.emulator, subject.rig, subject.name)).device):
        if subject.rig.name.startswith("triaxial"):  # a chassis must be reset, by a person
            with pytest.raises(DeviceError, match="reset the chassis"):
                later.connect()
            later.device.close()
            assert held(subject.emulator) == before
            with subject.emulator.bench.now():
                subject.emulator.instruments["daq"].hardware.reset("cDAQ1")
            before |= {"valve": False}
        later.connect()
        assert np.isfinite(list(later.read().values())).all()
        assert not turning(subject.emulator)
        later.start_motors()
        assert turning(subject.emulator)
    assert held(subject.emulator) == before
