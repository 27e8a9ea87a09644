import json
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from soilrig.cli.main import app
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED
from soilrig.daq import trace
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.replay import replay
from soilrig.devices import real_devices
from soilrig.drivers import qsb
from soilrig.drivers.device import DeviceError
from soilrig.drivers.linked import SerialDevice
from soilrig.drivers.links import SerialOptions
from soilrig.drivers.roles import ActuatorOutput, PressureController
from soilrig.simulators.emulators.faults import parse_fault
from support.emulation import emulated
from support.scripted import rig_of
from support.virtual import virtual_time

pytestmark = pytest.mark.usefixtures("virtual_clock")
RIGS = sorted(path.stem for path in BUNDLED.glob("rigs/*.toml") if path.stem != "sim")
KEPT = sorted((Path(__file__).parents[1] / "fixtures" / "traces").glob("*.jsonl"))


def lines_of(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def visit(name, folder):
    """Trace every kind of call. The emulator is gone afterwards."""
    with emulated(name, folder) as (_, rig):
        acquisition = Acquisition(rig, devices := real_devices(rig))
        with trace.tracing(folder / "trace.jsonl", rig, devices):
            acquisition.open()
            acquisition.start()
            PressureController(rig.pressures["cell"], acquisition).command(301)
            ActuatorOutput(rig.actuators["axial"], acquisition).command(0.001)
            acquisition.exchange(round(0.3 * acquisition.sample_rate_Hz))
            acquisition.late_s()
            assert acquisition.shut_down() == []
    return folder / "trace.jsonl"


@pytest.mark.parametrize("name", RIGS)
def test_every_drivers_trace_replays_without_its_device(name, tmp_path):
    path = visit(name, tmp_path)
    heading, *calls = lines_of(path)
    assert {"open", "write", "make_safe", "close"} <= {call["call"] for call in calls}
    for device, outcome in replay(path).items():
        own = [call for call in calls if call["device"] == device]
        assert (outcome.calls, outcome.difference) == (len(own), None)
        exchanges = [exchange for call in own for exchange in call["exchanges"]]
        assert all(each["at_s"] >= 0 and each["took_s"] >= 0 for each in exchanges)
        assert len(exchanges) > len(own) / 2
    assert heading["rig"]["emulated"]


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_the_kept_traces_still_replay(path):
    for outcome in replay(path).values():
        assert (outcome.calls > 0, outcome.difference) == (True, None)


@pytest.fixture(scope="module")
def encoder_trace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trace")
    with virtual_time(), emulated("serial-torsion", folder) as (emulator, rig):
        encoder = real_devices(rig)["encoder"]
        with trace.tracing(folder / "trace.jsonl", rig, {"encoder": encoder}), closing(encoder):
            encoder.open()
            emulator.inject(parse_fault("partial:encoder"))
            with pytest.raises(DeviceError):
                encoder.poll()
            encoder.poll()
    return folder / "trace.jsonl"


def test_a_failed_exchange_replays_and_shows_what_did_arrive(encoder_trace):
    result = CliRunner().invoke(app, ["replay", str(encoder_trace)])
    assert (result.exit_code, "encoder: 4 calls agree" in result.output) == (0, True)
    assert "r 0E 0000" in str(lines_of(encoder_trace)[2]["exchanges"][-1]["gave"])


def test_a_driver_that_asks_something_else_fails_its_trace(encoder_trace, monkeypatch):
    monkeypatch.setattr(qsb, "COUNT", 0x0D)
    result = CliRunner().invoke(app, ["replay", str(encoder_trace)])
    assert result.exit_code == 1
    assert "asks send [b'R0D" in result.output


def test_a_driver_that_reads_a_reply_otherwise_fails_its_trace(encoder_trace, monkeypatch):
    poll = qsb.Qsb.poll
    monkeypatch.setattr(qsb.Qsb, "poll", lambda self: {"count": poll(self)["count"] + 1})
    assert "it gives" in replay(encoder_trace)["encoder"].difference


def test_a_trace_cut_off_by_a_kill_replays_as_far_as_it_goes(encoder_trace, tmp_path):
    (cut := tmp_path / "cut.jsonl").write_bytes(encoder_trace.read_bytes()[:-20])
    assert replay(cut)["encoder"].calls == 3


@pytest.mark.parametrize("text", ["time,load\n1,2\n", "[1]\n", '{"rig": {}}\n', "\n"])
def test_another_file_is_neither_replayed_nor_overwritten(tmp_path, text):
    (path := tmp_path / "other.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="line 1: this is not a line of a trace"):
        replay(path)
    with pytest.raises(InputError, match="is not a trace"), trace.tracing(path, rig_of("x"), {}):
        pass
    assert path.read_text(encoding="utf-8") == text


class LoginOptions(SerialOptions):
    password: str = ""
    gateway: str = ""


class Login(SerialDevice):
    OPTIONS, INPUTS, POLL_CHARACTERS = LoginOptions, ("count",), 1
    count = 0

    def identify(self):
        with self.exchange() as link:
            link.send(f"LOGIN {self.options.password} {self.options.gateway}\r".encode())
            return link.read_line(b"\r")

    def poll(self):
        self.count += 1
        return {"count": self.count}

    def make_safe(self):
        pass


def test_no_credential_is_written(tmp_path):
    options = {"password": "sesame", "gateway": "tcp://taro:hunter2@gateway/?token=abc123"}
    rig = rig_of("login", (), {"address": "loop://", **options}, mqtt={"url": "mqtt://broker-7"})
    device = Login("it", rig)
    with trace.tracing(tmp_path / "trace", rig, {"it": device}), closing(device):
        device.open()
        assert "sesame" in device.identify()
    text = (tmp_path / "trace").read_text(encoding="utf-8")
    assert "LOGIN hidden" in text
    assert not [s for s in ("sesame", "taro", "hunter2", "abc123", "broker-7") if s in text]


def test_a_long_trace_keeps_its_beginning_and_its_end_within_the_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "MAX_BYTES", 20_000)
    device = Login("it", rig := rig_of("login", (), {"address": "loop://"}))
    with trace.tracing(tmp_path / "trace", rig, {"it": device}):
        for _ in range(3000):
            device.poll()
    assert 19_000 < (tmp_path / "trace").stat().st_size <= 20_000
    lines = lines_of(tmp_path / "trace")
    counts = [line["gave"]["count"] for line in lines if "gave" in line]
    (left_out,) = (line["left_out"] for line in lines if "left_out" in line)
    assert (counts[0], counts[-1], len(counts) + left_out) == (1, 3000, 3000)
