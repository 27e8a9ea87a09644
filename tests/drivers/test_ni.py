"""What only the NI driver does, through the real library and its gRPC interface."""

import copy
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_rig, read_toml
from soilrig.config.rig import Rig
from soilrig.drivers import clock
from soilrig.drivers.device import CallError, DeviceError
from soilrig.drivers.ni.driver import NiDaq
from soilrig.simulators.emulators.emulator import Emulator
from soilrig.simulators.emulators.faults import parse_fault
from soilrig.simulators.emulators.ni.errors import NiError
from support.emulation import emulated, held, turning
from support.runs import merged, short_plan
from support.waiting import wait_until

pytestmark = pytest.mark.usefixtures("virtual_clock")
VALVE = "Dev1/port0/line0"


def daq_options(**options):
    return {"devices": {"daq": options}}


def truth(**keys):
    return {"simulator": {"devices": {"daq": keys}}}


def moved(**ports):
    return {"channels": {role: {"port": port} for role, port in ports.items()}}


def terminals(terminal, count):
    return {f"Dev1/ai{n}": {"terminal": terminal} for n in range(count)}


@contextmanager
def opened(folder, name="ni-torsion", changes=None, **options):
    changes = changes or {}
    options = changes.get("devices", {}).get("daq", {}) | options
    changes = changes | daq_options(**options)
    with (
        emulated(name, folder, changes=changes) as (emulator, rig),
        closing(NiDaq("daq", rig)) as daq,
    ):
        daq.open()
        yield daq, emulator


class Tape:
    """Records the calls to the object that it wraps or, given none, plays them back."""

    def __init__(self, real, calls):
        self.real, self.calls = real, calls

    def __getattr__(self, name):
        def call(*arguments):
            if self.real is None:
                asked, reply = self.calls.pop(0)
                assert asked == [name, *arguments]
            else:
                try:
                    reply = getattr(self.real, name)(*arguments)
                except CallError as error:
                    reply = error
                self.calls.append(([name, *arguments], reply))
            if isinstance(reply, CallError):
                raise reply
            return copy.copy(reply)

        return call


def is_plain(value):
    if type(value) is list:
        return all(map(is_plain, value))
    return type(value) in (type(None), bool, int, float, str, np.ndarray, CallError)


def test_a_bridge_modules_rate_is_read_back_and_its_delay_declared(tmp_path):
    timing = {"timing": {"sample_rate_Hz": 1990}}
    with opened(tmp_path, "triaxial", timing) as (daq, _):
        assert daq.start() == 2000  # 50 kS/s ÷ 25
        delays_s = daq.delays_s()
    assert delays_s["cDAQ1Mod1/ai0"] == pytest.approx(0.020, abs=1e-4)
    assert delays_s["cDAQ1Mod2/ai0"] - delays_s["cDAQ1Mod2/ai1"] == pytest.approx(14e-6)


def test_a_tick_costs_one_write_and_one_read_for_each_task(tmp_path):
    with opened(tmp_path) as (daq, emulator):
        daq.start()
        daq.write({"Dev1/ao0": 0.001, "Dev1/ao1": 0.0, "Dev1/ao2": 3.0})
        daq.read_block(5)
        calls = emulator.instruments["daq"].calls
        calls.clear()
        for tick in range(10):
            daq.write({"Dev1/ao0": 0.001 * (-1) ** (tick + 1), "Dev1/ao1": 0.0, "Dev1/ao2": 3.0})
            assert daq.read_block(5).shape == (10, 5)
            daq.backlog()
        assert calls == {"WriteAnalogF64": 10, "ReadAnalogF64": 10, "ReadCounterF64Ex": 10}


def test_drives_stay_disabled_until_asked_to_move_so_that_they_cannot_creep(tmp_path):
    with opened(tmp_path) as (daq, emulator):
        daq.start()
        daq.write({"Dev1/ao0": 0.0, "Dev1/ao2": 3.0})
        daq.read_block(100)
        with emulator.bench.now() as plant:
            assert plant.drives["torsion"].motor == 0


