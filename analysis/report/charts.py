"""Draw a report's figures as SVG. Their text is never a user's, and is drawn as outlines."""

import io
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from numpy.typing import ArrayLike

from soilrig.analysis.report import fonts
from soilrig.analysis.report.document import END_SUB, SUB, Figure
from soilrig.analysis.report.words import Words
from soilrig.analysis.signal.thinning import path_indices, peak_indices

# Told apart with any colour vision.
COLOURS = BLUE, ORANGE, GREEN, PURPLE, GREY = "#14508c", "#d55e00", "#00875f", "#a8508c", "#667080"

_WIDTH_MM, _LEFT_MM, _RIGHT_MM, _TOP_MM, _BOTTOM_MM, _GAP_MM = 178, 18, 4, 4, 10, 2
_TICKS_MM = 10.5  # of the left margin; the rest holds two lines of a label
_X_TICKS_MM = 4.6
_STYLE: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.linewidth": 0.5,
    "axes.formatter.useoffset": False,
    "axes.titley": 1.0,  # or it measures every tick, to place a title that there is not
    "axes.xmargin": 0.04,
    "axes.ymargin": 0.08,
    "grid.color": "#dfe3e8",
    "grid.linewidth": 0.4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "legend.fontsize": 7,
    "legend.edgecolor": "none",
    "mathtext.default": "regular",
    "svg.fonttype": "path",
    "svg.hashsalt": "soilrig",  # so that the same results give the same file
    "text.usetex": False,
}
_DRAWING = threading.Lock()  # matplotlib's settings are global


