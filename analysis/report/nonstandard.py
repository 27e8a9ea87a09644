"""The report's items on what no standard of ours covers. Each says so."""

from collections.abc import Iterator

import numpy as np

from soilrig.analysis.report.charts import GREY, ORANGE, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Cell, Fact, facts, table
from soilrig.analysis.report.monotonic import strength
from soilrig.analysis.report.sheet import Sheet, figures, plain
from soilrig.analysis.results import AfterCycles, GroundMotionResult, Liquefaction


def _outside(sheet: Sheet) -> Block:
    return sheet.words.note("beyond.outside")


def one_way_facts(sheet: Sheet, found: Liquefaction) -> list[Fact]:
    """For the summary: the last criterion of each kind."""
    if not found.n_peak:
        return []
    lines = [sheet.fact("beyond.static_ratio", figures(found.static_ratio, 2))]
    for key, counts in (("peak_at", found.n_peak), ("residual_at", found.n_residual)):
        name = sheet.words(f"beyond.{key}", strain=plain(counts[-1].strain_pct))
        lines.append((name, sheet.count(counts[-1].reported or None)))
    return lines


def one_way(sheet: Sheet) -> list[Block]:
    words, found = sheet.words, sheet.results.liquefaction
    if found is None or not found.n_peak:
        return []
    lines: list[list[Cell | str]] = [
        [plain(pair[0].strain_pct), *(sheet.count(each.reported or None) for each in pair)]
        for pair in zip(found.n_peak, found.n_residual, strict=True)
    ]
    state = facts(
        sheet.fact("liquefaction.static", figures(found.static_stress_kPa)),
        sheet.fact("beyond.static_ratio", figures(found.static_ratio, 2)),
        sheet.fact("beyond.reverses", words(f"audit.{bool(found.reverses)}".lower())),
        sheet.fact("beyond.largest", figures(found.max_strain_pct)),
    )
    header = words.each("beyond", "strain", "peak", "residual")
    return [state, table(header, lines), words.note("beyond.one_way"), _outside(sheet)]


def motion_facts(sheet: Sheet, motion: GroundMotionResult, found: Liquefaction) -> list[Fact]:
    return [
        sheet.fact("beyond.motion", motion.name),
        sheet.fact("beyond.stretch", plain(motion.time_stretch)),
        sheet.fact("beyond.peak_ratio", figures(found.csr)),
        sheet.fact("beyond.largest", figures(found.max_strain_pct)),
        sheet.fact("beyond.pore_ratio", figures(found.max_pore_pressure_ratio, 2)),
    ]


def motion(sheet: Sheet) -> list[Block]:
    words, found = sheet.words, sheet.results.liquefaction
    given = next((stage.motion for stage in sheet.results.stages if stage.motion), None)
    if given is None or found is None:
        return []
    lines = motion_facts(sheet, given, found)
    if given.peak is not None:
        polarity = "beyond.positive" if given.peak > 0 else "beyond.negative"
        lines += [
            sheet.fact("beyond.recorded_peak", f"{figures(abs(given.peak), 4)} {given.unit}"),
            sheet.fact("beyond.polarity", words(polarity)),
            sheet.fact("beyond.points", f"{given.points} × {plain(given.step_s)} s"),
            sheet.fact("beyond.peak_error", figures(found.peak_error_to_stop_pct, 2)),
            sheet.fact("audit.checksum", Cell(given.checksum, "code")),
        ]
    return [facts(*lines), words.note("beyond.no_counts"), _outside(sheet)]


def energy(sheet: Sheet) -> Iterator[Block]:
    results, label = sheet.results, sheet.charts.label
    found = results.liquefaction
    halves = results.stages[0].half_cycles if found and results.stages else ()
    points = np.array([(h.energy_ratio, h.pore_pressure_ratio) for h in halves], float)
    if found is None or not len(points) or not np.isfinite(points[:, 0]).any():
        return
    yield facts(
        sheet.fact("beyond.energy_u50", figures(found.energy_ratio_u50), "not_reached"),
        sheet.fact("beyond.energy_u95", figures(found.energy_ratio_u95), "not_reached"),
        sheet.fact("beyond.energy_all", figures(halves[-1].energy_ratio)),
    )
    if np.isfinite(points).all(1).any():
        panel = Panel(label("ratio"), [Plot(points[:, 0], points[:, 1], style=".-")], True, [0.95])
        stack = Stack(label("energy"), [panel], from_zero=True)
        yield sheet.charts.figure(sheet.words("beyond.energy_figure"), 55, stack)
    yield from (sheet.words.note("beyond.energy"), _outside(sheet))


def after_facts(sheet: Sheet) -> list[Fact]:
    found, shears = sheet.results.after, sheet.results.shears
    if found is None:
        return []
    if found.step == "shear":
        return [sheet.fact("beyond.strength", figures(shears[0].tau_max_kPa if shears else None))]
    return [sheet.fact("beyond.volumetric", figures(found.volumetric_strain_pct))]


def after(sheet: Sheet) -> list[Block]:
    words, found, asked = sheet.words, sheet.results.after, sheet.plan.after
    if found is None or asked is None:
        return []
    lines = [
        sheet.fact("custom.step", words.term("choice", found.step)),
        sheet.fact("beyond.max_shear", figures(found.max_shear_strain_pct)),
    ]
    if found.step == "shear":
        return [facts(*lines), *strength.shears(sheet), words.note("beyond.shut"), _outside(sheet)]
    lines.append(sheet.fact("beyond.returned", words.term("choice", asked.return_to)))
    return [facts(*lines, *after_facts(sheet)), *_settlement(sheet, found), _outside(sheet)]


def _settlement(sheet: Sheet, found: AfterCycles) -> list[Block]:
    if not found.max_shear_strain_pct or found.volumetric_strain_pct is None:
        return []
    label, state = sheet.charts.label, sheet.results.specimen.after_consolidation
    traces = [Plot([found.max_shear_strain_pct], [found.volumetric_strain_pct], "", "D", ORANGE)]
    notes = []
    if state and state.relative_density_pct is not None:
        strain_pct = np.array([0, 8, max(12, 1.2 * found.max_shear_strain_pct)])
        volume_pct = 1.5 * np.exp(-0.025 * state.relative_density_pct) * strain_pct.clip(0, 8)
        traces.insert(0, Plot(strain_pct, volume_pct, "Yoshimine et al. (2006)", colour=GREY))
        notes.append(sheet.words.note("beyond.reference"))
    stack = Stack(label("max_shear"), [Panel(label("volumetric"), traces, True)], from_zero=True)
    return [sheet.charts.figure(sheet.words("beyond.settlement"), 55, stack), *notes]
