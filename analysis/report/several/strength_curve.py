"""The report of a series: the liquefaction strength curve and the specimens behind it."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from soilrig.analysis.reduction.envelope import Sheared
from soilrig.analysis.reduction.strength_curve import (
    CyclicStrength,
    Member,
    PowerLaw,
    StrengthSeries,
)
from soilrig.analysis.report import audit
from soilrig.analysis.report.charts import COLOURS, GREY, Charts, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Cell, Chapter, Document, Fact, facts, table
from soilrig.analysis.report.outline import document
from soilrig.analysis.report.sheet import NOTHING, figures, fixed, plain, worded
from soilrig.analysis.report.words import Words
from soilrig.analysis.rounding import round_n_c

_AFTERWARDS = {"volumetric": "volumetric_strain_pct", "strength": "strength_after_kPa"}


def compose(series: StrengthSeries, words: Words) -> Document:
    pages = _Pages(series, words, Charts(words, series.simulated))
    clause = series.parts.standard.report_clause("cycles")
    sections = [
        Chapter(words("item.summary"), pages.summary()),
        Chapter(words("item.cycles"), [*pages.figure(), *pages.curves()], clause),
        Chapter(words("series.specimens"), pages.specimens()),
        Chapter(words("item.after"), pages.afterwards()),
        Chapter(words("series.conditions"), [audit.check_table(words, series.checks)]),
        Chapter(words("series.records"), [record_table(words, series.specimens)]),
    ]
    clay = any(member.outcome == "strain_reached" for member in series.specimens)
    title = "clay_series" if clay else "series"
    return document(words, title, series.method, sections, simulated=series.simulated)


class _Pages:
    def __init__(self, series: StrengthSeries, words: Words, charts: Charts) -> None:
        self.series, self.words, self.charts = series, words, charts
        self.wording = series.parts.apparatuses[0].wording

    def summary(self) -> list[Block]:
        series, words, main = self.series, self.words, self.series.main_curve
        criterion = self._criterion(main)
        lines: list[Fact] = [
            (words("series.at", cycles=s.cycles, criterion=criterion), self._strength(s))
            for s in main.strengths
        ] or [(words("series.strength"), words.absent("not_established"))]
        lines.append((words("series.count"), str(len(series.specimens))))
        lines.append((words("series.conditions"), audit.tally(words, series.checks)))
        return [facts(*lines), *audit.warnings(words, series.warnings)]

    def figure(self) -> list[Block]:
        label = self.charts.label
        curves, main = self.series.curves, self.series.main_curve
        others = cycle(COLOURS[1:])
        traces: list[Plot] = []
        for curve, marker in zip(curves, cycle("^soDvP")):
            traces += self._traces(curve, marker, COLOURS[0] if curve is main else next(others))
        members = zip(self.series.specimens, main.points, strict=True)
        if left := [(m.cycles, m.csr) for m, p in members if p.reached is False and m.cycles]:
            x, y = np.array(left, float).T
            name = label("not_reached", criterion=self._criterion(main))
            traces.append(Plot(x, y, name, ">", GREY, hollow=True))
        if not traces:
            return []
        panel = Panel(label(worded(self.wording, "csr")), traces, from_zero=True, falls=True)
        stack = Stack(label("cycles"), [panel], log=True)
        return [self.charts.figure(self.words("series.curve"), 88, stack)]

    def _traces(self, curve: PowerLaw, marker: str, colour: str) -> Iterator[Plot]:
        counts = curve.counts
        if not counts:
            return
        if curve.a and curve.b:
            for style, span in (("--", [*counts, 15, 20]), ("-", counts)):
                n = np.geomspace(min(span), max(span), 60)
                yield Plot(n, curve.a * n**-curve.b, style=style, colour=colour)
        members = zip(self.series.specimens, curve.points, strict=True)
        ratios = np.array([member.csr for member, point in members if point.cycles], float)
        hollow = curve is not self.series.main_curve
        yield Plot(counts, ratios, self._criterion(curve), marker, colour, hollow)

    def curves(self) -> list[Block]:
        words = self.words
        lines = [
            [
                self._criterion(curve),
                str(len(curve.counts)),
                figures(curve.a),
                figures(curve.b),
                fixed(curve.r_squared, 3),
                *([self._strength(s) for s in curve.strengths] or [NOTHING] * 2),
            ]
            for curve in self.series.curves
        ]
        header = [words("series.criterion"), words("series.points"), "a", "b", "R²"]
        header += [words("series.r", cycles=cycles) for cycles in (20, 15)]
        return [table(header, lines, "l"), words.note("series.method")]

    def specimens(self) -> list[Block]:
        words, curves, stop_pct = self.words, self.series.curves, self.series.main_curve.da_pct
        lines: list[list[Cell | str]] = [
            [
                _name(member),
                fixed(member.effective_mean_kPa, 1),
                fixed(member.dry_density_Mg_m3, 3),
                figures(member.b_value, 2),
                figures(member.csr),
                *(_count(member, curve, index) for curve in curves),
                words(f"outcome.{member.outcome}", cycles=member.cycles, da=stop_pct),
            ]
            for index, member in enumerate(self.series.specimens)
        ]
        header = [words("summary.specimen"), *words.each("series", "stress", "density"), "B"]
        header.append(words(worded(self.wording, "csr_short")))
        header += [words("series.n_c", da=plain(curve.da_pct)) for curve in curves[:-1]]
        header += [words("series.n_u95_short"), words("liquefaction.outcome")]
        used = [index for index in range(len(header)) if {row[index] for row in lines} != {NOTHING}]
        header, lines = [header[i] for i in used], [[row[i] for i in used] for row in lines]
        align = "w" + "r" * (len(header) - 2) + "w"
        return [table(header, lines, align), words.note("series.runout")]

    def afterwards(self) -> list[Block]:
        """What followed the cycles, against how far each specimen had been strained."""
        label, stacks = self.charts.label, []
        for key, name in _AFTERWARDS.items():
            points = [(m.max_shear_strain_pct, getattr(m, name)) for m in self.series.specimens]
            if known := [point for point in points if None not in point]:
                largest_pct, values = np.array(known).T
                panel = Panel(label(key), [Plot(largest_pct, values, style="o")], from_zero=True)
                stacks.append(Stack(label("max_shear"), [panel], from_zero=True))
        if not stacks:
            return []
        figure = self.charts.figure(self.words("item.after"), 60, *stacks)
        return [figure, self.words.note("beyond.outside")]

    def _criterion(self, curve: PowerLaw) -> str:
        if curve.da_pct is None:
            return self.words("series.n_u95")
        return self.words(worded(self.wording, "da"), da=plain(curve.da_pct))

    def _strength(self, strength: CyclicStrength) -> str:
        csr = figures(strength.csr)
        return self.words("series.extrapolated", csr=csr) if strength.extrapolated else csr


def record_table(words: Words, members: Sequence[Member | Sheared]) -> Block:
    lines: list[list[Cell | str]] = [
        [_name(m), audit.file_names(m.source), Cell(m.checksum or NOTHING, "code")] for m in members
    ]
    keys = ("summary.specimen", "audit.source", "audit.checksum")
    return table([words(key) for key in keys], lines, "wwl")


def _name(member: Member | Sheared) -> str:
    return member.name or audit.file_names(member.source)


def _count(member: Member, curve: PowerLaw, index: int) -> str:
    point = curve.points[index]
    if point.cycles:
        return plain(round_n_c(point.cycles))
    return NOTHING if point.reached is None else f">\u00a0{plain(member.cycles)}"
