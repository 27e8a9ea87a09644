"""Gather several tests into a strength curve, an envelope, or one plot of modulus and damping."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from soilrig.analysis.output import write_text
from soilrig.analysis.reduction.envelope import EnvelopeSeries, is_monotonic, strength_of
from soilrig.analysis.reduction.monotonic.curves import ShearCurves, shear_curves
from soilrig.analysis.reduction.overlay import Overlay, overlay
from soilrig.analysis.reduction.strength_curve import StrengthSeries
from soilrig.analysis.report.envelope import write_envelope_report
from soilrig.analysis.report.overlay import write_overlay_report
from soilrig.analysis.report.series import write_series_report
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results
from soilrig.config.errors import InputError
from soilrig.config.files import File
from soilrig.config.messages import local, say
from soilrig.config.plan import Plan, Specimen
from soilrig.config.text import read_text
from soilrig.running.folders import holds_test, require_no_other_test
from soilrig.running.test import Test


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


class Gathered:
    """Several tests' results. Their samples are let go, one test at a time."""

    def __init__(
        self, sources: Sequence[File], folder: File, plan: File | None, language: str | None
    ) -> None:
        require_no_other_test(Path(folder), map(Path, sources))
        if language:
            Words(language)  # refuse a wrong one before any work
        self._folder, self._tests, self.plan_conflicts = Path(folder), [], list[str]()
        self._plans, self._curves = list[Plan](), list[ShearCurves | None]()
        self.notes: list[str] = []  # about the files that were written
        for source in map(Path, sources):
            saved = source if source.suffix.lower() == ".json" else source / "results.json"
            if saved == source or (saved.exists() and not holds_test(source)):
                results = _saved(saved)
                self._tests.append(results)
                named = Specimen(name=results.specimen.name)
                self._plans.append(Plan(method=results.method, specimen=named))
                self._curves.append(None)
                continue
            test = Test.open([source], Path(plan) if plan else None, own_plan_first=True)
            results = test.results
            self._tests.append(results)
            self._plans.append(test.plan)
            shear = results.shears[-1] if results.strength else None
            self._curves.append(shear_curves(test.recording, results, shear) if shear else None)
            self.plan_conflicts += filter(None, [test.plan_conflict])
            language = language or test.plan.report.language
        self._language = language or "en"

    def write(self, pdf: bool = True) -> StrengthSeries | EnvelopeSeries | Overlay:
        """Their strength, or if none is a test of strength, their modulus and damping."""
        tests = self._tests
        if not tests or any(test.standard.series or is_monotonic(test) for test in tests):
            return self.write_strength(pdf)
        found = overlay(tests)
        self._write_data(found)
        write_overlay_report(found, self._folder, self._language, pdf=pdf)
        return found

    def write_strength(self, pdf: bool) -> StrengthSeries | EnvelopeSeries:
        series = strength_of(self._tests)
        series = series.updated(warnings=(*self.plan_conflicts, *series.warnings))
        self._write_data(series)
        if isinstance(series, StrengthSeries):
            write_series_report(series, self._folder, self._language, pdf=pdf)
        else:
            plans, curves = self._plans, self._curves
            write_envelope_report(series, plans, curves, self._folder, self._language, pdf=pdf)
        return series

    def _write_data(self, found: StrengthSeries | EnvelopeSeries | Overlay) -> None:
        from soilrig.analysis.exports.ags import write_series_ags4
        from soilrig.analysis.exports.earlier import is_marked

        path = self._folder / "series.ags"
        ours = path.is_file() and is_marked(path)
        sheared = any(test.strength for test in self._tests)
        if isinstance(found, EnvelopeSeries) and sheared and "ags4" in found.apparatus.exports:
            if path.exists() and not ours:
                raise InputError(say("file.not_an_export", path=path))
            self.notes = write_series_ags4(found, self._plans, self._tests, path)
            self.notes.append(say("export.wrote", path=path))
        elif ours:  # of an earlier series, whose other files are about to be replaced
            path.unlink()
        write_text(self._folder / "series.json", found.model_dump_json(indent=1))


def _saved(path: Path) -> Results:
    try:
        results = Results.model_validate_json(read_text(path))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "top level"
        cause = say("series.bad_results", path=path, place=place, reason=fault["msg"])
        raise InputError(cause) from None
    return results if results.source else results.model_copy(update={"source": str(path)})
