"""Report items of a custom programme: its steps, its undrained loadings, and Hardin's result."""

from itertools import groupby
from typing import Any

import numpy as np

from soilrig.analysis.report.charts import BLUE, COLOURS, GREY, ORANGE, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Cell, Fact, facts, table
from soilrig.analysis.report.sheet import NOTHING, Sheet, abridged, figures, fixed, plain
from soilrig.analysis.report.words import catalogue, symbols
from soilrig.analysis.results import Hardin, Liquefaction, Stage
from soilrig.config.events import ProcedureSource, StepStart, facts_of
from soilrig.config.steps import PlanStep

_MOST_DONE = 30


def programme(sheet: Sheet) -> list[Block]:
    words = sheet.words
    if procedures := facts_of(sheet.recording.events, ProcedureSource):
        names = list(dict.fromkeys(procedure.name for procedure in procedures))
        return [words.note("custom.procedure", "plain", name=", ".join(names)), _as_done(sheet)]
    if not sheet.plan.steps:
        return []
    lines = [
        [str(number), words.term("step", step.type), _settings(sheet, _given(step))]
        for number, step in enumerate(sheet.plan.steps, 1)
    ]
    return [table(["", words("custom.step"), words("custom.settings")], abridged(lines), "rlw")]


def _given(step: PlanStep) -> dict[str, Any]:
    return step.model_dump(mode="json", exclude={"type"}, exclude_none=True)


def _as_done(sheet: Sheet) -> Block:
    """A step that was done several times running has one line."""
    words, lines = sheet.words, []
    steps = facts_of(sheet.recording.events, StepStart)
    for text, group in groupby(steps, lambda step: step.description):
        first, *others = group
        shown = words.message(text)
        if first.settings and all(f"setting.{key}" in catalogue() for key in first.settings):
            name, settings = words.term("step", first.name), _settings(sheet, first.settings)
            shown = words("custom.done", name=name, settings=settings)
        lines.append([f"{first.index}–{others[-1].index}" if others else str(first.index), shown])
    return table(["", words("custom.step")], abridged(lines, _MOST_DONE), "rw")


def _settings(sheet: Sheet, given: dict[str, Any]) -> str:
    words, phrases = sheet.words, []
    for key, value in sorted(given.items(), key=lambda item: item[0] == "until"):
        if isinstance(value, dict):
            phrases += [_of_state(sheet, key, name, number) for name, number in value.items()]
        elif isinstance(value, list):
            phrases += [_of_state(sheet, key, name, None) for name in value]
        elif value is not False and value is not None:
            shown = words.term("choice", value) if isinstance(value, str) else plain(value)
            phrases.append(words(f"setting.{key}", value=shown))
    return words("page.comma").join(phrases)


def _of_state(sheet: Sheet, key: str, name: str, value: float | None) -> str:
    """Such as: deviator stress q to 60 kN/m²."""
    called, unit = sheet.state_name(name)
    sign = "+" if key == "by" and (value or 0) > 0 else ""
    return sheet.words(
        f"setting.{key}",
        name=called,
        value=f"{sign}{plain(value)} {unit}".replace(" °", "°").strip(),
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


def _counted(sheet: Sheet) -> list[tuple[Stage, Liquefaction]]:
    return [(stage, stage.liquefaction) for stage in sheet.results.stages if stage.liquefaction]


def _softened(sheet: Sheet) -> list[tuple[Stage, Liquefaction]]:
    """The first few that met any criterion."""
    return [pair for pair in _counted(sheet) if pair[1].met_any][: len(COLOURS)]


def loading_facts(sheet: Sheet) -> list[Fact]:
    words, lines = sheet.words, []
    for stage, found in _softened(sheet):
        counts = [f"{words(sheet.by_axis('csr_short'))} = {figures(found.csr)}"]
        for last in [n for n in found.n_c if n.exact][-1:]:
            name = words(sheet.by_axis("n_c"), da=plain(last.da_pct))
            counts.append(f"{name}: {plain(last.reported)}")
        if found.n_u95:
            counts.append(f"{words('series.n_u95_short')}: {found.n_u95}")
        lines.append((words("staged.history", stage=stage.stage), words("page.comma").join(counts)))
    return [*lines]


def loading_figure(sheet: Sheet) -> list[Block]:
    label, strains, ratios = sheet.charts.label, [], []
    for (stage, _), colour in zip(_softened(sheet), COLOURS, strict=False):
        halves, name = stage.half_cycles, label("stage", stage=stage.stage)
        first_kPa = sheet.results.stresses.effective_mean_kPa or np.nan
        own_kPa = (stage.stresses and stage.stresses.effective_mean_kPa) or np.nan
        n, da, ratio = np.array([(h.n, h.da_pct, h.pore_pressure_ratio) for h in halves], float).T
        strains.append(Plot(n, da, name, ".-", colour))
        ratios.append(Plot(n, ratio * first_kPa / own_kPa, "", ".-", colour))
    panels = [
        Panel(label(sheet.by_axis("da")), strains, from_zero=True, legend="best"),
        Panel(label("ratio"), ratios, from_zero=True, levels=[0.95]),
    ]
    stacks = (Stack(label("cycles"), [panel], from_zero=True) for panel in panels)
    return [sheet.charts.figure(sheet.words("loadings.growth"), 60, *stacks)]


def loadings(sheet: Sheet) -> list[Block]:
    words, counted = sheet.words, _counted(sheet)
    if not counted:
        return []
    thresholds = sorted({n.da_pct for _, found in counted for n in found.n_c})
    settled = any(stage.reconsolidation_strain_pct is not None for stage, _ in counted)
    lines: list[list[Cell | str]] = []
    for stage, found in counted:
        reported = {n.da_pct: n.reported for n in found.n_c}
        runout = f"> {found.cycles:g}"
        strained, pressured = found.outcome != "unknown", found.max_pore_pressure_ratio is not None
        met = [(reported.get(da_pct), strained) for da_pct in thresholds]
        lines.append(
            [
                str(stage.stage),
                fixed(stage.stresses.effective_mean_kPa if stage.stresses else None, 1),
                figures(found.csr),
                fixed(found.static_ratio, 2),
                *(
                    plain(count) if count is not None else runout if measured else NOTHING
                    for count, measured in (*met, (found.n_u95, pressured))
                ),
                *[figures(stage.reconsolidation_strain_pct)] * settled,
            ]
        )
    header = [words("audit.stage"), words("series.stress"), words(sheet.by_axis("csr_short"))]
    header += [words("loadings.static"), *(words("series.n_c", da=plain(da)) for da in thresholds)]
    header += [words("series.n_u95_short"), *[words("loadings.settled")] * settled]
    return [table(header, abridged(lines)), words.note("loadings.method")]
