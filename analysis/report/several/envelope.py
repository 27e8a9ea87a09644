"""The report of several monotonic tests: Mohr's circles, their envelope, and the curves."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import get_args

import numpy as np

from soilrig.analysis.reduction.envelope import Envelope, EnvelopeSeries, Interval, label
from soilrig.analysis.reduction.monotonic.curves import ShearCurves
from soilrig.analysis.report import audit
from soilrig.analysis.report.charts import COLOURS, GREY, Charts, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Cell, Chapter, Document, Fact, facts, table
from soilrig.analysis.report.monotonic.strength import half_circle
from soilrig.analysis.report.outline import document
from soilrig.analysis.report.several.strength_curve import record_table
from soilrig.analysis.report.sheet import NOTHING, figures, fixed, worded
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Drainage, Strength

_INK = "#1b2430"
_PLOT_WIDTH_MM, _MARGINS_MM, _HEIGHTS_MM = 156, 14, (50, 105)
# What may change beside the stress: its label, the drainage that frees it, and its least span.
_CHANGES = {
    "excess_pore_pressure_kPa": ("excess", ("undrained", "unconsolidated"), 10.0),
    "volumetric_strain_pct": ("volumetric", ("drained",), 0.2),
}


def compose(series: EnvelopeSeries, curves: Sequence[ShearCurves | None], words: Words) -> Document:
    """Plots number the specimens."""
    pages = _Pages(series, curves, words)
    sections = [
        Chapter(words("item.summary"), pages.summary()),
        Chapter(words("item.failure"), pages.failures()),
        Chapter(words("envelope.circles"), [*pages.circles()]),
        Chapter(words("envelope.curves"), [*pages.against_strain(), *pages.paths()]),
        Chapter(words("series.specimens"), [pages.specimens()]),
        Chapter(words("series.records"), [record_table(words, series.specimens)]),
    ]
    title = f"envelope_{series.apparatus.wording}"
    return document(words, title, series.method, sections, simulated=series.simulated)


class _Pages:
    def __init__(
        self, series: EnvelopeSeries, curves: Sequence[ShearCurves | None], words: Words
    ) -> None:
        self.series, self.words, self.charts = series, words, Charts(words, series.simulated)
        # Past the last colour, the lines are told apart by their dashes.
        looks = cycle((colour, style) for style in ("-", "--", ":") for colour in COLOURS)
        self.looks = [(str(number), *next(looks)) for number in range(1, len(curves) + 1)]
        self.drawn = [
            (each, member.strength, look)
            for each, member, look in zip(curves, series.specimens, self.looks, strict=True)
            if each and member.strength
        ]
        self.stress, self.strain = (
            self.charts.label(worded(series.apparatus.wording, key)) for key in ("stress", "strain")
        )

    def summary(self) -> list[Block]:
        series, words = self.series, self.words
        found = [each.strength for each in series.specimens if each.strength]
        lines: list[Fact] = [
            (words(name), words("page.comma").join(dict.fromkeys(texts)) or NOTHING)
            for name, texts in {
                "loading.drainage": [words(f"drainage.{each.drainage}") for each in found],
                "strength.criterion": [words(f"envelope.{each.criterion}") for each in found],
                "series.count": [str(len(series.specimens))],
            }.items()
        ]
        if series.s_u_kPa is not None:
            lines.append((words("envelope.s_u"), fixed(series.s_u_kPa, 1)))
        header = words.each("envelope", "fitted", "value", "interval")
        rows = [row for line in series.envelopes for row in self._fitted(line)]
        return [facts(*lines), table(header, rows, "l"), *audit.warnings(words, series.warnings)]

    def _fitted(self, line: Envelope) -> Iterator[list[Cell | str]]:
        words = self.words
        shown: dict[str, Interval] = {"c": line.cohesion, "phi": line.friction}
        if self._offers_origin(line) or (line.prime and line.origin_phi_deg):
            shown["origin"] = line.origin_friction
        for key, (value, low, high) in shown.items():
            ends = [words("envelope.unbounded") if x is None else fixed(x, 1) for x in (low, high)]
            interval = words("envelope.range", low=ends[0], high=ends[1])
            if low is high is None:
                interval = ends[0] if value is not None and line.points > 2 else NOTHING
            yield [
                words(f"envelope.{key}", prime=line.prime, by=words(f"envelope.{line.stresses}")),
                words.absent("not_established") if value is None else fixed(value, 1),
                interval,
            ]

    def _offers_origin(self, line: Envelope) -> bool:
        needed = line.c_kPa is None or line.negative_cohesion
        return bool(needed and line.origin_phi_deg and not self.series.is_unconsolidated(line))

    def circles(self) -> Iterator[Block]:
        lines = [line for line in self.series.envelopes if line.points]
        yield from map(self._circles, lines)
        if lines:
            yield self.words.note("envelope.method")

    def _circles(self, line: Envelope) -> Block:
        label, series = self.charts.label, self.series
        circles = [(c, look) for c, look in zip(line.circles, self.looks, strict=True) if c]
        traces = [
            Plot(*half_circle(circle.centre_kPa, circle.radius_kPa), number, style, colour)
            for circle, (number, colour, style) in circles
        ]
        last = max((circle for circle, _ in circles), key=lambda circle: circle.centre_kPa)
        fits = [(line.c_kPa, line.phi_deg, "-", _INK)]
        if self._offers_origin(line):
            fits.append((0.0, line.origin_phi_deg, "--", GREY))
        for c_kPa, phi_deg, style, colour in fits:
            if c_kPa is not None and phi_deg is not None:
                angle = np.radians(phi_deg)
                beyond_kPa = last.radius_kPa * max(1 - 2 * np.sin(angle), 0)
                ends_kPa = np.array([0, last.centre_kPa + beyond_kPa])
                name = label("envelope", prime=line.prime, c=fixed(c_kPa, 1), phi=fixed(phi_deg, 1))
                traces.append(Plot(ends_kPa, c_kPa + ends_kPa * np.tan(angle), name, style, colour))
        right_kPa = max(circle.centre_kPa + circle.radius_kPa for circle, _ in circles)
        top_kPa = max(float(np.max(trace.y)) for trace in traces)
        # A level envelope leaves no free corner, so its legend needs room above it.
        legend_mm = (3.4 * len(traces) + 3) * ((line.phi_deg or 0.0) < 20)
        drawn_mm = _PLOT_WIDTH_MM * top_kPa / max(right_kPa, 1.0)
        height_mm = float(np.clip(1.08 * drawn_mm + legend_mm + _MARGINS_MM, *_HEIGHTS_MM))
        panel = Panel(label("torsion.stress"), traces, from_zero=True)
        stack = Stack(label(f"{line.stresses}_normal"), [panel], from_zero=True, equal=True)
        caption = "unconsolidated" if series.is_unconsolidated(line) else line.stresses
        return self.charts.figure(self.words(f"envelope.{caption}_figure"), height_mm, stack)

    def failures(self) -> list[Block]:
        rows = [self._failure(m.strength) if m.strength else {} for m in self.series.specimens]
        return [self._numbered(rows), self.words.note("envelope.signs")] if any(rows) else []

    def _failure(self, found: Strength) -> dict[str, str]:
        words, drained = self.words, found.drainage == "drained"
        no_peak = found.criterion != "strain" and not found.peaked
        criterion = words(f"envelope.{found.criterion}")
        return {
            "criterion": words("envelope.no_peak", criterion=criterion) if no_peak else criterion,
            "eps" if found.shear_stress_kPa is None else "gamma": fixed(found.strain_pct, 2),
            "tau": fixed(found.shear_stress_kPa, 1),
            "q": fixed(found.deviator_stress_kPa, 1),
            "cell": fixed(found.total_lateral_stress_kPa, 1),
            "excess": fixed(None if drained else found.excess_pore_pressure_kPa, 1),
            "volumetric": fixed(found.volumetric_strain_pct if drained else None, 2),
            "lateral": fixed(found.lateral_stress_kPa, 1),
            "s_u": fixed(found.s_u_kPa, 1),
        }

    def specimens(self) -> Block:
        rows = []
        for each in self.series.specimens:
            found = each.strength
            drainage = found.drainage if found else None
            confining = "cell" if drainage == "unconsolidated" else "start"
            rows.append(
                {
                    "drainage": self.words(f"drainage.{drainage}") if drainage else NOTHING,
                    confining: fixed(each.confining_kPa, 1),
                    "density": fixed(each.dry_density_Mg_m3, 3),
                    "b": figures(each.b_value, 2),
                    "rate": figures(found.rate_pct_per_min if found else None, 2),
                    "E50": figures(found.E50_MPa if found else None),
                    "G50": figures(found.G50_MPa if found else None),
                    "A_f": fixed(found.A_f if found else None, 2),
                }
            )
        return self._numbered(rows)

    def _numbered(self, rows: list[dict[str, str]]) -> Block:
        """A row for each specimen, with only the columns that hold something."""
        keys = dict.fromkeys(key for row in rows for key in row)
        used = [key for key in keys if any(row.get(key, NOTHING) != NOTHING for row in rows)]
        mixed = len({each.simulated for each in self.series.specimens}) > 1
        lines = [
            [number, label(each) + " · SIMULATED" * (mixed and each.simulated)]
            + [row.get(key, NOTHING) for key in used]
            for (number, *_), each, row in zip(self.looks, self.series.specimens, rows, strict=True)
        ]
        header = ["", self.words("summary.specimen"), *self.words.each("envelope_column", *used)]
        return table(header, lines, "rww"[: len(header)])

    def _traces(self, x: str, y: str, drainages: Sequence[str] = get_args(Drainage)) -> list[Plot]:
        """Each specimen's curve with its failure point, by the names that both give them."""
        lines, marks = [], []
        for curves, found, (number, colour, style) in self.drawn:
            across, up = getattr(curves, x), getattr(curves, y)
            if across is not None and up is not None and found.drainage in drainages:
                name = number if y == "stress_kPa" else ""  # one legend serves a figure
                lines.append(Plot(across, up, name, style, colour, path=x != "strain_pct"))
                point = np.array([[getattr(found, x)], [getattr(found, y)]], float)
                marks.append(Plot(point[0], point[1], "", "D", colour, hollow=True))
        return lines + marks

    def against_strain(self) -> Iterator[Block]:
        if traces := self._traces("strain_pct", "stress_kPa"):
            panels = [Panel(self.stress, traces, levels=[0.0], legend="best")]
            for name, (key, drainages, least) in _CHANGES.items():
                if traces := self._traces("strain_pct", name, drainages):
                    panels.append(Panel(self.charts.label(key), traces, least_span=least))
            caption = self.words("envelope.strain_figure")
            yield self.charts.figure(caption, 28 + 38 * len(panels), Stack(self.strain, panels))
        shown = {number for *_, (number, _, _) in self.drawn}
        pairs = zip(self.looks, self.series.specimens, strict=True)
        if absent := [n for (n, *_), each in pairs if each.strength and n not in shown]:
            yield self.words.note("envelope.no_curves", numbers=", ".join(absent))

    def paths(self) -> Iterator[Block]:
        if traces := self._traces("mean_stress_kPa", "stress_kPa"):
            panel = Panel(self.stress, traces, levels=[0.0], legend="best")
            stack = Stack(self.charts.label("mean_stress"), [panel], from_zero=True)
            yield self.charts.figure(self.words("envelope.path_figure"), 72, stack)
