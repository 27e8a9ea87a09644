"""What happens to a record afterwards: copies, and damage."""

import os
import random
import shutil
import time

import numpy as np
import pytest

from soilrig.analysis.reduction import reduce
from soilrig.config.errors import InputError
from soilrig.daq.record import Record
from soilrig.running.folders import load_run
from support.runs import cycles, in_cycle, once, programme, simulate
from support.waiting import wait_until

PAGE = 4096


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A finished run, and a copy of it as a kill would have left it, with how far that got."""
    root, reached = tmp_path_factory.mktemp("stored"), []

    def copy(loop, plant):
        with Record(root / "run") as record:
            wait_until(lambda: record.end_s() > loop.time_s - 0.3)
            time.sleep(0.3)
            reached.append(record.end_s())
        only_record = shutil.ignore_patterns("*.tmp", "*.lock", ".*")
        shutil.copytree(root / "run", root / "killed", ignore=only_record)

    run = simulate(root / "run", programme(cycles(8)), each_tick=once(in_cycle(6), copy))
    return run, root / "killed", reached[0]


def files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("record*")}


def test_a_finished_run_is_one_file_that_reading_does_not_change(runs):
    before = files(runs[0].folder)
    load_run(runs[0].folder)
    assert list(before) == ["record.sqlite"]
    assert files(runs[0].folder) == before


@pytest.mark.parametrize("lacking", [(), ("-shm",), ("-shm", "-wal")])
def test_a_read_only_copy_of_a_killed_run(runs, tmp_path, monkeypatch, lacking):
    folder = shutil.copytree(runs[1], tmp_path / "copy")
    for ending in lacking:
        (folder / f"record.sqlite{ending}").unlink()
    before = files(folder)
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anywhere
    recording = load_run(folder)
    assert "partial" in " ".join(recording.warnings)
    if "-wal" not in lacking:
        assert recording.columns["time_s"][-1] == pytest.approx(runs[2], abs=0.01)
    assert {**files(folder), "record.sqlite-shm": 0} == {**before, "record.sqlite-shm": 0}


def spoiled(run, folder, spoil):
    folder.mkdir()
    data = bytearray((run.folder / "record.sqlite").read_bytes())
    spoil(data)
    (folder / "record.sqlite").write_bytes(data)
    return folder


def test_a_bad_sector_costs_only_its_own_samples_and_is_named(runs, tmp_path):
    def spoil(data):
        middle = len(data) // PAGE * 2 // 3 * PAGE
        while b'"stage"' in (page := data[middle : middle + PAGE]) or b'"axis"' in page:
            middle += PAGE  # of events, and not of samples
        data[middle : middle + PAGE] = bytes(PAGE)

    whole = runs[0].recording.columns
    recording = load_run(spoiled(runs[0], tmp_path / "copy", spoil))
    assert any("The samples from" in warning for warning in reduce(recording).warnings)
    kept = np.isfinite(recording.columns["torque_Nm"])
    assert 0.85 < kept.sum() / len(whole["time_s"]) < 1
    expected = np.interp(recording.columns["time_s"][kept], whole["time_s"], whole["torque_Nm"])
    assert recording.columns["torque_Nm"][kept] == pytest.approx(expected, abs=0.02)


def test_a_copy_that_was_cut_short_gives_its_beginning(runs, tmp_path):
    folder = spoiled(runs[0], tmp_path / "copy", lambda d: d.__delitem__(slice(-len(d) // 4, None)))
    results = reduce(load_run(folder))
    assert "are lost" in " ".join(results.warnings)
    assert 4 <= len(results.stages[0].cycles) < 8


@pytest.mark.parametrize("seed", range(24))
def test_any_damage_gives_the_right_modulus_a_warning_or_a_refusal(runs, tmp_path, seed):
    def spoil(data, rng=random.Random(seed)):  # noqa: B008
        for _ in range(rng.choice([1, 1, 5])):
            at, size = rng.randrange(len(data) if seed % 3 else 8 * PAGE), rng.choice([512, PAGE])
            at -= at % size
            data[at : at + size] = rng.choice([bytes(size), rng.randbytes(size)])

    try:
        results = reduce(load_run(spoiled(runs[0], tmp_path / "copy", spoil)))
    except InputError as error:
        assert "its plan and its rig are lost" in str(error)
    else:
        assert results.stages == runs[0].results.stages or "damaged" in " ".join(results.warnings)
