"""A live plot in its card. It stands still while someone has zoomed into it."""

from collections.abc import Awaitable, Callable
from typing import Any

from nicegui import ui

from soilrig.console.language import Labels
from soilrig.console.plots.echarts import Options
from soilrig.console.shell import card

Zoomed = Callable[[float, float], Awaitable[None]]  # from and to, as shares of the x axis


class LivePlot:
    def __init__(self, t: Labels, title: str, area: str, zoomed: Zoomed | None = None) -> None:
        self._version: object = None
        self._zoomed = zoomed
        with card(title, area) as self.heading:
            self.chart = ui.echart({})
            self.card = self.chart.parent_slot.parent  # type: ignore[union-attr]
            self._reset = ui.button(t("plot.reset"), icon="zoom_out_map", on_click=self.reset)
        self._reset.props("dense no-caps unelevated").classes("reset").set_visibility(False)
        self.chart.on("chart:datazoom", self._on_zoom, throttle=0.4, leading_events=False)
        self.chart.on("dblclick", self.reset, [])

    @property
    def frozen(self) -> bool:
        return bool(self._reset.visible)

    def show(self, version: object, options: Callable[[], Options]) -> None:
        if version != self._version and self.card.visible and not self.frozen:
            self._version = version
            self.chart.options.update(options())

    def reset(self) -> None:
        self.chart.run_chart_method("dispatchAction", {"type": "dataZoom", "start": 0, "end": 100})
        self._reset.set_visibility(False)
        self._version = None

    async def _on_zoom(self, event: Any) -> None:
        spans = [(each["start"], each["end"]) for each in event.args.get("batch", [event.args])]
        self._reset.set_visibility(any(end - start < 99.9 for start, end in spans))
        self._version = None
        if self._zoomed and self.frozen:
            await self._zoomed(spans[0][0] / 100, spans[0][1] / 100)
