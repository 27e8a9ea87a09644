"""The CONTEC driver on its strict emulator, and through ctypes on the stand-in library."""

from contextlib import ExitStack, closing, nullcontext

import numpy as np
import pytest

from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, read_toml, validate
from soilrig.config.rig import Rig
from soilrig.config.simulator import RigFault
from soilrig.drivers import roles
from soilrig.drivers.contec import check
from soilrig.drivers.contec.calls import LIBRARY_VARIABLE
from soilrig.drivers.contec.driver import Contec
from soilrig.drivers.device import CallError, DeviceError
from soilrig.running import guardian
from soilrig.simulators.emulators.faults import WireFault
from support.caio import through_ctypes
from support.emulation import emulated, held, turning
from support.runs import merged, short_plan
from support.waiting import wait_until

pytestmark = pytest.mark.usefixtures("virtual_clock")
RIG = "digitshow-basic"
ENGAGE, DIRECTION, SPEED, CELL = (f"AIO001/ao{n}" for n in range(4))
MOVING = {ENGAGE: 5, DIRECTION: 0, SPEED: 0.001}
VALVE = {"valve": {"device": "boards", "port": "AIO001/do1"}}


def truth(**boards):
    boards = merged({"AIO000": {}, "AIO001": {}}, boards)
    return {"simulator": {"devices": {"boards": {"boards": boards}}}}


def options(**keys):
    return {"devices": {"boards": keys}}


@pytest.fixture
def serve(tmp_path):
    """Gives the emulator, and what makes a driver: each is as a process of its own."""
    with ExitStack() as stack:

        def serve(changes=None, native=False):
            plan = short_plan("triaxial-liquefaction")
            served = emulated(RIG, tmp_path, plan, changes, soil="elastic")
            emulator, rig = stack.enter_context(served)
            if native:
                rig = stack.enter_context(through_ctypes(tmp_path / "rig.toml"))

            def driver(look_only=False):
                device = stack.enter_context(closing(Contec("boards", rig)))
                device.look_only = look_only
                return device

            return emulator, driver

        yield serve


def started(device):
    device.open()
    device.start()
    return device


class Ports:
    def __init__(self, device):
        self.read_output = lambda port: device.read_output(port.port)
        self.set = lambda port, value: device.write({port.port: value})


@pytest.mark.parametrize("native", [False, True], ids=["socket", "ctypes"])
def test_it_reads_the_truth_drives_the_rig_and_leaves_the_pressure(serve, native):
    emulator, driver = serve(VALVE | truth(AIO000={"model": "AI-16"}), native)
    before, device = held(emulator), driver()
    device.open()
    assert device.identify() == "AIO000 is CONTEC AI-16; AIO001 is CONTEC Emulated AIO"
    assert device.start() == 500
    assert held(emulator) == before
    means = device.read_block(30).mean(axis=1)
    with emulator.bench.now() as plant:
        assert plant.true("cell_pressure") > 100
        for (name, channel), volts in zip(device.rig.channels.items(), means, strict=True):
            close = pytest.approx(plant.true(name), abs=1e-3 * channel.range[1])
            assert volts * channel.coefficients[1] == close, name

    ports = Ports(device)
    roles.PressureController(device.rig.pressures["cell"], ports).command(250)
    roles.ValveOutput(device.rig.valve, ports).command(not before["valve"])
    roles.ActuatorOutput(device.rig.actuators["axial"], ports).command(0.001)
    assert turning(emulator) == ["axial"]
    device.make_safe()
    device.close()
    assert not turning(emulator)
    expected = before | {"cell": 250, "valve": not before["valve"]}
    assert held(emulator) == pytest.approx(expected, abs=0.05)
    with pytest.raises(DeviceError, match="not connected"):
        device.identify()


def test_the_librarys_own_words_come_through_ctypes(serve):
    emulator, driver = serve(native=True)
    device = started(driver())
    emulator.inject(WireFault(kind="garbled", device="boards"))
    with pytest.raises(DeviceError, match="AioGetAiSamplingDataEx: the transfer failed"):
        device.read_block(2)
    assert device.read_block(2).shape == (6, 2)


