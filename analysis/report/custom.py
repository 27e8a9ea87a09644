"""The report's items on a custom programme: its steps, loading to failure, and Hardin's result."""

from itertools import groupby

import numpy as np

from soilrig.analysis.report.charts import BLUE, GREY, ORANGE, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Fact, facts, table
from soilrig.analysis.report.sheet import Sheet, figures, plain
from soilrig.analysis.report.words import symbols
from soilrig.analysis.results import Hardin
from soilrig.config.events import ProcedureSource, StepStart, facts_of
from soilrig.config.steps import Step

_MOST_LINES = 60


def programme(sheet: Sheet) -> list[Block]:
    words = sheet.words
    if procedures := facts_of(sheet.recording.events, ProcedureSource):
        names = list(dict.fromkeys(procedure.name for procedure in procedures))
        return [words.note("custom.procedure", "plain", name=", ".join(names)), _as_done(sheet)]
    if not sheet.plan.steps:
        return [words.note("absent.not_given")]
    lines = [
        [str(number), words.term("step", step.type), _settings(sheet, step)]
        for number, step in enumerate(sheet.plan.steps, 1)
    ]
    return [table(["", words("custom.step"), words("custom.settings")], lines, "rlw")]


def _as_done(sheet: Sheet) -> Block:
    """A step that was done several times running has one line."""
    words, lines = sheet.words, []
    steps = facts_of(sheet.recording.events, StepStart)
    for text, group in groupby(steps, lambda step: step.description):
        first, *others = (step.index for step in group)
        lines.append([f"{first}–{others[-1]}" if others else str(first), words.message(text)])
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 : -1] = [["…", "…"]]
    return table(["", words("custom.step")], lines, "rw")


def _settings(sheet: Sheet, step: Step) -> str:
    words = sheet.words
    return words("page.comma").join(
        words(f"setting.{key}", value=words.term("choice", v) if isinstance(v, str) else plain(v))
        for key, v in step.model_dump(exclude={"type"}, exclude_none=True).items()
        if v is not False
    )


def hardin_facts(sheet: Sheet, found: Hardin) -> list[Fact]:
    modulus = figures(found.G_max_MPa)
    if found.extrapolated:
        modulus = sheet.words("series.extrapolated", csr=modulus)
    return [
        sheet.fact("hardin.g_max", modulus),
        sheet.fact("hardin.reference", figures(found.reference_strain_pct)),
    ]


def hardin_figure(sheet: Sheet, found: Hardin) -> list[Block]:
    label = sheet.charts.label
    ratios = [point.strain_ratio for point in found.points]
    if not ratios:
        return []
    grid = np.geomspace(min(ratios) / 2, max(2 * max(ratios), 3), 80)
    traces = [Plot(grid, 1 / (1 + grid), label("hyperbola"), colour=GREY)]
    for name, first, style in (("N = 1", True, "o"), (label("last_cycle"), False, "s")):
        if points := [point for point in found.points if (point.cycle == 1) == first]:
            x, y = [p.strain_ratio for p in points], [p.modulus_ratio for p in points]
            traces.append(Plot(x, y, name, style, BLUE if first else ORANGE, hollow=not first))
    panel = Panel(label("modulus_ratio"), traces, from_zero=True, falls=True)
    stack = Stack(label("strain_ratio"), [panel], log=True)
    return [sheet.charts.figure(sheet.words("hardin.figure"), 62, stack)]


def hardin(sheet: Sheet) -> list[Block]:
    words, found = sheet.words, sheet.results.hardin
    if found is None:
        return []
    lines = [
        [str(p.stage), str(p.cycle), *map(figures, (p.strain_pct, p.strain_ratio, p.modulus_ratio))]
        for p in found.points
    ]
    header = [words("audit.stage"), words("staged.cycle")]
    header += map(symbols, ("γ (%)", "γ/γ_{r}", "G/G_{max}"))
    rising = [words.note("hardin.no_peak")] * (not sheet.results.shears[-1].peaked)
    summary = facts(*hardin_facts(sheet, found))
    return [summary, table(header, lines), words.note("hardin.method"), *rising]
