"""The report's items on undrained cycles to liquefaction."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.analysis.report import nonstandard
from soilrig.analysis.report.charts import ORANGE, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Cell, Fact, facts, table
from soilrig.analysis.report.sheet import NOTHING, Item, Sheet, figures, fixed, plain
from soilrig.analysis.results import Liquefaction, Stage
from soilrig.analysis.stress_strain import rows, usable

_Signals = dict[str, Floats | None]  # by the key of each one's label
_LEAST_SPANS = {"torsion.deviator": 12.0, "torsion.height": 0.24, "cell": 12.0}


def _once_loaded(item: Callable[[Sheet, Stage, Liquefaction], Iterable[Block]]) -> Item:
    def guarded(sheet: Sheet) -> Iterable[Block]:
        results = sheet.results
        if not results.stages or results.liquefaction is None:
            return sheet.not_done("absent.no_loading")
        return item(sheet, results.stages[0], results.liquefaction)

    return guarded


def _of_cycles(item: Callable[[Sheet, Stage, Liquefaction], Iterable[Block]]) -> Item:
    def regular(sheet: Sheet, stage: Stage, found: Liquefaction) -> Iterable[Block]:
        return [sheet.words.note("beyond.no_counts")] if stage.motion else item(sheet, stage, found)

    return _once_loaded(regular)


def _trace(stage: Stage, x: Floats, y: Floats, *, path: bool = False) -> Plot:
    return Plot(x, y, limit=int(np.clip(80 * len(stage.half_cycles), 2000, 16000)), path=path)


@_once_loaded
def histories(sheet: Sheet, stage: Stage, found: Liquefaction) -> list[Block]:
    series = sheet.series(stage)
    signals = {"stress": series.stress_kPa + found.bias_kPa, "strain": series.strain_pct}
    others = {"deviator": series.deviator_stress_kPa, "height": series.axial_strain_pct}
    if series.load is not None:
        others |= {"load": series.load, "position": series.position}
    signals |= {key: others[key] for key in sheet.plan.apparatus.histories if key in others}
    named = {sheet.by_axis(key): values for key, values in signals.items()}
    named["excess"] = series.excess_pore_pressure_kPa
    loaded = rows(usable(sheet.recording), stage.start_s, stage.end_s)
    if "cell_pressure_kPa" in loaded:
        named["cell"] = loaded["cell_pressure_kPa"]

    panels = _in_time(sheet, stage, series.time_s, named)
    caption, seconds = sheet.words("liquefaction.histories"), sheet.charts.label("seconds")
    # In two parts, so that each can fill what is left of a page.
    parts = [panels[:3], panels[3:]] if len(panels) > 4 else [panels]
    drawn = (sheet.charts.figure(caption, 12 + 23 * len(p), Stack(seconds, p)) for p in parts)
    return [*drawn, *_missing(sheet, named)]


def _in_time(sheet: Sheet, stage: Stage, time_s: Floats, signals: _Signals) -> list[Panel]:
    label, since_s = sheet.charts.label, time_s - stage.start_s
    return [
        Panel(label(key), [_trace(stage, since_s, values)], least_span=_LEAST_SPANS.get(key, 0.0))
        for key, values in signals.items()
        if values is not None
    ]


def _missing(sheet: Sheet, signals: _Signals) -> list[Block]:
    names = [sheet.words(f"plot.{key}") for key, values in signals.items() if values is None]
    return [sheet.words.note("liquefaction.missing", names=", ".join(names))] if names else []


@_once_loaded
def loops(sheet: Sheet, stage: Stage, found: Liquefaction) -> list[Block]:
    label, series = sheet.charts.label, sheet.series(stage)
    in_full = {"deviator_stress": series.deviator_stress_kPa}.get(sheet.plan.apparatus.stress.name)
    stress = series.stress_kPa + found.bias_kPa if in_full is None else in_full
    across = {
        sheet.by_axis("strain"): series.strain_pct,
        sheet.by_axis("mean_stress"): series.mean_effective_stress_kPa,
    }
    stacks = []
    for key, values in across.items():
        if values is not None:
            loop = Panel(label(sheet.by_axis("stress")), [_trace(stage, values, stress, path=True)])
            stacks.append(Stack(label(key), [loop], from_zero=key.endswith("mean_stress")))
    drawn = [sheet.charts.figure(sheet.words("liquefaction.loops"), 72, *stacks)] if stacks else []
    return [*drawn, *_missing(sheet, across)]


@_of_cycles
def load_ratio(sheet: Sheet, _: Stage, found: Liquefaction) -> list[Block]:
    until = plain(sheet.plan.standard.thresholds_da_pct[0])
    key = "beyond.first_ratio" if sheet.plan.loading.strain_pct else sheet.by_axis("load_ratio")
    return [facts(sheet.fact(key, figures(found.load_ratio), da=until))]


@_of_cycles
def amplitude(sheet: Sheet, _: Stage, found: Liquefaction) -> Iterator[Block]:
    standard = sheet.plan.standard
    early, held = plain(standard.thresholds_da_pct[0]), plain(standard.amplitude_held_until_da_pct)
    fading = sheet.plan.loading.strain_pct
    key = "beyond.first_amplitude" if fading else sheet.by_axis("amplitude")
    lines = [sheet.fact(key, figures(found.amplitude_kPa), da=early)]
    if found.target_kPa is not None:
        lines.append(sheet.fact("liquefaction.target", figures(found.target_kPa)))
        error = figures(found.peak_error_pct, 2)
        lines.append(sheet.fact(sheet.by_axis("peak_error"), error, da=held))
    if abs(found.static_stress_kPa or 0.0) > 0.02 * (found.amplitude_kPa or 0.0):
        lines.append(sheet.fact("liquefaction.static", fixed(found.static_stress_kPa, 1)))
    yield facts(*lines)
    if found.n_c and found.n_c[0].exact is None and not fading:
        yield sheet.words.note("liquefaction.all_cycles")
    if standard.corrects_membrane:
        yield sheet.words.note(f"liquefaction.membrane_{found.membrane_corrected}".lower())


def _counts(sheet: Sheet, found: Liquefaction) -> list[Fact]:
    strained, pressured = found.outcome != "unknown", found.max_pore_pressure_ratio is not None
    lines: list[Fact] = [
        (sheet.words(sheet.by_axis("n_c"), da=plain(n.da_pct)), sheet.count(n.reported, strained))
        for n in found.n_c
    ]
    return [*lines, (sheet.words("liquefaction.n_u95"), sheet.count(found.n_u95, pressured))]


@_of_cycles
def cycles(sheet: Sheet, stage: Stage, found: Liquefaction) -> list[Block]:
    words = sheet.words
    amplitudes = [*(figures(n.amplitude_kPa) for n in found.n_c), NOTHING]
    lines: list[list[Cell | str]] = [
        [name, figures(found.csr), count, amplitude]
        for (name, count), amplitude in zip(_counts(sheet, found), amplitudes, strict=True)
    ]
    header = ["", words(sheet.by_axis("csr")), words("liquefaction.cycles")]
    header.append(words(sheet.by_axis("amplitude_then")))
    flaws = [facts(*sheet.flaw_facts(stage))] if stage.flaws else []
    return [table(header, lines, "l"), *flaws, words.note("series.one")]


def _growth(sheet: Sheet, stage: Stage, found: Liquefaction) -> list[Block]:
    """Strain and pore pressure against the number of cycles."""
    label, halves = sheet.charts.label, stage.half_cycles
    counts = [half.n for half in halves]
    strains = np.array([half.da_pct for half in halves], float)
    ratios = np.array([half.pore_pressure_ratio for half in halves], float)
    panels = []
    if np.isfinite(strains).any():
        reached = [(n.exact, n.da_pct) for n in found.n_c if n.exact is not None]
        traces = [Plot(counts, strains, style=".-")]
        if reached:
            x, y = zip(*reached, strict=True)
            traces.append(Plot(x, y, label("n_c"), "D", ORANGE, hollow=True))
        levels = [da_pct for _, da_pct in reached]
        panels.append(Panel(label(sheet.by_axis("da")), traces, True, levels))
    if np.isfinite(ratios).any():
        panels.append(Panel(label("ratio"), [Plot(counts, ratios, style=".-")], True, [0.95]))
    stacks = [Stack(label("cycles"), [panel], from_zero=True) for panel in panels]
    caption = sheet.marked(sheet.words("liquefaction.growth"), stage)
    return [sheet.charts.figure(caption, 60, *stacks)] if stacks else []


def _response(sheet: Sheet, stage: Stage) -> list[Block]:
    series, stress = sheet.series(stage), sheet.by_axis("stress")
    signals = {stress: series.stress_kPa, "excess": series.excess_pore_pressure_kPa}
    stack = Stack(sheet.charts.label("seconds"), _in_time(sheet, stage, series.time_s, signals))
    return [sheet.charts.figure(sheet.words("liquefaction.histories"), 62, stack)]


def _asked(sheet: Sheet, stage: Stage, found: Liquefaction) -> list[Fact]:
    """At a set strain, the double amplitude tells nothing."""
    if stage.control != "displacement":
        return [sheet.fact(sheet.by_axis("csr"), figures(found.csr)), *_counts(sheet, found)]
    cycle = stage.representative
    strain = figures(cycle.strain_pct if cycle else None)
    return [sheet.fact("beyond.set_strain", strain), _counts(sheet, found)[-1]]


@_once_loaded
def headline(sheet: Sheet, stage: Stage, found: Liquefaction) -> list[Block]:
    after = nonstandard.after_facts(sheet)
    if stage.motion:
        lines = [
            *nonstandard.motion_facts(sheet, stage.motion, found),
            *sheet.flaw_facts(stage),
            *after,
        ]
        return [facts(*lines), *_response(sheet, stage)]
    outcome = sheet.words(f"outcome.{found.outcome}", **sheet.results.outcome_figures)
    lines = [
        sheet.fact("liquefaction.outcome", outcome),
        *sheet.flaw_facts(stage),
        *_asked(sheet, stage, found),
    ]
    lines.append(sheet.fact(sheet.by_axis("largest_da"), figures(found.max_da_pct, 2)))
    lines += nonstandard.one_way_facts(sheet, found)
    return [facts(*lines, *after), *_growth(sheet, stage, found)]
