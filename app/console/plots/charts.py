"""The live plots, as ECharts options. Points go in as arrays, which NiceGUI does not copy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.config.plan import Plan
from soilrig.console.language import Words
from soilrig.console.plots.feed import EFFECTIVE, Snapshot
from soilrig.console.plots.preparation import Prepared

Options = dict[str, Any]

# Blue and orange stay apart for every kind of colour vision.
_BLUE, _ORANGE, _GREEN, _FAINT, _INK = "#1f62b0", "#d9730d", "#12866f", "#b4c8e2", "#4a5565"
_GRID = {"left": 60, "right": 20, "top": 30, "bottom": 44, "outerBoundsMode": "none"}
_UNLISTED: Options = {"tooltip": {"show": False}}
# An axis spans at least this, so that a steady signal looks steady and not like noise.
_LEAST_SPAN = {
    "torque_Nm": 0.2,
    "rotation_rad": 0.04,  # drawn in mrad
    "axial_force_N": 4.0,
    "axial_displacement_mm": 0.01,
    "volume_change_mm3": 400.0,
}
_FIGURES = "value => Number.isFinite(value) ? String(+value.toPrecision(5)) : '–'"
_TOOLTIP: Options = {
    "trigger": "axis",
    "confine": True,
    "transitionDuration": 0,
    ":valueFormatter": _FIGURES,
    "axisPointer": {"label": {":formatter": f"axis => ({_FIGURES})(axis.value)"}},
}
# A loop has many stresses at one strain, so it shows where the pointer is.
_CROSS_HAIRS = _TOOLTIP | {
    "showContent": False,
    "axisPointer": _TOOLTIP["axisPointer"] | {"type": "cross", "snap": False},
}


def span_of(traces: dict[str, Floats]) -> tuple[float, float]:
    """The start and the length of the time axis, in seconds."""
    start_s = min((points[0, 0] for points in traces.values()), default=0.0)
    return start_s, max((points[-1, 0] for points in traces.values()), default=1.0) - start_s


def _time_unit(span_s: float) -> tuple[str, int]:
    return ("h", 3600) if span_s > 7200 else ("min", 60) if span_s > 300 else ("s", 1)


def histories(t: Words, plan: Plan, traces: dict[str, Floats]) -> Options:
    """Four panes on one time axis."""
    load, movement = plan.apparatus.load, plan.apparatus.movement
    moved = t.name("plot", movement.name, otherwise=t(f"column.{movement.column}"))
    panes = [
        (t(f"column.{load.column}"), {load.column: _BLUE}),
        (moved, {movement.column: _BLUE}),
        (t("plot.pressure"), {"cell_pressure_kPa": _GREEN, "pore_pressure_kPa": _ORANGE}),
        (t("column.volume_change_mm3"), {"volume_change_mm3": _BLUE}),
    ]
    start_s, span_s = span_of(traces)
    unit, unit_s = _time_unit(span_s)
    pressures = [t(f"plot.{name}") for name in panes[2][1]]
    options = _options([], [], [], grid=[], axisPointer={"link": [{"xAxisIndex": "all"}]})
    options["legend"] = {"top": "46.5%", "right": 16, "itemWidth": 14, "data": pressures}
    options["dataZoom"] = [_zoom(xAxisIndex=list(range(len(panes))), filterMode="weakFilter")]
    for index, (title, columns) in enumerate(panes):
        last = index == len(panes) - 1
        time_axis = _x_axis(t("plot.time", unit=unit) if last else "", min=0, max=span_s / unit_s)
        time_axis["axisLabel"] |= {"show": last, "showMaxLabel": False, ":formatter": _FIGURES}
        place = {"top": f"{4.5 + 23.2 * index}%", "height": "17.5%", "left": 56}
        options["grid"].append(_GRID | place)
        options["xAxis"].append(time_axis | {"gridIndex": index})
        y_axis = _y_axis(title, gridIndex=index, scale=True, splitNumber=3)
        y_axis["nameTextStyle"]["padding"] = 0  # clear of the labels of the pane above
        options["yAxis"].append(y_axis | {"nameGap": 3})
        for name, colour in columns.items():
            units = [unit_s, 1 / movement.plot_scale if name == movement.column else 1]
            points = (traces.get(name, np.empty((0, 2))) - [start_s, 0]) / units
            label = {"name": t(f"plot.{name}") if len(columns) > 1 else title}
            pane = {"xAxisIndex": index, "yAxisIndex": index}
            half = [0, _LEAST_SPAN.get(name, 0) / 2]
            reach = np.concatenate([points[-1:] - half, points[-1:] + half])
            options["series"] += [
                _line(points, colour, **pane, **label),
                _dots(reach, colour, symbolSize=0, **_UNLISTED, **pane),
            ]
    return options


def loop(t: Words, plan: Plan, snapshot: Snapshot) -> Options:
    strain = t(f"plot.{plan.apparatus.strain.name}")
    return _trail(t, plan, snapshot, _x_axis(strain, splitNumber=4), column=1)


def stress_path(t: Words, plan: Plan, snapshot: Snapshot) -> Options:
    return _trail(t, plan, snapshot, _x_axis(t("plot.mean_stress"), min=0), column=3)


def results(t: Words, plan: Plan, snapshot: Snapshot) -> Options:
    draw = _RESULT_PAGES[plan.programme.result_page]
    return draw(t, plan, snapshot.cycles) | _waiting(t, snapshot)


def b_values(t: Words, plan: Plan, prepared: Prepared) -> Options:
    points, least = np.array(prepared.b_values).reshape(-1, 2), plan.standard.min_b_value
    marked: Options = {"showSymbol": True, "symbolSize": 8, "name": "B"}
    line = _line(points, _BLUE, markLine=_level(least, f"{least:g}"), **marked)
    planned_kPa = plan.consolidation.back_pressure_kPa or 0.0
    most_kPa = 100 * (max([planned_kPa, *points[:, 0]]) // 100 + 1)
    low = min(0.8, np.floor(10 * points[:, 1].min(initial=1.0) - 0.1) / 10)
    high = max(1.0, np.ceil(20 * points[:, 1].max(initial=0.0)) / 20)
    x_axis = _x_axis(t("column.back_pressure_kPa"), min=0, max=float(most_kPa))
    y_axis = _y_axis(t("plot.b"), min=float(low), max=float(high))
    return _options([x_axis], [y_axis], [line]) | _until(t("plot.no_b"), len(points))


def effective_stress(t: Words, traces: dict[str, Floats]) -> Options:
    start_s, span_s = span_of(traces)
    unit, unit_s = _time_unit(span_s)
    points = (traces.get(EFFECTIVE, np.empty((0, 2))) - [start_s, 0]) / [unit_s, 1]
    title = t("plot.effective")
    x_axis = _x_axis(t("plot.time", unit=unit), min=0, splitNumber=4)
    return _options([x_axis], [_y_axis(title)], [_line(points, _BLUE, name=title)])


def settlement(t: Words, prepared: Prepared) -> Options:
    """Against log time, with the steepest tangent and that line at thrice the time."""
    curve = prepared.settlement / [60, 1]
    title = t("plot.volume_strain" if prepared.by_volume else "plot.axial_strain")
    low, high = (curve[:, 1].min(), curve[:, 1].max()) if len(curve) else (0.0, 0.0)
    margin = max(0.15 * (high - low), 0.005)
    step = 10 ** np.floor(np.log10(high - low + 2 * margin)) / 5
    low, high = step * np.floor((low - margin) / step), step * np.ceil((high + margin) / step)
    decades = np.array([-2, max(1.0, np.ceil(np.log10(1.2 * curve[:, 0].max(initial=1.0))))])
    series = [_line(curve, _BLUE, name=title, lineStyle={"width": 2})]
    time_s, strain_pct, slope_pct = prepared.tangent or (1.0, np.nan, 0.0)
    minutes = np.logspace(decades[0], decades[1], 200)
    for name, colour, times in (("tangent", _FAINT, 1), ("three_t", _ORANGE, 3)):
        strains_pct = strain_pct + slope_pct * np.log(60 * minutes / times / time_s)
        dashed = {"lineStyle": {"type": "dashed", "width": 1.5}, "name": t(f"plot.{name}")}
        series.append(_line(np.column_stack([minutes, strains_pct]), colour, **dashed, **_UNLISTED))
    x_axis = _x_axis(t("plot.held"), type="log", min=10 ** decades[0], max=10 ** decades[1])
    y_axis = _y_axis(title, inverse=True, nameLocation="start", min=float(low), max=float(high))
    y_axis["axisLabel"] |= {":formatter": _FIGURES}
    legend = {"top": 0, "right": 16, "data": [each["name"] for each in series[1:]]}
    options = _options([x_axis], [y_axis], series, legend=legend | {"itemStyle": {"opacity": 0}})
    return options | _until(t("plot.no_settlement"), len(curve))


def _level(value: float, text: str = "") -> Options:
    label = {"show": bool(text), "formatter": text, "position": "insideStartTop"}
    return {"symbol": "none", "label": label, "data": [{"yAxis": value}]}


def _waiting(t: Words, snapshot: Snapshot) -> Options:
    return _until(t("plot.waiting"), len(snapshot.trail) + len(snapshot.cycles))


def _until(text: str, points: int) -> Options:
    style = {"color": "#7b8696", "fontSize": 13, "fontWeight": "normal"}
    title = {"text": text, "left": "center", "top": "45%", "textStyle": style}
    return {"title": title | {"show": not points}}


def _trail(t: Words, plan: Plan, snapshot: Snapshot, x_axis: Options, column: int) -> Options:
    stress = t(f"plot.{plan.apparatus.stress.name}")
    latest = snapshot.latest[:, [column, 2]]
    series = [
        _line(snapshot.trail[:, [column, 2]], _FAINT),
        _line(latest, _BLUE, lineStyle={"width": 2}),
        _dots(latest[-1:], _ORANGE),
    ]
    options = _options([x_axis], [_y_axis(stress)], series, tooltip=_CROSS_HAIRS)
    options["dataZoom"].append(_zoom(yAxisIndex=0))
    return options | _waiting(t, snapshot)


def _stiffness(t: Words, plan: Plan, cycles: Sequence[dict[str, Any]]) -> Options:
    """Every cycle as a dot, and a line through each stage's tenth, or its latest until then."""
    modulus = plan.apparatus.cycle_results["modulus"]
    cycles = [cycle for cycle in cycles if cycle.get("da_pct")]
    chosen = {c["stage"]: c for c in cycles if c["cycle"] <= 10}.values()
    series = []
    for axis, (key, colour) in enumerate([(modulus, _BLUE), ("h_pct", _ORANGE)]):
        every, line = (_points(part, "da_pct", key) / [2, 1] for part in (cycles, list(chosen)))
        own: Options = {"yAxisIndex": axis, "name": t(f"plot.{key}")}
        series += [
            _dots(every, colour, symbolSize=4, itemStyle={"opacity": 0.3}, **own),
            _line(line, colour, showSymbol=True, symbolSize=7, **own, **_UNLISTED),
        ]
    strains = np.log10([0.0002, 0.02, plan.loading.last_strain_pct or 0.02])
    strains = np.append(strains, np.log10([cycle["da_pct"] / 2 for cycle in cycles]))
    low, high = float(np.floor(strains.min())), float(np.ceil(strains.max()))
    x_axis = _x_axis(t("plot.strain_amplitude"), type="log", min=10**low, max=10**high)
    y_axes = _twin_axes(t(f"plot.{modulus}"), t("plot.h_pct"))
    y_axes[1]["max"] = 5 * (int(max((c.get("h_pct") or 0 for c in cycles), default=0) / 5) + 1)
    return _options([x_axis], y_axes, series)


