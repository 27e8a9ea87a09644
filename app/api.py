"""The public Python API. docs/api.md has examples."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from soilrig.analysis.arrays import Arrays, from_arrays
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction.envelope import EnvelopeSeries, strength_of
from soilrig.analysis.reduction.strength_curve import StrengthSeries
from soilrig.analysis.results import Results
from soilrig.config.errors import InputError
from soilrig.config.files import File, PlanLike, load_plan, validate
from soilrig.config.messages import local, say
from soilrig.config.plan import Plan
from soilrig.running.test import Test

Source = File | Sequence[File] | Arrays | Recording


def open_test(path: Source, plan: PlanLike | None = None) -> Test:
    """A run's folder, an import's, a record's file or files, or arrays under their column names.

    `plan` is a plan's file, or the same tables as a dict. A folder holds its own, and a record
    without one takes the .toml file of the same name. Bad input raises InputError.
    """
    return _open(path, plan)


def analyze(source: Source, plan: PlanLike | None = None) -> Results:
    """The results of anything that `open_test` opens, or that `load` gave."""
    return _open(source, plan, to_reduce=True).results


def load(source: Source, plan: PlanLike | None = None) -> Recording:
    """The samples that `analyze` reduces, under their column names in `.columns`."""
    return _open(source, plan).recording


def strength_series(tests: Iterable[Test | Results]) -> StrengthSeries | EnvelopeSeries:
    """The strength curve of several liquefaction tests, or the envelope of monotonic ones."""
    results = [test.results if isinstance(test, Test) else test for test in tests]
    return strength_of(results)


def _open(source: Source, plan: PlanLike | None, to_reduce: bool = False) -> Test:
    if isinstance(plan, Mapping):
        plan = validate(Plan, plan, say("read.the_plan"))
    given = plan if plan is None or isinstance(plan, Plan) else Path(plan)
    if isinstance(source, str | PathLike | Sequence):
        paths = [source] if isinstance(source, str | PathLike) else source
        test = Test.open(list(map(Path, paths)), given, to_reduce=to_reduce)
        if test.plan_conflict:
            warnings.warn(local(test.plan_conflict), stacklevel=3)
        return test
    given = load_plan(given) if isinstance(given, Path) else given
    if isinstance(source, Recording):
        return Test(replace(source, plan=given or source.plan))
    if given is None:
        raise InputError(say("read.arrays_need_plan"))
    return Test(from_arrays(source, given))
