"""The report's items on stages of cycles: histories, loops, modulus and damping."""

from dataclasses import replace

import numpy as np

from soilrig.analysis.hardin import curve_for
from soilrig.analysis.recording import Floats
from soilrig.analysis.report import custom, fits, specimen
from soilrig.analysis.report.charts import BLUE, ORANGE, PURPLE, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Cell, Paragraph, facts, table
from soilrig.analysis.report.monotonic import paths
from soilrig.analysis.report.sheet import NOTHING, Sheet, figures, fixed, numbered, plain
from soilrig.analysis.results import (
    Cycle,
    Stage,
    at_other_states,
    curve_cycles,
    representatives,
    sound,
)
from soilrig.analysis.stress_strain import Series
from soilrig.config.errors import InputError

_RED = "#b3261e"
_LEAST_SHOWN = 0.01  # of an uncertainty, in MPa or in points of damping


def stage_sizes(sheet: Sheet) -> list[Block]:
    words = sheet.words
    if not sheet.results.stages:
        return sheet.not_done("absent.no_loading")
    lines = [
        [str(stage.stage), *specimen.size_cells(sheet, state), fixed(state.void_ratio, 3)]
        for stage in sheet.results.stages
        if (state := stage.specimen)
    ]
    if not lines:
        return sheet.not_done("absent.not_given")
    header = [words("audit.stage"), *specimen.size_header(sheet), words("size.voids")]
    measured = {"volume_change_mm3", "axial_displacement_mm"} <= set(sheet.recording.columns)
    return [table(header, lines), *([] if measured else [words.note("size.not_updated")])]


def histories(sheet: Sheet) -> list[Block]:
    drawn = [_history(sheet, stage) for stage in sheet.results.stages]
    return drawn or sheet.not_done("absent.no_loading")


def _history(sheet: Sheet, stage: Stage) -> Block:
    label, series = sheet.charts.label, sheet.series(stage)
    time_s = series.time_s - stage.start_s
    signals = _load_and_movement(sheet, series)
    panels = [Panel(name, [Plot(time_s, y, limit=1200)]) for name, y in signals]
    if (
        stage.drained is False or "not_drained" in stage.flaws
    ) and series.excess_pore_pressure_kPa is not None:
        excess = Plot(time_s, series.excess_pore_pressure_kPa, limit=400)
        panels.append(Panel("Δu (kN/m²)", [excess]))
    stacks = [Stack(label("seconds"), panels, width=1.7)]
    loops = []
    for cycle in reversed(_loops(stage)) if len(signals) == 2 else ():
        (_, y), (_, x) = _load_and_movement(sheet, sheet.series(stage, cycle.start_s, cycle.end_s))
        line = ("-", BLUE) if cycle is stage.representative else ("--", ORANGE)
        loops.append(Plot(x, y, f"N = {cycle.cycle}", *line, limit=800, path=True))
    if loops:
        stacks.append(Stack(signals[1][0], [Panel(signals[0][0], loops)]))
    caption = sheet.words("staged.history", stage=stage.stage)
    if stage.representative:
        caption += f" ({_point(sheet, stage.representative)})"
    caption = sheet.marked(caption, stage)
    return sheet.charts.figure(caption, 53 if len(panels) < 3 else 72, *stacks)


def _load_and_movement(sheet: Sheet, series: Series) -> list[tuple[str, Floats]]:
    """As measured where the record has them so, and as stress and strain otherwise."""
    used = sheet.plan.apparatus
    signals = [(used.stress, series.stress_kPa), (used.strain, series.strain_pct)]
    if series.load is not None and series.position is not None:
        signals = [(used.load, series.load), (used.movement, series.position)]
    return [(q.plot_label, q.plot_scale * values) for q, values in signals if values is not None]


def _loops(stage: Stage) -> list[Cycle]:
    """The fifth and the tenth, or as near to those as a shorter stage has."""
    first = stage.cycle(5) or stage.cycle(1)
    return list({c.cycle: c for c in (first, stage.representative) if c}.values())