def _liquefaction(t: Words, plan: Plan, cycles: Sequence[dict[str, Any]]) -> Options:
    series = []
    for axis, (key, colour) in enumerate([("da_pct", _BLUE), ("pore_pressure_ratio", _ORANGE)]):
        own: Options = {"yAxisIndex": axis, "name": t(f"plot.{key}"), "symbolSize": 6}
        series.append(_line(_points(cycles, "cycle", key), colour, showSymbol=True, **own))
    series[0]["markLine"] = _level(plan.stop_da_pct or 0.0)
    series[1]["clip"] = False
    y_axes = _twin_axes(t("plot.da_pct"), t("plot.pore_pressure_ratio"))
    highest = max([plan.stop_da_pct or 0, *(cycle.get("da_pct") or 0 for cycle in cycles)])
    y_axes[0]["max"] = 2 * (int(highest / 2) + 1)
    y_axes[1]["max"] = 1  # so that a third never looks like all
    return _options([_x_axis(t("plot.cycles"), min=0, minInterval=1)], y_axes, series)


_RESULT_PAGES = {"stiffness": _stiffness, "liquefaction": _liquefaction}


def _points(cycles: Sequence[dict[str, Any]], x: str, y: str) -> Floats:
    return np.array([(c.get(x), c.get(y)) for c in cycles], dtype=float).reshape(-1, 2)


