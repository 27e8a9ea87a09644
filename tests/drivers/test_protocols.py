"""Each driver against requests and replies written out from its protocol."""

import pytest

from soilrig.drivers import clock
from soilrig.drivers.alicat import Alicat
from soilrig.drivers.device import DeviceError
from soilrig.drivers.digitshow import DigitShowBoard
from soilrig.drivers.lorenz import Lorenz
from soilrig.drivers.oriental_az import OrientalAz
from soilrig.drivers.pace import Pace
from soilrig.drivers.qsb import Qsb
from support.scripted import playing, rtu_frame

pytestmark = pytest.mark.usefixtures("virtual_clock")
PACE_HELLO = (b"*CLS\n*IDN?\n", b"*IDN GE Druck,Pace5000 User Interface,123,02.01\n")
BAR = (b":UNIT:PRES?\n", b":UNIT:PRES BAR\n")
RANGE = (b":SENS:PRES:RANG?\n", b':SENS:PRES:RANG "3.50barg"\n')
PACE_READY = [PACE_HELLO, BAR, RANGE]
NO_ERROR = b":SYST:ERR 0, No error\n"


def test_pace_converts_the_panels_unit():
    steps = [*PACE_READY, BAR, (b":SENS:PRES?\n", b":SENS:PRES 1.0002\n")]
    with playing(Pace, steps, ["pressure"]) as pace:
        assert pace.poll() == {"pressure": pytest.approx(100.02)}


def test_pace_takes_control_once_and_only_after_the_setpoint():
    setpoint = (b"*CLS\n:SOUR:PRES:LEV:IMM:AMPL 1.5000000\n:SYST:ERR?\n", NO_ERROR)
    control = b"*CLS\n:SOUR:PRES:SLEW:MODE MAX\n:SOUR:PRES:SLEW:OVER 0\n:OUTP:STAT 1\n:SYST:ERR?\n"
    with playing(Pace, [PACE_HELLO, BAR, setpoint, (control, NO_ERROR), BAR, setpoint]) as pace:
        pace.write({"pressure": 150})
        pace.write({"pressure": 150})


def test_pace_reports_a_refused_setpoint_on_its_second_module():
    steps = [
        PACE_HELLO,
        (b":UNIT2:PRES?\n", b":UNIT2:PRES MPA\n"),
        (
            b"*CLS\n:SOUR2:PRES:LEV:IMM:AMPL 9.0000000\n:SYST:ERR?\n",
            b':SYST:ERR -222,"Data out of range"\n',
        ),
    ]
    with playing(Pace, steps) as pace, pytest.raises(DeviceError, match="Data out of range"):
        pace.write({"pressure2": 9000})


def test_pace_in_measure_mode_has_no_setpoint():
    with playing(Pace, [PACE_HELLO, (b":OUTP:STAT?\n", b":OUTP:STAT 0\n")]) as pace:
        assert pace.read_output("pressure") is None


@pytest.mark.parametrize(
    "reply", [b":SOUR:PRES:LEV:IMM:AMPL 1.0\n", b":SENS:PRES 1.", b":SENS:PRES nan\n"]
)
def test_pace_takes_no_other_reply_for_a_reading(reply):
    steps = [*PACE_READY, BAR, (b":SENS:PRES?\n", reply)]
    with playing(Pace, steps, ["pressure"]) as pace, pytest.raises(DeviceError):
        pace.poll()


def test_pace_refuses_a_unit_it_cannot_convert():
    steps = [PACE_HELLO, (b":UNIT:PRES?\n", b":UNIT:PRES USER1\n")]
    with playing(Pace, steps) as pace, pytest.raises(DeviceError, match="USER1"):
        pace.write({"pressure": 100})


ALICAT_POLL = (b"A\r", b"A 20.00 +20.00\r")
ALICAT_HELLO = [ALICAT_POLL, (b"A??D*\r", b"?\r"), (b"A??M*\r", b"?\r"), ALICAT_POLL]
NEW_COLUMNS = """\
A D00 ID_ NAME______________________ TYPE_______ WIDTH NOTES___________________
A D01 700 Unit ID                    string          1
A D02 002 Abs Press                  s decimal     7/2 010 02 PSIA
A D03 005 Mass Flow                  s decimal     7/2 007 02 SLPM
A D04 037 Mass Flow Setpt            s decimal     7/2 007 02 SLPM
A D05 702 *Status                    string          3 POV
"""
OLD_COLUMNS = """\
A  D00 NAME_______ TYPE_____ MinVal_  MaxVal_  UNITS__
A  D01 Unit ID     char         A         Z         na
A  D02 Pressure    signed    +000.00  +160.00     PSIA
A  D03 SetPoint    signed    +000.00  +160.00     PSIA
A  D04 Error       string         na      ADC       na
"""


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (NEW_COLUMNS, "hold Abs Press, Mass Flow, Mass Flow Setpt; only"),
        (OLD_COLUMNS, r"PSI absolute.* scale = 6.895 and offset = -101.3 in \[pressures.back"),
    ],
)
def test_alicat_reads_both_dialects_of_its_frame_description(table, cause):
    steps = [ALICAT_POLL, (b"A??D*\r", table.replace("\n", "\r").encode())]
    back = {"back": {"device": "it", "port": "pressure"}}
    with pytest.raises(DeviceError, match=cause), playing(Alicat, steps, pressures=back):
        pass


