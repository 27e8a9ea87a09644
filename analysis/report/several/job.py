"""The front of a job's report: its cover, the results by sample, and the contents."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from soilrig.analysis.report import cover
from soilrig.analysis.report.document import Block, Cell, Chapter, Document, Letterhead, table
from soilrig.analysis.report.outline import document
from soilrig.analysis.report.several import figures
from soilrig.analysis.report.sheet import NOTHING
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results
from soilrig.config.plan import Plan

SUMMARY = (
    *("R_L20", "G0", "gamma_r", "E0", "eps_r"),
    *("c_effective", "phi_effective", "c_total", "phi_total", "s_u"),
)


@dataclass(frozen=True)
class Finding:
    """One line of the summary: a series, or a test that stands for itself."""

    plans: Sequence[Plan]
    names: Sequence[str]
    figures: figures.HeadlineValues
    doubted: bool
    simulated: bool


def compose_job(
    members: Sequence[tuple[str, Plan, Results]],
    findings: Sequence[Finding],
    contents: Sequence[tuple[str, int]],
    words: Words,
    letterhead: Letterhead,
    number: str,
) -> Document:
    _, plans, tests = zip(*members, strict=True)
    identity = cover.identity_of_several(words, plans, tests, letterhead, number)
    pages = [[title, str(page)] for title, page in contents]
    sections = [
        Chapter(words("item.summary"), [identity]),
        Chapter(
            words("job.results"), [*_results(words, findings), *cover.signatures(words, plans)]
        ),
        Chapter(words("series.specimens"), [_specimens(words, members)]),
        Chapter(words("job.contents"), [table(words.each("job", "report", "page"), pages, "w")]),
    ]
    whole = document(words, "job", "job", sections, simulated=any(t.simulated for t in tests))
    project = cover.each_once(words, (plan.specimen.project for plan in plans))
    footer = " · ".join(filter(None, [number, whole.footer]))
    return replace(whole, subject=project, footer=footer, letterhead=letterhead)


def _results(words: Words, findings: Sequence[Finding]) -> list[Block]:
    keys = [key for key in SUMMARY if any(key in each.figures for each in findings)]
    several_projects = len({plan.specimen.project for f in findings for plan in f.plans}) > 1
    lines = []
    for each in findings:
        specimens, values = [plan.specimen for plan in each.plans], each.figures
        places = ([s.project * several_projects, s.location, s.sample] for s in specimens)
        sample = cover.each_once(words, (" ".join(filter(None, place)) for place in places))
        title = words(f"title.{each.plans[0].method}")
        lines.append(
            [
                sample or NOTHING,
                cover.depths(specimens) or NOTHING,
                f"{title}\n{_marked(', '.join(each.names), each.simulated)}",
                *(
                    figures.shown(key, values[key]) + "*" * each.doubted
                    if key in values
                    else NOTHING
                    for key in keys
                ),
            ]
        )
    header = [*words.each("specimen", "sample", "depth_m"), words("job.test"), *_heads(words, keys)]
    notes: list[str] = [key for key in ("R_L20", "gamma_r") if key in keys]
    notes += ["starred"] * any(each.doubted and {*keys} & each.figures.keys() for each in findings)
    said = [words.note(f"job.{key}") for key in notes]
    return [table(header, lines, "llw"), *said]


def _specimens(words: Words, members: Sequence[tuple[str, Plan, Results]]) -> Block:
    found = [figures.of_test(results) for *_, results in members]
    keys = [
        k for k in ("sigma", "density", "B", "csr", "N_c", "failure") if any(k in f for f in found)
    ]
    judged = any(results.verdict for *_, results in members)
    lines: list[list[Cell | str]] = []
    for (name, _, results), values in zip(members, found, strict=True):
        verdict = results.verdict
        lines.append(
            [
                _marked(name, results.simulated),
                results.started[:10] or NOTHING,
                *(figures.shown(key, values[key]) if key in values else NOTHING for key in keys),
                *[
                    Cell(words(f"verdict.{verdict}"), cover.TONES[verdict])
                    if verdict
                    else Cell(NOTHING)
                ]
                * judged,
            ]
        )
    header = [words("summary.specimen"), words("report.tested"), *_heads(words, keys)]
    return table(
        [*header, *[words("summary.verdict")] * judged],
        lines,
        "wl" + "r" * len(keys) + "w" * judged,
    )


def _heads(words: Words, keys: Sequence[str]) -> list[str]:
    return [words(f"result.{key}").replace(" (", "\n(") for key in keys]


def _marked(text: str, simulated: bool) -> str:
    return f"{text} · SIMULATED" if simulated else text
