"""Rules of the real devices that a driver once broke. Each is first made a rule of the emulator."""

import io
import json
import os
import sys
import threading
from contextlib import closing, nullcontext
from unittest import mock

import pytest

from soilrig.commissioning.survey import identify
from soilrig.config.files import BUNDLED, read_toml
from soilrig.devices import real_devices
from soilrig.drivers import clock, roles
from soilrig.drivers.device import DeviceError
from soilrig.drivers.links import SerialLink, SerialOptions
from soilrig.drivers.registry import create_device
from soilrig.drivers.visa import VisaLink, VisaOptions
from soilrig.running import detached, guardian
from soilrig.running.folders import load_run
from soilrig.running.session import Session
from support.emulation import emulated, held, messages, turning
from support.runs import holding, programme, short_plan
from support.virtual import virtual_time

TRIAXIAL = short_plan("triaxial-liquefaction")


@pytest.fixture(autouse=True)
def quick_virtual_clock():
    with virtual_time(direct_grpc=True):
        yield


def truth(device, **keys):
    return {"simulator": {"devices": {device: keys}}}


def run_briefly(rig, folder, plan=None, answer=None):
    session = Session(plan or programme(holding(1)), rig, real_devices(rig), folder / "run")
    session.operator.stand_in = lambda prompt: answer
    session.run()
    return load_run(folder / "run")


def test_zero_volts_loads_and_turns_clockwise_on_a_digitshow_board(tmp_path):
    with (
        emulated("digitshow", tmp_path) as (emulator, rig),
        closing(create_device("board", rig)) as board,
    ):
        board.open()
        ports = mock.Mock(set=lambda port, value: board.write({port.port: value}))
        for axis, actuator in rig.actuators.items():
            roles.ActuatorOutput(actuator, ports).command(10 * actuator.step)
            assert emulator.bench.plant.drives[axis].forward


@pytest.mark.parametrize(
    "name", ["digitshow", "digitshow-basic-ts", "ni-torsion", "serial-torsion"]
)
def test_a_reversed_drive_is_found_by_a_harmless_move(tmp_path, name):
    with emulated(name, tmp_path) as (emulator, rig):
        drive = rig.actuators["torsion"]
        wrong = {"scale": -drive.scale}
        if switch := drive.direction:
            wrong = {"direction": switch.model_copy(update={"on": switch.off, "off": switch.on})}
        actuators = rig.actuators | {"torsion": drive.model_copy(update=wrong)}
        recording = run_briefly(rig.model_copy(update={"actuators": actuators}), tmp_path)
        assert not turning(emulator)
    assert recording.stop_reason == "fault" and not recording.events_of("step")
    assert abs(recording.columns["torque_Nm"]).max() < 1.6  # 8 kPa on this specimen


def test_a_drive_that_shows_nothing_is_asked_about(tmp_path):
    with emulated("digitshow", tmp_path) as (emulator, rig):
        emulator.bench.plant.drives["torsion"].jammed = True
        recording = run_briefly(rig, tmp_path)
    assert [each.data["code"] for each in recording.events_of("prompt")] == ["unproved_direction"]
    assert "trial move showed nothing" in messages(recording) and not recording.events_of("step")


def test_the_guardian_says_so_if_it_fails_itself(monkeypatch, capsys):
    rig = read_toml(BUNDLED / "rigs" / "sim.toml")
    lines = [json.dumps({"rig": rig, "pid": os.getpid()}, default=str), '{"within_s": 9}']
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(lines) + "\n"))
    monkeypatch.setattr(guardian.signal, "signal", lambda *_: None)
    monkeypatch.setattr(guardian, "outlast_the_session", lambda *_: None)
    monkeypatch.setattr(guardian, "claim_devices", mock.Mock(side_effect=OSError("disk full")))
    guardian.main()
    assert "Could not be made safe" in capsys.readouterr().err


def test_the_guardian_is_ended_last_at_log_off_and_has_no_launcher(monkeypatch):
    kernel = mock.Mock()
    guardian.outlast_the_session(kernel, lambda *_: lambda handler: handler)
    assert kernel.SetProcessShutdownParameters.call_args.args[0] < 0x280  # a program's default
    logging_off = threading.Thread(
        target=kernel.SetConsoleCtrlHandler.call_args.args[0], args=[5], daemon=True
    )
    logging_off.start()
    logging_off.join(0.05)
    assert logging_off.is_alive()
    monkeypatch.setattr(
        detached, "sys", mock.Mock(platform="win32", executable="venv", _base_executable="base")
    )
    monkeypatch.setattr(detached, "subprocess", mock.MagicMock())
    detached.start_python("-m", "it")
    started = detached.subprocess.Popen.call_args
    assert (started.args[0][0], started.kwargs["env"]["__PYVENV_LAUNCHER__"]) == ("base", "venv")


