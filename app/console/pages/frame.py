"""What surrounds every page: the bar with its stop button, the tab's title, and the grey veil."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from nicegui import ui
from starlette.requests import Request

from soilrig.console import language
from soilrig.console.language import Words
from soilrig.console.names import key_of
from soilrig.console.shell import REFRESH_S, Visit, box, redraw_on_change
from soilrig.console.workspace import Workspace
from soilrig.daq.live import Status

_PAGES = ("prepare", "setup", "run", "review", "import", "rig", "notices", "laboratory")
_WITHIN = {"series": "review", "job": "review", "correct": "review"}
_MARKS = {"completed": "✓", "strain_limit": "✓", "cycle_limit": "✓", "operator": "■"}
# The server cannot retitle a page that has lost it.
_LOST_TITLE = """setInterval(() => {
  const veil = document.querySelector(".lost");
  if (!veil) return;
  const lost = getComputedStyle(veil).visibility === "visible", own = veil.dataset.lost;
  if (lost && document.title !== own) document.title = own;
  if (!lost && document.title === own) document.title = veil.dataset.title;
}, 300)"""


@contextmanager
def frame(workspace: Workspace, request: Request, page: str) -> Iterator[Visit]:
    visit = Visit(workspace, request)
    t = visit.t
    ui.colors(primary="#1f62b0", negative="#c62828", positive="#12866f")
    ui.run_javascript(f"document.documentElement.lang = '{t.language}'; {_LOST_TITLE}")
    with ui.element("header").classes("bar"):
        ui.label("soilrig").classes("brand")
        with ui.element("nav"):
            for name in _PAGES:
                here = name == _WITHIN.get(page, page)
                ui.link(t(f"page.{name}"), f"/{name}").classes("here" if here else "")
        redraw_on_change(partial(_summaries, visit), _links, "row-of running")
        if not visit.operator:
            ui.label(t("common.read_only")).classes("badge")
        _language_switch(t)
        _stop_button(visit)
    _veil_and_title(visit, page)
    now = workspace.now
    redraw_on_change(
        lambda: any(map(now.is_silent, now.tests | now.setups)), partial(_silence, t), "silence"
    )
    with ui.element("main").classes(f"page page-{page}"):
        yield visit


def title_of(t: Words, status: Status) -> str:
    name = status.specimen or t.name("method", status.method)
    return f"{name} ({t('common.simulated')})" if status.simulated else name


def _silence(t: Words, silent: bool) -> None:
    if silent:
        ui.label(t("stop.silent")).classes("notice error strong").props("role=alert")


def _veil_and_title(visit: Visit, page: str) -> None:
    """The style sheet shows the veil after a delay, which each beat starts again."""
    t = visit.t
    with box("lost") as veil:
        ui.label(t("common.lost")).classes("notice error")
    veil.props["data-lost"] = f"⚠ {t('state.offline')} · soilrig"

    def beat() -> None:
        veil.classes(toggle="beat")
        title = (
            f"{_news(visit) or t(f'page.{page if page in _PAGES else _WITHIN[page]}')} · soilrig"
        )
        if veil.props.get("data-title") != title:
            veil.props["data-title"] = title
            ui.page_title(title)

    beat()
    ui.timer(REFRESH_S, beat)


def _news(visit: Visit) -> str:
    """What someone working in another tab should know."""
    t, now = visit.t, visit.workspace.now
    for folder, status in now.tests.items():
        if (state := now.state_of(folder, status)) in ("offline", "waiting"):
            return f"⚠ {t.name('state', state)} · {title_of(t, status)}"
    if now.ended:
        status, reason = now.ended
        return f"{_MARKS.get(reason, '⚠')} {t.name('stop', reason)} · {title_of(t, status)}"
    return ""


def _summaries(visit: Visit) -> list[tuple[str, str, str]]:
    t, now, found = visit.t, visit.workspace.now, []
    for folder, status in now.tests.items():
        state = now.state_of(folder, status)
        text = f"{t.name('state', state)} · {title_of(t, status)}"
        found.append((f"/run?id={key_of(folder)}", text, state))
    if visit.workspace.bench.qualifying:
        found.append(("/rig?step=qualify", t("qualify.running"), "waiting"))
    return found


def _links(summaries: list[tuple[str, str, str]]) -> None:
    for target, text, state in summaries:
        ui.link(text, target).classes(f"badge state-{state}")


def _language_switch(t: Words) -> None:
    other, name = ("en", "English") if t.language == "ja" else ("ja", "日本語")
    cookie = f"{language.COOKIE}={other}; path=/; max-age=31536000; samesite=lax"
    switch = ui.button(name, color=None).props("flat no-caps")
    switch.on("click", js_handler=f"() => {{ document.cookie = '{cookie}'; location.reload() }}")


def cost_of_stopping(status: Status) -> str:
    """Soil remembers, so cycles that have begun are never applied again."""
    if status.step == "liquefaction":
        return "final"
    if status.step in ("path", "shear"):
        return "unloads"
    if status.step in ("stage", "cycles"):
        return "final" if status.step_index == status.step_count else "stage_lost"
    return "nothing_lost"


def _stop_button(visit: Visit) -> None:
    """Manual control stops at once. A stray click must not cost a specimen, so a test asks."""
    now, bench = visit.workspace.now, visit.workspace.bench

    def ask() -> None:
        if task := bench.qualifying:
            task.tell(None)
        for folder in now.setups:
            visit.send(folder, "stop")
        if now.tests:
            with visit.dialog("halt"):
                redraw_on_change(
                    partial(_outlook, visit), partial(_ways_to_stop, visit), "column-of"
                )

    button = visit.button(visit.t("halt.button"), ask, "stop_circle", main=True)
    button.props("color=negative").classes("stop")

    def update() -> None:
        button.set_enabled(bool(now.tests or now.setups or bench.qualifying))

    update()
    ui.timer(REFRESH_S, update)


def _outlook(visit: Visit) -> list[tuple[Path, str, str, str]]:
    now = visit.workspace.now
    return [
        (folder, title_of(visit.t, status), now.state_of(folder, status), cost_of_stopping(status))
        for folder, status in now.tests.items()
    ]


def _ways_to_stop(visit: Visit, tests: list[tuple[Path, str, str, str]]) -> None:
    t = visit.t
    for folder, name, state, cost in tests:
        if state == "offline":
            ui.label(t("stop.silent")).classes("notice error")
        level = {"final": "error", "stage_lost": "warning", "unloads": "warning"}.get(cost, "info")
        ui.label(t(f"halt.{cost}")).classes(f"notice {level}")
        if state == "running" and visit.workspace.can_pause(folder):
            pause = visit.closing(partial(visit.send, folder, "pause"))
            visit.button(t("halt.pause"), pause, "pause")
            hint = t("halt.pause_path" if cost == "unloads" else "halt.pause_hint")
            ui.label(hint).classes("muted")
        stop = visit.closing(partial(visit.send, folder, "stop"))
        visit.button(t("halt.confirm", name=name), stop, main=True).props("color=negative")
