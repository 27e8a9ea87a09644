"""The report of a series, under the same heading and signatures as a test's."""

from collections.abc import Sequence
from dataclasses import replace

from soilrig.analysis.reduction.envelope import EnvelopeSeries, label
from soilrig.analysis.reduction.monotonic.curves import ShearCurves
from soilrig.analysis.reduction.overlay import Overlay
from soilrig.analysis.reduction.strength_curve import StrengthSeries
from soilrig.analysis.report import cover
from soilrig.analysis.report.document import Cell, Document, Letterhead
from soilrig.analysis.report.several import envelope, overlay, strength_curve
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results
from soilrig.config.plan import Plan

AnySeries = StrengthSeries | EnvelopeSeries | Overlay


def compose_series(
    series: AnySeries,
    members: Sequence[tuple[Plan, Results, ShearCurves | None]],
    words: Words,
    letterhead: Letterhead,
    number: str = "",
) -> Document:
    plans, tests, curves = zip(*members, strict=True)
    if isinstance(series, StrengthSeries):
        whole = strength_curve.compose(series, words)
    elif isinstance(series, EnvelopeSeries):
        whole = envelope.compose(series, curves, words)
    else:
        whole = overlay.compose(series, words)
    first, *others = whole.sections
    identity = cover.identity_of_several(words, plans, tests, letterhead, number)
    names = ", ".join(map(label, tests))
    identity = replace(identity, rows=[*identity.rows, (words("series.specimens"), Cell(names))])
    first = replace(first, blocks=[identity, *first.blocks, *cover.signatures(words, plans)])
    samples = (" ".join(filter(None, [p.specimen.location, p.specimen.sample])) for p in plans)
    subject = cover.each_once(words, samples)
    return replace(whole, sections=[first, *others], letterhead=letterhead, subject=subject)
