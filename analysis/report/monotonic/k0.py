"""The report's item on a consolidation with no radial strain."""

import numpy as np

from soilrig.analysis.reduction.monotonic.k0 import MOST_RADIAL_PCT, k0_curves
from soilrig.analysis.report.charts import Panel, Plot, Stack
from soilrig.analysis.report.document import Block, facts
from soilrig.analysis.report.sheet import Sheet, fixed, plain


def consolidation(sheet: Sheet) -> list[Block]:
    done, curves = sheet.results.consolidation, k0_curves(sheet.recording, sheet.results)
    if not (done and done.k0 and curves):
        return []
    label, (axial, lateral, radial) = sheet.charts.label, curves
    ratio = Plot(axial, lateral / np.where(axial > 1, axial, np.nan), path=True, limit=800)
    panels = [Panel(label("k0"), [ratio], from_zero=True)]
    if radial is not None:
        limits = [-MOST_RADIAL_PCT, MOST_RADIAL_PCT]
        strain = Plot(axial, radial, path=True, limit=800)
        panels.append(Panel(label("radial"), [strain], levels=limits, least_span=2.4 * limits[1]))
    stacks = (Stack(label("axial_stress"), [panel], from_zero=True) for panel in panels)
    summary = facts(
        sheet.fact("k0.ratio", fixed(done.k0.ratio, 3)),
        sheet.fact("k0.slope", fixed(done.k0.slope, 3)),
        sheet.fact("k0.radial", fixed(done.k0.max_radial_strain_pct, 3)),
    )
    figure = sheet.charts.figure(
        sheet.words("k0.figure", limit=plain(MOST_RADIAL_PCT)), 52, *stacks
    )
    return [summary, figure, sheet.words.note("k0.start")]
