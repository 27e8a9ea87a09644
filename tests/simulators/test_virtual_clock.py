"""The clock that the other tests of drivers and emulators stand on."""

import re
import time
from pathlib import Path

import numpy as np

from soilrig.daq.acquisition import Acquisition
from soilrig.devices import real_devices
from support.emulation import emulated
from support.virtual import virtual_time

ROOT = Path(__file__).parents[2]


def samples(folder, meanwhile):
    with virtual_time(), emulated("triaxial", folder) as (_, rig):
        acquisition = Acquisition(rig, real_devices(rig))
        acquisition.open()
        acquisition.start()
        first = acquisition.exchange(500)
        meanwhile()
        second = acquisition.exchange(500)
        assert acquisition.shut_down() == []
    return np.hstack([first, second])


def test_a_stall_of_the_machine_that_outlasts_the_watchdog_changes_no_sample(tmp_path):
    calm, stalled = samples(tmp_path, lambda: None), samples(tmp_path, lambda: time.sleep(1.1))
    assert np.isfinite(calm).all()
    np.testing.assert_array_equal(stalled, calm)


def test_no_driver_or_emulator_keeps_a_time_of_its_own():
    paths = [*(ROOT / "drivers").rglob("*.py"), *(ROOT / "simulators").rglob("*.py")]
    paths += [ROOT / "daq" / "acquisition.py", ROOT / "daq" / "polling.py"]
    own = re.compile(r"^\s*(import|from) time\b", re.MULTILINE)
    found = {path.name for path in paths if own.search(path.read_text(encoding="utf-8"))}
    assert found == {"clock.py", "hands.py"}  # which waits for a person
