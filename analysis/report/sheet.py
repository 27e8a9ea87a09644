"""What every part of one test's report is written from, and how it shows numbers."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction.monotonic.curves import ShearCurves, shear_curves
from soilrig.analysis.report.charts import Charts
from soilrig.analysis.report.document import NO_LETTERHEAD, Block, Cell, Fact, Letterhead
from soilrig.analysis.report.words import Words, catalogue
from soilrig.analysis.results import PathResult, Results, Span, Stage
from soilrig.analysis.rounding import decimals, significant
from soilrig.analysis.stress_strain import Series, loading_series
from soilrig.config.plan import Plan

NOTHING = "–"
_MOST_LINES = 60
_Shown = TypeVar("_Shown", bound=Cell | str)


def fixed(value: float | None, places: int) -> str:
    return NOTHING if value is None else decimals(value, places)


def figures(value: float | None, digits: int = 3) -> str:
    return NOTHING if value is None else significant(value, digits)


def plain(value: float | None) -> str:
    """A number that was set or is already rounded."""
    return NOTHING if value is None else powers(f"{value:g}")


def powers(text: str) -> str:
    """Write 1.5e-07 as 1.5×10⁻⁷."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    return re.sub(r"(?<=\d)e([-+]\d+)", lambda e: "×10" + str(int(e[1])).translate(raised), text)


def numbered(stage: Stage) -> Cell:
    """A stage in a table. A note explains the star."""
    return Cell(f"{stage.stage}*", "bad") if stage.flaws else Cell(str(stage.stage))


def abridged(lines: list[list[_Shown]], most: int = _MOST_LINES) -> list[list[_Shown | str]]:
    """The first lines of a long table, and its last."""
    kept: list[list[_Shown | str]] = [[*line] for line in lines[:most]]
    return kept if len(lines) <= most else [*kept[:-1], ["…"] * len(lines[0]), [*lines[-1]]]


def worded(wording: str, key: str) -> str:
    """The key of a wording that differs with the apparatus. Torsion's serves if it has none."""
    own = f"{wording}.{key}"
    return own if {own, f"plot.{own}"} & catalogue().keys() else f"torsion.{key}"


@dataclass(frozen=True)
class Sheet:
    recording: Recording
    results: Results
    words: Words
    charts: Charts
    letterhead: Letterhead = NO_LETTERHEAD

    @property
    def plan(self) -> Plan:
        return self.recording.plan

    def fact(self, key: str, shown: Cell | str, why: str = "not_measured", **values: str) -> Fact:
        """A named value, which says `why` if there is none."""
        missing = isinstance(shown, str) and shown.strip() in (NOTHING, "")
        return self.words(key, **values), self.words.absent(why) if missing else shown

    def not_done(self, key: str) -> list[Block]:
        """A standard's list keeps every item, which then says so. Other reports leave it out."""
        return [self.words.note(key)] if self.plan.standard.report_section else []

    def count(self, cycles: float | None, measured: bool = True) -> Cell:
        why = "not_reached" if measured else "not_measured"
        return self.words.absent(why) if cycles is None else Cell(plain(cycles))

    def flaws(self, loading: Span | PathResult) -> str:
        return ", ".join(self.words.term("name", flaw) for flaw in loading.flaws)

    def marked(self, text: str, loading: Span | PathResult) -> str:
        """A caption, with the flaws of what it shows."""
        return (
            self.words("flaw.marked", text=text, flaws=self.flaws(loading))
            if loading.flaws
            else text
        )

    def flaw_facts(self, loading: Span) -> list[Fact]:
        return [(self.words("flaw.heading"), Cell(self.flaws(loading), "bad"))] * bool(
            loading.flaws
        )

    def state_name(self, name: str) -> tuple[str, str]:
        """A quantity of the specimen's state as it stands within a sentence, and its unit."""
        if f"state_name.{name}" not in catalogue():  # an extra sensor's column
            return name, ""
        called, _, unit = self.words(f"state_name.{name}").partition(" (")
        return called[0].lower() + called[1:], unit.removesuffix(")").replace("kPa", "kN/m²")

    def starred(self, stages: Iterable[Stage]) -> list[Block]:
        """The note under a table of these stages."""
        words = self.words
        named = [words("flaw.stage", stage=s.stage, flaws=self.flaws(s)) for s in stages if s.flaws]
        return [words.note("flaw.note", "bad", stages=words("page.comma").join(named))] * bool(
            named
        )

    def wording(self, key: str) -> str:
        """Japanese has one word for the modulus G, and another for E."""
        return self.words(
            key + "_axial" * (not self.plan.torsional and f"{key}_axial" in catalogue())
        )

    def by_axis(self, key: str) -> str:
        return worded(self.plan.apparatus.wording, key)

    @cached_property
    def shear_curves(self) -> list[ShearCurves]:
        return [shear_curves(self.recording, self.results, each) for each in self.results.shears]

    def series(self, span: Span, *window_s: float) -> Series:
        return loading_series(self.recording, self.results, span, *window_s)


Item = Callable[[Sheet], Iterable[Block]]
