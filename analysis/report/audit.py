"""What lets a reader trust a result, or not: checks, departures, incidents and provenance."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import PurePath

from soilrig.analysis.report.document import Block, Cell, Paragraph, TableBlock, Tone, facts, table
from soilrig.analysis.report.sheet import NOTHING, Sheet, figures, fixed, powers
from soilrig.analysis.report.words import Words, symbols
from soilrig.analysis.results import Check
from soilrig.config.corrections import Detail
from soilrig.config.events import (
    Alarm,
    Answer,
    CommandGiven,
    End,
    Excursion,
    Gap,
    Incident,
    facts_of,
)
from soilrig.config.messages import say

_MOST_LISTED = 40
_TONES: dict[str, Tone] = {"pass": "good", "not_checked": "absent"}


def tally(words: Words, checks: Sequence[Check]) -> Cell:
    counts = Counter(map(_verdict, checks))
    text = ", ".join(
        words(f"tally.{verdict}", count=counts[verdict])
        for verdict in ("pass", "fail", "departure", "outside", "not_checked")
        if counts[verdict]
    )
    return Cell(text, "bad" if counts["fail"] else "plain") if text else Cell(NOTHING)


def _verdict(check: Check) -> str:
    if check.id == "scope":
        return "outside"
    return "departure" if check.status == "fail" and check.departure else check.status


def check_table(words: Words, checks: Sequence[Check]) -> TableBlock:
    lines: list[list[Cell | str]] = []
    for check in sorted(checks, key=lambda check: check.clause):
        verdict, name = _verdict(check), words.term("check", check.id)
        shown = Cell(words(f"verdict.{verdict}"), _TONES.get(verdict, "bad"))
        limit, measured = _typeset(words, check.limit), _measured(words, check)
        lines.append([check.clause, name, limit, measured, shown])
    header = words.each("audit", "clause", "check", "limit", "measured", "verdict")
    return table(header, lines, "lwwrl")


def _measured(words: Words, check: Check) -> str:
    value = check.measured
    if value is None:
        return NOTHING
    if isinstance(value, float):
        limits = map(float, re.findall(r"\d+\.?\d*", check.limit))
        # A near miss must not look like the limit that it missed.
        digits = 5 if check.status == "fail" and abs(float(figures(value))) in limits else 3
        value = fixed(value, 0) if abs(value) >= 1000 else figures(value, digits)
    return _typeset(words, f"{value} {check.unit}".strip())


def _typeset(words: Words, text: str) -> str:
    """A check's limit or value, in the report's own language, units and symbols."""
    text = re.sub(r"not corrected|[a-z]{4,}", lambda word: words.term("phrase", word[0]), text)
    text = re.sub(r"([γε]_|\bD(?=[oi]\b)|σ')(\w+)", r"\1_{\2}", text).replace("__", "_")
    return powers(symbols(text)).replace("kPa", "kN/m²").replace("'", "′")


def checks(sheet: Sheet) -> list[Block]:
    if not sheet.results.checks:
        return []
    notes = ["audit.no_evidence"] + ["audit.by_analogy"] * bool(sheet.plan.apparatus.gauges)
    return [check_table(sheet.words, sheet.results.checks), *map(sheet.words.note, notes)]


def departures(sheet: Sheet) -> list[Block]:
    """Those that the plan declared, and those that the checks found."""
    words = sheet.words
    lines = [(words.term("check", key), Cell(why)) for key, why in sheet.results.departures.items()]
    if scope := sheet.results.check("scope"):
        lines.append((words("verdict.outside"), Cell(_measured(words, scope))))
    for check in sheet.results.failed_checks:
        limit, measured = _typeset(words, check.limit), _measured(words, check)
        found = words("audit.undeclared", clause=check.clause, limit=limit, measured=measured)
        lines.append((words.term("check", check.id), Cell(found, "bad")))
    if not (lines or sheet.plan.standard.report_section):
        return []
    return [facts(*lines) if lines else words.note("audit.no_departure", "plain")]


def excursions(sheet: Sheet) -> list[Block]:
    """Those of one quantity in one stage and phase share a line, since cycles repeat them."""
    words, alike = sheet.words, dict[tuple[str, str, int], list[Excursion]]()
    for each in facts_of(sheet.recording.events, Excursion):
        alike.setdefault((each.quantity, each.phase, each.stage), []).append(each)
    lines = []
    for (quantity, phase, stage), group in alike.items():
        worst = max(group, key=lambda each: abs(each.worst))
        lines.append(
            [
                words.term("quantity", quantity) + _times(len(group)),
                words.term("phase", phase),
                str(stage or NOTHING),
                fixed(group[0].start_s, 1),
                fixed(sum(each.duration_s or 0.0 for each in group), 2),
                _typeset(words, f"{figures(worst.worst)} {worst.unit}"),
                _typeset(words, f"±{figures(worst.limit)} {worst.unit}"),
            ]
        )
    keys = ("quantity", "phase", "stage", "time", "duration", "worst", "limit")
    return _listed(sheet, words.each("audit", *keys), lines, "wl")


def incidents(sheet: Sheet) -> list[Block]:
    words, lines = sheet.words, []
    events = (event for event in sheet.recording.events if isinstance(event.facts, Incident))
    for (kind, detail), group in groupby(events, lambda e: (e.kind, _detail(words, e.facts))):
        first, *more = group
        detail += _times(1 + len(more))
        lines.append([fixed(first.time_s, 1), words(f"event.{kind}"), detail])
    return _listed(sheet, words.each("audit", "time", "event", "detail"), lines, "rlw")


def _times(count: int) -> str:
    return f" (× {count})" if count > 1 else ""


def _detail(words: Words, incident: object) -> str:
    match incident:
        case Alarm(message=text) | Gap(cause=text):
            return words.message(text)
        case CommandGiven(what, by) | Answer(_, what, by):
            return " · ".join(words.message(say("join.name", name=n)) for n in (what, by) if n)
    return ""


def _listed(sheet: Sheet, header: list[str], lines: list[list[str]], align: str) -> list[Block]:
    """The first of a run's events, and how many more there were."""
    if not lines:
        watched = sheet.recording.rig is not None
        return [sheet.words.note("absent.none")] if watched else sheet.not_done("audit.not_watched")
    left_out = len(lines) - _MOST_LISTED
    more = [sheet.words.note("audit.more", "bad", count=left_out)] if left_out > 0 else []
    return [table(header, lines[:_MOST_LISTED], align), *more]


