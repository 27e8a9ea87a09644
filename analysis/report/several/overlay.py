"""The report that overlays several specimens' modulus and damping, with one fit through them."""

from itertools import cycle

import numpy as np

from soilrig.analysis.reduction.overlay import Overlay
from soilrig.analysis.report import audit, fits
from soilrig.analysis.report.charts import COLOURS, Charts, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Cell, Chapter, Document, table
from soilrig.analysis.report.outline import document
from soilrig.analysis.report.sheet import NOTHING, figures, fixed
from soilrig.analysis.report.words import Words


def compose(found: Overlay, words: Words) -> Document:
    lines: list[list[Cell | str]] = []
    for number, each in enumerate(found.specimens, 1):
        source = audit.file_names(each.source)
        name = " · ".join(filter(None, [each.name, source, "SIMULATED" * each.simulated]))
        stress, checksum = fixed(each.effective_mean_kPa, 1), each.checksum[:16] or NOTHING
        lines.append([str(number), name, stress, figures(each.G0_MPa), Cell(checksum, "code")])
    keys = ("summary.specimen", "series.stress", f"fit.{found.modulus}0", "audit.checksum")
    listed = table(["", *map(words, keys)], lines, "rwrrl")
    fitted = fits.parameters(words, found.fits) if found.fits else []
    sections = [
        Chapter(words("item.summary"), [listed, *audit.warnings(words, found.warnings)]),
        Chapter(words("item.curves" + "_axial" * (found.modulus == "E")), [_figure(found, words)]),
        Chapter(words("fit.through_all"), fitted),
    ]
    return document(words, "overlay", "overlay", sections, simulated=found.simulated)


def _figure(found: Overlay, words: Words) -> Block:
    """It numbers the specimens, since a user's text is never drawn in one."""
    charts, wording = Charts(words, found.simulated), "torsion" if found.modulus == "G" else "axial"
    strains = [point.strain_pct for each in found.specimens for point in each.points]
    ratios, dampings = fits.lines(words, found.fits, np.geomspace(min(strains), max(strains), 80))
    moduli, joined = [], "" if found.fits else "-"
    looks = zip(cycle(COLOURS), cycle("os^DvP"), strict=False)
    for number, (each, (colour, marker)) in enumerate(zip(found.specimens, looks, strict=False), 1):
        strain, ratio, damping = each.normalised()
        modulus = [point.modulus_MPa for point in each.points]
        moduli.append(Plot(strain, modulus, str(number), f"{marker}-", colour))
        ratios.append(Plot(strain, ratio, "", marker + joined, colour))
        dampings.append(Plot(strain, damping, "", marker + joined, colour))
    panels = [
        Panel(charts.label(f"{wording}.modulus"), moduli, from_zero=True, falls=True),
        Panel(
            charts.label("normalised", modulus=found.modulus), ratios, from_zero=True, falls=True
        ),
        Panel(charts.label("damping"), dampings, from_zero=True),
    ]
    stack = Stack(charts.label(f"{wording}.single_strain"), panels, log=True)
    return charts.figure(words("series.overlay"), 140, stack)
