from contextlib import closing

import pytest

from soilrig.config.errors import InputError
from soilrig.config.files import rig_path
from soilrig.config.simulator import DriveFault, RigFault, SensorFault
from soilrig.drivers.registry import create_device
from soilrig.simulators.emulators.emulator import Emulator
from soilrig.simulators.emulators.faults import WireFault, parse_fault
from soilrig.simulators.emulators.hands import HELP, act
from support.emulation import emulated, held
from support.runs import short_plan
from support.waiting import wait_until

pytestmark = pytest.mark.usefixtures("virtual_clock")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("late:cell=0.5@30", WireFault(kind="late", device="cell", size=0.5, at_s=30)),
        ("stuck:torque@1.5", SensorFault(kind="stuck", channel="torque", at_s=1.5)),
        ("jammed:axial", DriveFault(kind="jammed", axis="axial")),
        ("lost-air=5", RigFault(kind="lost-air", size=5)),
    ],
)
def test_faults_as_typed(text, fault):
    assert parse_fault(text) == fault


@pytest.mark.parametrize(
    ("text", "words"),
    [("melt@3", "The kinds are late"), ("late@3", "device: missing"), ("leak@soon", "at_s")],
)
def test_a_mistyped_fault_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        parse_fault(text)


@pytest.mark.parametrize("text", ["late:dac@3", "stuck:torq@3"])
def test_a_fault_in_nothing_is_refused_before_serving(text):
    with pytest.raises(InputError, match=r"Use (daq|torque)"):
        Emulator(rig_path("sim").with_stem("ni-torsion"), short_plan(), faults=[parse_fault(text)])


def test_a_fault_comes_at_its_time_with_nobody_asking(tmp_path):
    with emulated("digitshow", tmp_path, faults=[parse_fault("unplugged:board@0.2")]) as (rig, _):
        with rig.bench.now():
            assert not rig.instruments["board"].unplugged
        wait_until(lambda: rig.instruments["board"].unplugged, timeout_s=10)


def test_a_driver_with_no_emulator_is_refused_lest_it_reach_real_hardware():
    with pytest.raises(InputError, match="'sim' has no emulator"):
        Emulator(rig_path("sim"), short_plan())


def test_only_an_emulated_rig_file_is_overwritten(tmp_path):
    with emulated("digitshow", tmp_path) as (emulator, rig):
        assert (rig.simulated, rig.name) == (True, "digitshow-emulated")
        emulator.write_rig(tmp_path / "rig.toml")
        with pytest.raises(InputError, match="not an emulated rig"):
            emulator.write_rig(tmp_path / "source.toml")


def test_raw_values_follow_a_falling_quadratic_calibration(tmp_path):
    changes = {"channels": {"cell_pressure": {"port": "ai5", "coefficients": [0, -0.029, 1e-7]}}}
    with (
        emulated("digitshow", tmp_path, changes=changes) as (_, rig),
        closing(create_device("board", rig)) as board,
    ):
        board.open()
        assert board.poll()["ai5"] == pytest.approx(-10_000, abs=20)  # 290 + 10 kPa


def test_hands_turn_the_valve_and_set_a_pressure(tmp_path):
    with emulated("digitshow", tmp_path) as (emulator, _):
        assert "valve closed" in act(emulator, "close\n")
        act(emulator, "back 210.5")
        assert act(emulator, "back nan") == HELP
        assert held(emulator)["back"] == 210.5
