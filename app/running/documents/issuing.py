"""Issue a report: keep it, as it was read, as its next revision."""

import datetime
import hashlib
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from soilrig.analysis.exports.ags.file import with_issue
from soilrig.analysis.report.several.binding import as_issued
from soilrig.analysis.report.words import Words
from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, say
from soilrig.config.revisions import Revision, changes_between
from soilrig.config.text import overlong
from soilrig.daq.claims import is_running
from soilrig.running.documents import manifest, revisions, verifying
from soilrig.running.folders import holds_test
from soilrig.running.test import Test

_FILES = {
    "job": ("job.pdf", "job.html", "job.xlsx", "job.ags"),
    "series": ("series.pdf", "series.html", "series.json", "series.ags"),
    "report": ("report.pdf", "report.html", "results.json"),
}


def issue(folder: Path, by: str, reason: str = "") -> Path:
    """Returns the PDF for the client, which has the revision on every page."""
    revisions.require_not_kept(folder)
    earlier = [revisions.read(kept) for kept in revisions.folders_of(folder)]
    _require_signed(folder, by.strip(), reason.strip(), bool(earlier))
    if holds_test(folder) and "report.pdf" not in manifest.read(folder).files:
        Test.open([folder]).write_report()  # it has none, or an earlier version wrote it
    made = manifest.read(folder)
    stems = ["report"] if holds_test(folder) else _FILES
    if not (stem := next((s for s in stems if s in made.recipes and f"{s}.pdf" in made.files), "")):
        raise InputError(say("issue.nothing", folder=folder))
    names, recipe = [name for name in _FILES[stem] if name in made.files], made.recipes[stem]
    if faults := verifying.of_files(folder, names):
        raise InputError(joined([*(f.message for f in faults), say("issue.stale")], "lines"))
    revision = Revision(
        number=earlier[-1].number + 1 if earlier else 1,
        date=str(datetime.date.today()),
        by=by.strip(),
        reason=reason.strip(),
        changes=changes_between(earlier[-1].stated, recipe.stated) if earlier else (),
        stated=recipe.stated,
    )
    files = {name: (folder / name).read_bytes() for name in names}
    signed, words = f"{stem}-revision-{revision.number}", Words(recipe.language)
    files[f"{signed}.pdf"] = as_issued(
        files[f"{stem}.pdf"], [*earlier, revision], words, recipe.simulated
    )
    if ags := files.get(f"{stem}.ags"):
        files[f"{signed}.ags"] = with_issue(ags.decode(), revision.number, revision.date).encode()
    kept = _keep(folder, revision, files)
    for source in made.files[f"{stem}.pdf"].sources:
        if (test := source.found(folder)) != folder.resolve() and holds_test(test):
            revisions.mark_issued_in(test, folder, revision.number)
    return kept / f"{signed}.pdf"


def _require_signed(folder: Path, by: str, reason: str, again: bool) -> None:
    if not folder.is_dir():
        raise InputError(say("issue.nothing", folder=folder))
    if not by:
        raise InputError(say("issue.needs_name"))
    if again and not reason:
        raise InputError(say("issue.needs_reason", folder=folder))
    for key, why in overlong({"--by": by, "--reason": reason}):
        raise InputError(at(key, why))
    if is_running(folder):
        raise InputError(say("issue.running", folder=folder))


def _keep(folder: Path, revision: Revision, files: dict[str, bytes]) -> Path:
    """The folder appears whole, or not at all."""
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    listed = revision.model_copy(update={"files": digests}).model_dump_json(indent=1)
    kept = folder / revisions.FOLDER / str(revision.number)
    scratch = kept.with_name(f".{uuid.uuid4().hex[:8]}.part")
    try:
        scratch.mkdir(parents=True)
        for name, content in (files | {revisions.FILE_NAME: listed.encode()}).items():
            (scratch / name).write_bytes(content)
        return scratch.rename(kept)
    except OSError as error:
        raise InputError(say("file.unwritable", path=kept, reason=error.strerror)) from error
    finally:
        with suppress(OSError):
            shutil.rmtree(scratch)
