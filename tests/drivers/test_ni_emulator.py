"""The NI emulator refuses what the real devices refuse. The calls here are the wrong ones."""

from contextlib import contextmanager

import numpy as np
import pytest

from soilrig.config.errors import InputError
from soilrig.drivers import clock as time
from soilrig.drivers.device import CallError
from soilrig.drivers.ni.calls import Daqmx
from support.emulation import emulated, held
from support.virtual import virtual_time
from support.waiting import wait_until

SHELF = {
    "Dev2": "PCIe-6321",
    "Usb": "USB-6001",
    "cDAQ1Mod1": "NI 9237",
    "cDAQ1Mod2": "NI 9205",
    "cDAQ1Mod3": "NI 9263",
    "cDAQ1Mod4": "NI 9472",
    "cDAQ2": "cDAQ-9174",
}
CLOCK = "/Dev1/ai/SampleClock"


@contextmanager
def connected(folder, name="ni-torsion", **truth):
    changes = {"simulator": {"devices": {"daq": truth}}}
    with emulated(name, folder, changes=changes) as (emulator, rig):
        daqmx = Daqmx(rig.devices["daq"].options["grpc"])
        daqmx.connect()
        try:
            yield daqmx, emulator
        finally:
            daqmx.disconnect()


@pytest.fixture(scope="module", autouse=True)
def one_clock_for_the_shelf():
    with virtual_time():
        yield


@pytest.fixture(scope="module")
def shelf(tmp_path_factory):
    with connected(tmp_path_factory.mktemp("ni"), models=SHELF) as (daqmx, _):
        yield daqmx


def volts(*ports, task="a", terminal="default", range_V=10):
    return [("add_voltage", task, port, terminal, range_V) for port in ports]


def outputs(*ports, task="a"):
    return [("add_output", task, port, -10, 10) for port in ports]


def bridge(port, excitation_V=5):
    return ("add_bridge", "a", port, "full", 0.025, excitation_V, 350)


def clock(rate_Hz=1000, source="", task="a"):
    return ("clock", task, rate_Hz, source, 10000)


def watch(device="Dev1", line="Dev1/port0/line1", timeout_s=30):
    return ("create_watchdog", "w", device, line, timeout_s)


def play(daqmx, *calls):
    return [getattr(daqmx, name)(*arguments) for name, *arguments in calls][-1]


START, START_B, ARM = ("start", "a"), ("start", "b"), ("start", "w")
ENCODER = ("add_encoder", "a", "Dev1/ctr0", 100)
# Every call but the last is good.
RULES = {
    "expired needs a started watchdog": (-200983, [watch(), ("expired", "w")]),
    "feeding needs a started watchdog": (-200475, [watch(), ("feed", "w")]),
    "a chassis arms before any task": (
        -201477,
        [*outputs("cDAQ1Mod3/ao0"), START, watch("cDAQ1", "cDAQ1Mod4/port0/line1"), ARM],
    ),
    "a USB-6001 has no watchdog": (-200662, [watch("Usb", "Usb/port0/line1")]),
    "nor has a plain chassis": (-200662, [watch("cDAQ2")]),
    "a watchdog has a longest time": (-200668, [watch(timeout_s=40)]),
    "a watchdog guards its own lines": (-200558, [watch(line="Dev2/port0/line1")]),
    "outputs span no two boards": (-201444, [*outputs("Dev1/ao0", "Dev2/ao0"), START]),
    "inputs on two boards need a cable": (-89125, [*volts("Dev1/ai0", "Dev2/ai0"), clock(), START]),
    "USB shares no clock": (-201426, [*volts("Dev1/ai0", "Usb/ai0"), clock(), START]),
    "one input task a board": (
        -50103,
        [*volts("Dev1/ai0"), *volts("Dev1/ai1", task="b"), START, START_B],
    ),
    "one output task a board": (
        -50103,
        [*outputs("Usb/ao0"), *outputs("Usb/ao1", task="b"), START, START_B],
    ),
    "the device must exist": (-200220, volts("Dev9/ai0")),
    "the channel must exist": (-200170, outputs("Dev2/ao2")),
    "the line must exist": (-200170, [("add_line", "a", "Usb/port0/line8")]),
    "a module has no internal channel": (-200170, volts("cDAQ1Mod3/_ao0_vs_aognd")),
    "nor has a USB-6001": (-200170, volts("Usb/_ao0_vs_aognd")),
    "a minus pin heads no pair": (-200077, volts("Dev1/ai8", terminal="diff")),
    "a USB-6001 has no sense pin": (-200077, volts("Usb/ai0", terminal="nrse")),
    "an input has a widest range": (-200077, volts("Dev1/ai0", range_V=20)),
    "so has an output": (-200077, [("add_output", "a", "Dev1/ao0", -12, 12)]),
    "a bridge module reads no volts": (-200431, volts("cDAQ1Mod1/ai0")),
    "a board reads no bridge": (-200431, [bridge("Dev1/ai0")]),
    "excitation comes in steps": (-200077, [bridge("cDAQ1Mod1/ai0", 4)]),
    "a module has one excitation": (
        -200106,
        [bridge("cDAQ1Mod1/ai0"), bridge("cDAQ1Mod1/ai1", 10)],
    ),
    "inputs share the converter": (-200332, [*volts("Usb/ai0", "Usb/ai1"), clock(10001), START]),
    "each module has a convert clock": (
        -209871,
        [bridge("cDAQ1Mod1/ai0"), *volts("cDAQ1Mod2/ai0"), clock(), ("convert_rate_Hz", "a", "")],
    ),
    "a task has one kind": (-200559, [*volts("Dev1/ai0"), *outputs("Dev1/ao0")]),
    "a channel joins once": (-200489, volts("Dev1/ai0", "Dev1/ai0")),
    "an empty task cannot start": (-200478, [START]),
    "a running task takes no channel": (-200479, [*volts("Dev1/ai0"), START, *volts("Dev1/ai1")]),
    "nor a second start": (-200479, [*volts("Dev1/ai0"), START, START]),
    "nor a new clock": (-200557, [*volts("Dev1/ai0"), START, clock()]),
    "an idle task gives no samples": (
        -200473,
        [*volts("Dev1/ai0"), clock(), ("read_analog", "a", 1, 5, 1)],
    ),
    "a write fits its task": (-200524, [*outputs("Dev1/ao0"), START, ("write_volts", "a", [0, 0])]),
    "and its range": (-200561, [*outputs("Dev1/ao0"), START, ("write_volts", "a", [11])]),
    "a USB-6001 reads no encoder": (-200431, [("add_encoder", "a", "Usb/ctr0", 100)]),
    "one counter a task": (-200147, [ENCODER, ("add_encoder", "a", "Dev1/ctr1", 100)]),
    "a counter has no clock of its own": (-200303, [ENCODER, clock(), START]),
    "a module is no clock": (-89120, [ENCODER, clock(source="/cDAQ1Mod2/ai/SampleClock"), START]),
    "another board's clock needs a cable": (
        -89125,
        [ENCODER, clock(source="/Dev2/ai/SampleClock"), START],
    ),
    "a counter waits for its clock": (
        -200284,
        [ENCODER, clock(source=CLOCK), START, ("read_counter", "a", 5, 0.1)],
    ),
}


