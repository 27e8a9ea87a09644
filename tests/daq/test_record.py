import shutil
import sqlite3
from contextlib import closing, contextmanager

import numpy as np
import pytest

from soilrig import open_test
from soilrig.analysis.reduction import reduce
from soilrig.config.errors import InputError
from soilrig.daq.record import Record
from soilrig.devices import build_devices
from soilrig.running.folders import load_run
from soilrig.running.session import Session
from soilrig.simulators.device import SimulatedDaq
from support.runs import make_rig, short_plan, simulate


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("run"), short_plan(loading={"last_strain_pct": 0.0008}))


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished.folder, tmp_path / "走行 #1 'a'")


def test_facts_known_afterwards_are_added_without_touching_the_measurements(finished, folder):
    open_test(folder).correct({"specimen.dry_mass_g": 700})
    open_test(folder).correct({"specimen.observations": "'); DROP TABLE chunks; --"})
    recording = load_run(folder)
    assert recording.plan.specimen.dry_mass_g == 700
    assert recording.plan.specimen.observations == "'); DROP TABLE chunks; --"
    assert recording.checksum == finished.recording.checksum
    with pytest.raises(InputError, match="dry_mass_g"):
        open_test(folder).correct({"specimen.dry_mass_g": -1})


def test_the_checksum_notices_a_changed_sample(finished, folder):
    with closing(sqlite3.connect(folder / "record.sqlite")) as database, database:
        database.execute("UPDATE chunks SET raw = zeroblob(length(raw)) WHERE count = 1")
    assert load_run(folder).checksum != finished.recording.checksum


def test_a_corrected_calibration_reduces_the_run_again(finished, folder):
    corrected = make_rig(channels={"torque": {"coefficients": [0, 5.5]}})
    before, after = finished.results, reduce(load_run(folder, corrected))
    ratio = after.stages[0].cycle(10).G_eq_MPa / before.stages[0].cycle(10).G_eq_MPa
    assert ratio == pytest.approx(1.1, rel=1e-3)
    np.testing.assert_equal(load_run(folder).columns, finished.recording.columns)


def test_a_later_format_and_a_damaged_file_are_named(folder):
    with closing(sqlite3.connect(folder / "record.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="Upgrade"):
        Record(folder)
    (folder / "record.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="not a readable record"):
        Record(folder)


def test_the_pc_is_kept_awake_for_a_run_in_real_time(tmp_path, monkeypatch):
    awake, seen = [], []

    @contextmanager
    def running(**_):
        awake.append(True)
        yield
        awake.pop()

    async def procedure(loop):
        await loop.tick()
        seen.extend(awake)

    monkeypatch.setattr("wakepy.keep.running", running)
    monkeypatch.setattr(SimulatedDaq, "backlog", lambda _: 0)  # however starved this machine is
    plan, rig = short_plan(), make_rig()
    Session(plan, rig, build_devices(rig, plan, realtime=True), tmp_path, procedure=procedure).run()
    assert (seen, awake) == ([True], [])
