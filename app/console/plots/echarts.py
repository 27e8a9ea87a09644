"""The parts of a live plot, as ECharts options. Points are arrays, which NiceGUI does not copy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from soilrig.analysis.recording import Floats

Options = dict[str, Any]

# Blue and orange stay apart for every kind of colour vision.
BLUE, ORANGE, GREEN, FAINT, _INK = "#1f62b0", "#d9730d", "#12866f", "#b4c8e2", "#4a5565"
GRID = {"left": 60, "right": 20, "top": 30, "bottom": 44, "outerBoundsMode": "none"}
UNLISTED: Options = {"tooltip": {"show": False}}
FIGURES = "value => Number.isFinite(value) ? String(+value.toPrecision(5)) : '–'"
_TOOLTIP: Options = {
    "trigger": "axis",
    "confine": True,
    "transitionDuration": 0,
    ":valueFormatter": FIGURES,
    "axisPointer": {"label": {":formatter": f"axis => ({FIGURES})(axis.value)"}},
}
# A loop has many stresses at one strain, so it shows where the pointer is.
CROSS_HAIRS = _TOOLTIP | {
    "showContent": False,
    "axisPointer": _TOOLTIP["axisPointer"] | {"type": "cross", "snap": False},
}


def time_unit(span_s: float) -> tuple[str, int]:
    return ("h", 3600) if span_s > 7200 else ("min", 60) if span_s > 300 else ("s", 1)


def level(value: float, text: str = "") -> Options:
    label = {"show": bool(text), "formatter": text, "position": "insideStartTop"}
    return {"symbol": "none", "label": label, "data": [{"yAxis": value}]}


def until(text: str, points: int) -> Options:
    style = {"color": "#7b8696", "fontSize": 13, "fontWeight": "normal"}
    title = {"text": text, "left": "center", "top": "45%", "textStyle": style}
    return {"title": title | {"show": not points}}


def chart(x: list[Options], y: list[Options], series: list[Options], **more: Any) -> Options:
    grid = GRID | {"right": 48} if len(y) == 2 else GRID
    look = {"animation": False, "grid": grid, "textStyle": {"fontFamily": "sans-serif"}}
    hands = {"tooltip": _TOOLTIP, "dataZoom": [zoom(xAxisIndex=0)]}
    return look | hands | {"xAxis": x, "yAxis": y, "series": series} | more


def zoom(**more: Any) -> Options:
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


def across(name: str, **more: Any) -> Options:
    return _axis(name, nameLocation="middle", nameGap=26, nameTextStyle={"color": _INK}, **more)


def upright(name: str, colour: str = _INK, align: str = "left", **more: Any) -> Options:
    style = {"color": colour, "align": align, "padding": [0, -40, 0, -48]}
    return _axis(name, nameGap=12, nameTextStyle=style, **more)


def twin_axes(left: str, right: str) -> list[Options]:
    second = upright(right, ORANGE, "right", min=0, splitLine={"show": False})
    return [upright(left, BLUE, min=0), second]


def curve_of(points: Floats, colour: str, **more: Any) -> Options:
    # Single precision is finer than a pixel, and halves what is sent.
    data = np.ascontiguousarray(points, dtype=np.float32)
    look = {"showSymbol": False, "symbol": "circle", "lineStyle": {"width": 1.3}}
    return {"type": "line", "data": data, "color": colour} | look | more


def dots(points: Floats, colour: str, **more: Any) -> Options:
    return curve_of(points, colour, type="scatter", z=3, **more)


def room(about: Floats, spans: Sequence[float], **more: Any) -> Options:
    """Unseen points that make the axes span at least so much about this one."""
    half = np.divide(spans, 2)
    return dots(
        np.concatenate([about - half, about + half]), BLUE, symbolSize=0, **UNLISTED, **more
    )