def _values(sheet: Sheet, cycle: Cycle) -> list[str]:
    values = (cycle.amplitude_kPa, cycle.strain_pct, cycle.modulus_MPa)
    damping = cycle.damping_text() or (NOTHING if cycle.closed else sheet.words("staged.open"))
    return [*(figures(value, cycle.G_digits) for value in values), damping]


def _point(sheet: Sheet, cycle: Cycle) -> str:
    _, strain, modulus, damping = _values(sheet, cycle)
    point = sheet.words(sheet.by_axis("point"), strain=strain, modulus=modulus)
    return point if cycle.h_pct is None else sheet.words("staged.damped", point=point, h=damping)


def moduli(sheet: Sheet) -> list[Block]:
    words, stages = sheet.words, sheet.results.stages
    if not any(stage.cycles for stage in stages):
        return sheet.not_done("absent.no_cycles")
    reported = sheet.plan.standard.reported_cycles
    lines: list[list[Cell | str]] = []
    mixed = len({stage.control for stage in stages}) > 1
    for stage in stages:
        control = [words(f"loading.{stage.control}") if stage.control else NOTHING] * mixed
        every = [c for c in stage.cycles if not reported or reported[0] <= c.cycle <= reported[1]]
        for cycle in every if sheet.plan.report.all_cycles else _loops(stage):
            uncertainties = (cycle.modulus_uncertainty_MPa, cycle.h_uncertainty_pct)
            shown = [*_values(sheet, cycle), *map(_uncertainty, uncertainties)]
            lines.append([numbered(stage), *control, str(cycle.cycle), *shown])
    axis_keys = ("amplitude_short", "strain_short", "modulus_short")
    header = [
        words("audit.stage"),
        *[words("loading.control_short")] * mixed,
        words("staged.cycle"),
    ]
    header += [*(words(sheet.by_axis(key)) for key in axis_keys), "h\n(%)"]
    header += [words(sheet.by_axis("modulus_uncertainty")), "± h\n(%)"]
    blocks: list[Block] = [
        table(header, lines),
        *sheet.starred(stages),
        words.note("staged.digits"),
        *_by_gauge(sheet),
    ]
    if any(stage.one_way for stage in stages):
        blocks.append(words.note("staged.one_way"))
    if any(not cycle.closed for stage in stages for cycle in _loops(stage)):
        blocks.append(words.note("staged.open_loops"))
    if short := [str(s.stage) for s in stages if reported and s.cycle(reported[1]) is None]:
        blocks.append(words.note("staged.short", "bad", stages=", ".join(short)))
    return blocks


def _uncertainty(value: float | None) -> str:
    return f"< {_LEAST_SHOWN}" if value is not None and value < _LEAST_SHOWN else figures(value, 2)


def _by_gauge(sheet: Sheet) -> list[Block]:
    """Which gauge each stage used, what the others gave, and G and γ."""
    words, stages, poisson = sheet.words, sheet.results.stages, sheet.plan.specimen.poisson_ratio
    cycles = [(stage, cycle) for stage in stages if (cycle := stage.representative)]
    gauges = list(dict.fromkeys(name for stage in stages for name in stage.gauge_moduli_MPa))
    sheared = any(cycle.G_eq_MPa and cycle.E_eq_MPa for _, cycle in cycles)
    if not (gauges or sheared):
        return []
    header = [words("audit.stage"), *[words("staged.gauge")] * bool(gauges)]
    header += [words("staged.by_gauge", gauge=words(f"gauge.{name}")) for name in gauges]
    header += [words("torsion.strain_short"), words("torsion.modulus_short")] * sheared
    lines: list[list[Cell | str]] = [
        [
            numbered(stage),
            *([words(f"gauge.{stage.gauge}")] if gauges else []),
            *(figures(stage.gauge_moduli_MPa.get(name)) for name in gauges),
            *[figures(value, cycle.G_digits) for value in (cycle.gamma_sa_pct, cycle.G_eq_MPa)]
            * sheared,
        ]
        for stage, cycle in cycles
    ]
    note = words.note("staged.poisson" if sheared else "staged.no_poisson", ratio=plain(poisson))
    return [table(header, lines), *[words.note("staged.gauges")] * bool(gauges), note]


