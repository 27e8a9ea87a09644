"""Each serial and VISA driver against an instrument that is not what the rig file hopes."""

import pytest

from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_rig
from soilrig.drivers.device import DeviceError
from soilrig.simulators.emulators.digitshow import EmulatedDigitShow
from soilrig.simulators.wiring import as_wired
from support.scripted import ask, driver_of, instrument_of, rtu_frame

pytestmark = pytest.mark.usefixtures("virtual_clock")


@pytest.fixture
def opened(tmp_path):
    def open_(name, changes=None, look_only=False, **truth):
        instrument = instrument_of(tmp_path, name, changes, **truth)
        device = driver_of(tmp_path, instrument)
        device.look_only = look_only
        device.open()
        return device, instrument

    return open_


SECOND_MODULE = {"pressures": {"cell": {"port": "pressure2"}}}


@pytest.mark.parametrize(
    ("name", "changes", "truth", "cause"),
    [
        ("back", {}, {"unit": "psi"}, r"PSI gauge.*scale = 6.895.*\[0, 6.895\] in \[channels.back"),
        ("back", {}, {"unit": "bar", "firmware": "5v"}, "bar gauge.*scale = 100 "),
        ("back", {}, {"reference": "absolute"}, "kPa absolute.*offset = -101.3"),
        ("back", {"pressures": {"back": {"offset": -101}}}, {"reference": "gauge"}, "offset = 0 "),
        ("back", {}, {"setpoint_source": "analog"}, "setpoint source is analog"),
        ("cell", {}, {"reference": "absolute"}, r"offset = -101.3 in \[pressures.cell"),
        ("cell", {"pressures": {"cell": {"scale": 100}}}, {}, "in kPa.*scale = 1 "),
        ("cell", {}, {"unit": "psi"}, "its unit is PSI"),
        ("cell", SECOND_MODULE, {"modules": 1}, "PACE5000 has one module"),
        ("board", {}, {"board": "trio"}, "no output ao7 or ao6"),
    ],
)
def test_a_mismatch_is_refused_on_opening_with_its_mend(opened, name, changes, truth, cause):
    with pytest.raises(DeviceError, match=cause):
        opened(name, changes, **truth)


PSIA = {
    "pressures": {"back": {"scale": 6.9, "offset": -100}},
    "channels": {"back_pressure": {"coefficients": [-100, 6.9]}},
}


@pytest.mark.parametrize(
    ("name", "changes", "truth"),
    [
        ("back", PSIA, {}),
        ("back", PSIA, {"firmware": "5v"}),
        ("back", {}, {"firmware": "silent"}),
        ("cell", {}, {"maker": "DRUCK"}),
        ("cell", {}, {"tells_range": False}),  # which leaves an error in its queue
        ("cell", {"pressures": {"cell": {"offset": -101.3}}}, {"unit": "MPa"}),
        ("cell", SECOND_MODULE, {}),
    ],
)
def test_a_controller_that_fits_its_rig_file_sets_the_pressure(opened, name, changes, truth):
    device, instrument = opened(name, changes, **truth)
    output = device.rig.pressures[name]
    device.write({output.port: (250 - output.offset) / output.scale})
    assert instrument.bench.plant.regulators[name].command == pytest.approx(250, abs=0.01)


def test_a_pace_switched_to_measure_is_a_fault(opened):
    pace, instrument = opened("cell")
    pace.write({"pressure": 250})
    pace.poll()
    ask(instrument, b":OUTP:STAT 0\n")
    with pytest.raises(DeviceError, match="Control to Measure"):
        pace.poll()


@pytest.mark.parametrize(
    ("name", "shown"),
    [("back", "74565"), ("cell", "74565"), ("torque_meter", "74565"), ("encoder", "12345")],
)
def test_a_device_is_known_by_its_serial_number(opened, name, shown):
    device, _ = opened(name, serial_number=0x12345)
    assert shown in device.identify() == device.identity()


def test_a_lorenz_that_keeps_its_serial_number_to_itself_still_opens(opened):
    assert opened("torque_meter", tells_config=False)[0].identify() == "Lorenz amplifier, unit 1"


@pytest.mark.parametrize("name", ["board", "twist", "back", "cell"])
def test_looking_writes_nothing(opened, name):
    device, instrument = opened(name, look_only=True)
    device.poll()
    device.make_safe()
    with pytest.raises(DeviceError, match="only to be read"):
        device.write({device.outputs[0]: 0})
    device.close()
    assert not instrument.bench.writes


def test_the_digitshow_example_is_wired_as_digitshow_wires_it():
    rig = load_rig(BUNDLED / "rigs" / "digitshow.toml")
    assert as_wired(rig, {"board": EmulatedDigitShow.WIRING}) == rig


def travel_when_sent_forward(opened, axis, changes=None, **truth):
    board, instrument = opened("board", changes, **truth)
    drive = board.rig.actuators[axis]
    switches = {switch.port: switch.on for switch in (drive.direction, drive.engage)}
    board.write(switches | {drive.port: 1000})
    with instrument.bench.now() as plant:
        before = plant.drives[axis].shaft
        plant.step(0.5)
        return plant.drives[axis].shaft - before


@pytest.mark.parametrize("axis", ["axial", "torsion"])
def test_the_digitshow_example_drives_forward_when_it_means_to(opened, axis):
    assert travel_when_sent_forward(opened, axis) > 0


@pytest.mark.parametrize("axis", ["axial", "torsion"])
def test_a_rig_file_does_not_decide_which_way_a_digitshow_drive_turns(opened, axis):
    high_is_forward = {"actuators": {axis: {"direction": {"on": 5000, "off": 0}}}}
    assert travel_when_sent_forward(opened, axis, high_is_forward) < 0
    assert travel_when_sent_forward(opened, axis, high_is_forward, forward_mV=5000) > 0


def test_a_board_is_sent_only_the_given_ports_each_at_its_nearest_step(opened):
    board, instrument = opened("board")
    board.write({"ao2": 2.442, "ao7": 4.884})
    assert list(instrument.bench.writes) == [
        ("board", "ao2", pytest.approx(2.442, abs=1e-3)),
        ("board", "ao7", pytest.approx(4.884, abs=1e-3)),
    ]
    assert board.read_output("ao7") == instrument.bench.writes[-1][2]


def test_a_trio_lacks_its_last_outputs_however_that_is_learnt(opened):
    with pytest.raises(InputError, match="no output 'ao7'"):
        opened("board", {"devices": {"board": {"board": "trio"}}})
    board, _ = opened("board", {"devices": {"board": {"read_back": False}}}, board="trio")
    with pytest.raises(DeviceError, match="no output ao7"):
        board.write({"ao7": 0})


def test_a_drive_left_with_stop_on_turns_again(opened):
    drive, instrument = opened("twist")
    ask(instrument, rtu_frame("06 007D 0020"))
    drive.write({"speed": 100})
    assert instrument.bench.writes[-1] == ("twist", "speed", 100)


def test_the_examples_drives_do_not_answer_on_each_others_port(tmp_path):
    lift = instrument_of(tmp_path, "lift")
    lift.name = "twist"
    with pytest.raises(DeviceError, match="no whole reply"):
        driver_of(tmp_path, lift).open()