def test_reading_feeds_the_watchdog(tmp_path):
    with opened(tmp_path, watchdog_s=1) as (daq, emulator):
        daq.start()
        daq.write({"Dev1/ao0": 0.001})
        daq.read_block(1300)  # longer than the watchdog allows
        assert turning(emulator) == ["torsion"]


def test_closing_after_a_brief_outage_does_not_disarm_the_watchdog_on_a_turning_motor(tmp_path):
    with opened(tmp_path, watchdog_s=1) as (daq, emulator):
        daq.start()
        daq.write({"Dev1/ao0": 0.001})
        emulator.inject(parse_fault("unplugged:daq=0.3"))
        daq.close()
        assert not turning(emulator)


def test_falling_behind_the_buffer_is_an_error_that_stays(tmp_path):
    with opened(tmp_path, buffer_s=0.05) as (daq, _):
        daq.start()
        clock.sleep(0.1)
        assert daq.backlog() >= 100
        for _ in range(2):
            with pytest.raises(DeviceError, match=r"overflowed.*-200279"):
                daq.read_block(5)


def test_a_module_cannot_tell_its_output(tmp_path):
    with opened(tmp_path, "triaxial") as (daq, _):
        assert daq.read_output("cDAQ1Mod3/ao0") is None


@pytest.mark.parametrize(
    ("name", "changes", "speed"),
    [
        ("ni-torsion", {}, "Dev1/ao0"),
        ("ni-torsion", {"devices": {"daq": {"enable_line": "Dev2/port0/line1"}}}, "Dev1/ao0"),
        ("triaxial", {}, "cDAQ1Mod3/ao0"),
    ],
)
def test_a_rig_with_a_watchdog_starts_and_moves(tmp_path, name, changes, speed):
    with opened(tmp_path, name, changes) as (daq, emulator):
        daq.start()
        daq.write({speed: 0.01})
        daq.read_block(5)
        assert turning(emulator)


def test_an_old_rig_file_sets_pressures_on_two_boards_and_they_outlast_it(tmp_path):
    source = Path(__file__).parents[1] / "fixtures" / "format-1" / "ni-torsion.toml"
    with Emulator(source, short_plan()) as emulator:
        emulator.write_rig(tmp_path / "rig.toml")
        with closing(NiDaq("daq", load_rig(tmp_path / "rig.toml"))) as daq:
            daq.open()
            daq.start()
            daq.write({"Dev1/ao2": 2.5, "Dev1/ao3": 2.5, "Dev2/ao0": 1.25})
        assert held(emulator) == {"cell": 250, "inner": 250, "back": 125, "valve": True}


@pytest.mark.parametrize("name", ["ni-torsion", "triaxial"])
def test_looking_writes_nothing_and_leaves_the_watchdog_alone(tmp_path, name):
    with emulated(name, tmp_path) as (emulator, rig), closing(NiDaq("daq", rig)) as daq:
        daq.look_only = True
        daq.open()
        for port in daq.outputs:
            daq.read_output(port)
        daq.start()
        daq.read_block(5)
        with pytest.raises(DeviceError, match="only to be read"):
            daq.write({daq.outputs[0]: 1.0})
        daq.make_safe()
        daq.close()
        assert not emulator.bench.writes
        assert not [call for call in emulator.instruments["daq"].calls if "Watchdog" in call]


def test_a_port_that_is_set_alone_is_written_alone(tmp_path):
    with opened(tmp_path) as (daq, emulator):
        writes = emulator.bench.writes
        assert not writes
        daq.start()
        daq.write({"Dev1/ao0": 0.01})  # which also raises the enable line
        for value in (0.0, 1.0):
            for port in ("Dev1/ao2", "Dev1/ao3", VALVE, "Dev2/ao0", "Dev1/ao0"):
                writes.clear()
                daq.write({port: value})
                assert {written for _, written, _ in writes} == {port}


