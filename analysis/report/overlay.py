"""The report that overlays several specimens' modulus and damping."""

from itertools import cycle
from pathlib import Path

import numpy as np

from soilrig.analysis.reduction.overlay import Overlay
from soilrig.analysis.report import audit
from soilrig.analysis.report.charts import COLOURS, Charts, Panel, Plot, Stack
from soilrig.analysis.report.document import Cell, Chapter, table
from soilrig.analysis.report.outline import document
from soilrig.analysis.report.render import publish
from soilrig.analysis.report.sheet import NOTHING, figures, fixed
from soilrig.analysis.report.words import Words


def write_overlay_report(found: Overlay, folder: Path, language: str, *, pdf: bool = True) -> Path:
    """The plot numbers the specimens, since a user's text is never drawn in one."""
    words = Words(language)
    charts, wording = Charts(words, found.simulated), "torsion" if found.modulus == "G" else "axial"
    traces: dict[str, list[Plot]] = {f"{wording}.modulus": [], "normalised": [], "damping": []}
    lines: list[list[Cell | str]] = []
    looks = zip(cycle(COLOURS), cycle("os^DvP"), strict=False)
    for number, (each, (colour, marker)) in enumerate(zip(found.specimens, looks, strict=False), 1):
        points = [(point.strain_pct, point.modulus_MPa, point.h_pct) for point in each.points]
        strain, modulus, damping = np.array(points, float).T
        for key, values in zip(traces, (modulus, modulus / modulus.max(), damping), strict=True):
            traces[key].append(Plot(strain, values, str(number), f"{marker}-", colour))
        source = audit.file_names(each.source)
        name = " · ".join(filter(None, [each.name, source, "SIMULATED" * each.simulated]))
        stress, checksum = fixed(each.effective_mean_kPa, 1), each.checksum[:16] or NOTHING
        lines.append([str(number), name, stress, figures(modulus.max()), Cell(checksum, "code")])
    panels = [
        Panel(charts.label(key), drawn, from_zero=True, falls=key != "damping")
        for key, drawn in traces.items()
    ]
    stack = Stack(charts.label(f"{wording}.single_strain"), panels, log=True)
    keys = ("summary.specimen", "series.stress", "series.stiffest", "audit.checksum")
    sections = [
        Chapter(
            words("series.specimens"),
            [
                table(["", *map(words, keys)], lines, "rwrrl"),
                *audit.warnings(words, found.warnings),
            ],
        ),
        Chapter(words("item.curves"), [charts.figure(words("series.overlay"), 165, stack)]),
    ]
    whole = document(words, "overlay", "overlay", sections, simulated=found.simulated)
    return publish(whole, folder / "series", pdf=pdf)