def _measured(sheet: Sheet) -> tuple[Panel, Panel] | None:
    """The points of modulus and of damping against strain."""
    stages, label = sound(sheet.results.stages), sheet.charts.label
    flawed = [stage.representative for stage in sheet.results.stages if stage.flaws]
    last = [stage.representative for stage in stages if stage.cycle(10) is None]
    groups = (
        ("N = 5", [stage.cycle(5) for stage in stages], "s", ORANGE),
        ("N = 10", [stage.cycle(10) for stage in stages], "o", BLUE),
        (label("last_cycle"), last, "o", PURPLE),
        (label("unsound"), flawed, "x", _RED),
    )
    modulus, damping = [], []
    for name, found, marker, colour in groups:
        if not (cycles := [cycle for cycle in found if cycle and (cycle.da_pct or 0) > 0]):
            continue
        strains = [(cycle.da_pct or 0.0) / 2 for cycle in cycles]
        moduli = np.array([cycle.modulus_MPa for cycle in cycles], float)
        marks = Plot(strains, moduli, name, marker, colour, hollow=colour == ORANGE)
        modulus.append(marks)
        # A point cannot carry its uncertainty, so one that is lost in that is left to the table.
        sure = [
            c.h_pct if abs(c.h_pct or 0) >= (c.h_uncertainty_pct or 0) else None for c in cycles
        ]
        damping.append(replace(marks, y=np.array(sure, float)))
    if not modulus:
        return None
    return (
        Panel(label(sheet.by_axis("modulus")), modulus, from_zero=True, falls=True),
        Panel(label("damping"), damping, from_zero=True),
    )


def _against_strain(sheet: Sheet, *panels: Panel) -> Stack:
    return Stack(sheet.charts.label(sheet.by_axis("single_strain")), panels, log=True)


def curves(sheet: Sheet) -> list[Block]:
    if not (panels := _measured(sheet)):
        return sheet.not_done("absent.no_cycles")
    strains = np.concatenate([trace.x for trace in panels[0].traces])
    predicted, remarks = _hardin(sheet, np.geomspace(strains.min(), strains.max(), 80))
    stack = _against_strain(
        sheet, replace(panels[0], traces=[*predicted, *panels[0].traces]), panels[1]
    )
    figure = sheet.charts.figure(sheet.wording("staged.curves"), 92, stack)
    return [figure, *remarks, *_normalised(sheet)]


def _normalised(sheet: Sheet) -> list[Block]:
    """G/G₀ against γ with the fitted curves, or E/E₀ against ε if no Poisson's ratio gives G."""
    words, results, label = sheet.words, sheet.results, sheet.charts.label
    left_out = [Paragraph(words.message(text), "bad") for text in at_other_states(results.stages)]
    cycles, small, wanted = curve_cycles(results.stages), results.small_strain, sheet.plan.report
    if not small or len(cycles) < 2:
        return [*left_out, words.note("fit.none")]
    values = [(c.gamma_sa_pct or c.eps_sa_pct, c.G_eq_MPa or c.E_eq_MPa, c.h_pct) for c in cycles]
    strain_pct, modulus_MPa, h_pct = np.array(values, float).T
    shown = {} if wanted.standard_only else results.fits
    low_pct = max(np.nanmin(strain_pct), wanted.fit_from_pct or 0.0)
    high_pct = min(np.nanmax(strain_pct), wanted.fit_to_pct or np.inf)
    ratios, dampings = fits.lines(words, shown, np.geomspace(low_pct, high_pct, 80))
    ratios.append(Plot(strain_pct, modulus_MPa / small.G0_MPa.value, style="o"))
    panels = [
        Panel(label("normalised", modulus=small.modulus), ratios, from_zero=True, falls=True),
        Panel(label("damping"), [*dampings, Plot(strain_pct, h_pct, style="o")], from_zero=True),
    ]
    axis = "torsion" if small.modulus == "G" else "axial"
    stack = Stack(label(f"{axis}.single_strain"), panels, log=True)
    blocks: list[Block] = [
        *left_out,
        facts(fits.small_strain(words, small)),
        sheet.charts.figure(words("fit.figure", modulus=small.modulus), 92, stack),
    ]
    if wanted.standard_only:
        return blocks
    if wanted.fit_from_pct or wanted.fit_to_pct:
        blocks.append(words.note("fit.range", low=figures(low_pct, 2), high=figures(high_pct, 2)))
    return [*blocks, *fits.parameters(words, shown)]