@pytest.mark.parametrize("refuses_to_start", [False, True])
def test_a_board_that_a_killed_run_left_expired_is_cleared(tmp_path, refuses_to_start):
    with opened(tmp_path, watchdog_s=0.4) as (killed, emulator):
        hardware = emulator.instruments["daq"].hardware
        killed.start()
        wait_until(lambda: hardware.expired)
        start = hardware.start

        def start_or_refuse(task):  # which of the two a real board does is not known
            if refuses_to_start and task.kind == "watchdog" and hardware.expired:
                raise NiError("CONFIG_FAILED_BECAUSE_WATCHDOG_EXPIRED")
            start(task)

        hardware.start = start_or_refuse
        with closing(NiDaq("daq", killed.rig)) as daq:
            daq.open()
            daq.start()
            daq.write({"Dev1/ao0": 0.01})
            assert turning(emulator)


def test_an_expired_chassis_is_left_for_a_person_to_reset(tmp_path):
    with opened(tmp_path, "triaxial", watchdog_s=0.4) as (killed, emulator):
        killed.start()
        before = held(emulator)
        wait_until(lambda: emulator.instruments["daq"].hardware.expired)
        with closing(NiDaq("daq", killed.rig)) as daq:
            daq.open()
            with pytest.raises(DeviceError, match="reset the chassis in NI MAX"):
                daq.start()
        assert held(emulator) == before


# Eight sensors on a USB-6001.
SMALL = truth(models={"Dev1": "USB-6001"}) | {
    "devices": {"daq": {"enable_line": None, "encoders": None}},
    "channels": dict.fromkeys(("rotation_coarse", "volume_change")),
    "actuators": {"torsion": {"port": "Dev2/ao1"}},
    "pressures": {"cell": {"port": "Dev1/ao0"}, "inner": {"port": "Dev3/ao0"}},
}


def test_a_small_usb_device_reads_each_sensor_against_ground(tmp_path):
    with opened(tmp_path, changes=SMALL, voltages=terminals("rse", 8)) as (daq, emulator):
        assert daq.read_output("Dev1/ao0") is None
        daq.start()
        volts = daq.read_block(20).mean(axis=1)
        with emulator.bench.now():
            assert volts == pytest.approx(
                [emulator.bench.read("daq", port) for port in daq.inputs], abs=0.01
            )
        assert daq.delays_s()["Dev1/ai6"] == pytest.approx(60e-6)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ni-torsion", {}),
        ("ni-torsion", merged(truth(rtsi=True), moved(volume_change="Dev2/ai0"))),
        ("triaxial", {}),
        ("triaxial", truth(models={"cDAQ1Mod2": "NI 9215"})),
        (
            "triaxial",
            merged(
                truth(models={"cDAQ1": "cDAQ-9189"}),
                moved(pore_pressure="cDAQ1Mod5/ai0", volume_change="cDAQ1Mod5/ai1"),
            ),
        ),
    ],
)
def test_each_inputs_declared_delay_is_its_true_one(tmp_path, name, changes):
    with opened(tmp_path, name, changes) as (daq, emulator):
        daq.start()
        daq.read_block(50)
        sampler = emulator.bench._sampler
        for (role, channel), samples in zip(daq.rig.channels.items(), sampler._delays, strict=True):
            if channel.device == "daq":
                declared_s = daq.delays_s()[channel.port] + channel.delay_s
                assert declared_s == pytest.approx(samples / emulator.bench.rate_Hz, abs=1e-9), role


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("ni-torsion", SMALL, r'Dev1/ai4 would be subtracted.*"Dev1/ai0".terminal = "rse"'),
        ("ni-torsion", moved(volume_change="Dev1/ai8"), "Dev1/ai8 would be subtracted"),
        ("ni-torsion", truth(models={"Dev1": "PCIe-6321"}), r"\(PCIe-6321\) has no Dev1/ai16"),
        ("ni-torsion", truth(models={"Dev1": "USB-6001"}), "cannot read an encoder on Dev1/ctr0"),
        ("ni-torsion", moved(volume_change="Dev2/ai0"), "share no clock"),
        ("ni-torsion", daq_options(voltages=terminals("pseudo_diff", 1)), "rse or nrse or diff"),
        ("ni-torsion", daq_options(voltages={"Dev1/ai0": {"range_V": 20}}), "up to 10 V"),
        ("ni-torsion", daq_options(output_range_V=[-12, 12]), "puts out -10 to 10 V"),
        ("ni-torsion", SMALL | {"timing": {"sample_rate_Hz": 4000}}, "up to 2500 Hz"),
        ("triaxial", daq_options(bridges=None), "reads no plain voltage"),
        ("triaxial", truth(models={"cDAQ1Mod1": "NI 9205"}), "reads no bridge"),
        ("triaxial", daq_options(bridges={"cDAQ1Mod1/ai0": {"excitation_V": 4}}), "3.3, 5, 10 V"),
        ("triaxial", daq_options(bridges={"cDAQ1Mod1/ai0": {"range_V_per_V": 1}}), "0.025 V/V"),
    ],
)
def test_a_mismatched_device_is_refused_by_name(tmp_path, name, changes, words):
    with emulated(name, tmp_path, changes=changes) as (emulator, rig):
        with pytest.raises(DeviceError, match=words):
            NiDaq("daq", rig).open()
        assert not emulator.bench.writes
        assert not emulator.instruments["daq"].hardware.tasks


