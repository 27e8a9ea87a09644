"""One test, whoever measured it. The terminal, the console and Python all come through here."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from soilrig.analysis.output import together, write_text
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.results import Results
from soilrig.config.catalogue import LANGUAGES
from soilrig.config.corrections import Correction, Detail
from soilrig.config.errors import InputError
from soilrig.config.files import File, load_plan
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.revisions import Stated
from soilrig.daq.record import Record, holds_run
from soilrig.running import folders, imports
from soilrig.running.documents import manifest, revisions
from soilrig.running.documents.laboratory import letterhead_for
from soilrig.running.documents.sources import State, state_as_read, state_now
from soilrig.running.prepared import with_earlier_run

if TYPE_CHECKING:
    import polars as pl


@dataclass(eq=False, repr=False)
class Test:
    """A run, an import or a record. `soilrig.open_test` gives one."""

    __test__ = False  # or pytest would collect it from a user's own tests

    recording: Recording
    folder: Path | None = None  # a record has none
    files: Sequence[Path] = ()  # made elsewhere, that it was read from
    plan_conflict: str = ""  # the warning, if two plans described it

    @classmethod
    def open(
        cls,
        paths: Sequence[Path],
        plan: Plan | Path | None = None,
        *,
        own_plan_first: bool = False,
        to_reduce: bool = False,
    ) -> Self:
        """A record's own plan is the .toml of its name, and by default `plan` comes before it."""
        if homes := [path for path in paths if path.is_dir()]:
            if len(paths) > 1:
                raise InputError(say("read.one_run", folder=homes[0]))
            if plan is not None and not own_plan_first:
                raise InputError(say("read.own_plan", folder=homes[0]))
            return cls._stored(homes[0])
        from soilrig.analysis.readers.files import read_at_once

        beside = [each.with_suffix(".toml") for each in paths[:1] if each.is_file()]
        plans = [*filter(None, [plan]), *filter(Path.is_file, beside)]
        chosen, conflict = _choose(plans[::-1] if own_plan_first else plans)
        recording, checksum = read_at_once(
            paths, chosen and with_earlier_run(chosen, folders.load_run, False)
        )
        if conflict:
            recording = replace(recording, warnings=(conflict, *recording.warnings))
        files = [*paths, *(each for each in plans if isinstance(each, Path))]
        results = reduce(recording) if to_reduce else None  # while the checksum is worked out
        recording = replace(recording, checksum=checksum.result())
        test = cls(recording, None, [path.absolute() for path in files], conflict)
        if results:
            test.results = results.model_copy(update={"checksum": recording.checksum})
        return test

    @classmethod
    def _stored(cls, folder: Path) -> Self:
        home = folder.absolute()  # a notebook may change its working folder
        if not imports.holds_import(folder):
            return cls(folders.load_run(folder), home)
        recording = imports.load_import(folder, load_plan(folder / imports.PLAN))
        return cls(recording, home, imports.files_of(home))

    def __repr__(self) -> str:
        found = self.recording
        mark, name = "SIMULATED" * found.simulated, self.plan.specimen.name
        parts = (name, self.plan.method, found.stop_reason, mark, self.folder or found.source)
        return f"<Test: {', '.join(str(part) for part in parts if part)}>"

    @property
    def plan(self) -> Plan:
        """With its details as they were corrected."""
        return self.recording.plan

    @cached_property
    def results(self) -> Results:
        return reduce(self.recording)

    def samples(self) -> "pl.DataFrame":
        """Each sample, with its cycle, and its stresses and strains since consolidation."""
        from soilrig.analysis.exports.frames import samples_frame

        with suppress(InputError):
            return samples_frame(self.recording, self.results)
        return samples_frame(self.recording, None)  # a record that holds no cycles

    def cycles(self) -> "pl.DataFrame":
        """Each whole cycle of each stage."""
        from soilrig.analysis.exports.frames import cycles_frame

        return cycles_frame(self.recording, self.results)

    def write_report(
        self, out: File | None = None, language: str | None = None, *, pdf: bool = True
    ) -> Path:
        """Write results.json, report.pdf and report.html, whose path is returned.

        They go in the test's own folder by default, where a report keeps the language that it
        has. Otherwise the language is the plan's.
        """
        from soilrig.analysis.report.words import Words

        if (folder := self.folder if out is None else Path(out)) is None:
            raise InputError(say("file.report_needs_folder"))
        if language:
            Words(language)  # refuse a wrong one before anything is written
        folders.require_no_other_test(folder, self._homes())
        with self._reporting(folder, language, pdf=pdf):
            return folder / "report.html"

    @contextmanager
    def _reporting(self, folder: Path, language: str | None, *, pdf: bool = True) -> Iterator[None]:
        """Write the report, and take it back if the block then fails."""
        from soilrig.analysis.report import write_report

        own = self.folder is not None and folder.resolve() == self.folder.resolve()
        language = language or (own and _language_of(folder / "report.html")) or None
        letterhead, files = letterhead_for([folder, *self._homes()])
        recipe = manifest.Recipe(
            language=language or self.plan.report.language,
            simulated=self.recording.simulated,
            stated={self.recording.checksum: self.stated()},
        )
        before = manifest.read_if_whole(folder).recipes.get("report")
        if (
            before
            and revisions.is_issued(folder)
            and not (own or {*before.stated} == {*recipe.stated})
        ):
            raise InputError(say("file.other_test", folder=folder))
        path, text = folder / "results.json", self.results.to_json()
        changed = own and not (path.is_file() and path.read_bytes() == text.encode())
        with together():
            write_report(
                self.recording, self.results, folder, language, pdf=pdf, letterhead=letterhead
            )
            write_text(path, text)
            names = ["report.html", path.name, *["report.pdf"] * pdf]
            manifest.note(folder, names, {**self.sources(), **files}, report=recipe)
            yield
        if changed:
            folders.drop_exports(folder)

    def export(self, out: File, format: str | None = None) -> list[str]:
        """Write a file in `format`, or as its suffix says. Returns what its user should know."""
        from soilrig.analysis import exports
        from soilrig.analysis.exports.earlier import is_replaceable

        path, by_suffix = Path(out), {suffix: name for name, suffix in exports.FORMATS.items()}
        format = format.lower() if format else by_suffix.get(path.suffix.lower())
        if format not in exports.FORMATS:
            raise InputError(say("export.give_format", names=exports.FORMATS))
        if path.is_file() and any(each.exists() and path.samefile(each) for each in self.files):
            raise InputError(say("export.is_input", out=path))
        if not is_replaceable(path, self.recording):
            raise InputError(say("file.not_an_export", path=path))
        revisions.require_not_kept(path)
        if path.exists() or path.parent.name == imports.RECORD:
            folders.require_no_other_test(path.parent, self._homes())
        said = exports.export(self.recording, format, path)
        if sources := self.sources():
            manifest.note(path.parent, [path.name], sources)
        if not len(self.recording.columns["time_s"]):
            said.append(say("export.no_samples"))
        return [*self.recording.flaws, *said]

    def correct(
        self,
        changes: Mapping[str, Detail],
        by: str = "",
        reason: str = "",
        *,
        language: str | None = None,
    ) -> None:
        """Change details by `table.key`, or remove them with None.

        A run or an import keeps them, and its report is written again: both, or neither. Once it
        has been issued, it needs `by` and `reason`. A record's files are never changed, so there
        they last as long as this object.
        """
        folder = self.folder
        recording = self._stored(folder).recording if folder else self.recording
        plan, made = folders.checked(recording.plan, changes, by, reason, recording.simulated)
        recording = replace(recording, plan=plan, corrections=(*recording.corrections, *made))
        if folder:
            require_signed(folder, made)
            language = language or (plan.report.language if "report.language" in changes else None)
            with together():
                if made and imports.holds_import(folder):
                    imports.keep_corrections(folder, made)
                    recording = self._stored(folder).recording
                with Test(recording, folder, self.files)._reporting(folder, language):
                    if made and holds_run(folder):  # last, for it cannot be taken back
                        with Record(folder) as record:
                            record.amend({each.key: each.new for each in made}, reason, by)
        self.recording = recording
        vars(self).pop("results", None)

    @property
    def name(self) -> str:
        return self.plan.specimen.name or Path(self.recording.source[:]).name

    def stated(self) -> Stated:
        return revisions.stated(self.name, self.plan, self.results, len(self.recording.notes))

    def sources(self) -> dict[Path, State]:
        """What it was read from, each with its state."""
        if self.folder:
            return {self.folder: state_as_read(self.folder, self.recording)}
        return {path: state_now(path) for path in self.files if path.is_file()}

    def _homes(self) -> Sequence[Path]:
        return [self.folder] if self.folder else self.files


def require_signed(folder: Path, made: Sequence[Correction]) -> None:
    if revisions.is_issued(folder) and not all(c.by.strip() and c.reason.strip() for c in made):
        raise InputError(say("correct.issued", folder=folder))


def _choose(plans: Sequence[Plan | Path]) -> tuple[Plan | None, str]:
    """The first, with a warning if the second is another plan."""
    if not plans:
        return None, ""
    names = [each if isinstance(each, Path) else say("read.the_plan") for each in plans]
    loaded = (load_plan(each) if isinstance(each, Path) else each for each in plans)
    chosen = next(loaded)
    with suppress(InputError):  # such as exported curves, which are TOML too
        if next(loaded, chosen) != chosen:
            return chosen, say("plan.two", used=names[0], unused=names[1])
    return chosen, ""


def _language_of(report: Path) -> str | None:
    with suppress(OSError), report.open("rb") as page:
        head = page.read(100)
        return next((name for name in LANGUAGES if f'lang="{name}"'.encode() in head), None)
    return None