def test_alicat_is_seen_to_stream_from_the_middle_of_a_frame():
    steps = [(b"A\r", b"0\r+200.00 +200.00\r")]
    with pytest.raises(DeviceError, match=r"streaming.*@@=A"), playing(Alicat, steps):
        pass


def test_alicat_polls_and_sets():
    steps = [*ALICAT_HELLO, (b"A\r", b"A 19.50 +20.00 LCK\r"), (b"AS5.44\r", b"A 19.50 +05.44\r")]
    with playing(Alicat, steps, ["pressure"]) as alicat:
        assert alicat.poll() == {"pressure": 19.5}
        alicat.write({"pressure": 5.44})


def test_alicat_notices_an_ignored_setpoint():
    steps = [*ALICAT_HELLO, (b"AS100\r", ALICAT_POLL[1])]
    with playing(Alicat, steps) as alicat, pytest.raises(DeviceError, match="not analog"):
        alicat.write({"pressure": 100})


@pytest.mark.parametrize("word", ["POV", "OPL", "ADC", "HLD", "EXH"])
def test_alicat_status_words_are_faults(word):
    steps = [*ALICAT_HELLO, (b"A\r", f"A 20.00 +20.00 {word}\r".encode())]
    with playing(Alicat, steps) as alicat, pytest.raises(DeviceError, match=word):
        alicat.poll()


@pytest.mark.parametrize("reply", [b"A 20.00 +2", b"?\r", b"B 20.00 +20.00\r", b"A 2\xff +20\r"])
def test_alicat_gets_back_in_step_after_a_bad_reply(reply):
    steps = [*ALICAT_HELLO, (b"A\r", reply), "resync", ALICAT_POLL]
    with playing(Alicat, steps, ["pressure"]) as alicat:
        with pytest.raises(DeviceError):
            alicat.poll()
        assert alicat.poll() == {"pressure": 20}


def hexes(request, reply):
    return bytes.fromhex(request), bytes.fromhex(reply)


LORENZ_HELLO = hexes("02 40 01 FF 00 40 02 02", "02 40 FF 01 01 00 41 42")
LORENZ_NO_CONFIG = hexes("02 44 01 FF 01 00 45 58", "02 15 FF 01 01 29 3F 93")
LORENZ_READ = "02 41 01 FF 00 41 06"
# Running sums: 41 40 41 4A 4A 4C 4C 4C AD 55 54 52 52. They add up to 0x434, or 0x38 with carries.
LORENZ_READING = "41 FF 01 09 00 02 02 00 00 61 A8 FF FE 00 52 38"


@pytest.mark.parametrize("start", ["02 ", "02 02 "])
def test_lorenz_undoubles_and_reads_signed_counts(start):
    steps = [LORENZ_HELLO, LORENZ_NO_CONFIG, hexes(LORENZ_READ, start + LORENZ_READING)]
    with playing(Lorenz, steps, ["raw_a", "calibrated_a", "calibrated_b"]) as lorenz:
        assert lorenz.poll() == {"raw_a": 2, "calibrated_a": 25000, "calibrated_b": -2}


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("02 " + LORENZ_READING.replace("61 A8", "A8 61"), "checksum"),  # the plain sum still fits
        ("02 15 FF 01 01 29 3F 93", "error 41"),
    ],
)
def test_lorenz_refuses(reply, cause):
    steps = [LORENZ_HELLO, LORENZ_NO_CONFIG, hexes(LORENZ_READ, reply)]
    with playing(Lorenz, steps) as lorenz, pytest.raises(DeviceError, match=cause):
        lorenz.poll()


QSB_HELLO = [
    "resync",
    (b"W150000000F\r\n", b"w 15 0000000F 00000100 !\r\n"),
    (b"W0300000003\r\n", b"w 03 00000003 00000101 !\r\n"),
]


@pytest.mark.parametrize(("digits", "count"), [(b"000003E8", 1000), (b"FFFFFC18", -1000)])
def test_qsb_reads_a_signed_count(digits, count):
    steps = [*QSB_HELLO, (b"R0E\r\n", b"r 0E " + digits + b" 00000200 !\r\n")]
    with playing(Qsb, steps, ["count"]) as qsb:
        assert qsb.poll() == {"count": count}


def test_qsb_must_keep_its_quadrature_mode():
    steps = [*QSB_HELLO[:2], (b"W0300000003\r\n", b"w 03 00000001 00000101 !\r\n")]
    with pytest.raises(DeviceError, match="kept 00000001 in register 03"), playing(Qsb, steps):
        pass


