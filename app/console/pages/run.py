"""The Run page: a test as it goes, or as it ended."""

import sqlite3
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
from nicegui import run, ui

from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.events import Alarm, Resumed, facts_of
from soilrig.config.methods.standard import PressureTolerance
from soilrig.console import messages
from soilrig.console.draft import Draft
from soilrig.console.language import clock
from soilrig.console.names import key_of
from soilrig.console.pacing import keep_updating
from soilrig.console.pages import notes
from soilrig.console.pages.panels import Figures, Panels
from soilrig.console.pages.plot import LivePlot
from soilrig.console.pages.prepare import next_specimen_button
from soilrig.console.pages.stopping import cost_of_stopping
from soilrig.console.plots import charts
from soilrig.console.plots.feed import Feed, Snapshot
from soilrig.console.plots.views import View
from soilrig.console.shell import Visit, box, card, redraw_on_change, simulated_badge
from soilrig.daq.live import Status

_HELD = ("cell_pressure", "inner_pressure", "back_pressure", "axial_stress")
_LEVELS = {"prompt": "warning", "completed": "good", "fell_short": "warning", "operator": "info"}
_News = tuple[str, list[dict[str, Any]]]  # what happened, with the alarms or the prompt


async def show(visit: Visit) -> None:
    workspace, key = visit.workspace, visit.query.get("id")
    now, latest = workspace.now, workspace.now.latest
    folder = (await run.io_bound(workspace.runs)).get(key) if key else latest
    if not key:  # a screen left on this page moves on to each new test
        keep_updating(lambda: None if now.latest == latest else ui.navigate.reload())
    try:
        feed = await run.io_bound(workspace.feed, folder) if folder else None
    except InputError as error:
        ui.label(visit.t.message(error)).classes("notice error")
        return
    if feed is None:
        with card(visit.t("run.none"), "narrow"):
            ui.label(visit.t("run.none_hint"))
            ui.link(visit.t("page.prepare"), "/prepare")
        return
    page = _RunPage(visit, feed)
    await page.refresh()
    keep_updating(page.refresh)


