"""Gather several tests into a strength curve, an envelope, or one plot of modulus and damping."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar, cast

from pydantic import ValidationError

from soilrig.analysis.output import together, write_text
from soilrig.analysis.reduction.envelope import EnvelopeSeries, is_monotonic, label, strength_of
from soilrig.analysis.reduction.monotonic.curves import ShearCurves, shear_curves
from soilrig.analysis.reduction.overlay import Overlay, overlay
from soilrig.analysis.reduction.strength_curve import StrengthSeries
from soilrig.analysis.report.render import publish
from soilrig.analysis.report.several import AnySeries, compose_series, figures
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results
from soilrig.config.errors import InputError
from soilrig.config.files import File
from soilrig.config.messages import local, say
from soilrig.config.plan import Plan, Specimen
from soilrig.config.revisions import Stated
from soilrig.config.text import read_text
from soilrig.running.documents import manifest, revisions
from soilrig.running.documents.laboratory import letterhead_for
from soilrig.running.documents.sources import Place, state_now
from soilrig.running.folders import holds_test, require_no_other_test
from soilrig.running.test import Test

_Found = TypeVar("_Found", bound=AnySeries)


def write_series(
    sources: Sequence[File],
    folder: File,
    plan: File | None = None,
    language: str | None = None,
    *,
    pdf: bool = True,
) -> StrengthSeries | EnvelopeSeries:
    """Write series.json, series.html and series.pdf, for liquefaction or for monotonic tests.

    Monotonic triaxial tests also get series.ags.

    A source is a test's folder, a results.json, or a record. A record's plan is the .toml of the
    same name beside it, or else `plan`. The language is by default that of the first plan.
    """
    gathered = Gathered(sources, folder, plan, language)
    for conflict in gathered.plan_conflicts:
        warnings.warn(local(conflict), stacklevel=2)
    return gathered.write_strength(pdf)


def write_comparison(
    sources: Sequence[File],
    folder: File,
    plan: File | None = None,
    language: str | None = None,
    *,
    pdf: bool = True,
) -> StrengthSeries | EnvelopeSeries | Overlay:
    return Gathered(sources, folder, plan, language).write(pdf)


@dataclass(frozen=True)
class SeriesTest:
    """What is kept of a test once its samples have been let go."""

    plan: Plan
    results: Results
    curves: ShearCurves | None
    sources: manifest.Sources
    stated: Stated

    @classmethod
    def of(cls, test: Test) -> Self:
        results = test.results
        shear = results.shears[-1] if results.strength else None
        curves = shear_curves(test.recording, results, shear) if shear else None
        return cls(test.plan, results, curves, test.sources(), test.stated())

    @classmethod
    def saved(cls, path: Path) -> Self:
        results = _saved(path)
        plan = Plan(method=results.method, specimen=Specimen(name=results.specimen.name))
        sources = {path: state_now(path)}
        if path.name == "results.json" and holds_test(path.parent):
            sources[path.parent] = state_now(path.parent)
        return cls(plan, results, None, sources, revisions.stated(label(results), plan, results))

    @property
    def drawn(self) -> tuple[Plan, Results, ShearCurves | None]:
        return self.plan, self.results, self.curves

    @property
    def key(self) -> str:
        """Of its record, whatever is corrected."""
        return self.results.checksum or self.results.source


def series_of(members: Sequence[SeriesTest]) -> AnySeries:
    """Their strength, or if none is a test of strength, their modulus and damping."""
    tests = [each.results for each in members]
    if not tests or any(test.standard.series or is_monotonic(test) for test in tests):
        return strength_of(tests)
    return overlay(tests)


def stated_of(found: AnySeries, members: Sequence[SeriesTest]) -> Stated:
    names = ", ".join(each.stated.name for each in members)
    return Stated(name=names, values=revisions.rounded(figures.of_series(found)))


def saved_results(source: Path) -> Path | None:
    """The results.json that a source stands for, if it has no samples."""
    saved = source if source.suffix.lower() == ".json" else source / "results.json"
    return saved if saved == source or (saved.exists() and not holds_test(source)) else None


class Gathered:
    """Several tests' results. Their samples are let go, one test at a time."""

    def __init__(
        self, sources: Sequence[File], folder: File, plan: File | None, language: str | None
    ) -> None:
        self._folder, self._sources = Path(folder), list(map(Path, sources))
        self._plan = Path(plan) if plan else None
        require_no_other_test(self._folder, self._sources)
        if language:
            Words(language)  # refuse a wrong one before any work
        self._members, self.plan_conflicts = list[SeriesTest](), list[str]()
        self.notes: list[str] = []  # about the files that were written
        for source in self._sources:
            if saved := saved_results(source):
                self._members.append(SeriesTest.saved(saved))
                continue
            test = Test.open([source], self._plan, own_plan_first=True)
            self._members.append(SeriesTest.of(test))
            self.plan_conflicts += filter(None, [test.plan_conflict])
            language = language or test.plan.report.language
        self._language = language or "en"

    def write(self, pdf: bool = True) -> AnySeries:
        return self._write(series_of(self._members), pdf)

    def write_strength(self, pdf: bool) -> StrengthSeries | EnvelopeSeries:
        return self._write(strength_of([each.results for each in self._members]), pdf)

    def _write(self, found: _Found, pdf: bool) -> _Found:
        folder, members = self._folder, self._members
        found = cast(_Found, found.updated(warnings=(*self.plan_conflicts, *found.warnings)))
        letterhead, files = letterhead_for([folder, *self._sources])
        recipe = manifest.Recipe(
            language=self._language,
            simulated=found.simulated,
            stated={"series": stated_of(found, members)} | {m.key: m.stated for m in members},
            sources=tuple(Place.of(source, folder) for source in self._sources),
            plan=Place.of(self._plan, folder) if self._plan else None,
        )
        sources = {path: state for each in members for path, state in each.sources.items()}
        with together():
            names = ["series.json", "series.html", *["series.pdf"] * pdf, *self._write_ags4(found)]
            document = compose_series(
                found, [m.drawn for m in members], Words(self._language), letterhead
            )
            publish(document, folder / "series", pdf=pdf)
            write_text(folder / "series.json", found.model_dump_json(indent=1))
            if "series.ags" not in names and is_ours(path := folder / "series.ags"):
                path.unlink()  # of an earlier series
            manifest.note(folder, names, {**sources, **files}, series=recipe)
        return found

    def _write_ags4(self, found: AnySeries) -> list[str]:
        from soilrig.analysis.exports.ags import write_series_ags4

        path, tests = self._folder / "series.ags", [each.results for each in self._members]
        sheared = any(test.strength for test in tests)
        if not (
            isinstance(found, EnvelopeSeries) and sheared and "ags4" in found.apparatus.exports
        ):
            return []
        if path.exists() and not is_ours(path):
            raise InputError(say("file.not_an_export", path=path))
        self.notes = write_series_ags4(found, [each.plan for each in self._members], tests, path)
        self.notes.append(say("export.wrote", path=path))
        return [path.name]


def is_ours(ags: Path) -> bool:
    from soilrig.analysis.exports.earlier import is_marked

    return ags.is_file() and is_marked(ags)


def _saved(path: Path) -> Results:
    try:
        results = Results.model_validate_json(read_text(path))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "top level"
        cause = say("series.bad_results", path=path, place=place, reason=fault["msg"])
        raise InputError(cause) from None
    return results if results.source else results.model_copy(update={"source": str(path)})
