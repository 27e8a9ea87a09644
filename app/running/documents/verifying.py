"""Find what is damaged or out of date in a folder."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal

from soilrig.config.errors import InputError
from soilrig.config.files import load_plan
from soilrig.config.messages import at, joined, say
from soilrig.daq import store
from soilrig.daq.claims import is_running
from soilrig.daq.record import Record, holds_run
from soilrig.running import imports, notes
from soilrig.running.documents import manifest, revisions
from soilrig.running.documents.sources import digest_of, stamps_of_run, state_now
from soilrig.running.folders import EXPORTS, holds_test

REMOVED = "removed"  # the folder that the console moves a series or a job to
_UNREADABLE = (InputError, OSError, sqlite3.Error)
_WITHOUT_MANIFEST = ("series.json", "job.pdf")


@dataclass(frozen=True)
class Defect:
    path: Path
    kind: Literal["damaged", "stale"]
    message: str


def verify(top: Path) -> tuple[int, list[Defect]]:
    """How many tests and documents are in and below a folder, and their faults."""
    if not top.is_dir():
        raise InputError(say("verify.no_folder", folder=top))
    count, faults = 0, list[Defect]()
    for place, below, names in os.walk(top):
        folder = Path(place)
        below[:] = sorted(n for n in below if n != REMOVED and not n.startswith("."))
        if revisions.FILE_NAME in names:
            count, faults = count + 1, [*faults, *_of_issue(folder)]
        elif holds_test(folder) or {manifest.FILE_NAME, "results.json", *_WITHOUT_MANIFEST} & {
            *names
        }:
            count, faults = count + 1, [*faults, *of_folder(folder)]
            below[:] = (n for n in below if n not in (revisions.FOLDER, EXPORTS, imports.RECORD))
    if not count:
        raise InputError(say("verify.nothing", folder=top))
    return count, faults


def of_folder(folder: Path) -> list[Defect]:
    """Of one test, series or job, with its exports and its issues."""
    if is_running(folder):
        return []
    faults = [Defect(folder, "damaged", at(folder, text)) for text in _damage(folder)]
    faults += [*of_files(folder), *of_files(folder / EXPORTS), *_of_unlisted(folder)]
    kept = revisions.folders_of(folder)
    for number in (
        sorted({*range(1, int(kept[-1].name))} - {int(k.name) for k in kept}) if kept else ()
    ):
        path = folder / revisions.FOLDER / str(number)
        faults.append(Defect(path, "damaged", say("verify.missing", path=path)))
    return faults + [fault for each in kept for fault in _of_issue(each)]


def of_files(folder: Path, names: Iterable[str] | None = None) -> list[Defect]:
    """Of those that the folder's manifest lists. Deleting an export is no fault."""
    try:
        listed = manifest.read(folder)
    except InputError as error:
        return [Defect(folder / manifest.FILE_NAME, "damaged", str(error))]
    faults = []
    for name in listed.files if names is None else names:
        path, made = folder / name, listed.files[name]
        if not path.is_file():
            if path.stem in (*listed.recipes, "results"):
                faults.append(Defect(path, "damaged", say("verify.missing", path=path)))
        elif not _is_as_made(path, made.sha256):
            faults.append(Defect(path, "damaged", say("verify.altered", path=path)))
        elif why := [text for source in made.sources for text in _changes(source, folder)]:
            message = say("verify.stale", path=path, why=joined(why, "sentences"))
            faults.append(Defect(path, "stale", message))
    return faults


def _is_as_made(path: Path, sha256: str) -> bool:
    with suppress(OSError):
        return digest_of(path) == sha256
    return False


def _changes(source: manifest.ListedSource, folder: Path) -> Iterator[str]:
    path = source.found(folder)
    try:
        now = state_now(path)
    except _UNREADABLE:
        yield say("changed.gone", name=path.name)
        return
    for part, digest in source.state.items():
        if now.get(part) != digest:
            yield say(f"changed.{part}", name=path.name)


def _of_issue(kept: Path) -> Iterator[Defect]:
    try:
        files = revisions.read(kept).files
    except InputError as error:
        yield Defect(kept, "damaged", str(error))
        return
    for path, digest in ((kept / name, digest) for name, digest in files.items()):
        if not _is_as_made(path, digest):
            code = "verify.altered" if path.exists() else "verify.missing"
            yield Defect(path, "damaged", say(code, path=path))


def _damage(folder: Path) -> Iterator[str]:
    """Of a test's own record, plan and notes."""
    try:
        if holds_run(folder):
            yield from _of_record(folder, *stamps_of_run(folder), *map(str, _reported(folder)))
        elif imports.was_reduced(folder):
            load_plan(folder / imports.PLAN)
            imports.history(folder)
            if not imports.files_of(folder):
                yield say("verify.missing", path=imports.RECORD)
        elif _was_a_run(folder):
            yield say("verify.missing", path=store.FILE_NAME)
    except _UNREADABLE as error:
        yield str(error)
    yield from notes.read(folder)[1]


@lru_cache(maxsize=5000)
def _of_record(folder: Path, *_stamps: object) -> list[str]:
    """A run that was cut short is whole once a report has told its reader so."""
    with Record(folder, verify=True) as record:
        _ = record.plan, record.rig, record.segments(), record.events()
        flaws, reported = list(record.flaws()), _reported(folder)[0]
        if reported == record.checksum():
            return flaws if record.meta.get("damage") else []
        return flaws or [say("verify.other_record")] * bool(reported)


def _reported(folder: Path) -> tuple[str, object]:
    """The checksum and the corrections that its results have."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        results = json.loads((folder / "results.json").read_bytes())
        made = results.get("corrections", [])
        return results["checksum"], [(each["key"], each["new"]) for each in made]
    return "", []


def _was_a_run(folder: Path) -> bool:
    made = manifest.read_if_whole(folder).files.get("results.json")
    if made:
        return any(source.relative == "." for source in made.sources)
    with suppress(OSError, ValueError, LookupError, TypeError):
        return bool(json.loads((folder / "results.json").read_bytes())["source"] == folder.name)
    return any((folder / name).exists() for name in store.SIDE_FILES)


def _of_unlisted(folder: Path) -> Iterator[Defect]:
    """What an earlier version made. Only a test's own results say what they were made from."""
    listed, exports = (manifest.read_if_whole(each).files for each in (folder, folder / EXPORTS))
    unknown = [folder / name for name in _WITHOUT_MANIFEST if name not in listed]
    unknown += sorted((folder / EXPORTS).glob("[!.]*")) if holds_test(folder) else []
    for path in unknown:
        if path.is_file() and path.name not in (*exports, manifest.FILE_NAME):
            yield Defect(path, "stale", say("verify.unknown", path=path))
    if (path := folder / "results.json").exists() and path.name not in listed:
        checksum, reported = _reported(folder)
        if not holds_test(folder):
            yield Defect(path, "stale", say("verify.unknown", path=path))
        elif not checksum:
            yield Defect(path, "damaged", say("verify.unreadable", path=path))
        elif _corrections(folder) not in (None, reported):
            why = say("changed.details", name=folder.name)
            yield Defect(path, "stale", say("verify.stale", path=path, why=why))


def _corrections(folder: Path) -> object:
    with suppress(*_UNREADABLE):
        if holds_run(folder):
            with Record(folder) as record:
                made = record.corrections()
        else:
            made = list(imports.history(folder))
        return [(each.key, each.new) for each in made]
    return None
