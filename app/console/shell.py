"""What every page shares: the visitor, the bar at the top, and the stop button in it."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui
from starlette.requests import Request

from soilrig.config.errors import InputError
from soilrig.console import language
from soilrig.console.guard import role_of
from soilrig.console.language import Words
from soilrig.console.workspace import Workspace, key_of
from soilrig.daq.live import Status, send_command
from soilrig.drivers.device import DeviceError

REFRESH_S = 0.5
_PAGES = ("prepare", "setup", "run", "review", "laboratory")


class Visit:
    """One open page. Whatever moves the rig or writes a file must go through `button`."""

    def __init__(self, workspace: Workspace, request: Request) -> None:
        self.workspace = workspace
        self.t = Words.for_visitor(request)
        self.operator = role_of(request) == "operator"
        self.by = f"console ({request.client.host})" if request.client else "console"
        self._dialog = ui.dialog().props("transition-duration=0")

    def button(
        self, text: str, action: Callable[[], Any], icon: str | None = None, *, main: bool = False
    ) -> ui.button:
        """A viewer's button has no handler on the server, so nothing a browser sends can act."""
        button = plain_button(text, icon, main=main)
        if not self.operator:
            return button.classes("forbidden").props("aria-disabled=true")

        async def act() -> None:
            if button.props.get("loading"):
                return
            client, button.props["loading"] = button.client, True
            try:
                await _done(action())
            except Exception as error:
                with client:
                    complain(self.t, str(error))
                if not isinstance(error, InputError | DeviceError | OSError):
                    raise  # a fault of ours, so the log gets its traceback
            finally:
                button.props["loading"] = False

        return button.on_click(act)

    @contextmanager
    def dialog(self, topic: str) -> Iterator[None]:
        """Fill it with buttons whose actions are wrapped in `closing`."""
        with self._dialog.clear(), card(self.t(f"{topic}.title"), "dialog"):
            ui.label(self.t(f"{topic}.warning"))
            yield
            plain_button(self.t("common.cancel")).on_click(self._dialog.close)
        self._dialog.open()

    def closing(self, action: Callable[[], Any]) -> Callable[[], Any]:
        async def act() -> None:
            try:
                await _done(action())
            finally:
                self._dialog.close()

        return act

    def confirm(self, topic: str, action: Callable[[], Any]) -> None:
        with self.dialog(topic):
            self.button(self.t(f"{topic}.confirm"), self.closing(action), main=True)

    def send(self, folder: Path, name: str, **data: Any) -> None:
        send_command(folder, name, self.by, **data)


async def _done(outcome: object) -> None:
    if inspect.isawaitable(outcome):
        await outcome


def plain_button(text: str, icon: str | None = None, *, main: bool = False) -> ui.button:
    return ui.button(text, icon=icon).props("no-caps unelevated" if main else "no-caps outline")


def complain(t: Words, message: str) -> None:
    message = f"{t('common.failed')}\n{t.message(message)}"
    ui.notify(message, type="negative", multi_line=True, timeout=0, close_button=t("common.close"))


def box(classes: str) -> ui.element:
    return ui.element().classes(classes)


@contextmanager
def card(title: str, classes: str = "") -> Iterator[ui.element]:
    """Yields the row of the title, for whatever belongs beside it."""
    with ui.element("section").classes(f"card {classes}"):
        with box("row-of title") as heading:
            ui.label(title).props("role=heading aria-level=2")
        yield heading


def simulated_badge(t: Words) -> ui.label:
    return ui.label(t("common.simulated")).classes("badge simulated")


def redraw_on_change(value: Callable[[], Any], draw: Callable[[Any], None], classes: str) -> None:
    """Draw `value()` in a box, and again whenever it changes."""
    container, shown = box(classes), [value()]
    with container:
        draw(shown[0])

    def check() -> None:
        if (now := value()) != shown[0]:
            shown[0] = now
            with container.clear():
                draw(now)

    ui.timer(REFRESH_S, check)


def rig_picker(visit: Visit, rigs: dict[str, str], changed: Callable[[], Any]) -> ui.select:
    workspace = visit.workspace
    options = rigs | {"sim": visit.t("common.reference_rig")}
    chosen = workspace.rig if workspace.rig in options else "sim"
    picker = ui.select(options, label=visit.t("common.rig"), value=chosen).props("outlined dense")
    if not visit.operator:
        return picker.props("disable")

    def choose() -> Any:
        workspace.rig = picker.value
        return changed()

    workspace.rig = chosen
    return picker.on_value_change(choose)


@contextmanager
def frame(workspace: Workspace, request: Request, page: str) -> Iterator[Visit]:
    visit = Visit(workspace, request)
    t = visit.t
    ui.colors(primary="#1f62b0", negative="#c62828", positive="#12866f")
    ui.page_title(f"{t(f'page.{page}')} · soilrig")
    ui.run_javascript(f"document.documentElement.lang = '{t.language}'")
    with ui.element("header").classes("bar"):
        ui.label("soilrig").classes("brand")
        with ui.element("nav"):
            for name in _PAGES:
                ui.link(t(f"page.{name}"), f"/{name}").classes("here" if name == page else "")
        ui.space()
        if not visit.operator:
            ui.label(t("common.read_only")).classes("badge")
        redraw_on_change(lambda: _summaries(visit), _links, "row-of running")
        _language_switch(t)
        _stop_button(visit)
    _lost_notice(t)
    with ui.element("main").classes(f"page page-{page}"):
        yield visit


def _lost_notice(t: Words) -> None:
    """The style sheet shows it after a delay, which each beat from the server starts again."""
    with box("lost") as veil:
        ui.label(t("common.lost")).classes("notice error")
    ui.timer(REFRESH_S, lambda: veil.classes(toggle="beat"))


def title_of(t: Words, status: Status) -> str:
    name = status.specimen or t.name("method", status.method)
    return f"{name} ({t('common.simulated')})" if status.simulated else name


def _summaries(visit: Visit) -> list[tuple[str, str, str]]:
    t = visit.t
    return [
        (key_of(folder), f"{title_of(t, status)} · {t.name('state', status.state)}", status.state)
        for folder, status in visit.workspace.tests.items()
    ]


def _links(summaries: list[tuple[str, str, str]]) -> None:
    for key, text, state in summaries:
        ui.link(text, f"/run?id={key}").classes(f"badge state-{state}")


def _language_switch(t: Words) -> None:
    other, name = ("en", "English") if t.language == "ja" else ("ja", "日本語")
    cookie = f"{language.COOKIE}={other}; path=/; max-age=31536000; samesite=lax"
    switch = ui.button(name, color=None).props("flat no-caps")
    switch.on("click", js_handler=f"() => {{ document.cookie = '{cookie}'; location.reload() }}")


def _stop_button(visit: Visit) -> None:
    """Manual control stops at once. A stray click must not cost a specimen, so a test asks."""
    t, workspace = visit.t, visit.workspace

    def ask() -> None:
        for folder in workspace.setups:
            visit.send(folder, "stop")
        if not workspace.tests:
            return
        with visit.dialog("halt"):
            for folder, status in workspace.tests.items():
                text = t("halt.confirm", name=title_of(t, status))
                stop = visit.closing(partial(visit.send, folder, "stop"))
                visit.button(text, stop, main=True).props("color=negative")

    button = visit.button(t("halt.button"), ask, "stop_circle", main=True)
    button.props("color=negative").classes("stop")

    def update() -> None:
        button.set_enabled(bool(workspace.tests or workspace.setups))

    update()
    ui.timer(REFRESH_S, update)
