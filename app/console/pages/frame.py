"""What surrounds every page: the bar with its stop button, the tab's title, and the grey veil."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from nicegui import ui
from starlette.requests import Request

from soilrig.console import language
from soilrig.console.language import Labels
from soilrig.console.names import key_of
from soilrig.console.pacing import Pacer, keep_updating
from soilrig.console.pages import stopping
from soilrig.console.pages.stopping import title_of
from soilrig.console.shell import Visit, box, redraw_on_change
from soilrig.console.workspace import Workspace

_PAGES = ("prepare", "setup", "run", "review", "import", "rig", "notices", "laboratory")
_WITHIN = {"series": "review", "job": "review", "correct": "review"}
_MARKS = {"completed": "✓", "strain_limit": "✓", "cycle_limit": "✓", "operator": "■"}


@contextmanager
def frame(workspace: Workspace, request: Request, page: str) -> Iterator[Visit]:
    visit = Visit(workspace, request)
    t = visit.t
    ui.colors(primary="#1f62b0", negative="#c62828", positive="#12866f")
    ui.run_javascript(f"document.documentElement.lang = '{t.language}'")
    _veil_and_title(visit, page)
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
        stopping.button(visit)
    now = workspace.now
    redraw_on_change(
        lambda: any(map(now.is_silent, now.tests | now.setups)), partial(_silence, t), "silence"
    )
    with ui.element("main").classes(f"page page-{page}"):
        yield visit


def _silence(t: Labels, silent: bool) -> None:
    if silent:
        ui.label(t("stop.silent")).classes("notice error strong").props("role=alert")


def _veil_and_title(visit: Visit, page: str) -> None:
    t = visit.t
    with box("lost") as veil:
        ui.label(t("common.lost")).classes("notice error")
    veil.props["data-lost"] = f"⚠ {t('state.offline')} · soilrig"
    Pacer(veil)

    def retitle() -> None:
        veil.props["data-title"] = (
            f"{_news(visit) or t(f'page.{_WITHIN.get(page, page)}')} · soilrig"
        )

    retitle()
    ui.page_title(veil.props["data-title"])
    keep_updating(retitle)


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


def _language_switch(t: Labels) -> None:
    other, name = ("en", "English") if t.language == "ja" else ("ja", "日本語")
    cookie = f"{language.COOKIE}={other}; path=/; max-age=31536000; samesite=lax"
    switch = ui.button(name, color=None).props("flat no-caps")
    switch.on("click", js_handler=f"() => {{ document.cookie = '{cookie}'; location.reload() }}")