def test_the_check_for_the_demo_device_passes_and_writes_nothing(serve, capsys):
    emulator, _ = serve(native=True)
    assert check.check("AIO000", blocks=100)
    assert "1000.000 Hz, and its inputs are 25 µs apart" in capsys.readouterr().out
    assert check.main(["AIO009"]) == 1
    assert "This PC has AIO000 (Emulated AIO), AIO001" in capsys.readouterr().out
    assert not emulator.bench.writes


def test_an_absent_library_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv(LIBRARY_VARIABLE, str(tmp_path / "absent.so"))
    with pytest.raises(DeviceError, match=r"absent\.so cannot be used.*Install CONTEC"):
        built({}).open()


def built(changes):
    data = merged(read_toml(BUNDLED / "rigs" / f"{RIG}.toml"), changes)
    return Contec("boards", validate(Rig, data, "rig"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (options(library="evil.so"), "library: unknown key"),
        (options(emulator="127.0.0.1:9"), "only for a rig with emulated = true"),
        (options(input_range_V=[-3, 3]), r"use one of \[-10, 10\]"),
        (options(scan_us=208), "10 inputs, 208 µs apart, do not fit"),
        (options(output_range_V=[0, 5]), r"\[actuators.axial\] needs 10 V"),
        ({"channels": {"axial_force": {"port": "AIO002/ai0"}}}, "separate clocks"),
        ({"channels": {"axial_force": {"port": "AIO000/ao0"}}}, "no input 'AIO000/ao0'"),
        ({"pressures": {"cell": {"port": "AIO001/do0"}}}, "no output 'AIO001/do0'"),
        (merged(VALVE, {"valve": {"on": 5}}), "on a digital bit"),
    ],
)
def test_a_bad_rig_file_is_refused_without_hardware(changes, message):
    with pytest.raises(InputError, match=message):
        built(changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (truth(AIO001=None), r"no board AIO001. This PC has AIO000"),
        (truth(AIO000={"inputs": 0, "outputs": 8}), "AIO000 has no analog inputs"),
        (truth(AIO001={"outputs": 2}), "no AIO001/ao3: it has 2 analog outputs"),
        (options(input_method="differential"), "no AIO000/ai9: it has 8 analog inputs"),
        (truth(AIO000={"input_ranges": [0]}), r"ai0 has the range \[-10, 10\] V, not \[-5, 5\]"),
        (
            truth(AIO001={"output_ranges": [0, 50]}) | options(set_output_range=False),
            r"ao2 has the range \[-10, 10\] V, not \[0, 10",
        ),
        (
            truth(AIO000={"input_method": "differential", "lacks": ["AioSetAiInputMethod"]}),
            "are differential, not single-ended",
        ),
        (
            truth(AIO000={"conversion_us": 500, "lacks": ["AioSetAiScanClock"]}),
            "takes 500 µs an input",
        ),
    ],
)
def test_a_board_that_is_not_as_declared_is_refused_by_name(serve, changes, message):
    emulator, driver = serve(changes)
    before = held(emulator)
    with pytest.raises(DeviceError, match=message):
        started(driver())
    assert held(emulator) == before


def test_looking_writes_nothing_and_sets_no_range(serve):
    changes = truth(AIO001={"output_ranges": [0, 50]}) | options(set_output_range=True)
    emulator, driver = serve(changes)
    device = started(driver(look_only=True))
    device.read_block(5)
    with pytest.raises(DeviceError, match="only to be read"):
        device.write({CELL: 0})
    device.make_safe()
    device.close()
    assert not emulator.bench.writes
    started(driver()).close()
    assert ("boards", ENGAGE, 5.0) in emulator.bench.writes  # why it is not set unasked
    assert not turning(emulator)


def test_a_right_output_range_is_not_set_again(serve):
    emulator, driver = serve(options(set_output_range=True))
    started(driver())
    assert [port for _, port, _ in emulator.bench.writes] == [ENGAGE, SPEED]


