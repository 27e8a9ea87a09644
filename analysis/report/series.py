"""The report of a series: the liquefaction strength curve and the specimens behind it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from soilrig.analysis.reduction.strength_curve import Curve, Member, Point, Strength, StrengthSeries
from soilrig.analysis.report import audit
from soilrig.analysis.report.charts import COLOURS, GREY, Charts, Panel, Stack, Trace
from soilrig.analysis.report.document import Block, Cell, Fact, Section, facts, table
from soilrig.analysis.report.outline import document
from soilrig.analysis.report.render import publish
from soilrig.analysis.report.sheet import NOTHING, figures, fixed, plain, worded
from soilrig.analysis.report.words import Words
from soilrig.analysis.rounding import round_n_c


def write_series_report(
    series: StrengthSeries, folder: Path, language: str, *, pdf: bool = True
) -> Path:
    """Write series.html, whose path is returned, and series.pdf."""
    words = Words(language)
    pages = _Pages(series, words, Charts(words, series.simulated))
    clause = series.parts.standard.report_clause("cycles")
    sections = [
        Section(words("item.summary"), pages.summary()),
        Section(words("item.cycles"), [*pages.figure(), *pages.curves()], clause),
        Section(words("series.specimens"), pages.specimens()),
        *pages.afterwards(),
        Section(words("series.conditions"), [audit.check_table(words, series.checks)]),
        Section(words("series.records"), pages.records()),
    ]
    clay = any(member.outcome == "strain_reached" for member in series.specimens)
    whole = document(
        words,
        "clay_series" if clay else "series",
        series.method,
        sections,
        simulated=series.simulated,
    )
    return publish(whole, folder / "series", pdf=pdf)


class _Pages:
    def __init__(self, series: StrengthSeries, words: Words, charts: Charts) -> None:
        self.series, self.words, self.charts = series, words, charts
        self.wording = series.parts.apparatuses[0].wording

    def summary(self) -> list[Block]:
        series, words, main = self.series, self.words, self.series.main_curve
        lines: list[Fact] = [
            (
                words("series.at", cycles=s.cycles, criterion=self._criterion(main)),
                self._strength(s),
            )
            for s in main.strengths
        ] or [(words("series.strength"), words.absent("not_established"))]
        lines.append((words("series.count"), str(len(series.specimens))))
        lines.append((words("series.conditions"), audit.tally(words, series.checks)))
        if step := series.next:
            key = "series.aim" if step.aim_cycles else "series.guess"
            shown = words(key, csr=figures(step.csr), cycles=step.aim_cycles)
            lines.append((words("series.next"), shown))
        return [facts(*lines), *audit.warnings(words, series.warnings)]

    def figure(self) -> list[Block]:
        label = self.charts.label
        curves = self.series.curves
        others = iter(COLOURS[1:] * len(curves))
        traces = [
            trace
            for curve, marker in zip(curves, "^soDvP" * len(curves), strict=False)
            for trace in self._traces(
                curve, marker, COLOURS[0] if curve is self.series.main_curve else next(others)
            )
        ]
        members = zip(self.series.specimens, self.series.main_curve.points, strict=True)
        if left := [(m.cycles, m.csr) for m, p in members if p.reached is False and m.cycles]:
            x, y = np.array(left, float).T
            name = label("not_reached", criterion=self._criterion(self.series.main_curve))
            traces.append(Trace(x, y, name, ">", GREY, hollow=True))
        if not traces:
            return []
        panel = Panel(
            label(worded(self.wording, "csr")), traces, from_zero=True, legend="lower left"
        )
        stack = Stack(label("cycles"), [panel], log=True)
        return [self.charts.figure(self.words("series.curve"), 88, stack)]

    def _traces(self, curve: Curve, marker: str, colour: str) -> Iterator[Trace]:
        counts = curve.counts
        if not counts:
            return
        if curve.a and curve.b:
            for style, span in (("--", [*counts, 15, 20]), ("-", counts)):
                n = np.geomspace(min(span), max(span), 60)
                yield Trace(n, curve.a * n**-curve.b, style=style, colour=colour)
        members = zip(self.series.specimens, curve.points, strict=True)
        ratios = np.array([member.csr for member, point in members if point.cycles], float)
        hollow = curve is not self.series.main_curve
        yield Trace(counts, ratios, self._criterion(curve), marker, colour, hollow)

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
        words, curves = self.words, self.series.curves
        lines: list[list[Cell | str]] = [
            [
                _name(member),
                fixed(member.effective_mean_kPa, 1),
                fixed(member.dry_density_Mg_m3, 3),
                figures(member.b_value, 2),
                figures(member.csr),
                *(_count(member, curve.points[index]) for curve in curves),
                words(
                    f"outcome.{member.outcome}",
                    cycles=member.cycles,
                    da=self.series.main_curve.da_pct,
                ),
            ]
            for index, member in enumerate(self.series.specimens)
        ]
        header = [
            words("summary.specimen"),
            words("series.stress"),
            words("series.density"),
            "B",
            words(worded(self.wording, "csr_short")),
        ]
        header += [words("series.n_c", da=plain(curve.da_pct)) for curve in curves[:-1]]
        header += [words("series.n_u95_short"), words("liquefaction.outcome")]
        return [
            table(header, lines, "w" + "r" * (len(header) - 2) + "w"),
            words.note("series.runout"),
        ]

    def afterwards(self) -> list[Section]:
        """What followed the cycles, against how far each specimen had been strained."""
        label, stacks = self.charts.label, []
        for key, name in (
            ("volumetric", "volumetric_strain_pct"),
            ("strength", "strength_after_kPa"),
        ):
            points = [(m.max_shear_strain_pct, getattr(m, name)) for m in self.series.specimens]
            if known := [point for point in points if None not in point]:
                largest_pct, values = np.array(known).T
                panel = Panel(label(key), [Trace(largest_pct, values, style="o")], from_zero=True)
                stacks.append(Stack(label("max_shear"), [panel], from_zero=True))
        if not stacks:
            return []
        figure = self.charts.figure(self.words("item.after"), 60, *stacks)
        return [Section(self.words("item.after"), [figure, self.words.note("beyond.outside")])]

    def records(self) -> list[Block]:
        lines: list[list[Cell | str]] = [
            [_name(m), audit.file_names(m.source), Cell(m.checksum or NOTHING, "code")]
            for m in self.series.specimens
        ]
        keys = ("summary.specimen", "audit.source", "audit.checksum")
        return [table([self.words(key) for key in keys], lines, "wwl")]

    def _criterion(self, curve: Curve) -> str:
        if curve.da_pct is None:
            return self.words("series.n_u95")
        return self.words(worded(self.wording, "da"), da=plain(curve.da_pct))

    def _strength(self, strength: Strength) -> str:
        csr = figures(strength.csr)
        return self.words("series.extrapolated", csr=csr) if strength.extrapolated else csr


def _name(member: Member) -> str:
    return member.name or audit.file_names(member.source)


def _count(member: Member, point: Point) -> str:
    if point.cycles:
        return plain(round_n_c(point.cycles))
    return NOTHING if point.reached is None else f">\u00a0{plain(member.cycles)}"
