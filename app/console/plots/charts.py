"""The live plots of time histories, preparation and cycles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.config.methods.apparatus import Apparatus
from soilrig.config.plan import Plan
from soilrig.console.language import Labels
from soilrig.console.plots.echarts import (
    BLUE,
    CROSS_HAIRS,
    FAINT,
    FIGURES,
    GREEN,
    GRID,
    ORANGE,
    UNLISTED,
    Options,
    across,
    chart,
    curve_of,
    dots,
    level,
    room,
    time_unit,
    twin_axes,
    until,
    upright,
    zoom,
)
from soilrig.console.plots.feed import EFFECTIVE, Snapshot
from soilrig.console.plots.preparation import PreparationView

# An axis spans at least this, so that a steady signal looks steady and not like noise.
_LEAST_SPAN = {
    "torque_Nm": 0.2,
    "rotation_rad": 0.04,  # drawn in mrad
    "axial_force_N": 4.0,
    "axial_displacement_mm": 0.01,
    "volume_change_mm3": 400.0,
    "cell_pressure_kPa": 4.0,
}


def span_of(traces: dict[str, Floats]) -> tuple[float, float]:
    """The start and the length of the time axis, in seconds."""
    start_s = min((points[0, 0] for points in traces.values()), default=0.0)
    return start_s, max((points[-1, 0] for points in traces.values()), default=1.0) - start_s


def histories(
    t: Labels, used: Apparatus, traces: dict[str, Floats], extra: str | None = None
) -> Options:
    """Four panes on one time axis, and a fifth for an `extra` sensor."""
    load, movement = used.load, used.movement
    moved = t.name("plot", movement.name, otherwise=t(f"column.{movement.column}"))
    panes = [
        (t(f"column.{load.column}"), {load.column: BLUE}),
        (moved, {movement.column: BLUE}),
        (t("plot.pressure"), {"cell_pressure_kPa": GREEN, "pore_pressure_kPa": ORANGE}),
        (t("column.volume_change_mm3"), {"volume_change_mm3": BLUE}),
        *([(extra, {extra: GREEN})] if extra else []),
    ]
    pitch = 92.8 / len(panes)  # % of the height
    start_s, span_s = span_of(traces)
    unit, unit_s = time_unit(span_s)
    pressures = [t(f"plot.{name}") for name in panes[2][1]]
    options = chart([], [], [], grid=[], axisPointer={"link": [{"xAxisIndex": "all"}]})
    options["legend"] = {
        "top": f"{2 * pitch + 0.1}%",
        "right": 16,
        "itemWidth": 14,
        "data": pressures,
    }
    options["dataZoom"] = [zoom(xAxisIndex=list(range(len(panes))), filterMode="weakFilter")]
    for index, (title, columns) in enumerate(panes):
        last = index == len(panes) - 1
        time_axis = across(t("plot.time", unit=unit) if last else "", min=0, max=span_s / unit_s)
        time_axis["axisLabel"] |= {"show": last, "showMaxLabel": False, ":formatter": FIGURES}
        place = {"top": f"{4.5 + pitch * index}%", "height": f"{pitch - 5.7}%", "left": 56}
        options["grid"].append(GRID | place)
        options["xAxis"].append(time_axis | {"gridIndex": index})
        y_axis = upright(title, gridIndex=index, scale=True, splitNumber=3)
        y_axis["nameTextStyle"]["padding"] = 0  # clear of the labels of the pane above
        options["yAxis"].append(y_axis | {"nameGap": 3})
        for name, colour in columns.items():
            units = [unit_s, 1 / movement.plot_scale if name == movement.column else 1]
            points = (traces.get(name, np.empty((0, 2))) - [start_s, 0]) / units
            label = {"name": t(f"plot.{name}") if len(columns) > 1 else title}
            pane = {"xAxisIndex": index, "yAxisIndex": index}
            options["series"] += [
                curve_of(points, colour, **pane, **label),
                room(points[-1:] * [0, 1], [0, _LEAST_SPAN.get(name, 0)], **pane),
            ]
    return options


def loop(t: Labels, plan: Plan, snapshot: Snapshot) -> Options:
    strain = t(f"plot.{plan.apparatus.strain.name}")
    return _trail(t, plan, snapshot, across(strain, splitNumber=4), column=1)


def stress_path(t: Labels, plan: Plan, snapshot: Snapshot) -> Options:
    return _trail(t, plan, snapshot, across(t("plot.mean_stress"), min=0), column=3)


def results(t: Labels, plan: Plan, snapshot: Snapshot, page: str) -> Options:
    return _RESULT_PAGES[page](t, plan, snapshot.cycles) | _waiting(t, snapshot)


def b_values(t: Labels, plan: Plan, prepared: PreparationView) -> Options:
    points, least = np.array(prepared.b_values).reshape(-1, 2), plan.standard.min_b_value
    marked: Options = {"showSymbol": True, "symbolSize": 8, "name": "B"}
    line = curve_of(points, BLUE, markLine=level(least, f"{least:g}"), **marked)
    planned_kPa = plan.consolidation.back_pressure_kPa or 0.0
    most_kPa = 100 * (max([planned_kPa, *points[:, 0]]) // 100 + 1)
    low = min(0.8, np.floor(10 * points[:, 1].min(initial=1.0) - 0.1) / 10)
    high = max(1.0, np.ceil(20 * points[:, 1].max(initial=0.0)) / 20)
    x_axis = across(t("column.back_pressure_kPa"), min=0, max=float(most_kPa))
    y_axis = upright(t("plot.b"), min=float(low), max=float(high))
    return chart([x_axis], [y_axis], [line]) | until(t("plot.no_b"), len(points))


def effective_stress(t: Labels, traces: dict[str, Floats]) -> Options:
    start_s, span_s = span_of(traces)
    unit, unit_s = time_unit(span_s)
    points = (traces.get(EFFECTIVE, np.empty((0, 2))) - [start_s, 0]) / [unit_s, 1]
    title = t("plot.effective")
    x_axis = across(t("plot.time", unit=unit), min=0, splitNumber=4)
    return chart([x_axis], [upright(title)], [curve_of(points, BLUE, name=title)])


def settlement(t: Labels, prepared: PreparationView) -> Options:
    """Against log time, with the steepest tangent and that line at thrice the time."""
    curve = prepared.settlement / [60, 1]
    title = t("plot.volume_strain" if prepared.by_volume else "plot.axial_strain")
    low, high = (curve[:, 1].min(), curve[:, 1].max()) if len(curve) else (0.0, 0.0)
    margin = max(0.15 * (high - low), 0.005)
    step = 10 ** np.floor(np.log10(high - low + 2 * margin)) / 5
    low, high = step * np.floor((low - margin) / step), step * np.ceil((high + margin) / step)
    decades = np.array([-2, max(1.0, np.ceil(np.log10(1.2 * curve[:, 0].max(initial=1.0))))])
    series = [curve_of(curve, BLUE, name=title, lineStyle={"width": 2})]
    time_s, strain_pct, slope_pct = prepared.tangent or (1.0, np.nan, 0.0)
    minutes = np.logspace(decades[0], decades[1], 200)
    for name, colour, times in (("tangent", FAINT, 1), ("three_t", ORANGE, 3)):
        strains_pct = strain_pct + slope_pct * np.log(60 * minutes / times / time_s)
        dashed = {"lineStyle": {"type": "dashed", "width": 1.5}, "name": t(f"plot.{name}")}
        series.append(
            curve_of(np.column_stack([minutes, strains_pct]), colour, **dashed, **UNLISTED)
        )
    x_axis = across(t("plot.held"), type="log", min=10 ** decades[0], max=10 ** decades[1])
    y_axis = upright(title, inverse=True, nameLocation="start", min=float(low), max=float(high))
    y_axis["axisLabel"] |= {":formatter": FIGURES}
    legend = {"top": 0, "right": 16, "data": [each["name"] for each in series[1:]]}
    options = chart([x_axis], [y_axis], series, legend=legend | {"itemStyle": {"opacity": 0}})
    return options | until(t("plot.no_settlement"), len(curve))


def _waiting(t: Labels, snapshot: Snapshot) -> Options:
    return until(t("plot.waiting"), len(snapshot.trail) + len(snapshot.cycles))


def _trail(t: Labels, plan: Plan, snapshot: Snapshot, x_axis: Options, column: int) -> Options:
    stress = t(f"plot.{plan.apparatus.stress.name}")
    latest = snapshot.latest[:, [column, 2]]
    series = [
        curve_of(snapshot.trail[:, [column, 2]], FAINT),
        curve_of(latest, BLUE, lineStyle={"width": 2}),
        dots(latest[-1:], ORANGE),
    ]
    options = chart([x_axis], [upright(stress)], series, tooltip=CROSS_HAIRS)
    options["dataZoom"].append(zoom(yAxisIndex=0))
    return options | _waiting(t, snapshot)


def _stiffness(t: Labels, plan: Plan, cycles: Sequence[dict[str, Any]]) -> Options:
    """Every cycle as a dot, and a line through each stage's tenth, or its latest until then."""
    modulus = plan.apparatus.cycle_results["modulus"]
    cycles = [cycle for cycle in cycles if cycle.get("da_pct")]
    chosen = {c["stage"]: c for c in cycles if c["cycle"] <= 10}.values()
    series = []
    for axis, (key, colour) in enumerate([(modulus, BLUE), ("h_pct", ORANGE)]):
        every, line = (_points(part, "da_pct", key) / [2, 1] for part in (cycles, list(chosen)))
        own: Options = {"yAxisIndex": axis, "name": t(f"plot.{key}")}
        series += [
            dots(every, colour, symbolSize=4, itemStyle={"opacity": 0.3}, **own),
            curve_of(line, colour, showSymbol=True, symbolSize=7, **own, **UNLISTED),
        ]
    strains = np.log10([0.0002, 0.02, plan.loading.last_strain_pct or 0.02])
    strains = np.append(strains, np.log10([cycle["da_pct"] / 2 for cycle in cycles]))
    low, high = float(np.floor(strains.min())), float(np.ceil(strains.max()))
    x_axis = across(t("plot.strain_amplitude"), type="log", min=10**low, max=10**high)
    y_axes = twin_axes(t(f"plot.{modulus}"), t("plot.h_pct"))
    y_axes[1]["max"] = 5 * (int(max((c.get("h_pct") or 0 for c in cycles), default=0) / 5) + 1)
    return chart([x_axis], y_axes, series)