class _RunPage:
    def __init__(self, visit: Visit, feed: Feed) -> None:
        self._visit, self._feed = visit, feed
        self._t = visit.t.for_cases(Draft.of(feed.plan).cases)
        self._now = Snapshot()
        self._traces: dict[str, Floats] = {}  # as last drawn whole
        self._loaded = feed.plan.apparatus
        self._followed: View | None = None
        t = self._t
        self._heading()
        redraw_on_change(self._news, self._banner, "banners")
        with box("panels") as self._panels:
            self._histories = LivePlot(t, t("run.histories"), "histories", self._refine)
            with self._histories.heading:
                spans = {"step": t("run.this_step"), "test": t("run.whole_test")}
                self._span = ui.toggle(spans, value="step", on_change=self._change_span)
                extra = list(feed.rig.extra_columns())
                self._extra = ui.select(extra, value=next(iter(extra), None), on_change=self._draw)
                self._extra.props("dense options-dense").set_visibility(len(extra) > 1)
            with card(t("run.pressures"), "pressures"), box("gauges") as self._pressures:
                limit = feed.plan.standard.pressure_tolerance
                self._gauges = {name: _Gauge(t.name("quantity", name), limit) for name in _HELD}
                self._valve = ui.label().classes("muted")
            with card(t("run.messages"), "messages"):
                redraw_on_change(lambda: self._now.notable, partial(messages.log, t), "log")
        self._plots = Panels(t, feed.plan, self._panels)

    async def refresh(self) -> None:
        try:
            self._now = await run.io_bound(self._feed.refresh) or self._now  # None at shutdown
        except (InputError, sqlite3.Error):  # the folder was moved, or its disk is away
            self._now = replace(self._now, stop_reason="unreadable")
        if self._now.status:
            self._show_status(self._now.status)
        self._follow()
        self._draw()

    def _heading(self) -> None:
        t, visit, feed = self._t, self._visit, self._feed
        with ui.element("section").classes("card status") as self._status:
            with box("who"):
                with box("row-of"):
                    ui.label(feed.plan.specimen.name or feed.folder.name).classes("name")
                    self._state = ui.label()
                    simulated_badge(t, feed.rig.simulated)
                ui.label(f"{t.name('method', feed.plan.method)} · {feed.rig.name}").classes("muted")
            self._boxes, self._captions, self._facts = {}, {}, {}
            for name in ("step", "stage", "cycle", "elapsed", "remaining"):
                with box(f"fact fact-{name}") as fact:
                    self._boxes[name] = fact
                    self._captions[name] = ui.label(t(f"run.{name}")).classes("muted")
                    self._facts[name] = ui.label("–").classes("value")
            with box("row-of") as self._actions:
                send = partial(visit.send, feed.folder)
                self._pause = visit.button(t("command.pause"), partial(send, "pause"), "pause")
                go_on = partial(send, "continue")
                self._continue = visit.button(t("command.continue"), go_on, "play_arrow")
                self._end_stage = visit.button(t("command.end_stage"), self._ask_end, "skip_next")
            with box("row-of specimen"):
                self._figures = Figures(t, feed.plan)
                ui.space()
                self._view = ui.toggle({}, on_change=self._draw)
                notes.button(visit, feed.folder).props("dense")
            self._progress = ui.linear_progress(show_value=False, size="4px")

    def _show_status(self, status: Status) -> None:
        t, ended = self._t, self._now.stop_reason is not None
        folder, workspace = self._feed.folder, self._visit.workspace
        state = "ended" if ended else workspace.now.state_of(folder, status)
        state = "offline" if self._now.stop_reason == "unreadable" else state
        for part, behind in ((self._status, False), (self._panels, self._now.behind)):
            part.classes(**{"add" if state == "offline" or behind else "remove": "stale"})
        self._state.set_text(t.name("state", state)).classes(replace=f"badge state-{state}")
        self._captions["step"].text = f"{t('run.step')} {status.step_index} / {status.step_count}"
        facts = {
            "step": t.name("phase", status.phase),
            "stage": str(status.stage or "–"),
            "cycle": f"{status.cycle} / {status.cycles}" if status.cycle else "–",
            "elapsed": clock(status.time_s),
            "remaining": clock(None if ended else status.remaining_s),
        }
        for name, text in facts.items():
            self._facts[name].text = text
        share = status.time_s / (status.time_s + status.remaining_s or 1)
        self._progress.set_value(round(share, 3)).set_visibility(not ended)
        self._actions.set_visibility(not ended)
        self._pressures.classes(**{"add" if ended else "remove": "past"})
        paused = state in ("pausing", "paused")
        self._pause.set_enabled(state == "running" and workspace.can_pause(folder))
        self._pause.set_visibility(not paused)
        self._continue.set_visibility(paused)
        can_end = status.phase in ("loading", "shear", "path")
        self._end_stage.set_enabled(can_end and state == "running")
        for name, gauge in self._gauges.items():
            axial = name == "axial_stress"
            value_kPa = status.axial_stress_kPa if axial else status.readings.get(f"{name}_kPa")
            gauge.show(value_kPa, status.targets_kPa.get(name))
        self._valve.text = t(f"valve.{status.valve_open}".lower())

    def _ask_end(self) -> None:
        status, topic = self._now.status, "end_path"
        if status and status.phase == "loading":
            topic = "end_loading" if cost_of_stopping(status) == "final" else "end_stage"
        self._visit.confirm(topic, partial(self._visit.send, self._feed.folder, "end_stage"))

    def _change_span(self) -> None:
        self._histories.reset()
        self._draw()

    def _follow(self) -> None:
        """Move on with the test, and otherwise leave the view that the visitor chose."""
        now = self._now
        views = {view: self._t(f"view.{view}") for view in now.views}
        if (views, now.view) != (self._view.options, self._followed):
            self._followed = now.view
            self._view.set_options(views, value=now.view)
        self._view.set_visibility(len(views) > 1)
        for name in ("stage", "cycle"):
            self._boxes[name].set_visibility("loading" in views)

    def _draw(self) -> None:
        now, span, view = self._now, self._span.value, self._view.value or self._now.view
        if not self._histories.frozen:
            self._traces, self._loaded = now.histories.get(span, {}), self._plots.loaded(now, view)
        extra = self._extra.value
        histories = partial(charts.histories, self._t, self._loaded, self._traces, extra)
        self._histories.show((now.progress, span, self._loaded, extra), histories)
        self._plots.show(now, view)
        self._figures.show(now, view)

    async def _refine(self, start: float, end: float) -> None:
        """Put the record's own detail into the span that has been zoomed into."""
        start_s, span_s = charts.span_of(self._traces)
        window_s, fine = (start_s + start * span_s, start_s + end * span_s), {}
        with suppress(InputError, sqlite3.Error):
            fine = await run.io_bound(self._feed.between, *window_s) or {}
        traces = dict(self._traces)
        for name in fine.keys() & traces.keys():
            before, after = np.searchsorted(traces[name][:, 0], window_s)
            last = len(traces[name]) - 1  # the ends stay, so that the axis does
            parts = traces[name][: max(1, before)], fine[name], traces[name][min(after, last) :]
            traces[name] = np.concatenate(parts)
        if self._histories.frozen:
            options = charts.histories(self._t, self._loaded, traces)
            self._histories.chart.options.update(options)

    def _answer(self, prompt: dict[str, Any], choice: str) -> None:
        if choice == "continue":
            self._visit.workspace.bench.practice.attend(self._feed.rig.name, prompt)
        self._visit.send(self._feed.folder, "answer", id=prompt["id"], choice=choice)

    def _news(self) -> _News | None:
        """What the operator must not miss."""
        now, status = self._now, self._now.status
        if now.stop_reason:
            since = takewhile(lambda e: not isinstance(e.facts, Resumed), reversed(now.notable))
            grave = [
                a.stored()
                for a in facts_of(since, Alarm)
                if a.fatal or a.short or a.code == "not_safe"
            ]
            return now.stop_reason, grave[::-1]
        return ("prompt", [status.prompt]) if status and status.prompt else None

    def _banner(self, news: _News | None) -> None:
        if news is None:
            return
        (kind, causes), t, folder = news, self._t, self._feed.folder
        level = "good" if kind.endswith("_limit") else _LEVELS.get(kind, "error")
        with box(f"notice row-of {level}").props("role=alert"):
            with box("grow"):
                if kind != "prompt":
                    ui.label(t.name("stop", kind)).classes("strong")
                for cause in causes:
                    _, text, detail = messages.of_code(t, cause)
                    ui.label(text).classes("strong")
                    ui.label(detail)
                if kind == "interrupted":
                    ui.label(t("run.check_rig"))
            if kind == "prompt":
                for choice in causes[0]["choices"]:
                    answer = partial(self._answer, causes[0], choice)
                    self._visit.button(t.name("choice", choice), answer, main=choice != "stop")
            elif kind != "unreadable":
                if offer := self._now.prospect:
                    resume = partial(run.io_bound, self._visit.workspace.resume_test, folder)
                    minded = partial(self._visit.minding_real_outputs, self._feed.rig, resume)
                    ask = partial(self._visit.confirm, offer, minded)
                    self._visit.button(t(f"{offer}.confirm"), ask)
                next_specimen_button(self._visit, lambda: Draft.of(self._feed.plan))
                ui.link(t("run.to_review"), f"/review?id={key_of(folder)}")


class _Gauge:
    """A pressure against its target. The shaded middle half of the track is the tolerance."""

    def __init__(self, name: str, tolerance: PressureTolerance) -> None:
        self._tolerance = tolerance
        with box("gauge") as self._box:
            with box("row-of"):
                ui.label(name).classes("grow")
                self._value = ui.label().classes("value")
            with box("track"):
                self._mark = box("mark")
            self._target = ui.label().classes("muted target")

    def show(self, value_kPa: float | None, target_kPa: float | None) -> None:
        self._box.set_visibility(target_kPa is not None)
        if target_kPa is None:
            return
        tolerance_kPa = self._tolerance.at(target_kPa)
        share = 2.0 if value_kPa is None else (value_kPa - target_kPa) / tolerance_kPa
        self._value.text = "–" if value_kPa is None else f"{value_kPa:z.1f} kPa"
        self._target.text = f"{target_kPa:z.1f} ± {tolerance_kPa:.1f}"
        self._mark.style(f"left: {50 + 25 * max(-2, min(2, share)):.0f}%")
        self._box.classes(**{"add" if abs(share) > 1 else "remove": "outside"})