def _options(x: list[Options], y: list[Options], series: list[Options], **more: Any) -> Options:
    grid = _GRID | {"right": 48} if len(y) == 2 else _GRID
    look = {"animation": False, "grid": grid, "textStyle": {"fontFamily": "sans-serif"}}
    hands = {"tooltip": _TOOLTIP, "dataZoom": [_zoom(xAxisIndex=0)]}
    return look | hands | {"xAxis": x, "yAxis": y, "series": series} | more


def _zoom(**more: Any) -> Options:
    """By the wheel, and by dragging."""
    return {"type": "inside", "filterMode": "none", "throttle": 100} | more


def _axis(name: str, **more: Any) -> Options:
    return {
        "type": "value",
        "name": name,
        "axisLine": {"show": False, "onZero": False},
        "axisTick": {"show": False},
        "axisLabel": {"color": _INK, "hideOverlap": True},
        "splitLine": {"lineStyle": {"color": "#e8ebf0"}},
    } | more


def _x_axis(name: str, **more: Any) -> Options:
    return _axis(name, nameLocation="middle", nameGap=26, nameTextStyle={"color": _INK}, **more)


def _y_axis(name: str, colour: str = _INK, align: str = "left", **more: Any) -> Options:
    style = {"color": colour, "align": align, "padding": [0, -40, 0, -48]}
    return _axis(name, nameGap=12, nameTextStyle=style, **more)


def _twin_axes(left: str, right: str) -> list[Options]:
    second = _y_axis(right, _ORANGE, "right", min=0, splitLine={"show": False})
    return [_y_axis(left, _BLUE, min=0), second]


def _line(points: Floats, colour: str, **more: Any) -> Options:
    # Single precision is finer than a pixel, and halves what is sent.
    data = np.ascontiguousarray(points, dtype=np.float32)
    look = {"showSymbol": False, "symbol": "circle", "lineStyle": {"width": 1.3}}
    return {"type": "line", "data": data, "color": colour} | look | more


def _dots(points: Floats, colour: str, **more: Any) -> Options:
    return _line(points, colour, type="scatter", z=3, **more)
