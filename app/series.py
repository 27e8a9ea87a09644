"""Gather several tests into a strength curve, or one plot of modulus and damping."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from soilrig.analysis.output import write_text
from soilrig.analysis.reduction import reduce
from soilrig.analysis.reduction.overlay import Overlay, overlay
from soilrig.analysis.reduction.strength_curve import StrengthSeries, strength_series
from soilrig.analysis.report.overlay import write_overlay_report
from soilrig.analysis.report.series import write_series_report
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results
from soilrig.api import load
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.text import read_text
from soilrig.daq.store import FILE_NAME
from soilrig.running.folders import require_no_other_test


def write_series(
    sources: Sequence[str | Path],
    folder: str | Path,
    plan: str | Path | None = None,
    language: str | None = None,
    *,
    pdf: bool = True,
) -> StrengthSeries:
    """Write series.json, series.html and series.pdf, for liquefaction tests.

    A source is a run's folder, a results.json, or a record. A record's plan is the .toml of the
    same name beside it, or else `plan`. The language is by default that of the first plan.
    """
    return _strength_curve(*_gathered(sources, folder, plan, language), Path(folder), pdf)


def write_comparison(
    sources: Sequence[str | Path],
    folder: str | Path,
    plan: str | Path | None = None,
    language: str | None = None,
    *,
    pdf: bool = True,
) -> StrengthSeries | Overlay:
    """The same, but if none is a liquefaction test, their modulus and damping are overlaid."""
    tests, language = _gathered(sources, folder, plan, language)
    if not tests or any(test.standard.series for test in tests):
        return _strength_curve(tests, language, Path(folder), pdf)
    found = overlay(tests)
    write_text(Path(folder) / "series.json", found.model_dump_json(indent=1))
    write_overlay_report(found, Path(folder), language, pdf=pdf)
    return found


def _gathered(
    sources: Sequence[str | Path], folder: str | Path, plan: str | Path | None, language: str | None
) -> tuple[list[Results], str]:
    require_no_other_test(Path(folder), map(Path, sources))
    if language:
        Words(language)  # refuse a wrong one before any work
    tests = []
    for source in map(Path, sources):
        results, planned_language = _results(source, plan)
        tests.append(results)
        language = language or planned_language
    return tests, language or "en"


def _strength_curve(tests: list[Results], language: str, folder: Path, pdf: bool) -> StrengthSeries:
    series = strength_series(tests)
    write_text(folder / "series.json", series.model_dump_json(indent=1))
    write_series_report(series, folder, language, pdf=pdf)
    return series


def _results(source: Path, plan: str | Path | None) -> tuple[Results, str | None]:
    if source.suffix.lower() == ".json":
        return _saved(source), None
    if source.is_dir():
        if not (source / FILE_NAME).exists() and (source / "results.json").exists():
            return _saved(source / "results.json"), None
        plan = None
    elif (beside := source.with_suffix(".toml")).exists():
        plan = beside
    recording = load(source, plan)
    return reduce(recording), recording.plan.report.language


def _saved(path: Path) -> Results:
    try:
        results = Results.model_validate_json(read_text(path))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(
            say("series.bad_results", path=path, place=place or "top level", reason=fault["msg"])
        ) from None
    return results if results.source else results.model_copy(update={"source": str(path)})
