"""The emulated line, through the drivers' own port."""

from contextlib import ExitStack, closing

import pytest

from soilrig.drivers import clock
from soilrig.drivers.device import DeviceError
from soilrig.drivers.links import SerialLink
from support.scripted import driver_of, instrument_of, rtu_frame

pytestmark = pytest.mark.usefixtures("virtual_clock")
AZ_ALARM, AZ_NO_ALARM = rtu_frame("03 0080 0002"), rtu_frame("03 04 00000000")
BOARD_READ = rtu_frame("03 0004 0001")
SILENCE_S = 0.1


@pytest.fixture
def served(tmp_path):
    """Serves an instrument. Gives it and its address."""
    with ExitStack() as stack:

        def serve(name, **truth):
            instrument = instrument_of(tmp_path, name, **truth)
            address = instrument.serve()["address"]
            stack.callback(instrument.stop)
            return instrument, address

        yield serve


def port(instrument, address, **changes):
    options = {"address": address, "timeout_s": 10} | changes
    link = SerialLink(instrument.options.model_copy(update=options))
    link.open()
    return closing(link)


def cell_kPa(instrument):
    with instrument.bench.now() as plant:
        return plant.regulators["cell"].command


@pytest.mark.parametrize("wrong", [{"baud": 57600}, {"parity": "N"}, {"data_bits": 7}])
def test_a_device_hears_only_its_own_settings(served, wrong):
    drive = served("twist")
    with port(*drive, timeout_s=SILENCE_S, **wrong) as link, pytest.raises(TimeoutError):
        link.send(AZ_ALARM)
        link.read(1)
    with port(*drive) as link:
        link.send(AZ_ALARM)
        assert link.read(9) == AZ_NO_ALARM


def test_a_setting_that_the_device_lacks_does_not_follow_the_rig_file(tmp_path):
    for declared, true in ((230400, 230400), (9600, 115200)):
        changes = {"devices": {"torque_meter": {"baud": declared}}}
        assert instrument_of(tmp_path, "torque_meter", changes).wire().baud == true


@pytest.mark.parametrize(
    ("truth", "least_s"),
    [
        ({}, 0.016),
        ({"latency_s": 0}, 17 * 11 / 115200 + 0.006),
        ({"latency_s": 0, "baud": 9600}, 17 * 11 / 9600 + 0.007),
    ],
)
def test_an_exchange_takes_the_adapters_the_wires_and_the_drives_time(served, truth, least_s):
    with port(*served("twist", **truth), baud=truth.get("baud", 115200)) as link:
        asleep_s, started_s = 0.005 if truth else 0.0035, clock.now_s()
        for _ in range(11):
            link.send(AZ_ALARM)
            link.read(9)
            clock.sleep(asleep_s)
        assert clock.now_s() - started_s > 10 * (least_s + asleep_s * bool(truth))


def test_a_frame_that_follows_a_reply_too_soon_is_lost(served):
    with port(*served("twist", latency_s=0), timeout_s=SILENCE_S) as link:
        link.send(AZ_ALARM)
        link.read(9)
        link.send(AZ_ALARM)
        with pytest.raises(TimeoutError):
            link.read(1)


def test_the_az_driver_keeps_its_gap_on_a_quick_adapter(served, tmp_path):
    instrument, address = served("twist", latency_s=0)
    with closing(driver_of(tmp_path, instrument, address=address, timeout_s=5)) as drive:
        drive.open()
        for _ in range(20):
            drive.poll()


def test_a_board_is_mute_until_dtr_rises(served):
    with port(*served("board"), timeout_s=SILENCE_S) as link, pytest.raises(TimeoutError):
        link.send(BOARD_READ)
        link.read(1)
    with port(*served("board"), dtr=True, baud=9600) as link:  # USB itself has no baud
        link.send(BOARD_READ)
        assert link.read(7) == rtu_frame("03 02 0000")


def test_the_driver_raises_dtr_for_a_mute_board_unless_told_not_to(served, tmp_path):
    instrument, address = served("board", board="milia")
    with closing(driver_of(tmp_path, instrument, address=address)) as board:
        board.open()
    board = driver_of(tmp_path, instrument, address=address, dtr=False, timeout_s=0.05)
    with pytest.raises(DeviceError, match="need dtr = true"):
        board.open()


def test_dtr_resets_a_quartet_so_the_driver_never_raises_it_unasked(served, tmp_path):
    instrument, address = served("board", board="quartet")
    with closing(driver_of(tmp_path, instrument, address=address, timeout_s=5)) as board:
        board.open()
    with pytest.raises(DeviceError, match="unit_id"):  # mute for another reason
        driver_of(tmp_path, instrument, address=address, unit_id=2, timeout_s=0.05).open()
    assert cell_kPa(instrument) > 290
    with closing(driver_of(tmp_path, instrument, address=address, dtr=True)) as board:
        board.open()  # once it has started again
    assert cell_kPa(instrument) == 0


def test_a_streaming_alicat_is_named(served, tmp_path):
    instrument, address = served("back", streaming=True)
    with pytest.raises(DeviceError, match="is streaming"):
        driver_of(tmp_path, instrument, address=address, timeout_s=5).open()
    with port(instrument, address) as link:
        link.send(b"@@=A\rA\r")
        assert any(link.read_line(b"\r").startswith("A +") for _ in range(200))


def test_reopening_a_qsb_resets_it(served):
    encoder = served("encoder")
    with port(*encoder) as link:
        link.send(b"W150000000F\r\n")
        assert link.read_line(b"\r\n").startswith("w 15")
    with port(*encoder) as link:
        assert link.read_line(b"\r\n") == "QSB-D  0E!"


def test_an_identity_holds_the_adapters_serial_number_and_not_the_address(served, tmp_path):
    identities = []
    for truth in ({}, {}, {"adapter_serial_number": "A50285BI"}, {"adapter_serial_number": ""}):
        instrument, address = served("twist", **truth)
        with closing(driver_of(tmp_path, instrument, address=address, timeout_s=5)) as drive:
            drive.open()
            identities.append(drive.identity())
    assert identities[0] == identities[1] != identities[2]
    assert identities[2] == f"{identities[3]}, on USB adapter A50285BI"
