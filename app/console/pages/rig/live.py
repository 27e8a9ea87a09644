"""Live readings of an idle rig, for the steps that need them."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import run, ui

from soilrig.config.rig import UNITS, Rig, printed_unit
from soilrig.console.language import Labels
from soilrig.console.pacing import keep_updating
from soilrig.console.shell import Visit, box
from soilrig.daq.calibration import polynomial

Raw = dict[str, tuple[float, float]]  # the mean and the noise, by `Port.label`
_MOVED = 12  # times the noise


class Live:
    """Draws the button that connects. Each of `shown` is given the readings, or none, in turn."""

    def __init__(self, visit: Visit, path: Path, connect: str = "rig.connect") -> None:
        self._visit, self._bench, self._rig_file = visit, visit.workspace.bench, str(path)
        self.shown: list[Callable[[Raw], None]] = []
        t = visit.t
        with box("row-of"):
            self._on = visit.button(t(connect), self.connect, "power", main=True)
            release = partial(run.io_bound, self._bench.release)
            self._off = visit.button(t("setup.release"), release, "power_off")
            ui.label(t("rig.look_only")).classes("muted grow")
        self._error = ui.label().classes("notice error")
        self._refresh()
        keep_updating(self._refresh)

    @property
    def news(self) -> dict[str, Any]:
        return self._bench.state_of("watch", self._rig_file)[1]

    @property
    def connected(self) -> bool:
        return self._bench.state_of("watch", self._rig_file)[0]

    async def connect(self, reset: bool = False) -> None:
        await run.io_bound(self._visit.workspace.require_idle)
        await run.io_bound(self._bench.watch, self._rig_file, reset)

    def _refresh(self) -> None:
        t, news, connected = self._visit.t, self.news, self.connected
        if self._visit.operator:
            self._bench.keep_watching()
        self._on.set_visibility(not connected)
        self._off.set_visibility(connected)
        self._error.set_text(t.message(news.get("error", ""))).set_visibility("error" in news)
        for show in self.shown:
            show(news.get("raw", {}) if connected else {})


class Reading:
    """One input. It lights up when it moves, which shows what is wired to it."""

    def __init__(self, live: Live, label: str, sensor: tuple[str, Rig] | None = None) -> None:
        self._label, self._sensor = label, sensor
        self._usual: float | None = None
        self._noise = math.inf
        with box("reading-of") as self._box:
            self._value = ui.label("–").classes("strong")
            self._raw = ui.label().classes("muted")
        live.shown.append(self._show)

    def _show(self, raw: Raw) -> None:
        mean, noise = raw.get(self._label, (math.nan, math.nan))
        if math.isnan(mean):
            self._value.text, self._raw.text, self._usual = "–", "", None
            self._box.classes(remove="moved")
            return
        self._usual = mean if self._usual is None else self._usual + 0.1 * (mean - self._usual)
        self._noise, step = min(self._noise, noise), 1e-3
        self._value.text = f"{mean:.5g}"
        if self._sensor:
            name, rig = self._sensor
            channel = rig.sensors()[name]
            value = polynomial(channel.coefficients, mean)
            self._value.text = f"{channel.shown(value)} {unit_of(rig, name)}"
            self._raw.text = f"{mean:.5g}"
            step = (channel.resolution or 0.0) / abs(channel.coefficients[1] or 1.0)
        moved = abs(mean - self._usual) > _MOVED * max(self._noise, step)
        self._box.classes(**{"add" if moved else "remove": "moved"})


def unit_of(rig: Rig | None, sensor: str) -> str:
    return printed_unit(rig.unit(sensor) if rig else UNITS[sensor])


def title_of(t: Labels, rig: Rig | None, sensor: str) -> str:
    name, unit = t(f"sensor.{sensor}") if sensor in UNITS else sensor, unit_of(rig, sensor)
    return f"{name} ({unit})" if unit else name
