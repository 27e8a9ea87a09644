"""The live plots of a shear, a path and K₀ consolidation, and the figures beside them."""

import numpy as np

from soilrig.analysis.recording import Columns, Floats
from soilrig.config.plan import Plan
from soilrig.config.state_names import derived
from soilrig.console.language import Labels
from soilrig.console.plots import echarts as ec
from soilrig.console.plots.echarts import Options
from soilrig.console.plots.planned import (
    AXIAL,
    AXIAL_STRAIN,
    LATERAL,
    MEAN,
    SHEAR_STRAIN,
    TAU,
    TORSIONAL,
    VOLUMETRIC_STRAIN,
    Axes,
    Q,
)
from soilrig.console.plots.track import EXCESS, Tracked

RADIAL_STRAIN, _AXIAL, _RATIO = "radial_strain_pct", "axial_stress_kPa", "k0"
SYMBOLS = {
    Q: "q",
    TAU: "τ",
    _AXIAL: "σ′a",
    LATERAL: "σ′r",
    MEAN: "p′",
    _RATIO: "σ′r/σ′a",
    AXIAL_STRAIN: "εa",
    SHEAR_STRAIN: "γ",
    RADIAL_STRAIN: "εr",
    VOLUMETRIC_STRAIN: "εv",
    EXCESS: "Δu",
}
# An axis spans at least this about the latest point, so that noise does not fill a plot.
_LEAST_SPANS = {"kPa": 4.0, "pct": 0.004, VOLUMETRIC_STRAIN: 0.04, _RATIO: 0.1}
# Nor does noise about zero add a division beyond it.
_FROM_ZERO = {
    ":min": "all => all.min < 0 && all.min > -0.02 * all.max ? 0 : null",
    ":max": "all => all.max > 0 && all.max < -0.02 * all.min ? 0 : null",
}


def axes_of(plan: Plan, tracked: Tracked) -> Axes:
    return tracked.axes or (TORSIONAL if plan.torsional else AXIAL)


def response_of(tracked: Tracked) -> str:
    return VOLUMETRIC_STRAIN if tracked.drained else EXCESS


def curve(t: Labels, plan: Plan, tracked: Tracked) -> Options:
    axes = axes_of(plan, tracked)
    return _plot(t, tracked.columns, axes.strain, axes.stress)


def response(t: Labels, plan: Plan, tracked: Tracked) -> Options:
    """Loss of volume goes down."""
    strain, name = axes_of(plan, tracked).strain, response_of(tracked)
    options = _plot(t, tracked.columns, AXIAL_STRAIN if strain == name else strain, name)
    place = "start" if tracked.drained else "end"
    options["yAxis"][0] |= {"inverse": tracked.drained, "nameLocation": place}
    return options


def stress_path(t: Labels, tracked: Tracked, x: str, y: str) -> Options:
    lines = [_pairs(line, x, y) for line in tracked.planned if {x, y} <= line.keys()]
    apart = [part for line in lines for part in (line, np.full((1, 2), np.nan))]
    dashed: Options = {"lineStyle": {"type": "dashed", "width": 1.5}, "z": 4}
    points = np.concatenate([np.empty((0, 2)), *apart])
    options = _plot(t, tracked.columns, x, y)
    options["series"].append(ec.curve_of(points, ec.ORANGE, name=t("plot.planned"), **dashed))
    legend = {"top": 0, "right": 8, "data": [t("plot.planned")], "itemStyle": {"opacity": 0}}
    return options | {"legend": legend | {"show": bool(lines)}}


def k0_stresses(t: Labels, tracked: Tracked) -> Options:
    return _plot(t, _with_ratio(tracked.columns), _AXIAL, LATERAL, "plot.no_k0")


def k0_ratio(t: Labels, tracked: Tracked) -> Options:
    return _plot(t, _with_ratio(tracked.columns), _AXIAL, _RATIO, "plot.no_k0")


def k0_strain(t: Labels, tracked: Tracked) -> Options:
    time_s = tracked.columns["time_s"] - tracked.columns["time_s"][:1]
    unit, unit_s = ec.time_unit(time_s.max(initial=0.0))
    points = np.column_stack([time_s / unit_s, tracked.columns[RADIAL_STRAIN]])
    title = _title(t, RADIAL_STRAIN)
    series = [ec.curve_of(points, ec.BLUE, name=title), ec.room(points[:1] * 0, [0, 0.04])]
    options = ec.chart([ec.across(t("plot.time", unit=unit))], [ec.upright(title)], series)
    return options | ec.until(t("plot.no_k0"), len(points))


def path_figures(plan: Plan, tracked: Tracked) -> dict[str, str]:
    loaded = (TAU, SHEAR_STRAIN) if plan.torsional else ()
    return _latest(tracked.columns, *loaded, Q, MEAN, LATERAL, AXIAL_STRAIN, response_of(tracked))


def k0_figures(tracked: Tracked) -> dict[str, str]:
    return _latest(
        _with_ratio(tracked.columns), _AXIAL, LATERAL, _RATIO, AXIAL_STRAIN, RADIAL_STRAIN
    )


def _latest(columns: Columns, *names: str) -> dict[str, str]:
    forms = {"kPa": "{:z.1f} kPa", "pct": "{:z.3f} %", _RATIO: "{:.3f}"}
    known = {name: x for name in names for x in columns[name][-1:] if np.isfinite(x)}
    return {name: forms[_unit(name)].format(x) for name, x in known.items()}


def _with_ratio(columns: Columns) -> Columns:
    axial_kPa = derived(columns, np)[_AXIAL]
    ratio = columns[LATERAL] / np.where(axial_kPa > 1, axial_kPa, np.nan)
    return columns | {_AXIAL: axial_kPa, _RATIO: ratio}


def _unit(name: str) -> str:
    return name.rpartition("_")[2]


def _title(t: Labels, name: str) -> str:
    return t.name("plot", name, otherwise=t.name("state_name", name))


def _pairs(columns: Columns, x: str, y: str) -> Floats:
    return np.column_stack([columns[x], columns[y]])


def _plot(t: Labels, columns: Columns, x: str, y: str, waiting: str = "plot.waiting") -> Options:
    points = _pairs(columns, x, y)
    series = [
        ec.curve_of(points, ec.BLUE, lineStyle={"width": 1.8}),
        ec.dots(points[-1:], ec.ORANGE),
        ec.room(points[-1:], [_LEAST_SPANS.get(n) or _LEAST_SPANS[_unit(n)] for n in (x, y)]),
    ]
    x_axis, y_axis = ec.across(_title(t, x), splitNumber=4), ec.upright(_title(t, y))
    options = ec.chart([x_axis | _FROM_ZERO], [y_axis | _FROM_ZERO], series, tooltip=ec.CROSS_HAIRS)
    options["dataZoom"].append(ec.zoom(yAxisIndex=0))
    return options | ec.until(t(waiting), len(points))
