"""The first page: whose tests they are, the one verdict, and who signs."""

from collections.abc import Iterable, Sequence

from soilrig.analysis.report import audit
from soilrig.analysis.report.document import Block, Cell, Fact, FactList, Letterhead, Tone, facts
from soilrig.analysis.report.sheet import Sheet, fixed
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results
from soilrig.config.plan import Plan, Specimen

TONES: dict[str, Tone] = {"conforms": "good", "departs": "bad", "not_shown": "plain"}


def identity(sheet: Sheet) -> Block:
    words, plan = sheet.words, sheet.plan
    lines = _whose(words, [plan], sheet.letterhead, plan.report.number)
    lines.insert(4, (words("summary.specimen"), words.given(plan.specimen.name)))
    started = sheet.results.started.replace("T", " ")
    lines.append(sheet.fact("summary.started", started, "not_recorded"))
    lines.append(sheet.fact("summary.stopped", audit.stop_reason(sheet)))
    return facts(*lines, kind="grid")


def identity_of_several(
    words: Words,
    plans: Sequence[Plan],
    tests: Sequence[Results],
    letterhead: Letterhead,
    number: str = "",
) -> FactList:
    numbers = {plan.report.number for plan in plans}
    lines = _whose(words, plans, letterhead, number or (numbers.pop() if len(numbers) == 1 else ""))
    tested = _days(words, (test.started[:10] for test in tests))
    return facts(
        *lines, (words("report.tested"), tested or words.absent("not_recorded")), kind="grid"
    )


def _whose(words: Words, plans: Sequence[Plan], letterhead: Letterhead, number: str) -> list[Fact]:
    specimens = [plan.specimen for plan in plans]
    always = {
        "report.number": number,
        "report.laboratory": each_once(
            words, (p.report.laboratory or letterhead.name for p in plans)
        ),
        "report.client": each_once(words, (plan.report.client for plan in plans)),
        "specimen.project": each_once(words, (each.project for each in specimens)),
    }
    if_given = {
        "specimen.location": each_once(words, (each.location for each in specimens)),
        "specimen.sample": each_once(words, (each.sample for each in specimens)),
        "specimen.depth_m": depths(specimens),
        "specimen.soil": each_once(words, (each.soil for each in specimens)),
        "specimen.received": _days(words, (str(each.received or "") for each in specimens)),
    }
    lines: list[Fact] = [(words(key), words.given(text)) for key, text in always.items()]
    return lines + [(words(key), Cell(text)) for key, text in if_given.items() if text]


def each_once(words: Words, texts: Iterable[str]) -> str:
    return words("page.comma").join(dict.fromkeys(filter(None, texts)))


def depths(specimens: Iterable[Specimen]) -> str:
    known = sorted(m for s in specimens for m in (s.depth_m, s.base_depth_m) if m is not None)
    return " – ".join(dict.fromkeys(fixed(m, 2) for m in known[:1] + known[-1:]))


def _days(words: Words, days: Iterable[str]) -> str:
    known = sorted({*days} - {""})
    return words("envelope.range", low=known[0], high=known[-1]) if known[1:] else "".join(known)


def verdict(sheet: Sheet) -> Block:
    words, results = sheet.words, sheet.results
    found, comma = results.verdict, words("page.comma")
    why_none = "summary.by_analogy" if sheet.plan.apparatus.gauges else "summary.no_standard"
    shown = words(f"verdict.{found}" if found else why_none)
    lines: list[Fact] = [
        (words("summary.verdict"), Cell(shown, TONES.get(found or "", "plain"))),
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


def signatures(words: Words, plans: Sequence[Plan]) -> list[Block]:
    rows = (
        (
            words("summary.signs", role=words(f"report.{role}")),
            each_once(words, (getattr(plan.report, role) for plan in plans)),
        )
        for role in ("tester", "approver")
    )
    return [facts(*rows, kind="signatures"), words.note("summary.only_items")]
