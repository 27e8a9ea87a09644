"""Write a job's files, all together or none."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, count
from pathlib import Path

from soilrig.analysis.exports import formats_for
from soilrig.analysis.exports.ags import write_groups
from soilrig.analysis.exports.ags.file import Groups
from soilrig.analysis.exports.ags.monotonic import strength_groups
from soilrig.analysis.exports.job_book import job_workbook
from soilrig.analysis.output import together, write_bytes, write_text
from soilrig.analysis.reduction.envelope import EnvelopeSeries, envelope_series
from soilrig.analysis.reduction.overlay import Overlay
from soilrig.analysis.reduction.strength_curve import StrengthSeries
from soilrig.analysis.report.render import to_html, to_pdf
from soilrig.analysis.report.several import compose_series, figures
from soilrig.analysis.report.several.binding import bound, brief, page_count
from soilrig.analysis.report.several.job import Finding, compose_job
from soilrig.analysis.report.words import Words
from soilrig.config.errors import InputError
from soilrig.config.files import File
from soilrig.config.messages import at, say
from soilrig.config.text import overlong
from soilrig.job.gathering import Group, JobStyle, Reported, gather, named_tests
from soilrig.running.documents import manifest
from soilrig.running.documents.laboratory import letterhead_for
from soilrig.running.documents.sources import Place
from soilrig.running.folders import require_no_other_test
from soilrig.running.test import Test
from soilrig.series import SeriesTest, stated_of

_FILES = ("job.pdf", "job.html", "job.xlsx", "job.ags")


def write_job(
    sources: Sequence[File],
    folder: File,
    plan: File | None = None,
    language: str | None = None,
    *,
    number: str = "",
    standard_only: bool = False,
) -> list[str]:
    """Write job.pdf, job.xlsx and, for triaxial tests, job.ags. Returns what its user should know.

    A source is a test's folder, a record, a series' folder, or a folder of tests. Tests of one
    sample that are in no series are made into one. The language is by default the first test's.
    """
    out, paths, given = Path(folder), list(map(Path, sources)), Path(plan) if plan else None
    _require_free(out, number)
    series, loose = named_tests(paths, given)
    if not (named := [*(test for each in series for test in each), *loose]):
        raise InputError(say("series.empty"))
    words = Words(language or _language_of(*named[0]))
    letterhead, files = letterhead_for([out, *paths])
    look = JobStyle(words.language, letterhead, list(files.values()), standard_only)
    groups = gather(series, loose, look)
    tests = list({each.member.key: each for group in groups for each in group.tests}.values())
    members, findings = [each.member for each in tests], [f for g in groups for f in _findings(g)]
    stated = {_key(g): stated_of(g.series, g.members) for g in groups if g.series}
    recipe = manifest.Recipe(
        language=words.language,
        simulated=any(each.results.simulated for each in members),
        stated={each.key: each.stated for each in members} | stated,
        sources=tuple(Place.of(path, out) for path in paths),
        plan=Place.of(given, out) if given else None,
        number=number,
        standard_only=standard_only,
    )
    html, pdf = _book(groups, members, findings, look, number)
    rows = [(t.member.stated.name, t.member.plan, t.member.results, t.rig) for t in tests]
    with together():
        write_bytes(out / "job.pdf", pdf)
        write_text(out / "job.html", html)
        write_bytes(out / "job.xlsx", job_workbook(rows, findings, words))
        said = _write_ags4(groups, out / "job.ags", recipe.simulated)
        read = {path: state for each in members for path, state in each.sources.items()}
        manifest.note(out, _FILES, {**read, **files}, job=recipe)
    return said


def _require_free(folder: Path, number: str) -> None:
    require_no_other_test(folder, [])
    for key, why in overlong({"--number": number}):
        raise InputError(at(key, why))
    ours = manifest.read_if_whole(folder).files
    for path in (folder / name for name in _FILES if name not in ours):
        if path.exists():
            raise InputError(say("file.not_an_export", path=path))


def _language_of(path: Path, plan: Path | None) -> str:
    recipe = manifest.read_if_whole(path).recipes.get("report")
    return (
        recipe.language
        if recipe
        else Test.open([path], plan, own_plan_first=True).plan.report.language
    )


def _key(group: Group) -> str:
    """A series is the same one for as long as it has its first test."""
    return f"series of {min(group.members, key=lambda each: each.results.started).key}"


def _findings(group: Group) -> Iterator[Finding]:
    def finding(
        members: Sequence[SeriesTest], found: figures.HeadlineValues, doubted: object
    ) -> Finding:
        plans, names = [m.plan for m in members], [m.stated.name for m in members]
        return Finding(
            plans, names, found, bool(doubted), any(m.results.simulated for m in members)
        )

    if group.series is None or isinstance(group.series, Overlay):
        for each in group.members:
            small, fit = each.results.small_strain, each.results.fits.get("hardin-drnevich")
            guessed = (small and small.basis == "extrapolated") or (fit and fit.extrapolated)
            flawed = any(shear.flaws for shear in each.results.shears)
            yield finding([each], figures.of_test(each.results), guessed or flawed)
        return
    strengths = (
        group.series.main_curve.strengths if isinstance(group.series, StrengthSeries) else ()
    )
    beyond = any(each.extrapolated for each in strengths if each.cycles == 20)
    yield finding(group.members, figures.of_series(group.series), beyond or group.series.warnings)


def _book(
    groups: Sequence[Group],
    members: Sequence[SeriesTest],
    findings: Sequence[Finding],
    look: JobStyle,
    number: str,
) -> tuple[str, bytes]:
    """The front pages as HTML, and the whole as PDF."""
    words, parts, seen = Words(look.language), list[tuple[str, bytes]](), set[str]()
    for group in groups:
        if group.series:
            drawn = [each.drawn for each in group.members]
            document = compose_series(group.series, drawn, words, look.letterhead, number)
            names = ", ".join(each.stated.name for each in group.members)
            parts.append((f"{names} · {document.title}", to_pdf(document)))
        for each in (each for each in group.tests if each.member.key not in seen):
            seen.add(each.member.key)
            title = words(f"title.{each.member.plan.method}")
            parts.append((f"{each.member.stated.name} · {title}", each.pdf))
    listed = [(each.stated.name, each.plan, each.results) for each in members]
    lengths, front_pages = [page_count(pdf) for _, pdf in parts], 1
    while True:  # the contents count the front's own pages
        starts = accumulate(lengths, initial=front_pages + 1)
        contents = [(title, page) for (title, _), page in zip(parts, starts, strict=False)]
        front = compose_job(listed, findings, contents, words, look.letterhead, number)
        if (needed := page_count(pdf := to_pdf(front))) == front_pages:
            break
        front_pages = needed
    name = brief(number or front.subject or front.title)
    whole = bound(
        [(front.title, pdf), *parts],
        lambda page, pages: words("job.stamp", name=name, page=page, pages=pages),
        look.language,
    )
    return to_html(front), whole


def _write_ags4(groups: Sequence[Group], path: Path, simulated: bool) -> list[str]:
    merged: Groups = {}
    kept: dict[str, SeriesTest] = {}
    for group in groups:
        fresh = [t for t in group.tests if t.member.key not in kept]
        for tests, found in _ags4_groups(group, fresh):
            _merge(merged, found)
            kept |= {each.member.key: each.member for each in tests}
    every = {each.key: each for group in groups for each in group.members}
    names = [each.stated.name for key, each in every.items() if key not in kept]
    said: list[str] = [say("job.not_in_ags4", names=names)] if names else []
    if not kept:
        path.unlink(missing_ok=True)  # of an earlier job
        return said
    return said + write_groups(path, [each.plan for each in kept.values()], merged, simulated)


def _ags4_groups(group: Group, tests: list[Reported]) -> Iterator[tuple[list[Reported], Groups]]:
    yield from (([each], each.cyclic_ags) for each in tests if each.cyclic_ags)
    members = group.members
    if tests and members[0].plan.monotonic and "ags4" in formats_for(members[0].plan):
        plans, results = [each.plan for each in members], [each.results for each in members]
        series = group.series or envelope_series(results).updated(warnings=())
        assert isinstance(series, EnvelopeSeries)
        yield (
            [t for t in tests if t.member.results.strength],
            strength_groups(series, plans, results),
        )


def _merge(merged: Groups, more: Groups) -> None:
    """Two specimens of one name in one sample are told apart by a number."""
    keys = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SPEC_REF")
    for name, rows in more.items():
        taken = {tuple(row[key] for key in keys) for row in merged.get(name, ())}
        for *sample, specimen in {tuple(row[key] for key in keys) for row in rows} & taken:
            others = (f"{specimen} ({number})".strip() for number in count(2))
            free = next(other for other in others if (*sample, other) not in taken)
            for row in (row for each in more.values() for row in each):
                if [row[key] for key in keys] == [*sample, specimen]:
                    row["SPEC_REF"] = free
    for name, rows in more.items():
        merged.setdefault(name, []).extend(rows)
