"""What happens to a record while it is being written."""

import shutil
import sqlite3
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from soilrig.config.events import PHASES
from soilrig.daq import recorder
from soilrig.running import keeper
from soilrig.running.folders import load_run
from support.mishaps.disks import break_disk
from support.runs import cycles, in_cycle, make_plan, once, programme, simulate

PLAN = programme(cycles(8))


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(recorder, "_SPARE_AFTER_S", 0.1)
    monkeypatch.setattr(keeper, "_SIMULATED_LEAD_S", 0.3)
    monkeypatch.setattr(keeper, "_ALARM_AFTER_S", 0.4)


def from_cycle_3(begin, end=lambda: None):
    """A mishap that lasts until it has raised an alarm. The run is slowed, to outlast it."""
    start, state = once(in_cycle(3), lambda *_: begin()), {}

    def each_tick(loop, plant):
        start(loop, plant)
        if loop.phase == "loading" and loop.progress.cycle >= 3:
            # It counts from when samples are surely waiting, however slow this machine is.
            if loop.time_s < state.setdefault("began_s", loop.time_s) + 0.3:
                state["since_s"] = time.monotonic()
            time.sleep(0.0015)
            if time.monotonic() > state["since_s"] + 1.0 and not state.get("over"):
                state["over"] = True
                end()

    return each_tick


def assert_whole(run):
    columns = run.recording.columns
    assert np.diff(columns["time_s"][columns["phase"] == PHASES.index("loading")]).max() < 0.0011
    assert (run.results.stop_reason, len(run.results.stages[0].cycles)) == ("completed", 8)


def full(folder):
    raise sqlite3.OperationalError("database or disk is full")


def test_a_passing_disk_error_ends_no_test(tmp_path, monkeypatch):
    broken = break_disk(monkeypatch, full)
    run = simulate(tmp_path, PLAN, each_tick=from_cycle_3(broken.set, broken.clear))
    assert run.alarms == ["disk_trouble", "disk_recovered"]
    assert_whole(run)


def test_a_disk_that_stays_full_or_stalls_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "CLOSE_WAIT_S", 0.5)
    released = threading.Event()
    for name, trouble in (("full", full), ("stalled", lambda _: released.wait())):
        broken = break_disk(monkeypatch, trouble)
        run = simulate(tmp_path / name, PLAN, each_tick=from_cycle_3(broken.set))
        assert run.alarms == ["disk_trouble"]
        assert_whole(run)
        broken.clear()
    released.set()


def test_with_no_disk_at_all_the_load_comes_to_rest_and_the_reserve_takes_the_end(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(recorder, "MAX_BEHIND_S", 0.6)
    broken = break_disk(monkeypatch, lambda f: (f / "reserve.tmp").exists() and full(f), True)
    run = simulate(tmp_path, PLAN, each_tick=from_cycle_3(broken.set))
    assert (run.recording.stop_reason, run.alarms[-1]) == ("fault", "disk_failed")
    assert abs(run.plant.true("torque")) < 0.05
    assert run.recording.events_of("end")[0].time_s - run.recording.columns["time_s"][-1] < 0.3


def test_a_lock_that_outlasts_the_run_is_named_and_the_report_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "_ALARM_AFTER_S", 1.0)  # a write waits before it calls it a lock
    others = []

    def lock():
        others.append(sqlite3.connect(tmp_path / "record.sqlite", isolation_level=None))
        others[0].execute("BEGIN IMMEDIATE")

    run = simulate(tmp_path, PLAN, each_tick=from_cycle_3(lock))
    with closing(others[0]):
        assert "Another program has locked" in run.events("alarm")[0]["message"]
        assert_whole(run)
    assert load_run(tmp_path).checksum == run.recording.checksum


@pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps an open file in its place")
@pytest.mark.parametrize("how", ["deleted", "moved"])
def test_a_folder_that_vanishes_is_rescued_whole(tmp_path, how):
    folder, archive = tmp_path / "run", tmp_path / "archive"

    def remove():
        if how == "moved":
            folder.rename(archive)
        else:
            shutil.copytree(folder, archive)
            shutil.rmtree(folder)

    run = simulate(folder, PLAN, each_tick=from_cycle_3(remove))
    assert run.alarms == ["record_moved"]
    assert str(run.folder) in run.events("alarm")[0]["message"]
    assert_whole(run)
    warnings = " ".join(load_run(archive).warnings)
    assert "partial" in warnings and str(run.folder) in warnings


def test_another_runs_log_never_enters_a_new_one(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    keep_log = once(in_cycle(6), lambda *_: shutil.copy(old / "record.sqlite-wal", new))
    new.mkdir()
    simulate(old, PLAN, each_tick=keep_log)
    assert (new / "record.sqlite-wal").stat().st_size
    specimen = make_plan(specimen={"name": "NEW"}).specimen
    run = simulate(new, programme(cycles(1)).model_copy(update={"specimen": specimen}))
    assert (run.recording.plan.specimen.name, len(run.events("half_cycle"))) == ("NEW", 2)
    assert (new / "earlier-1" / "record.sqlite-wal").exists()