def test_a_contec_board_that_has_slept_is_reset_only_when_allowed(tmp_path):
    slept = truth("boards", boards={"AIO000": {"asleep": True}, "AIO001": {"asleep": True}})
    with emulated("digitshow-basic", tmp_path, TRIAXIAL, slept) as (emulator, rig):
        before = held(emulator)
        answered, why = identify(create_device("boards", rig))
        assert not answered and "--reset" in why and held(emulator) == before
        assert identify(create_device("boards", rig), reset=True)[0]
        assert identify(create_device("boards", rig))[0]


def test_digitshowbasics_output_range_is_set_after_a_cold_start(tmp_path):
    cold = truth("boards", boards={"AIO000": {}, "AIO001": {"output_ranges": [0, 50]}})
    with (
        emulated("digitshow-basic", tmp_path, TRIAXIAL, cold) as (emulator, rig),
        closing(create_device("boards", rig)) as boards,
    ):
        boards.open()
        boards.write({rig.pressures["cell"].port: 1.0})
        assert held(emulator)["cell"] == pytest.approx(rig.pressures["cell"].scale, abs=0.1)


def test_on_linux_a_second_look_does_not_reset_a_quartet(tmp_path):
    with emulated(
        "digitshow", tmp_path, changes=truth("board", board="quartet", system="linux")
    ) as (emulator, rig):
        with closing(create_device("board", rig)) as board:
            board.open()
            assert held(emulator)["cell"] == 0  # the first opening cannot help it
            board.write({"ao3": 2000})
        assert identify(create_device("board", rig))[0]
        assert held(emulator)["cell"] == pytest.approx(200, abs=0.3)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_real_port_is_told_to_keep_dtr_when_it_is_closed():
    import termios

    master, slave = os.openpty()
    settings = termios.tcgetattr(slave)
    settings[2] |= termios.HUPCL
    termios.tcsetattr(slave, termios.TCSANOW, settings)
    with closing(SerialLink(SerialOptions(address=os.ttyname(slave), dtr=None))) as link:
        link.open()
    assert not termios.tcgetattr(slave)[2] & termios.HUPCL
    os.close(master), os.close(slave)


def test_a_quartet_with_direct_usb_gets_its_dtr(tmp_path):
    changes = truth("board", board="quartet-2.5") | {"devices": {"board": {"board": "quartet"}}}
    with emulated("digitshow", tmp_path, changes=changes) as (_, rig):
        assert identify(create_device("board", rig))[0]


def test_a_qsb_is_given_time_to_restart(tmp_path):
    with emulated("serial-torsion", tmp_path) as (_, rig):
        assert [identify(create_device("encoder", rig))[0] for _ in range(2)] == [True, True]


@pytest.mark.parametrize(
    ("model", "enable", "refused"),
    [("NI 9401", 4, False), ("NI 9401", 1, True), ("NI 9476", 1, True), ("NI 9472", 1, False)],
)
def test_an_ni_watchdog_takes_a_whole_group_of_lines_but_never_the_valves(
    tmp_path, model, enable, refused
):
    changes = truth("daq", models={"cDAQ1Mod4": model})
    changes["devices"] = {"daq": {"enable_line": f"cDAQ1Mod4/port0/line{enable}"}}
    with (
        emulated("triaxial", tmp_path, TRIAXIAL, changes) as (_, rig),
        closing(create_device("daq", rig)) as daq,
    ):
        daq.open()
        with (
            pytest.raises(DeviceError, match=r"line0, which \[valve\]")
            if refused
            else nullcontext()
        ):
            daq.start()


def test_a_chassis_watchdog_zeroes_the_speed_too(tmp_path):
    with (
        emulated("triaxial", tmp_path, TRIAXIAL) as (emulator, rig),
        closing(create_device("daq", rig)) as daq,
    ):
        daq.open()
        daq.start()
        daq.write({rig.actuators["axial"].port: 0.01})
        assert emulator.bench.plant.drives["axial"].command > 0
        clock.sleep(1.5)
        with emulator.bench.now() as plant:
            assert plant.drives["axial"].command == 0


def test_a_serial_visa_link_takes_its_baud_and_handshake():
    options = VisaOptions(address="ASRLloop://::INSTR", baud=2400, parity="O", handshake="xon-xoff")
    with closing(VisaLink(options, "\n")) as link:
        link.open()
        port = link._resource.visalib.sessions[link._resource.session].interface
        assert (port.baudrate, port.parity, port.xonxoff) == (2400, "O", True)
