import numpy as np
import pytest

from soilrig.daq.acquisition import Acquisition
from soilrig.drivers import clock
from soilrig.drivers.device import Converter, DeviceError, PolledDevice
from support.runs import make_rig

pytestmark = pytest.mark.usefixtures("virtual_clock")


class Stopwatch(PolledDevice):
    """Every input reads the time at which it was asked."""

    poll_s, jitter_s = 0.02, 0.002
    silent = safe = False
    latency_s, own = 0.0, Converter()

    def open(self):
        self.zero = clock.now_s()

    def identify(self):
        return "stopwatch"

    def poll(self):
        if self.silent:
            raise DeviceError("no reply")
        reading = clock.now_s() - self.zero
        if self.own.refresh_s:
            reading -= reading % self.own.refresh_s + self.own.settling_s / 2
        clock.sleep(self.latency_s)
        return dict.fromkeys(self.inputs, reading)

    def converter(self, port):
        return self.own

    def make_safe(self):
        self.safe = True

    def close(self):
        pass


@pytest.fixture
def started(request):
    device = Stopwatch("daq", rig := make_rig())
    vars(device).update(getattr(request, "param", {}))
    acquisition = Acquisition(rig, {"daq": device})
    acquisition.open()
    acquisition.start()
    device.start_s = clock.now_s() - device.zero
    yield acquisition, acquisition.devices["daq"]
    acquisition.shut_down()


@pytest.mark.parametrize(
    ("started", "within_s"),
    [({}, 1e-4), ({"latency_s": 0.06}, 0.0021), ({"own": Converter(0.07, 0.4)}, 0.015)],
    indirect=["started"],
)
def test_a_polled_sensor_lands_on_the_sample_clock_with_a_known_delay(started, within_s):
    acquisition, device = started
    samples = np.concatenate([acquisition.exchange(50)[0] for _ in range(12)])
    errors_s = samples - (device.start_s + np.arange(600) / 1000 - acquisition.delays_s()["torque"])
    assert abs(np.nanmedian(errors_s[100:])) < within_s


@pytest.mark.parametrize("started", [{"latency_s": 0.04, "own": Converter(0.2)}], indirect=True)
def test_the_poll_rate_and_the_staleness_are_measured(started):
    acquisition, _ = started
    for _ in range(10):
        acquisition.exchange(100)
    timing = acquisition.pollers["daq"].timing()
    assert (timing.poll_s, timing.exchange_s) == pytest.approx((0.04, 0.04), abs=0.001)
    assert timing.refresh_s["torque"] == pytest.approx(0.2, abs=0.005)


def test_silence_is_a_gap_and_then_a_fault_but_never_a_number(started):
    acquisition, device = started
    device.silent = True
    assert np.isnan(acquisition.exchange(300)[:, -1]).all()
    device.silent = False
    assert np.isfinite(acquisition.exchange(200)[:, -50:]).any()
    device.silent = True
    with pytest.raises(DeviceError, match="does not answer: no reply"):
        for _ in range(16):
            acquisition.exchange(100)


def test_a_drive_is_stopped_when_the_loop_stalls(started):
    acquisition, device = started
    acquisition.exchange(10)
    clock.sleep(0.9)
    assert not device.safe
    clock.sleep(0.2)
    assert device.safe
    with pytest.raises(DeviceError, match="stalled"):
        acquisition.exchange(10)