def _liquefaction(t: Labels, plan: Plan, cycles: Sequence[dict[str, Any]]) -> Options:
    """Each loading has its own line, from its first cycle."""
    series = []
    starts = 1 + np.flatnonzero(np.diff([cycle["stage"] for cycle in cycles]))
    for axis, (key, colour) in enumerate([("da_pct", BLUE), ("pore_pressure_ratio", ORANGE)]):
        own: Options = {"yAxisIndex": axis, "name": t(f"plot.{key}"), "symbolSize": 6}
        points = np.insert(_points(cycles, "cycle", key), starts, np.nan, axis=0)
        series.append(curve_of(points, colour, showSymbol=True, **own))
    if plan.stop_da_pct:
        series[0]["markLine"] = level(plan.stop_da_pct)
    series[1]["clip"] = False
    y_axes = twin_axes(t("plot.da_pct"), t("plot.pore_pressure_ratio"))
    highest = max([plan.stop_da_pct or 0, *(cycle.get("da_pct") or 0 for cycle in cycles)])
    y_axes[0]["max"] = 2 * (int(highest / 2) + 1)
    y_axes[1]["max"] = 1  # so that a third never looks like all
    return chart([across(t("plot.cycles"), min=0, minInterval=1)], y_axes, series)


_RESULT_PAGES = {"stiffness": _stiffness, "liquefaction": _liquefaction}


def _points(cycles: Sequence[dict[str, Any]], x: str, y: str) -> Floats:
    return np.array([(c.get(x), c.get(y)) for c in cycles], dtype=float).reshape(-1, 2)
