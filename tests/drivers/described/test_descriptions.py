"""What a rig file may say of a described device, and what the emulator then makes of it."""

from contextlib import closing

import pytest
import tomlkit

from soilrig.config.errors import InputError
from soilrig.config.files import read_toml, validate
from soilrig.config.rig import Rig
from soilrig.daq.acquisition import Acquisition
from soilrig.devices import real_devices
from soilrig.drivers import clock
from soilrig.drivers.described.text import Text
from soilrig.drivers.device import DeviceError
from soilrig.drivers.registry import create_device
from soilrig.simulators.emulators.emulator import Emulator
from support import outside
from support.emulation import emulated, held, turning
from support.runs import merged, short_plan
from support.scripted import Script

pytestmark = pytest.mark.usefixtures("virtual_clock")
PLAN = short_plan("triaxial-liquefaction")


def rig_with(**devices):
    return validate(Rig, merged(read_toml(outside.RIG), {"devices": devices}), "rig")


def port(device, name, **keys):
    return {device: {"ports": {name: keys}}}


@pytest.mark.parametrize(
    ("devices", "words"),
    [
        (port("drive", "speed", safe=None), r"ports\.speed: .*Add safe = 0"),
        (port("drive", "speed", safe=50_000), "would not stop"),
        (port("drive", "speed", safe="hold"), "would not stop"),
        (port("drive", "speed", type="int16"), "takes only -32768 to 32767"),
        (port("drive", "speed", table="input"), "cannot be written"),
        (port("drive", "valve", safe=0), "must stay as it is"),
        (port("drive", "valve", table="holding", register=11), "shares a register"),
        (port("air", "set_cell", safe=0), "must stay as it is"),
        (port("air", "cell", query=None), r"ports\.cell\.query"),
        (port("air", "set_cell", command="S {value.__class__}"), "No other braces"),
        (port("air", "set_cell", command="S {value:>999999999}"), "No other braces"),
        (port("air", "cell", reply="{0} {value}"), "No other braces"),
        (port("air", "cell", query="A?\nB"), r"ports\.cell\.query"),
        ({"air": {"backend": "./library.so"}}, "backend"),
        ({"drive": {"poll_s": 0.5}}, "watchdog would expire"),
        ({"drive": {"setup": {"register": 11, "value": 1}}}, "would set the output speed"),
        ({"drive": {"baud": 9600}}, "shares its line with inputs"),
    ],
)
def test_an_unsafe_or_impossible_description_is_refused(devices, words):
    with pytest.raises(InputError, match=words):
        real_devices(rig_with(**devices))


@pytest.mark.parametrize(
    ("keys", "reply", "value"),
    [
        ({"reply": "{*},{value} g"}, "ST,+0012.50  g", 12.5),
        ({"reply": "{*}{value}"}, "P=-1.5e2", -150),
        ({"reply": "A {*} {value}{*}"}, "A +014.70 +025.00 MOV", 14.7),
        ({"reply": "{value}", "field": 3}, "1.0, 2.0, 3.5,4", 3.5),
        ({"reply": "{value}"}, "12,5", None),
        ({"reply": "{value}"}, "nan", None),
        ({"reply": "{value}", "field": 3}, "1,2", None),
    ],
)
def test_a_reply_gives_its_number_or_an_error(keys, reply, value):
    rig = rig_with(**port("air", "cell", **keys))
    device = Text("air", rig, Script([(b"MEAS1?\n", reply.encode() + b"\n")]))
    device._connected = True
    if value is None:
        with pytest.raises(DeviceError, match="does not fit"):
            device.read_ports(["cell"])
    else:
        assert device.read_ports(["cell"]) == {"cell": value}


def test_the_t7s_watchdog_stops_an_abandoned_drive_and_holds_the_cell(tmp_path):
    with (
        emulated("labjack-t7", tmp_path, PLAN) as (emulator, rig),
        closing(create_device("t7", rig)) as t7,
    ):
        t7.open()
        before = held(emulator)
        t7.write({"dac0": 2.51})
        for _ in range(10):
            clock.sleep(0.3)
            t7.poll()
        assert turning(emulator)
        clock.sleep(1.2)
        assert not turning(emulator) and held(emulator) == before


def test_units_take_turns_on_one_serial_line(tmp_path):
    """One emulated unit answers for the line. The other is dead, and only a thermometer."""
    tables = read_toml(outside.RIG)
    tables["devices"]["inputs"] |= {"address": "COM3", "baud": 115200, "poll_s": 0.05}
    (tmp_path / "source.toml").write_text(tomlkit.dumps(tables), "utf-8")
    with Emulator(tmp_path / "source.toml", PLAN) as emulator:
        emulator.write_rig(tmp_path / "rig.toml")
        tables = read_toml(tmp_path / "rig.toml")
        tables["devices"]["other"] = dict(tables["devices"]["inputs"])
        tables["extra"]["temperature"]["device"] = "other"
        rig = validate(Rig, tables, "rig")
        devices, line, connections = real_devices(rig), emulator.instruments["inputs"], []
        wire = line.wire
        line.wire = lambda: connections.append(1) or wire()
        acquisition = Acquisition(rig, devices, look_only=True)
        acquisition.open()
        acquisition.start()
        row = acquisition.sensors.index
        block = acquisition.exchange_all(200)
        assert block[row("temperature")] == pytest.approx(200, abs=1)
        devices["other"].options = devices["other"].options.model_copy(update={"unit_id": 9})
        block = acquisition.exchange_all(100), acquisition.exchange_all(100)
        assert all(value != value for value in block[1][row("temperature")])
        assert block[1][row("pore_pressure")] == pytest.approx(200, abs=5)
        assert (acquisition.shut_down(), len(connections)) == ([], 1)