@pytest.mark.parametrize(("code", "calls"), RULES.values(), ids=RULES)
def test_a_wrong_call_is_refused(shelf, code, calls):
    try:
        play(shelf, ("create", "a"), ("create", "b"), *calls[:-1])
        with pytest.raises(CallError) as refusal:
            play(shelf, calls[-1])
        assert refusal.value.code == code
    finally:
        play(shelf, *(("clear", task) for task in "abw"))


def test_a_differential_input_reads_its_pin_less_its_pair(tmp_path):
    with connected(tmp_path, models={"Dev1": "USB-6001"}) as (daqmx, _):
        readings = {}
        for port, terminal in (("ai0", "default"), ("ai0", "rse"), ("ai4", "default")):
            made = [("clear", "a"), ("create", "a"), *volts(f"Dev1/{port}", terminal=terminal)]
            readings[port, terminal] = play(daqmx, *made, ("read_volts", "a"))
    pair_V = readings["ai4", "default"]
    assert pair_V > 1
    assert pair_V / (10 / 2**13) % 1 == 0  # 14 bits
    assert readings["ai0", "default"] == pytest.approx(readings["ai0", "rse"] - pair_V, abs=0.01)


def test_a_narrow_range_clips_and_a_rate_is_rounded_up(shelf):
    play(shelf, ("create", "a"), *volts("Dev1/ai4", range_V=0.15), clock(3000))
    assert shelf.sample_rate_Hz("a") == 100e6 / 33333
    block = play(shelf, clock(), START, ("read_analog", "a", 1, 5, 5))
    shelf.clear("a")
    assert np.all(block == 0.2)


def test_a_write_over_usb_takes_time(shelf):
    play(shelf, ("create", "a"), *outputs("Usb/ao0"), START)
    taken_s = []
    for _ in range(20):
        began = time.now_s()
        shelf.write_volts("a", [0])
        taken_s.append(time.now_s() - began)
    shelf.clear("a")
    assert taken_s == pytest.approx([0.002] * 20, abs=1e-4)


def test_an_expired_board_locks_its_lines_until_it_is_cleared(tmp_path):
    with connected(tmp_path) as (daqmx, emulator):
        play(daqmx, ("create", "a"), ("add_line", "a", "Dev1/port0/line5"), START)
        assert list(emulator.bench.writes) == [("daq", "Dev1/port0/line5", 0)]  # starting drives it
        play(daqmx, watch(timeout_s=0.01), ARM)
        wait_until(lambda: daqmx.expired("w"))
        for code, call in ((-200678, ("write_lines", "a", [1])), (-200644, ("feed", "w"))):
            with pytest.raises(CallError, match=str(code)):
                play(daqmx, call)
        play(daqmx, ("clear_expiration", "w"), ("write_lines", "a", [1]))


def test_an_expired_chassis_does_nothing_until_a_reset_that_zeroes_its_outputs(tmp_path):
    with connected(tmp_path, "triaxial") as (daqmx, emulator):
        play(daqmx, watch("cDAQ1", "cDAQ1Mod4/port0/line1", 0.01), ARM)
        wait_until(lambda: daqmx.expired("w"))
        play(daqmx, ("create", "a"), *volts("cDAQ1Mod2/ai0"))
        for call in (START, ("clear_expiration", "w")):
            with pytest.raises(CallError, match="-201478"):
                play(daqmx, call)
        with emulator.bench.now() as plant:
            plant.command("valve", 1)
            emulator.instruments["daq"].hardware.reset("cDAQ1")
        assert not held(emulator)["valve"]
        daqmx.start("a")


@pytest.mark.parametrize(
    ("models", "words"),
    [({"Dev1": "PCI-1"}, "not emulated"), ({"A": "cDAQ-9174", "AMod5": "NI 9205"}, "no slot")],
)
def test_a_truth_that_cannot_be_is_refused(tmp_path, models, words):
    with pytest.raises(InputError, match=words), connected(tmp_path, models=models):
        pass
