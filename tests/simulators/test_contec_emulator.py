"""The emulated CONTEC library can say no."""

import numpy as np
import pytest

from soilrig.drivers.contec.library import BUSY, EMPTY, OVERFLOW, UNSUPPORTED, Library
from soilrig.drivers.device import CallError
from support.emulation import emulated
from support.runs import short_plan
from support.waiting import wait_until

pytestmark = pytest.mark.usefixtures("virtual_clock")
INPUTS, OUTPUTS = 1, 2
READY = [("AioSetAiChannels", 10), ("AioSetAiScanClock", 25), ("AioSetAiSamplingClock", 2000)]
START = ("AioStartAi",)


@pytest.fixture
def served(tmp_path):
    boards = {"AIO000": {"fifo_samples": 3000}, "AIO001": {}}
    changes = {"simulator": {"devices": {"boards": {"boards": boards}}}}
    plan = short_plan("triaxial-liquefaction")
    with emulated("digitshow-basic", tmp_path, plan, changes, soil="elastic") as (emulator, rig):
        library = Library(rig.devices["boards"].options["emulator"])
        library.load()
        assert [library.call("AioInit", name) for name in boards] == [INPUTS, OUTPUTS]
        yield emulator, library
        library.unload()


def play(library, steps, board=INPUTS):
    for function, *arguments in steps:
        library.call(function, board, *arguments)


@pytest.mark.parametrize(
    ("board", "steps", "message"),
    [
        (INPUTS, [("AioExit",), ("AioGetAiStatus",)], "no open board"),
        (INPUTS, [START], "scan clock has not been set"),
        (INPUTS, [("AioSetAiChannels", 17)], "Channels is out of range"),
        (INPUTS, [("AioSetAiRangeAll", 150)], "RangeAll is out of range"),
        (INPUTS, [("AioSetAiScanClock", 9)], "clock is out of range"),
        (INPUTS, [*READY, ("AioSetAiScanClock", 201), START], "do not fit"),
        (INPUTS, [*READY, START, ("AioSetAiChannels", 2)], "it is sampling"),
        (INPUTS, [*READY, ("AioSetAiTransferMode", 1), START], "no user buffer"),
        (OUTPUTS, [("AioSetAiChannels", 1)], str(UNSUPPORTED)),
        (OUTPUTS, [("AioSingleAoEx", 8, 1.0)], "no such channel"),
        (OUTPUTS, [("AioSingleAoEx", 7, 10.0)], "voltage is out of range"),
        (OUTPUTS, [("AioOutputDoBit", 4, 1)], "no such bit"),
    ],
)
def test_it_refuses(served, board, steps, message):
    _, library = served
    play(library, steps[:-1], board)
    with pytest.raises(CallError, match=message):
        play(library, steps[-1:], board)


def test_an_empty_fifo_is_an_error_and_a_full_one_stops_sampling(served):
    _, library = served
    with pytest.raises(CallError, match=str(EMPTY)):
        library.fetch(INPUTS, 1, 1)
    play(library, [*READY, ("AioSetAiSamplingClock", 250), START])
    wait_until(lambda: library.call("AioGetAiStatus", INPUTS) != BUSY)
    assert library.call("AioGetAiStatus", INPUTS) == OVERFLOW
    assert len(library.fetch(INPUTS, 1000, 10)) == 3000


def test_it_stops_after_a_count_unless_told_to_go_on(served):
    _, library = served
    play(library, [("AioSetAiScanClock", 25), ("AioSetAiSamplingClock", 100), START])
    assert library.wait(INPUTS, 1001, 1e-4, 30) == 1000


def scans(library, steps, count=20):
    play(library, [("AioStopAi",), ("AioResetAiMemory",), *READY, *steps, START])
    library.wait(INPUTS, count, 0.002, 30)
    return library.fetch(INPUTS, count, 10).reshape(count, 10).astype(float)


def test_it_clips_to_its_range_and_leaks_into_an_input_that_has_not_settled(served):
    _, library = served
    assert np.all(scans(library, [("AioSetAiRangeAll", 3)])[:, 4] == 1.25 - 2.5 / 65536)
    settled = scans(library, [("AioSetAiRangeAll", 1)])
    hurried = scans(library, [("AioSetAiScanClock", 10)])
    assert settled[:, 5].min() > 0.9
    assert np.all(settled[:, 6] == 0) and np.all(hurried[:, 6] > 0.001)


def test_an_early_input_is_older_by_the_spacing(served):
    emulator, library = served
    bench = emulator.bench
    # The same ramp on each, of 1 mV a sample, which the bench's own skew leaves as it is.
    bench.plant.settings = bench.plant.settings.model_copy(
        update={"acquisition": bench.plant.settings.acquisition.model_copy(update={"skew_s": 0})}
    )
    bench.samples = lambda device, port, start, count: 1e-3 * np.arange(start, start + count)
    volts = scans(library, [("AioSetAiRangeAll", 1), ("AioSetAiScanClock", 200)], 100)
    lag_s = (volts[:, 9] - volts[:, 0]).mean() / 1e-3 / bench.rate_Hz
    assert lag_s == pytest.approx(9 * 200e-6, rel=0.03)