def test_a_clutch_engages_last_and_lets_go_first(serve):
    emulator, driver = serve()
    device, writes = started(driver()), emulator.bench.writes
    writes.clear()
    device.write({ENGAGE: 5, DIRECTION: 5, SPEED: 0.001})
    device.write({SPEED: 10, ENGAGE: 0})
    assert [port for _, port, _ in writes] == [DIRECTION, SPEED, ENGAGE, ENGAGE, SPEED]
    assert writes[-1][2] == pytest.approx(10 - 10 / 65536)
    for volts in (-0.1, 10.1, float("nan")):
        with pytest.raises(DeviceError, match="outside output_range_V"):
            device.write({CELL: volts})


def test_after_a_kill_the_motor_turns_until_the_guardian_and_not_a_look_takes_the_board(serve):
    emulator, driver = serve()
    killed = started(driver())
    killed.write(MOVING | {CELL: 1.0})
    killed.tap(lambda library: library.unload() or library)
    with pytest.raises(DeviceError, match=r"another program holds.*20003"):
        started(driver(look_only=True))
    assert turning(emulator)
    assert guardian._make_safe(driver()) == ""
    assert not turning(emulator)
    later = started(driver())
    assert held(emulator)["cell"] == pytest.approx(294, abs=0.05)
    assert later.read_output(CELL) is None
    assert later.read_block(5).shape == (6, 5)


@pytest.mark.parametrize("allowed", [False, True])
def test_a_held_board_with_outputs_is_freed_only_if_the_rig_file_allows(serve, allowed):
    one_board = {"pressures": {"cell": {"port": "AIO000/ao0"}}}
    _, driver = serve(one_board | options(free_output_board=allowed))
    started(driver()).tap(lambda library: library.unload() or library)
    with nullcontext() if allowed else pytest.raises(DeviceError, match="free_output_board"):
        started(driver())


def test_the_clocks_are_those_read_back(serve):
    changes = truth(AIO000={"clock_step_us": 150}) | options(scan_us=140)
    _, driver = serve(changes)
    device = driver()
    device.open()
    assert device.start() == pytest.approx(1e6 / 1950)
    delays_s = device.delays_s()
    assert [delays_s[f"AIO000/ai{n}"] for n in (0, 1, 9)] == pytest.approx([135e-5, 120e-5, 0])


def test_it_samples_on_past_the_usual_stop_and_counts_its_backlog(serve):
    emulator, driver = serve({"timing": {"sample_rate_Hz": 4000}})
    device = started(driver())
    first = emulator.bench.count
    wait_until(lambda: emulator.bench.count > first + 1200)
    device.read_block(1100)
    assert device.backlog() >= 100


def test_an_overflow_and_an_unplugged_board_are_errors(serve):
    emulator, driver = serve()
    device = started(driver())
    emulator.inject(RigFault(kind="overflow"))
    with pytest.raises(DeviceError, match="overflowed"):
        device.read_block(5)
    device.start()
    device.read_block(5)
    emulator.inject(WireFault(kind="unplugged", device="boards"))
    with pytest.raises(DeviceError, match="removed"):
        device.read_block(5)


class Tape:
    """Records a library's answers, or with no library plays them back."""

    def __init__(self, library, steps):
        self.library, self.steps = library, steps

    def __getattr__(self, method):
        def call(*arguments):
            if self.library:
                try:
                    result = getattr(self.library, method)(*arguments)
                except CallError as error:
                    result = error
                assert isinstance(result, int | float | dict | np.ndarray | CallError | None)
                self.steps.append(((method, arguments), result))
            else:
                request, result = self.steps.pop(0)
                assert request == (method, arguments)
            if isinstance(result, CallError):
                raise result
            return result

        return call


def test_every_call_passes_the_tap_and_replays_without_a_library(serve):
    emulator, driver = serve(truth(AIO000={"lacks": ["AioSetAiScanClock"]}))
    steps = []

    def visit(wrap):
        device = driver()
        device.tap(wrap)
        started(device).write(MOVING)
        seen = device.identify(), device.read_block(20).tolist(), device.backlog()
        device.close()
        return seen

    live = visit(lambda library: Tape(library, steps))
    emulator.inject(WireFault(kind="unplugged", device="boards"))
    assert visit(lambda _: Tape(None, steps)) == live
    assert steps == []
