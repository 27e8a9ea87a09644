"""What each emulated instrument refuses, in requests written out from its protocol."""

from itertools import pairwise

import numpy as np
import pytest

from support.scripted import ask, driver_of, instrument_of, rtu_frame

pytestmark = pytest.mark.usefixtures("virtual_clock")
SPEED = "10 0058 0010 20 00000000 00000010 00000000 {} 000F4240 000F4240 000003E8 00000001"


@pytest.mark.parametrize(
    ("name", "truth", "request_", "refusal"),
    [
        ("board", {}, "01 0000 0001", "81 01"),
        ("board", {}, "04 0000 0011", "84 02"),
        ("board", {}, "04 0000 0000", "84 03"),
        ("board", {}, "03 0000 007E", "83 03"),
        ("board", {}, "06 0008 0001", "86 02"),
        ("board", {}, "10 0000 0002 02 0001", "90 03"),
        ("board", {"board": "trio"}, "03 0000 0008", "83 02"),
        ("board", {"board": "trio"}, "10 0005 0002 04 0001 0001", "90 02"),
        ("twist", {}, "04 0080 0002", "84 01"),
        ("twist", {}, "10 0080 0002 04 00000000", "90 02"),
        ("twist", {}, "10 138A 0002 04 00002711", "90 04"),
        ("twist", {}, SPEED.format("003D0901"), "90 04"),
        ("twist", {"position_register": 0xC6}, "03 00CC 0002", "83 02"),
    ],
)
def test_modbus_refusals_write_nothing(tmp_path, name, truth, request_, refusal):
    instrument = instrument_of(tmp_path, name, **truth)
    assert ask(instrument, rtu_frame(request_)) == rtu_frame(refusal)
    assert not instrument.bench.writes


def test_a_drive_ignores_another_units_frames_and_frames_run_together(tmp_path):
    lift = instrument_of(tmp_path, "lift")
    assert ask(lift, rtu_frame("03 0080 0002", unit="01")) == b""
    assert ask(lift, rtu_frame("03 0080 0002", unit="02"))
    with pytest.raises(ValueError, match="corrupt"):
        ask(lift, 2 * rtu_frame("03 0080 0002", unit="02"))


def test_a_drives_alarm_is_reset_only_by_an_edge(tmp_path):
    twist = instrument_of(tmp_path, "twist")
    for request in ("10 0180 0002 04 00000001", "10 138A 0002 04 00000001"):
        ask(twist, rtu_frame(request))
    run_on(twist, 0.02)
    ask(twist, rtu_frame("10 138A 0002 04 00000000"))
    for level, alarm in (("1", "85"), ("0", "85"), ("1", "00")):
        ask(twist, rtu_frame(f"10 0180 0002 04 0000000{level}"))
        assert ask(twist, rtu_frame("03 0080 0002")) == rtu_frame(f"03 04 000000{alarm}")


def run_on(instrument, seconds):
    """Put the bench's clock forward."""
    with instrument.bench.now():
        instrument.bench._epoch -= seconds
        instrument.bench.catch_up()


def test_a_board_is_wired_as_digitshow_wires_it_whatever_the_file_says(tmp_path):
    engage = {"device": "board", "port": "ao3", "on": 5000, "off": 0}
    changes = {
        "actuators": {"torsion": {"engage": engage}},
        "pressures": {"cell": {"port": "ao5"}},
    }
    board = instrument_of(tmp_path, "board", changes)
    ask(board, rtu_frame("06 0003 0000"))
    assert board.bench.plant.regulators["cell"].command == 0


@pytest.mark.parametrize(("asked_mV", "true_mV"), [(2, 0), (3, 2.442), (65535, 10_000)])
def test_a_boards_output_rounds_down_to_twelve_bits(tmp_path, asked_mV, true_mV):
    board = instrument_of(tmp_path, "board")
    ask(board, rtu_frame(f"06 0004 {asked_mV:04X}"))
    assert board.bench.writes[-1] == ("board", "ao4", pytest.approx(true_mV, abs=1e-3))


def count(board, index):
    return int.from_bytes(ask(board, rtu_frame(f"04 {index:04X} 0001"))[3:5], signed=True)


def test_a_boards_voltage_inputs_read_nothing_below_zero(tmp_path):
    changes = {"channels": {"cell_pressure": {"coefficients": [0, -0.05]}}}
    assert count(instrument_of(tmp_path, "board", changes), 11) == 0


