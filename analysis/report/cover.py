"""The first page: whose test it is, the one verdict, and who signs it."""

from soilrig.analysis.report import audit
from soilrig.analysis.report.document import Block, Cell, Fact, Tone, facts
from soilrig.analysis.report.sheet import Sheet, fixed

_TONES: dict[str, Tone] = {"conforms": "good", "departs": "bad", "not_shown": "plain"}


def identity(sheet: Sheet) -> Block:
    words, specimen, report = sheet.words, sheet.plan.specimen, sheet.plan.report
    depth = "" if specimen.depth_m is None else fixed(specimen.depth_m, 2)
    always = {
        "report.number": report.number,
        "report.laboratory": report.laboratory,
        "report.client": report.client,
        "specimen.project": specimen.project,
        "summary.specimen": specimen.name,
    }
    if_given = {
        "specimen.location": specimen.location,
        "specimen.sample": specimen.sample,
        "specimen.depth_m": depth,
        "specimen.soil": specimen.soil,
    }
    lines: list[Fact] = [(words(key), words.given(text)) for key, text in always.items()]
    lines += [(words(key), Cell(text)) for key, text in if_given.items() if text]
    started = sheet.results.started.replace("T", " ")
    lines.append(sheet.fact("summary.started", started, "not_recorded"))
    lines.append(sheet.fact("summary.stopped", audit.stop_reason(sheet)))
    return facts(*lines, kind="grid")


def verdict(sheet: Sheet) -> Block:
    words, results = sheet.words, sheet.results
    found, comma = results.verdict, words("page.comma")
    why_none = "summary.by_analogy" if sheet.plan.apparatus.gauges else "summary.no_standard"
    shown = words(f"verdict.{found}" if found else why_none)
    lines: list[Fact] = [
        (words("summary.verdict"), Cell(shown, _TONES.get(found or "", "plain"))),
        sheet.fact("summary.checks", audit.tally(words, results.checks)),
    ]
    for status in ("fail", "not_checked"):
        if names := [words.term("check", c.id) for c in results.checks if c.status == status]:
            lines.append((words(f"summary.{status}"), comma.join(names)))
    if results.missing and found:
        names = [words(f"missing.{name}") for name in results.missing]
        lines.append((words("summary.missing"), comma.join(names)))
    if results.corrections:
        count = words("summary.changes", count=len(results.corrections))
        lines.append((words("item.corrections"), count))
    return facts(*lines, kind="verdict")


def signatures(sheet: Sheet) -> Block:
    words, report = sheet.words, sheet.plan.report
    names = {"report.tester": report.tester, "report.approver": report.approver}
    rows = ((words("summary.signs", role=words(key)), name) for key, name in names.items())
    return facts(*rows, kind="signatures")
