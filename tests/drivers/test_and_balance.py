from contextlib import closing, contextmanager

import pytest

from soilrig.drivers.and_balance import AndBalance
from soilrig.drivers.device import Converter, DeviceError
from support.emulation import emulated
from support.scripted import playing

pytestmark = pytest.mark.usefixtures("virtual_clock")
CANCEL = (b"C\r\n", b"")
GREETING = [CANCEL, (b"SI\r\n", b"ST,+0100.000  g\r\n")]


def weighing(*replies):
    return playing(AndBalance, [*GREETING, *((b"SI\r\n", r + b"\r\n") for r in replies)], ["mass"])


def test_an_unstable_or_negative_weight_is_a_reading():
    with weighing(b"US,+0101.234  g", b"ST,-00003.21  g") as balance:
        assert [balance.poll()["mass"] for _ in range(2)] == [101.234, -3.21]
        assert balance.converter("mass") == Converter(0.2, 1.0)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b"OL,+9999999E+19", r"out of range \(OL\)"),
        (b"ST,+0505.000 ct", "weighs in ct, not g"),
        (b"QT,+00000123 PC", "weighs in PC, not g"),
        (b"EC,E02", r"refuses to weigh \(EC,E02\)"),
        (b"ST,+010.234  g", "garbled"),  # a digit was lost
        (b"01.234  g", "garbled"),
    ],
)
def test_anything_else_is_an_error(reply, message):
    with weighing(reply) as balance, pytest.raises(DeviceError, match=message):
        balance.poll()


def test_the_rest_of_a_stream_is_not_taken_for_a_reply():
    steps = [
        (b"C\r\n", b"\xff0  g\r\nUS,+0007.000  g\r\n\x06\r\n"),
        GREETING[1],
        (b"?TN\r\n", b"TN,FX-300i\r\n"),
        (b"?SN\r\n", b"SN,01234567 \r\n"),
    ]
    with playing(AndBalance, steps, ["mass"]) as balance:
        assert balance.identify() == "A&D FX-300i, serial 01234567"


@contextmanager
def served(folder, **truth):
    changes = {"simulator": {"devices": {"balance": truth}}}
    with (
        emulated("digitshow-basic-ts", folder, changes=changes) as (emulator, rig),
        closing(AndBalance("balance", rig)) as balance,
    ):
        yield emulator, balance


def test_a_balance_left_streaming_is_quietened_and_keeps_its_zero(tmp_path):
    with served(tmp_path, stream="command", error_codes=True, beaker_g=83) as (emulator, balance):
        balance.open()
        assert balance.identify().startswith("A&D Emulated FX-i, serial ")
        assert balance.poll()["mass"] == pytest.approx(83, abs=0.2)
        assert emulator.instruments["balance"].stream == "off"
        assert not emulator.bench.writes


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ({"stream": "panel"}, "sends without being asked"),
        ({"unit": "oz"}, "weighs in oz"),
        ({"beaker_g": 221}, "out of range"),
    ],
)
def test_a_balance_that_cannot_serve_is_refused_on_opening(tmp_path, truth, message):
    with served(tmp_path, **truth) as (_, balance), pytest.raises(DeviceError, match=message):
        balance.open()
