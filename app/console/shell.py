"""What every page is made of: the visitor, who alone can act, and a few small parts."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nicegui import events, ui
from starlette.requests import Request

from soilrig.analysis.readers.tables.table import MAX_FILES
from soilrig.commissioning.calibration import NotDriftError
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.rig import Rig
from soilrig.console.guard import role_of
from soilrig.console.language import Labels
from soilrig.console.pacing import keep_updating
from soilrig.console.workspace import Workspace
from soilrig.daq.live import send_command
from soilrig.drivers.device import DeviceError

OnPress = Callable[[], Any]  # awaited, if what it returns can be
Taker = Callable[[list[Any]], Any]  # of NiceGUI's FileUploads

ui.select.default_props("outlined dense")
ui.input.default_props("outlined dense stack-label")
ui.textarea.default_props("outlined dense stack-label")
ui.toggle.default_props("no-caps unelevated dense")


class Visit:
    """One open page. Whatever moves the rig or writes a file must go through `button`."""

    def __init__(self, workspace: Workspace, request: Request) -> None:
        self.workspace, self.query = workspace, request.query_params
        self.t = Labels.for_visitor(request)
        self.operator = role_of(request) == "operator"
        self.by = visitor_of(request)
        self._dialog = ui.dialog().props("transition-duration=0 no-backdrop-dismiss no-shake")

    def button(
        self, text: str, action: OnPress, icon: str | None = None, *, main: bool = False
    ) -> ui.button:
        """A viewer's button has no handler on the server, so nothing a browser sends can act."""
        button = plain_button(text, icon, main=main)
        if not self.operator:
            return button.classes("forbidden").props("aria-disabled=true")

        async def act() -> None:
            if button.props.get("loading"):
                return
            button.props["loading"] = True
            try:
                await self._attempt(button, action)
            finally:
                button.props["loading"] = False

        return button.on_click(act)

    def upload(
        self, text: str, take: Taker, limit_bytes: int, *, several: bool = False
    ) -> ui.element:
        """A place to drop files on. A viewer gets only words."""
        label = self.t("common.drop", text=text, limit_MB=limit_bytes / 10**6)
        if not self.operator:
            return ui.label(label).classes("drop forbidden")
        most = MAX_FILES if several else 1
        refusal = say("upload.too_large", limit_MB=limit_bytes / 10**6, files=most)

        async def receive(event: events.MultiUploadEventArguments) -> None:
            upload.reset()
            if len(event.files) > most or sum(file.size() for file in event.files) > limit_bytes:
                return complain(self.t, refusal)
            return await self._attempt(upload, lambda: take(event.files))

        upload = ui.upload(
            label=label,
            multiple=several,
            max_total_size=limit_bytes,
            max_files=most,
            auto_upload=True,
            on_multi_upload=receive,
            on_rejected=lambda: complain(self.t, refusal),
        )
        return upload.props("flat").classes("drop")

    async def _attempt(self, source: ui.element, action: OnPress) -> None:
        client = source.client  # the action may redraw its own button away
        with client:
            try:
                await _done(action())
            except Exception as error:
                # A NotDriftError's advice is for the command line.
                complain(self.t, error.finding if isinstance(error, NotDriftError) else str(error))
                if not isinstance(error, InputError | DeviceError | OSError):
                    raise  # a fault of ours, so the log gets its traceback

    @contextmanager
    def dialog(self, topic: str, classes: str = "") -> Iterator[None]:
        """Fill it with buttons whose actions are wrapped in `closing` or call `close`."""
        with self._dialog.clear(), card(self.t(f"{topic}.title"), f"dialog {classes}"):
            ui.label(self.t(f"{topic}.warning"))
            yield
            plain_button(self.t("common.cancel")).on_click(self._dialog.close)
        self._dialog.open()

    def close(self) -> None:
        self._dialog.close()

    def closing(self, action: OnPress) -> OnPress:
        async def act() -> None:
            asked = [*self._dialog.default_slot.children]
            try:
                await _done(action())
            finally:
                if asked == self._dialog.default_slot.children:  # or else it has asked anew
                    self._dialog.close()

        return act

    def confirm(self, topic: str, action: OnPress) -> None:
        with self.dialog(topic):
            self.button(self.t(f"{topic}.confirm"), self.closing(action), main=True)

    def minding_real_outputs(self, rig: Rig, action: Callable[[bool], object]) -> object:
        """Do it, but first ask if hardware would follow simulated sensors. It is told if so."""
        if not (places := rig.outputs_to_allow()):
            return action(False)
        with self.dialog("real_outputs"):
            ui.label(self.t.message(say("mixed.real_outputs", names=places)))
            allowed = self.closing(lambda: action(True))
            return self.button(self.t("real_outputs.confirm"), allowed, main=True)

    def send(self, folder: Path, name: str, **data: Any) -> None:
        send_command(folder, name, self.by, **data)


def visitor_of(request: Request) -> str:
    """As a record names whoever gave a command."""
    return f"console ({request.client.host})" if request.client else "console"


async def _done(outcome: object) -> None:
    if inspect.isawaitable(outcome):
        await outcome


def plain_button(text: str, icon: str | None = None, *, main: bool = False) -> ui.button:
    return ui.button(text, icon=icon).props("no-caps unelevated" if main else "no-caps outline")


def complain(t: Labels, message: str) -> None:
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


def simulated_badge(t: Labels, simulated: bool | None) -> None:
    if simulated:
        ui.label(t("common.simulated")).classes("badge simulated")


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

    keep_updating(check)


def facts(rows: Iterable[tuple[str, str]]) -> None:
    with box("pairs"):
        for name, value in rows:
            ui.label(name).classes("muted")
            ui.label(value)
