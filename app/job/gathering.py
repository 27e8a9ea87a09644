"""Open a job's tests one at a time, and sort them by sample into series."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from soilrig.analysis.exports import formats_for
from soilrig.analysis.exports.ags.cyclic import cyclic_groups
from soilrig.analysis.exports.ags.file import Groups
from soilrig.analysis.report.document import Letterhead
from soilrig.analysis.report.outline import compose
from soilrig.analysis.report.render import to_pdf
from soilrig.analysis.report.several import AnySeries
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.daq.claims import is_running
from soilrig.running.documents import manifest
from soilrig.running.documents.sources import State
from soilrig.running.folders import holds_test
from soilrig.running.test import Test
from soilrig.series import SeriesTest, saved_results, series_of

_Named = tuple[Path, Path | None]  # a test, and the plan for a record that has none of its own


@dataclass(frozen=True)
class JobStyle:
    """How every report in the job is written."""

    language: str
    letterhead: Letterhead
    letterhead_states: Sequence[State]
    standard_only: bool


@dataclass(frozen=True)
class Reported:
    member: SeriesTest
    rig: Rig | None
    pdf: bytes
    cyclic_ags: Groups


@dataclass(frozen=True)
class Group:
    """A series with its tests, or one test alone."""

    tests: Sequence[Reported]
    series: AnySeries | None = None

    @property
    def members(self) -> list[SeriesTest]:
        return [each.member for each in self.tests]


def named_tests(
    sources: Sequence[Path], plan: Path | None
) -> tuple[list[list[_Named]], list[_Named]]:
    """The tests of each saved series, and the others. Any other folder gives the tests in it."""
    series, loose = [], list[_Named]()
    for source in sources:
        recipes = manifest.read(source).recipes if source.is_dir() else {}
        if holds_test(source) or (not source.is_dir() and not saved_results(source)):
            loose.append((source, plan))
        elif recipe := recipes.get("series"):
            own = recipe.plan.found(source) if recipe.plan else None
            series.append([(_with_samples(each.found(source)), own) for each in recipe.sources])
        elif (source / "series.json").exists():
            raise InputError(say("job.old_series", folder=source))
        elif inside := [f for f in sorted(source.glob("*/")) if holds_test(f)]:
            loose += [(folder, plan) for folder in inside]
        else:
            loose.append((_with_samples(source), plan))
    return series, loose


def _with_samples(source: Path) -> Path:
    """A test's report cannot be written from its results alone."""
    if (saved := saved_results(source)) is None:
        return source
    if holds_test(saved.parent):
        return saved.parent
    made = manifest.read(saved.parent).files.get(saved.name)
    found = [each.found(saved.parent) for each in made.sources] if made else []
    if found and found[0].exists():
        with suppress(InputError):
            if Test.open(found[:1]).results.to_json().encode() == saved.read_bytes():
                return found[0]
    raise InputError(say("job.only_results", path=source))


def gather(series: list[list[_Named]], loose: list[_Named], look: JobStyle) -> list[Group]:
    opened: dict[Path, Reported] = {}
    for path, plan in [*(named for each in series for named in each), *loose]:
        if path.resolve() not in opened:
            opened[path.resolve()] = _reported(path, plan, look)
    seen: dict[str, Path] = {}
    for path, each in opened.items():
        if (other := seen.setdefault(each.member.key, path)) != path:
            raise InputError(say("series.same_record", source=path, other=other))
    groups = [_with_series([opened[path.resolve()] for path, _ in each]) for each in series]
    alike: dict[tuple[object, ...], list[Reported]] = {}
    taken = {path.resolve() for each in series for path, _ in each}
    for each in (each for path, each in opened.items() if path not in taken):
        alike.setdefault(_conditions(each.member), []).append(each)
    groups += [group for tests in alike.values() for group in _grouped(tests)]
    return sorted(groups, key=lambda group: _place(group.members[0].plan))


def _reported(path: Path, plan: Path | None, look: JobStyle) -> Reported:
    if path.is_dir() and is_running(path):
        raise InputError(say("issue.running", folder=path))
    test = Test.open([path], plan, own_plan_first=True)
    member, recording = SeriesTest.of(test), test.recording
    cyclic = bool(test.results.stages) and "ags4" in formats_for(test.plan)
    ags = cyclic_groups(recording, test.results) if cyclic else {}
    recipe = manifest.read_if_whole(path).recipes.get("report") if test.folder else None
    shorter = look.standard_only and not test.plan.report.standard_only
    states = [*member.sources.values(), *look.letterhead_states]
    same = recipe and recipe.language == look.language and not shorter
    if (
        same
        and recipe
        and recipe.stated == {member.key: member.stated}
        and manifest.is_current(path, "report.pdf", states)
    ):
        return Reported(member, recording.rig, (path / "report.pdf").read_bytes(), ags)
    if shorter:
        report = test.plan.report.model_copy(update={"standard_only": True})
        recording = replace(recording, plan=test.plan.model_copy(update={"report": report}))
    pdf = to_pdf(compose(recording, test.results, look.language, look.letterhead))
    return Reported(member, recording.rig, pdf, ags)


def _with_series(tests: Sequence[Reported]) -> Group:
    return Group(tests, series_of([each.member for each in tests]))


def _grouped(tests: list[Reported]) -> Iterator[Group]:
    tests = sorted(tests, key=lambda each: _naturally(each.member.stated.name))
    if tests[1:] and tests[0].member.plan.programme.name != "custom":
        with suppress(InputError):  # such as staged tests of which one has no sound stage
            yield _with_series(tests)
            return
    yield from (Group([each]) for each in tests)


def _conditions(member: SeriesTest) -> tuple[object, ...]:
    """What the tests of one series share. Real and simulated ones never do."""
    plan = member.plan
    specimen, stresses, loading = plan.specimen, plan.consolidation, plan.loading
    sample = specimen.sample or (specimen.depth_m, specimen.soil)
    shared = (specimen.project, specimen.location, sample, plan.method, member.results.simulated)
    if plan.liquefaction:
        state = (stresses.mean_stress_kPa, stresses.stress_ratio, loading.static_ratio)
        return (*shared, *state, loading.kind, loading.motion)
    return (
        (*shared, loading.drainage, (loading.last_strain_pct or 0) < 0)
        if plan.monotonic
        else shared
    )


def _place(plan: Plan) -> tuple[object, ...]:
    specimen = plan.specimen
    return (
        *map(_naturally, (specimen.project, specimen.location)),
        specimen.depth_m or 0.0,
        _naturally(specimen.sample),
    )


def _naturally(text: str) -> str:
    """So that BH2 comes before BH10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), text)