def _hardin(sheet: Sheet, strains_pct: Floats) -> tuple[list[Plot], list[Block]]:
    """Hardin's prediction, if the plan asks for it, from the test's G₀."""
    stages, state = sheet.results.stages, sheet.results.specimen.after_consolidation
    measured = [c.G_eq_MPa for c in representatives(sound(stages)) if c.G_eq_MPa and not c.E_eq_MPa]
    frequency_Hz = stages[0].frequency_Hz
    if not (measured and frequency_Hz and (small := sheet.results.small_strain)):
        return [], []
    try:
        curve = curve_for(
            sheet.plan,
            strains_pct,
            g_max_MPa=small.G0_MPa.value,
            void_ratio=state.void_ratio if state else None,
            frequency_Hz=frequency_Hz,
            measured_lateral_kPa=sheet.results.stresses.effective_lateral_kPa,
        )
    except InputError as error:
        return [], [sheet.words.note("staged.no_hardin", "bad", why=sheet.words.message(error))]
    if curve is None:
        return [], []
    trace = Plot(curve.strain_pct, curve.modulus_MPa, "Hardin (1973)", "-.", PURPLE)
    warnings = [Paragraph(sheet.words.message(text), "absent") for text in curve.warnings]
    return [trace], [
        sheet.words.note("staged.hardin", modulus=figures(small.G0_MPa.value)),
        *warnings,
    ]


def headline(sheet: Sheet) -> list[Block]:
    words, results = sheet.words, sheet.results
    cycles = sorted(representatives(sound(results.stages)), key=lambda cycle: cycle.da_pct or 0.0)
    lines = [sheet.fact("staged.stages", str(len(results.stages)))] if results.stages else []
    counted = custom.loading_facts(sheet)
    ends = {"staged.smallest": cycles[:1], "staged.largest": cycles[1:][-1:]}
    points = [sheet.fact(key, _point(sheet, cycle)) for key, end in ends.items() for cycle in end]
    lines += counted or points
    if results.small_strain and len(cycles) > 1 and not (counted or results.hardin):
        lines.append(fits.small_strain(words, results.small_strain))
    for shear in results.shears:
        lines += [
            sheet.fact("custom.tau_max", figures(shear.tau_max_kPa)),
            *sheet.flaw_facts(shear),
        ]
    if found := results.hardin:
        lines += custom.hardin_facts(sheet, found)
        return [facts(*lines), *custom.hardin_figure(sheet, found)]
    lines += paths.headline(sheet)
    if counted:
        return [facts(*lines), *custom.loading_figure(sheet)]
    stacks = [_against_strain(sheet, panel) for panel in _measured(sheet) or ()]
    if len(representatives(results.stages)) < 2 or not stacks:
        return [facts(*lines)] if lines else []
    return [facts(*lines), sheet.charts.figure(sheet.wording("staged.measured"), 58, *stacks)]