def test_qsb_stays_lost_once_unplugged_because_its_count_is():
    with playing(Qsb, [*QSB_HELLO, (b"R0E\r\n", OSError("gone"))], ["count"]) as qsb:
        for _ in range(2):
            with pytest.raises(DeviceError, match="no connection"):
                qsb.poll()


def rtu(request, reply):
    return rtu_frame(request), rtu_frame(reply)


def az_read(address, value):
    return rtu(f"03 {address} 0002", f"03 04 {value}")


def az_write(address, value):
    return rtu(f"10 {address} 0002 04 {value}", f"10 {address} 0002")


def az_speed(speed):
    data = f"00000000 00000010 00000000 {speed} 000F4240 000F4240 000003E8 00000001"
    return rtu(f"10 0058 0010 20 {data}", "10 0058 0010")


NO_ALARM = az_read("0080", "00000000")
NO_STOP = rtu("10 007D 0001 02 0000", "10 007D 0001")
ARM = [NO_STOP, az_write("138A", "000003E8"), az_read("138A", "000003E8")]


def test_az_arms_its_timeout_before_turning_and_disarms_it_once_stopped():
    stop = [rtu(f"10 007D 0001 02 {bits}", "10 007D 0001") for bits in ("0020", "0000")]
    steps = [NO_ALARM, NO_ALARM, *ARM, az_speed("FFFFFC18"), az_speed("00000000"), *stop]
    with playing(OrientalAz, [*steps, az_write("138A", "00000000")]) as drive:
        drive.write({"speed": -1000.2})
        drive.make_safe()
        drive.close()


def test_az_resets_a_killed_runs_timeout_alarm_and_leaves_a_turning_motor_watched():
    timed_out = az_read("0080", "00000085")
    reset = [az_write("0180", "00000001"), az_write("0180", "00000000")]
    steps = [timed_out, az_read("00CC", "FFFFFFFE"), timed_out, timed_out, *reset, *ARM]
    with playing(OrientalAz, [*steps, az_speed("00000001")], ["position"]) as drive:
        assert drive.poll() == {"position": -2}
        drive.write({"speed": 1})
        drive.close()


def test_az_does_not_turn_unless_the_timeout_is_kept():
    steps = [NO_ALARM, NO_ALARM, *ARM[:2], az_read("138A", "00000000")]
    with playing(OrientalAz, steps) as drive, pytest.raises(DeviceError, match="watchdog_register"):
        drive.write({"speed": 1})


@pytest.mark.parametrize(
    ("step", "cause"),
    [(az_read("0080", "00000030"), "overload"), (rtu("03 0080 0002", "83 02"), "exception 2")],
)
def test_az_names_its_trouble(step, cause):
    with playing(OrientalAz, [NO_ALARM, step]) as drive, pytest.raises(DeviceError, match=cause):
        drive.poll()


def test_az_leaves_more_silence_than_modbus_asks():
    with playing(OrientalAz, [NO_ALARM] * 51) as drive:
        started_s = clock.now_s()
        for _ in range(50):
            drive.poll()
        assert clock.now_s() - started_s > 49 * 0.0035


@pytest.mark.parametrize(
    ("inputs", "options", "poll_s"),
    [
        ([], {}, 0.25),
        ([], {"watchdog_s": 0.2}, 0.05),
        ([], {"poll_s": 0.03}, 0.03),
        (["position"], {}, 0.05),
    ],
)
def test_az_is_polled_no_oftener_than_it_needs(inputs, options, poll_s):
    with playing(OrientalAz, [NO_ALARM], inputs, options) as drive:
        assert drive.poll_s == poll_s


BOARD_POLL = rtu("04 0000 0010", "04 20 7FFF 8000" + "0000" * 14)


def test_digitshow_writes_only_the_outputs_it_is_given():
    steps = [
        BOARD_POLL,
        BOARD_POLL,
        rtu("10 0000 0003 06 07D0 0000 2710", "10 0000 0003"),
        rtu("10 0005 0001 02 0FA0", "10 0005 0001"),
        rtu("03 0003 0001", "03 02 1770"),
    ]
    with playing(DigitShowBoard, steps, ["ai0", "ai1"]) as board:
        assert board.poll() == {"ai0": 32767, "ai1": -32768}
        board.write({"ao5": 4000, "ao0": 2000, "ao1": -3, "ao2": 70_000})
        assert board.read_output("ao3") == 6000


def test_digitshow_that_cannot_tell_its_outputs_runs_without_read_back():
    cell = {"cell": {"device": "it", "port": "ao3"}}
    steps = [BOARD_POLL, rtu("03 0003 0001", "83 01")]
    with (
        pytest.raises(DeviceError, match="read_back = false"),
        playing(DigitShowBoard, steps, pressures=cell),
    ):
        pass
    with playing(DigitShowBoard, steps[:1], (), {"read_back": False}, pressures=cell) as board:
        assert board.read_output("ao3") is None
