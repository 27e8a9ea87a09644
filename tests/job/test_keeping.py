"""Nothing is stale, half done, lost or hidden in silence."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import soilrig
from soilrig.console import archive
from soilrig.console.workspace import Workspace
from soilrig.daq.record import Record
from soilrig.running import notes
from soilrig.running.documents.issuing import issue
from soilrig.running.documents.verifying import verify
from soilrig.series import write_series
from support.deliverables import page_text
from support.runs import short_plan


def faults(folder):
    return {fault.path.name: fault.kind for fault in verify(folder)[1]}


def files(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.suffix[:7] != ".sqlite" and path.is_file()
    }


@pytest.mark.parametrize("locked", ["report.pdf", "report.html", "results.json", "record"])
@pytest.mark.parametrize("kind", ["run", "import"])
def test_a_correction_is_whole_or_not_at_all(run, workspace, monkeypatch, kind, locked):
    folder = run if kind == "run" else min(workspace.glob("imports/*"))
    test, before, replace = soilrig.open_test(folder), files(folder), Path.replace

    def as_windows_does(self, target):
        if Path(target).name == (locked if locked != "record" else "plan.toml"):
            raise PermissionError(13, "open in another program")
        return replace(self, target)

    def unwritable(*_):
        raise soilrig.InputError("read-only")

    monkeypatch.setattr(Path, "replace", as_windows_does)
    monkeypatch.setattr(Record, "amend", unwritable if locked == "record" else Record.amend)
    with pytest.raises(soilrig.InputError):
        test.correct({"specimen.name": "B-2"})
    assert files(folder) == before
    assert "B-2" not in (test.plan.specimen.name, soilrig.load(folder).plan.specimen.name)


def test_each_export_and_a_copy_of_it_know_when_they_are_stale(run, tmp_path):
    opened_earlier = soilrig.open_test(run)
    opened_earlier.export(run / "exports" / "A-1.csv")
    opened_earlier.export(tmp_path / "client" / "a.ags")
    copy = shutil.copytree(run, tmp_path / "runs" / "copy")
    soilrig.open_test(copy).correct({"specimen.height_mm": 101})
    assert faults(tmp_path) == {"A-1.csv": "stale"}
    soilrig.open_test(run).correct({"specimen.height_mm": 102})
    assert (faults(run), faults(tmp_path / "client")) == ({}, {"a.ags": "stale"})
    opened_earlier.write_report()
    assert faults(run)["report.pdf"] == "stale"
    soilrig.open_test(run).write_report()
    notes.add(run, "It leaned.", None)
    assert "notes of A-1" in verify(run)[1][0].message


def spoil_a_sample(record):
    with closing(sqlite3.connect(record)) as database, database:
        database.execute("UPDATE chunks SET start_s = start_s + 1e-6 WHERE id = 3")


def cut(share):
    return lambda record: record.write_bytes(
        record.read_bytes()[: int(share * record.stat().st_size)]
    )


def zero_the_middle(record):
    content = record.read_bytes()
    half = len(content) // 2
    record.write_bytes(content[:half] + bytes(40_000) + content[half + 40_000 :])


def run_sql(statement):
    def spoil(record):
        with closing(sqlite3.connect(record)) as database, database:
            database.execute(statement)

    return spoil


DAMAGES = {
    "deleted": Path.unlink,
    "emptied": cut(0),
    "only its head": cut(0.02),
    "half": cut(0.5),
    "a hole": zero_the_middle,
    "another file": lambda record: record.write_text("Dear Sir"),
    "one sample": spoil_a_sample,
    "no samples": run_sql("DELETE FROM chunks"),
    "no events": run_sql("DELETE FROM events"),
    "no plan": run_sql("UPDATE meta SET value = '{}' WHERE key = 'plan'"),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_run_is_listed_and_named(run, tmp_path, damage):
    DAMAGES[damage](run / "record.sqlite")
    assert list(archive.test_folders(Workspace(tmp_path)).values()) == [run]
    assert archive.listed(Workspace(tmp_path), run).folder == run
    assert faults(tmp_path)["A-1"] == "damaged"
    with pytest.raises(soilrig.InputError, match=r"Nothing was issued|no report"):
        issue(run, "A. Approver")


@pytest.mark.parametrize("damage", ["half", "no samples"])
def test_an_export_of_what_is_left_says_so(run, tmp_path, damage):
    DAMAGES[damage](run / "record.sqlite")
    said = soilrig.open_test(run).export(tmp_path / "left.csv")
    assert {note.code for note in said} & {"record.damaged", "export.no_samples"}


def test_a_backup_is_whole_where_it_is_restored(workspace, run, tmp_path):
    shutil.copytree(run, workspace / "runs" / "A-1")
    write_series(sorted(workspace.glob("imports/*L-?")), workspace / "series" / "U1")
    issue(workspace / "series" / "U1", "A. Approver")
    backup = shutil.make_archive(tmp_path / "backup", "zip", workspace)
    shutil.unpack_archive(backup, restored := tmp_path / "another PC")
    assert verify(restored) == (11, [])
    # It follows its own copies of the tests, and not those that it was made from.
    soilrig.open_test(min(restored.glob("imports/*"))).correct(
        {"specimen.soil": "Sand"}, "T", "Seen"
    )
    assert (faults(workspace), faults(restored)["series.pdf"]) == ({}, "stale")


def test_a_refused_start_leaves_its_folder_free(tmp_path, monkeypatch):
    def too_slow(*_):
        raise soilrig.InputError("The device is too slow.")

    with monkeypatch.context() as patch, pytest.raises(soilrig.InputError, match="too slow"):
        patch.setattr("soilrig.running.session.require_measured_rate", too_slow)
        soilrig.run(short_plan(), out=tmp_path / "a", progress=False)
    assert not list(tmp_path.glob("a/*"))


def test_a_long_text_is_refused_when_typed_and_cut_when_stored(run, tmp_path):
    long = "x" * 600_000
    with pytest.raises(soilrig.InputError, match="the most is 4000"):
        soilrig.open_test(run).correct({"specimen.observations": long})
    with pytest.raises(soilrig.InputError, match="the most is 4000"):
        soilrig.run(short_plan(specimen={"soil": long}), out=tmp_path / "a")
    with Record(run) as record:  # as an earlier version allowed
        record.amend({"specimen.observations": long})
    assert len(page_text(soilrig.open_test(run).write_report(pdf=False))) < 30_000
