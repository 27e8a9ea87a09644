"""Gather several tests into a strength curve, or one plot of modulus and damping."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from soilrig.analysis.output import write_text
from soilrig.analysis.reduction.overlay import Overlay, overlay
from soilrig.analysis.reduction.strength_curve import StrengthSeries, strength_series
from soilrig.analysis.report.overlay import write_overlay_report
from soilrig.analysis.report.series import write_series_report
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results
from soilrig.config.errors import InputError
from soilrig.config.files import File
from soilrig.config.messages import local, say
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
) -> StrengthSeries:
    """Write series.json, series.html and series.pdf, for liquefaction tests.

    A source is a test's folder, a results.json, or a record. A record's plan is the .toml of the
    same name beside it, or else `plan`. The language is by default that of the first plan.
    """
    gathered = Gathered(sources, folder, plan, language)
    for conflict in gathered.plan_conflicts:
        warnings.warn(local(conflict), stacklevel=2)
    return gathered.write_strength_curve(pdf)


def write_comparison(
    sources: Sequence[File],
    folder: File,
    plan: File | None = None,
    language: str | None = None,
    *,
    pdf: bool = True,
) -> StrengthSeries | Overlay:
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
        for source in map(Path, sources):
            saved = source if source.suffix.lower() == ".json" else source / "results.json"
            if saved == source or (saved.exists() and not holds_test(source)):
                self._tests.append(_saved(saved))
                continue
            test = Test.open([source], Path(plan) if plan else None, own_plan_first=True)
            self._tests.append(test.results)
            self.plan_conflicts += filter(None, [test.plan_conflict])
            language = language or test.plan.report.language
        self._language = language or "en"

    def write(self, pdf: bool = True) -> StrengthSeries | Overlay:
        """The strength curve, or if none is a liquefaction test, their modulus and damping."""
        if not self._tests or any(test.standard.series for test in self._tests):
            return self.write_strength_curve(pdf)
        found = overlay(self._tests)
        write_text(self._folder / "series.json", found.model_dump_json(indent=1))
        write_overlay_report(found, self._folder, self._language, pdf=pdf)
        return found

    def write_strength_curve(self, pdf: bool) -> StrengthSeries:
        series = strength_series(self._tests)
        series = series.updated(warnings=(*self.plan_conflicts, *series.warnings))
        write_text(self._folder / "series.json", series.model_dump_json(indent=1))
        write_series_report(series, self._folder, self._language, pdf=pdf)
        return series


def _saved(path: Path) -> Results:
    try:
        results = Results.model_validate_json(read_text(path))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "top level"
        cause = say("series.bad_results", path=path, place=place, reason=fault["msg"])
        raise InputError(cause) from None
    return results if results.source else results.model_copy(update={"source": str(path)})
