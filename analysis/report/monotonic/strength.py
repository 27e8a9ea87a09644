"""The report's items on a shear: its curves, its failure, and how it was run and corrected."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.analysis.reduction.monotonic.curves import ShearCurves
from soilrig.analysis.report.charts import BLUE, GREEN, GREY, ORANGE, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Fact, facts, table
from soilrig.analysis.report.sheet import NOTHING, Item, Sheet, figures, fixed, plain
from soilrig.analysis.results import Strength

_LEAST_SPANS = {"excess_pore_pressure_kPa": 10.0, "volumetric_strain_pct": 0.2}
_LABELS = {"excess_pore_pressure_kPa": "excess", "volumetric_strain_pct": "volumetric"}


def half_circle(centre_kPa: float, radius_kPa: float) -> tuple[Floats, Floats]:
    angle = np.linspace(0, np.pi, 91)
    return centre_kPa + radius_kPa * np.cos(angle), radius_kPa * np.sin(angle)


def _once_sheared(item: Callable[[Sheet, Strength], Iterable[Block]]) -> Item:
    return lambda sheet: item(sheet, found) if (found := sheet.results.strength) else []


def _known(sheet: Sheet, shown: dict[str, str]) -> list[Fact]:
    return [sheet.fact(f"strength.{key}", text) for key, text in shown.items() if text != NOTHING]


def _criterion(sheet: Sheet, found: Strength) -> Fact:
    limit_pct = sheet.plan.loading.failure_strain_pct
    if not found.peaked and (strain := sheet.shear_curves[-1].strain_pct) is not None:
        limit_pct = min(limit_pct, float(f"{abs(strain[-1]):.3g}"))  # it may have ended sooner
    shown = sheet.words(f"criterion.{found.wording}", strain=plain(limit_pct))
    return sheet.fact("strength.criterion", shown)


def _at_failure(sheet: Sheet, found: Strength) -> list[Fact]:
    return [
        sheet.fact(sheet.by_axis("failure_stress"), fixed(found.stress_kPa, 1)),
        sheet.fact(sheet.by_axis("failure_strain"), fixed(found.strain_pct, 2)),
    ]


@_once_sheared
def headline(sheet: Sheet, found: Strength) -> Iterator[Block]:
    shown = {
        "lateral": fixed(found.lateral_stress_kPa, 1),
        "s_u": fixed(found.s_u_kPa, 1),
        "phi": fixed(found.phi_deg, 1),
        "E50": figures(found.E50_MPa),
        "G50": figures(found.G50_MPa),
    }
    if sheet.plan.unconsolidated:
        shown |= {"lateral": NOTHING, "phi": NOTHING}
        shown = {"total_lateral": fixed(found.total_lateral_stress_kPa, 1)} | shown
    drainage = sheet.fact("loading.drainage", sheet.words(f"drainage.{found.drainage}"))
    lines = [
        drainage,
        *sheet.flaw_facts(sheet.results.shears[-1]),
        _criterion(sheet, found),
        *_at_failure(sheet, found),
    ]
    yield facts(*lines, *_known(sheet, shown))
    if stack := _against_strain(sheet, sheet.shear_curves[-1], found):
        caption = sheet.marked(sheet.words("strength.curves"), sheet.results.shears[-1])
        yield sheet.charts.figure(caption, 28 + 30 * len(stack.panels), stack)


def _against_strain(sheet: Sheet, curves: ShearCurves, found: Strength | None) -> Stack | None:
    """The stress, and below it whichever of the pore pressure and the volume was free to change."""
    label, strain = sheet.charts.label, curves.strain_pct
    if strain is None:
        return None
    traces = [Plot(strain, curves.stress_kPa)]
    if found and found.modulus_MPa and found.strain_50_pct:
        ends_pct = np.array([0, 2 * found.strain_50_pct])
        secant_kPa = curves.initial_kPa + 10 * found.modulus_MPa * ends_pct
        name = label("G50" if found.G50_MPa else "E50")
        traces.append(Plot(ends_pct, secant_kPa, name, "--", GREEN))
    if found:
        traces.append(_mark(found.strain_pct, found.stress_kPa, label("failure")))
    corner = "lower right" if curves.direction > 0 else "upper left"
    panels = [Panel(label(sheet.by_axis("stress")), traces, legend=corner)]
    changes = {name: x for name, x in curves.arrays.items() if name in _LABELS}
    if found:
        names = [*_LABELS][:: 1 if sheet.plan.undrained else -1]
        changes = {name: changes[name] for name in names[:1] if name in changes}
    for name, values in changes.items():
        if found or np.ptp(values) > _LEAST_SPANS[name] / 4:
            marks = [_mark(found.strain_pct, getattr(found, name))] if found else []
            traces = [Plot(strain, values), *marks]
            panels.append(Panel(label(_LABELS[name]), traces, least_span=_LEAST_SPANS[name]))
    return Stack(label(sheet.by_axis("strain")), panels, width=1.3)


def _mark(x: float | None, y: float | None, name: str = "") -> Plot:
    return Plot(np.array([x], float), np.array([y], float), name, "D", ORANGE, hollow=True)


def _path(sheet: Sheet, curves: ShearCurves, found: Strength | None) -> Stack | None:
    label = sheet.charts.label
    if (mean := curves.mean_stress_kPa) is None:
        return None
    traces = [Plot(mean, curves.stress_kPa, path=True)]
    if found:
        traces.append(_mark(found.mean_stress_kPa, found.stress_kPa, label("failure")))
    panel = Panel(label(sheet.by_axis("stress")), traces, levels=[0.0], legend="best")
    return Stack(label("mean_stress"), [panel], from_zero=True)


@_once_sheared
def failure(sheet: Sheet, found: Strength) -> Iterator[Block]:
    shown = {
        "deviator": fixed(found.deviator_stress_kPa if sheet.plan.torsional else None, 1),
        "total_lateral": fixed(found.total_lateral_stress_kPa, 1),
        "pore": fixed(found.pore_pressure_kPa, 1),
        "excess": fixed(found.excess_pore_pressure_kPa, 1),
        "volumetric": fixed(found.volumetric_strain_pct, 2),
        "lateral": fixed(found.lateral_stress_kPa, 1),
        "mean": fixed(found.mean_stress_kPa, 1),
        "major": fixed(found.major_stress_kPa, 1),
        "minor": fixed(found.minor_stress_kPa, 1),
        "ratio": fixed(found.principal_ratio, 2),
        "phi": fixed(found.phi_deg, 1),
        "s_u": fixed(found.s_u_kPa, 1),
        "A_f": fixed(found.A_f, 2),
        "E50": figures(found.E50_MPa),
        "G50": figures(found.G50_MPa),
        "strain_50": figures(found.strain_50_pct),
    }
    mode = sheet.fact("strength.mode", sheet.results.specimen.observations, "not_given")
    yield facts(_criterion(sheet, found), mode, *_at_failure(sheet, found), *_known(sheet, shown))
    yield sheet.words.note("strength.signs")


@_once_sheared
def stress_path(sheet: Sheet, found: Strength) -> Iterator[Block]:
    stacks = [*filter(None, [_path(sheet, sheet.shear_curves[-1], found), _circles(sheet, found)])]
    if stacks:
        key = "strength.path" if found.minor_stress_kPa is not None else "strength.circle"
        yield sheet.charts.figure(sheet.words(key), 66, *stacks)


def _circles(sheet: Sheet, found: Strength) -> Stack | None:
    """The total stress is drawn less the back pressure, which would only move it far away."""
    label, radius_kPa, traces = sheet.charts.label, found.radius_kPa, []
    minor_kPa, total_kPa = found.minor_stress_kPa, found.total_minor_stress_kPa
    if minor_kPa is not None:
        circle = half_circle(minor_kPa + radius_kPa, radius_kPa)
        traces.append(Plot(*circle, label("effective_circle"), colour=BLUE))
        if found.phi_deg:
            ends_kPa = np.array([0, minor_kPa + radius_kPa])
            line_kPa = ends_kPa * np.tan(np.radians(found.phi_deg))
            traces.append(Plot(ends_kPa, line_kPa, f"φ′ = {found.phi_deg:.1f}°", "-", ORANGE))
    name = "total_circle"
    if not sheet.plan.unconsolidated:
        excess_kPa = found.excess_pore_pressure_kPa if sheet.plan.undrained else None
        name = "net_circle"
        total_kPa = None if minor_kPa is None or excess_kPa is None else minor_kPa + excess_kPa
    if total_kPa is not None:
        traces.append(
            Plot(*half_circle(total_kPa + radius_kPa, radius_kPa), label(name), "--", GREY)
        )
    if not traces:
        return None
    panel = Panel(label("torsion.stress"), traces, from_zero=True, least_top=2.2 * radius_kPa)
    return Stack(label("normal_stress"), [panel], from_zero=True, equal=True)


@_once_sheared
def shearing(sheet: Sheet, found: Strength) -> Iterator[Block]:
    words, suggested = sheet.words, figures(found.suggested_rate_pct_per_min, 2)
    yield facts(
        sheet.fact("loading.drainage", words(f"drainage.{found.drainage}")),
        sheet.fact("strength.rate", figures(found.rate_pct_per_min, 2), "not_recorded"),
        *_known(sheet, {"suggested": suggested}),
        sheet.fact(sheet.by_axis("initial_stress"), fixed(found.initial_stress_kPa, 1)),
    )
    amounts = {
        "area": found.area_correction_kPa,
        "membrane": found.membrane_correction_kPa,
        **({} if sheet.plan.torsional else {"filter": found.filter_correction_kPa}),
    }
    lines = [
        [words(f"correction.{key}"), _basis(sheet, key, kPa), fixed(kPa, 2)]
        for key, kPa in amounts.items()
    ]
    yield table(words.each("correction", "kind", "basis", "amount"), lines, "lw")


def _basis(sheet: Sheet, key: str, kPa: float | None) -> str:
    membrane, strips = sheet.plan.membrane, sheet.plan.filter_strips
    if kPa is None:
        return sheet.words("correction.given" if key == "area" else "apparatus.uncorrected")
    values = {**(vars(membrane) if membrane else {}), **(vars(strips) if strips else {})}
    numbers = {name: plain(x) for name, x in values.items() if not isinstance(x, str)}
    return sheet.words(sheet.by_axis(f"{key}_basis"), **numbers)


def shears(sheet: Sheet) -> Iterator[Block]:
    """Of a test that has other loading too."""
    for shear, curves in zip(sheet.results.shears, sheet.shear_curves, strict=True):
        yield facts(
            sheet.fact("custom.tau_max", figures(shear.tau_max_kPa)),
            sheet.fact("custom.strain_at_max", figures(shear.strain_at_max_pct)),
            *sheet.flaw_facts(shear),
        )
        if not shear.peaked:
            yield sheet.words.note("custom.no_peak")
        if stack := _against_strain(sheet, curves, None):
            stacks = [stack, *filter(None, [_path(sheet, curves, None)])]
            yield sheet.charts.figure(
                sheet.marked(sheet.words("custom.curve"), shear),
                42 + 20 * len(stack.panels),
                *stacks,
            )
