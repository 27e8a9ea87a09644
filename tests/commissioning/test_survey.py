import re

import pytest

from soilrig.commissioning.survey import survey
from soilrig.config.errors import InputError
from soilrig.daq.claims import claim_devices
from soilrig.drivers.registry import create_device
from soilrig.simulators.emulators.faults import parse_fault
from support.emulation import emulated, held

pytestmark = pytest.mark.usefixtures("virtual_clock")


def test_a_missing_device_is_named_and_the_others_are_still_read(tmp_path, capsys):
    with emulated("triaxial", tmp_path, faults=[parse_fault("unplugged:back")]) as (emulator, rig):
        before = held(emulator)
        assert not survey(rig, 0)
        assert held(emulator) == pytest.approx(before)
        assert emulator.bench.plant.drives["axial"].motor == 0
    shown = capsys.readouterr().out
    assert "(simulated)" in shown
    assert "found    cell: GE Druck" in shown
    assert "MISSING  back at emulated://" in shown
    assert float(re.search(r"cell_pressure +\S+ +(\S+) +kPa", shown)[1]) == pytest.approx(
        300, abs=1
    )


def test_a_rig_in_use_is_left_alone(tmp_path):
    with emulated("digitshow", tmp_path) as (emulator, rig):
        address = create_device("board", rig).address()
        with claim_devices(rig.name, [address]), pytest.raises(InputError, match="in use"):
            survey(rig, 0)
        assert not emulator.bench.started