@dataclass(frozen=True)
class Plot:
    """`style` is a matplotlib format, such as "-" or "o"."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    style: str = "-"
    colour: str = BLUE
    hollow: bool = False
    limit: int = 3000  # points
    path: bool = False  # it turns back on itself, as a loop does


@dataclass(frozen=True)
class Panel:
    y_label: str
    traces: Sequence[Plot]
    from_zero: bool = False
    levels: Sequence[float] = ()  # dotted lines across
    least_span: float = 0.0  # so that a quantity that was held is not magnified into its noise
    falls: bool = False  # its curves do, which leaves room for the legend below them
    legend: str = ""  # its place, where neither of the left corners is free
    least_top: float = 0.0  # with `from_zero`


@dataclass(frozen=True)
class Stack:
    """Panels above one another, on one x axis."""

    x_label: str
    panels: Sequence[Panel]
    log: bool = False
    from_zero: bool = False
    width: float = 1.0
    equal: bool = False  # both axes have one scale, so that a circle is round


class Charts:
    """Draws the figures of one document, and numbers them."""

    def __init__(self, words: Words, simulated: bool) -> None:
        with _DRAWING:
            found = fonts.for_figures(fonts.JAPANESE if words.language == "ja" else fonts.LATIN)
        self._families = [*found, fonts.FALLBACK]
        self._words, self._simulated, self._count = words, simulated, 0
        self._labels = words if found else Words("en")

    def label(self, key: str, **values: object) -> str:
        """Wording to draw in a figure: English if there is no font for Japanese."""
        return self._labels(f"plot.{key}", **values)

    def figure(self, caption: str, height_mm: float, *stacks: Stack) -> Figure:
        with _DRAWING, matplotlib.rc_context({**_STYLE, "font.family": self._families}):
            canvas = Canvas(figsize=(_WIDTH_MM / 25.4, height_mm / 25.4))
            _lay_out(canvas, height_mm, stacks)
            if self._simulated:
                corner = (1 - _RIGHT_MM / _WIDTH_MM, 1 - (_TOP_MM - 1) / height_mm)
                canvas.text(*corner, "SIMULATED", ha="right", color="#b3261e", gid="simulated")
            svg = io.StringIO()
            canvas.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        self._count += 1
        caption = self._words("page.figure", number=self._count, caption=caption)
        return Figure(svg.getvalue(), caption)


def _lay_out(canvas: Canvas, height_mm: float, stacks: Sequence[Stack]) -> None:
    """Fixed margins line the figures up on the page, and cost far less than a layout engine."""
    share_mm = (_WIDTH_MM - _RIGHT_MM * len(stacks)) / sum(stack.width for stack in stacks)
    left_mm = 0.0
    for stack in stacks:
        pitch_mm = (height_mm - _TOP_MM - _BOTTOM_MM + _GAP_MM) / len(stack.panels)
        lowest = None
        for row, panel in enumerate(reversed(stack.panels)):
            box = (
                (left_mm + _LEFT_MM) / _WIDTH_MM,
                (_BOTTOM_MM + row * pitch_mm) / height_mm,
                (stack.width * share_mm - _LEFT_MM) / _WIDTH_MM,
                (pitch_mm - _GAP_MM) / height_mm,
            )
            axes = canvas.add_axes(box, sharex=lowest)
            _draw(axes, panel)
            axes.tick_params(labelbottom=lowest is None, length=2, width=0.5)
            _fit_y_label(axes, box[2] * _WIDTH_MM, pitch_mm - _GAP_MM / 2)
            axes.xaxis.set_label_coords(0.5, -_X_TICKS_MM / (pitch_mm - _GAP_MM))
            lowest = lowest or axes
        assert lowest is not None
        _scale_x(lowest, stack)
        if stack.equal:
            _equalise(lowest, box[2] * _WIDTH_MM / (box[3] * height_mm))
        left_mm += stack.width * share_mm + _RIGHT_MM


def _equalise(axes: Axes, wider: float) -> None:
    """Extend the axis that is too short for a panel so many times wider than it is high."""
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    across = max(right - left, wider * (high - low))
    axes.set(xlim=(left, left + across), ylim=(low, low + across / wider))


def _fit_y_label(axes: Axes, width_mm: float, room_mm: float) -> None:
    """One that is longer than its panel is broken before its unit, and then made smaller."""
    label = axes.yaxis.label

    def length_mm() -> float:
        return 25.4 * label.get_window_extent().height / axes.figure.dpi

    if length_mm() > room_mm:
        label.set_text("\n(".join(label.get_text().rsplit(" (", 1)))
        label.set_fontsize(_STYLE["font.size"] * min(1.0, room_mm / length_mm()))
    axes.yaxis.set_label_coords(-_TICKS_MM / width_mm, 0.5)


def _draw(axes: Axes, panel: Panel) -> None:
    for trace in panel.traces:
        x, y = np.asarray(trace.x, float), np.asarray(trace.y, float)
        kept = (path_indices if trace.path else peak_indices)(x, y, limit=trace.limit)
        axes.plot(
            x[kept],
            y[kept],
            trace.style,
            color=trace.colour,
            label=_mathtext(trace.label),
            linewidth=0.55 if len(x) > 300 else 0.9,
            markersize=4 if len(x) < 60 else 2,
            markeredgewidth=0.7,
            markerfacecolor="white" if trace.hollow else trace.colour,
        )
    for level in panel.levels:
        axes.axhline(level, color=GREY, linewidth=0.6, linestyle=":")
    low, high = axes.get_ylim()
    if high - low < panel.least_span:
        axes.set_ylim((low + high - panel.least_span) / 2, (low + high + panel.least_span) / 2)
    if panel.from_zero:
        axes.set_ylim(min(0.0, axes.dataLim.y0), max(high, 1.08 * axes.dataLim.y1, panel.least_top))
    if any(trace.label for trace in panel.traces):
        corner: Any = panel.legend or ("lower left" if panel.falls else "upper left")
        axes.legend(loc=corner, handlelength=1.6, borderpad=0.3, labelspacing=0.3)
    axes.set_ylabel(_mathtext(panel.y_label))
    axes.set_axisbelow(True)
    axes.grid()


def _scale_x(axes: Axes, stack: Stack) -> None:
    axes.set_xlabel(_mathtext(stack.x_label))
    if stack.log:
        axes.set_xscale("log")
        shared = axes.get_shared_x_axes().get_siblings(axes)
        spans = [(each.dataLim.minposx, each.dataLim.x1) for each in shared if each.dataLim.x1 > 0]
        ends = np.log10(spans or [(1.0, 1.0)])  # a panel may have nothing sure enough to draw
        least, greatest = ends.min(), ends.max()
        axes.set_xlim(10 ** np.floor(least - 0.02), 10 ** np.ceil(greatest + 0.02))
        axes.xaxis.set_major_formatter(
            lambda value, _: np.format_float_positional(value, 9, trim="-")
        )
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        for each in shared:
            each.grid(which="minor", axis="x", color="#eef0f3")
        return
    if stack.from_zero:
        axes.set_xlim(min(0.0, axes.dataLim.x0), max(axes.get_xlim()[1], 1.04 * axes.dataLim.x1))
    if axes.dataLim.width < 0.1:  # such long labels would run together
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))


def _mathtext(label: str) -> str:
    return label.replace(SUB, "$_{").replace(END_SUB, "}$")
