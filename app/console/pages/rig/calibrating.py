"""The step that calibrates a sensor point by point, or zeroes it."""

import math
from functools import partial
from pathlib import Path

from nicegui import run, ui

from soilrig.analysis.calibration import MAX_RESIDUAL, Fit, Point, fit_points
from soilrig.commissioning import calibration
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.messages import say
from soilrig.config.rig import Sensor
from soilrig.console.entries import number
from soilrig.console.messages import sentences
from soilrig.console.pages.rig import digitshow
from soilrig.console.pages.rig.live import Live, Reading, title_of, unit_of
from soilrig.console.shell import Visit, box, card
from soilrig.daq.calibration import COUNTED_FROM_START


class Calibrating:
    def __init__(self, visit: Visit, path: Path) -> None:
        self._visit, self._t, self._path = visit, visit.t, path
        self._bench, self._rig = visit.workspace.bench, load_rig(path)
        self._fit: Fit | None = None
        t = self._t
        with card(t("rig.calibrate")):
            ui.label(t("calibrate.hint"))
            self._live = Live(visit, path)
            with box("row-of"):
                names = {name: title_of(t, self._rig, name) for name in self._rig.sensors()}
                first = next(iter(names), None)
                self._sensor = ui.select(names, label=t("calibrate.sensor"), value=first)
                self._sensor.props("options-dense").classes("wide").on_value_change(self._choose)
                self._state = box("row-of grow")
            with box("row-of"):
                self._reference = ui.input().props("inputmode=decimal").classes("wide")
                visit.button(t("calibrate.take"), self._take, "add", main=True)
                self._curved = ui.checkbox(t("calibrate.curve"), on_change=self._draw)
            self._table = box("column-of")
            with box("row-of"):
                self._save = visit.button(t("calibrate.save"), self._keep, "save", main=True)
        digitshow.offer(visit, path, self._rig, self._reload)
        if names:
            self._choose()

    @property
    def _channel(self) -> Sensor:
        return calibration.channel_of(self._rig, self._sensor.value)

    @property
    def _points(self) -> list[Point]:
        """They outlast the page, since each may have taken minutes to set up."""
        kept = self._bench.points if self._visit.operator else dict(self._bench.points)
        return kept.setdefault((str(self._path), self._sensor.value, self._channel.label), [])

    def _choose(self) -> None:
        t, name, channel = self._t, self._sensor.value, self._channel
        self._reference.props["label"] = t("calibrate.reference", unit=unit_of(self._rig, name))
        self._live.shown.clear()
        with self._state.clear():
            Reading(self._live, channel.label, (name, self._rig))
            date = channel.calibrated
            text = t("calibrate.on", date=date) if date else t("calibrate.never")
            ui.label(text).classes(f"badge state-{'running' if date else 'waiting'}")
            if name not in COUNTED_FROM_START:
                ask = partial(self._visit.confirm, "zero", self._zero)
                self._visit.button(t("setup.zero"), ask)
        self._draw()

    async def _take(self) -> None:
        value, points = number(self._reference.value), self._points
        if isinstance(value, str) or not math.isfinite(value):
            raise InputError(say("calibrate.type_number"))
        arguments = str(self._path), self._sensor.value, value
        if (raw := await run.io_bound(self._bench.read, *arguments)) is not None:
            points.append((raw, value))
        self._reference.value = ""
        self._draw()

    def _drop(self, point: Point) -> None:
        self._points.remove(point)
        self._draw()

    def _draw(self) -> None:
        t, points, name, self._fit = self._t, self._points, self._sensor.value, None
        refusal, unit = "", unit_of(self._rig, name)
        try:
            self._fit = fit_points(points, 1 + self._curved.value, say("join.name", name=name))
        except InputError as error:
            refusal = t.message(error)
        fit = self._fit
        with self._table.clear():
            with box("points").set_visibility(bool(points)):
                for key in ("point", "raw", "true", "residual"):
                    ui.label(t(f"calibrate.{key}", unit=unit)).classes("muted")
                box("")
                for index, point in enumerate(points):
                    residual = f"{fit.residuals[index]:+.3g}" if fit else "–"
                    for text in (str(index + 1), f"{point[0]:.6g}", f"{point[1]:g}", residual):
                        ui.label(text)
                    drop = partial(self._drop, point)
                    self._visit.button(t("prepare.remove"), drop).props("dense flat")
            if fit:
                self._figures(fit, unit)
            else:
                ui.label(refusal).classes("notice info")
        self._save.set_enabled(fit is not None and fit.worst <= MAX_RESIDUAL * fit.span)

    def _figures(self, fit: Fit, unit: str) -> None:
        t, before = self._t, self._channel
        with box(""):
            sentences(t, calibration.describe(fit, before, unit), "")
        if fit.worst > MAX_RESIDUAL * fit.span:
            ui.label(t("calibrate.poor", most=MAX_RESIDUAL)).classes("notice error")
        elif calibration.slope_has_changed(before, fit):
            ui.label(t.message(say("calibrate.new_slope"))).classes("notice warning")

    async def _keep(self) -> None:
        assert self._fit
        await run.io_bound(calibration.save_fit, self._path, self._sensor.value, self._fit)
        self._points.clear()
        self._reload()

    async def _zero(self) -> None:
        name = self._sensor.value
        raw = await run.io_bound(self._bench.read, str(self._path), name)
        await run.io_bound(calibration.zero, self._path, [name], raw={name: raw})
        self._reload()

    def _reload(self) -> None:
        self._rig = load_rig(self._path)
        self._choose()
        ui.notify(self._t("calibrate.saved"), type="positive")
