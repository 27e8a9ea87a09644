"""The Run page's plots of the specimen, and its figures. They follow the step that is running."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from nicegui import ui

from soilrig.config.methods.apparatus import TRIAXIAL, Apparatus
from soilrig.config.methods.programmes import LIQUEFACTION
from soilrig.config.plan import Plan
from soilrig.console import messages
from soilrig.console.language import Labels
from soilrig.console.pages.plot import LivePlot
from soilrig.console.plots import charts, track_charts
from soilrig.console.plots.echarts import Options
from soilrig.console.plots.feed import Snapshot
from soilrig.console.plots.planned import MEAN, PLANES, TAU
from soilrig.console.plots.preparation import state_of
from soilrig.console.plots.track_charts import RADIAL_STRAIN, SYMBOLS
from soilrig.console.plots.views import View, liquefying_stages
from soilrig.console.shell import box

_STATE = {
    "effective": "{:z.1f} kPa",
    "pore": "{:z.1f} kPa",
    "height": "{:.3f} mm",
    "volume": "{:.2f} cm³",
    "b": "{:.2f}",
}
# Each plot's place in the style sheet.
_AREAS = {
    "b": "first",
    "effective": "second",
    "settlement": "third",
    "k0_stresses": "first",
    "k0_ratio": "second",
    "k0_strain": "third",
    "loop": "first",
    "path": "second",
    "stiffness": "third results",
    "liquefaction": "third results",
    "curve": "first",
    "stress_path": "second",
    "excess": "third",
    "volume": "third",
}
_Drawing = tuple[object, Callable[[], Options], str]  # what it depends on, itself, and its remark


class Figures:
    def __init__(self, t: Labels, plan: Plan) -> None:
        self._plan, self._shown = plan, dict[str, tuple[ui.element, ui.label]]()
        captions = {name: t(f"now.{name}") for name in _STATE} | SYMBOLS
        for name, caption in captions.items():
            with box("parts") as pair:
                ui.label(caption).classes("muted")
                self._shown[name] = pair, ui.label().classes(f"figure figure-{name}")
            pair.set_visibility(False)

    def show(self, now: Snapshot, view: View) -> None:
        figures = {}
        if view == "path":
            figures = track_charts.path_figures(self._plan, now.path)
        elif view == "k0":
            figures = track_charts.k0_figures(now.k0)
        if now.status and not figures:
            state = state_of(self._plan, now.status, now.prepared).items()
            figures = {name: "–" if x is None else _STATE[name].format(x) for name, x in state}
        for name, (pair, label) in self._shown.items():
            pair.set_visibility(name in figures)
            label.text = figures.get(name, "")


class Panels:
    """A plot is made when it is first shown."""

    def __init__(self, t: Labels, plan: Plan, grid: ui.element) -> None:
        self._t, self._plan, self._grid = t, plan, grid
        self._liquefying = liquefying_stages(plan)
        self._plots: dict[str, tuple[LivePlot, ui.label]] = {}
        planes = {n: f"{SYMBOLS[x]}–{SYMBOLS[y]}" for n, (x, y) in enumerate(PLANES)}
        self._plane = ui.toggle(planes, value=0)
        self._plane.set_visibility(False)
        self._followed: tuple[str, str] | None = None

    def loaded(self, now: Snapshot, view: View) -> Apparatus:
        """Whose load and movement to show. A hollow specimen may be loaded axially too."""
        twisted = track_charts.axes_of(self._plan, now.path).stress == TAU
        axial = view == "k0" or (view == "path" and not twisted)
        return TRIAXIAL if axial else self._plan.apparatus

    def show(self, now: Snapshot, view: View) -> None:
        by_view = {
            "preparation": self._preparation,
            "k0": self._k0,
            "loading": self._cycles,
            "path": self._path,
        }
        drawings = by_view[view](now)
        for name in (name for name in drawings if name not in self._plots):
            with self._grid:
                plot = LivePlot(self._t, self._t(f"run.{name}"), f"{_AREAS[name]} {name}")
            with plot.heading:
                self._plots[name] = plot, ui.label().classes("muted")
            if name == "stress_path" and self._plan.torsional:
                self._plane.move(plot.heading)
                self._plane.set_visibility(True)
        self._grid.props["data-view"] = view if len(drawings) > 1 else "one"
        for name, (plot, remark) in self._plots.items():
            plot.card.set_visibility(name in drawings)
            if name in drawings:
                version, options, remark.text = drawings[name]
                plot.show(version, options)

    def _preparation(self, now: Snapshot) -> dict[str, _Drawing]:
        t, prepared, whole = self._t, now.prepared, now.histories.get("test", {})
        return {
            "b": (prepared.b_values, partial(charts.b_values, t, self._plan, prepared), ""),
            "effective": (now.progress, partial(charts.effective_stress, t, whole), ""),
            "settlement": (len(prepared.settlement), partial(charts.settlement, t, prepared), ""),
        }

    def _k0(self, now: Snapshot) -> dict[str, _Drawing]:
        t, k0, remark = self._t, now.k0, ""
        if k0.has(RADIAL_STRAIN):
            remark = t("run.largest_strain", value=k0.furthest[RADIAL_STRAIN])
        return {
            "k0_stresses": (k0.version, partial(track_charts.k0_stresses, t, k0), ""),
            "k0_ratio": (k0.version, partial(track_charts.k0_ratio, t, k0), ""),
            "k0_strain": (k0.version, partial(track_charts.k0_strain, t, k0), remark),
        }

    def _cycles(self, now: Snapshot) -> dict[str, _Drawing]:
        t, plan, trail = self._t, self._plan, str(now.latest[-1:].tolist())
        liquefying = max(1, now.status.stage if now.status else 0) in self._liquefying
        programme = LIQUEFACTION if liquefying else plan.programme
        own = tuple(c for c in now.cycles if (c["stage"] in self._liquefying) == liquefying)
        last = messages.of_cycle(t, programme.live_results, own[-1]) if own else ""
        results = partial(charts.results, t, plan, replace(now, cycles=own), programme.result_page)
        return {
            "loop": (trail, partial(charts.loop, t, plan, now), ""),
            "path": (trail, partial(charts.stress_path, t, plan, now), ""),
            programme.result_page: ((own[-1:], trail == "[]"), results, last),
        }

    def _path(self, now: Snapshot) -> dict[str, _Drawing]:
        """A test with no pore pressure transducer has only its curve."""
        t, plan, path, peak = self._t, self._plan, now.path, ""
        stress, _, plane = track_charts.axes_of(plan, path)
        if plane != self._followed:  # otherwise the visitor's choice stands
            self._followed, self._plane.value = plane, PLANES.index(plane)
        if path.has(stress):
            peak = t("run.peak", symbol=SYMBOLS[stress], value=path.furthest[stress])
        drained = path.drained if len(path) else not plan.undrained
        given = t, plan, replace(path, drained=drained)
        drawings = dict[str, _Drawing]()
        drawings["curve"] = path.version, partial(track_charts.curve, *given), peak
        if path.has(MEAN) or not len(path):
            plane = PLANES[self._plane.value]
            draw = partial(track_charts.stress_path, t, path, *plane)
            drawings["stress_path"] = (path.version, plane), draw, ""
        if path.has(track_charts.response_of(path)) or not len(path):
            name = "volume" if drained else "excess"
            drawings[name] = path.version, partial(track_charts.response, *given), ""
        return drawings