def stop_reason(sheet: Sheet) -> Cell:
    reason = sheet.results.ending
    if reason is None:
        short = Cell(sheet.words("stop.fell_short"), "bad")
        return short if sheet.results.fell_short else sheet.words.absent("not_recorded")
    for end in facts_of(sheet.recording.events, End)[-1:] if reason == "completed" else ():
        if getattr(end.detail, "code", "end.completed") != "end.completed":
            return Cell(sheet.words.message(end.detail))
    planned = reason in ("completed", "strain_limit", "cycle_limit")  # or a warning gives the cause
    return Cell(sheet.words(f"stop.{reason}"), "plain" if planned else "bad")


def warnings(words: Words, texts: Sequence[str]) -> list[Block]:
    return [Paragraph(words.message(text), "bad") for text in texts]


def corrections(sheet: Sheet) -> list[Block]:
    words = sheet.words
    lines: list[list[Cell | str]] = [
        [each.date, *change(words, each.key, each.old, each.new), each.by, each.reason]
        for each in sheet.results.corrections
    ]
    header = words.each("audit", "date", "quantity", "old", "new", "by", "reason")
    return [table(header, lines, "lwwwww")] if lines else []


def change(words: Words, key: str, *values: Detail) -> list[Cell]:
    """What changed, and its values."""
    group, _, field = key.partition(".")

    def shown(value: Detail) -> Cell:
        if value is None or value == "":
            return words.absent("none")
        if isinstance(value, bool):
            return Cell(words(f"audit.{value}".lower()))
        if isinstance(value, str):
            return Cell(words.term("verdict" if field == "verdict" else "choice", value))
        return Cell(f"{value:.10g}")

    name = words.term("check" if group == "departures" else group, field)
    return [Cell(key if name == field else name), *map(shown, values)]


def provenance(sheet: Sheet) -> list[Block]:
    results = sheet.results
    source = file_names(results.source)
    if results.software_version:
        source = sheet.words("audit.recorded_by", source=source, version=results.software_version)
    checksum = Cell(results.checksum, "code") if results.checksum else ""
    lines = [
        sheet.fact("audit.source", source, "not_given"),
        sheet.fact("audit.checksum", checksum, "not_recorded"),
    ]
    if rows := results.rows:
        lines.append(sheet.fact("audit.rows", f"{rows.read:,} / {rows.total:,}"))
    return [facts(*lines)]


def file_names(source: str) -> str:
    """A client has no use for the laboratory's folders."""
    return ", ".join(PurePath(path).name for path in source.split(", "))