@pytest.mark.parametrize(
    ("board", "port"), [("open-geo-board", "ai5"), ("yamanin", "ai5"), ("quartet", "ai11")]
)
def test_a_boards_inputs_are_as_stale_as_its_driver_says(tmp_path, monkeypatch, board, port):
    changes = {
        "channels": {"cell_pressure": {"port": port}},
        "devices": {"board": {"board": board}},
    }
    instrument = instrument_of(tmp_path, "board", changes)
    bench = instrument.bench
    # A ramp of one count a sample, on a clock that only this test moves.
    monkeypatch.setattr(bench, "catch_up", lambda: None)
    monkeypatch.setattr(bench, "samples", lambda _, __, start, n: np.arange(start, start + n, 1.0))
    counts = {}
    for bench.count in range(200, 600):
        counts[bench.count] = count(instrument, int(port[2:]))
    converter = driver_of(tmp_path, instrument).converter(port)
    age_s = np.mean([now - then for now, then in counts.items()]) / bench.rate_Hz
    refreshes = sum(new != old for old, new in pairwise(counts.values()))
    assert age_s == pytest.approx(converter.delay_s, abs=0.006)
    assert refreshes == pytest.approx(400 / bench.rate_Hz / converter.refresh_s, rel=0.1)


@pytest.mark.parametrize(
    ("truth", "request_", "reply"),
    [
        ({"unit": "psi"}, b"AS29\r", b" +029.00\r"),
        ({"full_scale": 500}, b"AS600\r", b" +500.00\r"),
        ({"full_scale": 100}, b"A\r", b" POV\r"),
        ({"setpoint_source": "analog"}, b"AS10\r", b" +205.08\r"),
        ({"firmware": "5v"}, b"ALSS\r", b"?\r"),
    ],
)
def test_an_alicats_replies(tmp_path, truth, request_, reply):
    assert ask(instrument_of(tmp_path, "back", **truth), request_).endswith(reply)


@pytest.mark.parametrize("truth", [{"unit_id": "B"}, {"streaming": True}])
def test_an_alicat_answers_only_to_its_letter(tmp_path, truth):
    assert ask(instrument_of(tmp_path, "back", **truth), b"A\r") == b""


@pytest.mark.parametrize(
    ("name", "truth", "request_", "true_kPa"),
    [
        ("back", {"unit": "psi"}, b"AS100\r", 689.5),
        ("back", {"reference": "absolute"}, b"AS200\r", 98.7),
        ("cell", {"reference": "absolute"}, b":SOUR:PRES:LEV:IMM:AMPL 2\n", 98.7),
    ],
)
def test_a_controller_obeys_in_its_own_unit(tmp_path, name, truth, request_, true_kPa):
    instrument = instrument_of(tmp_path, name, **truth)
    ask(instrument, request_)
    assert instrument.bench.plant.regulators[name].command == pytest.approx(true_kPa, abs=0.1)


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (b":SENS2:PRES?", b"-113"),
        (b":SOUR:PRES:LEV:IMM:AMPL 7.1", b"-222"),
        (b":SOUR:PRES:SLEW:MODE FAST", b"-222"),
    ],
)
def test_a_pace_queues_five_errors_and_says_nothing(tmp_path, request_, code):
    pace = instrument_of(tmp_path, "cell", full_scale_kPa=700)
    assert ask(pace, 6 * (request_ + b"\n")) == b""
    assert ask(pace, 6 * b":SYST:ERR?\n").count(code) == 5
    assert not pace.bench.writes


@pytest.mark.parametrize(
    ("request_", "error"),
    [("02 41 01 FF 00 41 07", 42), ("02 41 01 FF 01 00 42 49", 40), ("02 50 01 FF 00 50 42", 41)],
)
def test_a_lorenz_names_what_is_wrong_with_a_telegram(tmp_path, request_, error):
    reply = ask(instrument_of(tmp_path, "torque_meter"), bytes.fromhex(request_))
    assert (reply[1], reply[5]) == (0x15, error)


def test_a_qsb_counts_as_it_is_set_to(tmp_path, monkeypatch):
    qsb = instrument_of(tmp_path, "encoder")
    monkeypatch.setattr(qsb.bench, "read", lambda *_: 400.0)
    assert ask(qsb, b"R0E\r\n") == b""
    for setting, counted in (("150000000F", 100), ("0300000003", 400), ("0400000080", -400)):
        ask(qsb, f"W{setting}\r\n".encode())
        assert ask(qsb, b"R0E\r\n").split()[2] == b"%08X" % (counted % 2**32)
    assert ask(qsb, b"W0300000004\r\nR7F\r\n") == b""
    for _ in range(2):
        qsb.dtr_raised()
    assert ask(qsb, b"W150000000F\r\nR0E\r\n").split()[7] == b"00000000"