def test_a_chassis_with_no_watchdog_is_refused_before_it_moves(tmp_path):
    with (
        opened(tmp_path, "triaxial", truth(models={"cDAQ1": "cDAQ-9174"})) as (daq, _),
        pytest.raises(DeviceError, match="no watchdog; remove enable_line"),
    ):
        daq.start()


def test_the_identity_names_every_module_and_changes_only_with_one(tmp_path):
    identities = []
    for serials in ({}, {}, {"cDAQ1Mod3": 0xBEEF}):
        with opened(tmp_path, "triaxial", truth(serials=serials)) as (daq, _):
            identities.append(daq.identify())
    assert identities[0] == identities[1] != identities[2]
    assert identities[2].startswith("cDAQ1 is cDAQ-9185, serial ")
    assert "cDAQ1Mod3 is NI 9263, serial BEEF; cDAQ1Mod4 is NI 9472" in identities[2]


def test_a_visit_replays_from_plain_data_with_no_device(tmp_path):
    def visit(rig, wrap):
        with closing(NiDaq("daq", rig)) as daq:
            daq.tap(wrap)
            daq.open()
            seen = [daq.identify(), daq.read_output(VALVE), daq.start()]
            daq.write({"Dev1/ao0": 0.01, "Dev2/ao0": 2.0})
            seen += [daq.read_block(50).tolist() for _ in range(10)]
            daq.make_safe()
        return seen

    calls = []
    with emulated("ni-torsion", tmp_path, changes=daq_options(watchdog_s=1.5)) as (_, rig):
        recorded = visit(rig, lambda real: Tape(real, calls))
    assert all(is_plain([asked, reply]) for asked, reply in calls)
    names = [asked[0] for asked, _ in calls]
    assert "feed" in names[names.index("read_analog") :]
    assert visit(rig, lambda _: Tape(None, calls)) == recorded
    assert not calls


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"devices": {"daq": {"encoders": None}}}, "Dev1/ctr0 is a counter"),
        ({"devices": {"daq": {"bridges": {"Dev1/ai9": {}}}}}, "bridges lists 'Dev1/ai9'"),
        ({"devices": {"daq": {"enable_line": "Dev1/port0/line0"}}}, "a digital line of its own"),
        ({"devices": {"daq": {"watchdog_s": 0.1}}}, "would expire between reads"),
        ({"actuators": {"torsion": {"scale": 0.01}}}, r"\[actuators.torsion\] needs -100 V"),
        ({"pressures": {"cell": {"port": "Dev1/port0/line5"}}}, r"for \[pressures.cell\]"),
    ],
)
def test_wiring_that_cannot_work_is_refused(changes, words):
    rig = Rig(**merged(read_toml(BUNDLED / "rigs" / "ni-torsion.toml"), changes))
    with pytest.raises(InputError, match=words):
        NiDaq("daq", rig)
