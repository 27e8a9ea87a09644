"""The steps that describe a rig: its devices, its sensors, its outputs and the rest."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from statistics import mode
from typing import Any

from nicegui import run, ui

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.rig import UNITS
from soilrig.config.text import read_text
from soilrig.console.bench import workers
from soilrig.console.bench.rig_form import OUTPUTS, PORT, RigForm
from soilrig.console.entries import Entry
from soilrig.console.pacing import keep_updating
from soilrig.console.pages.fields import Fields
from soilrig.console.pages.rig.live import Live, Reading, title_of
from soilrig.console.shell import Visit, box, card, redraw_on_change
from soilrig.devices import real_devices
from soilrig.drivers.links import serial_ports
from soilrig.drivers.registry import BUILT_IN
from soilrig.running.documents.sources import stamp_of

_REDRAWING = ("kind", "input", "device")  # choices that change which inputs there are


class _Editor:
    """A card of rows, each one table of the file, and the button that saves them together."""

    def __init__(self, visit: Visit, path: Path) -> None:
        self.visit, self.t, self._bench = visit, visit.t, visit.workspace.bench
        self.form = self._bench.form(path) if visit.operator else RigForm(path)
        self.fields = Fields(visit.t, lambda entry: self.form.typed(entry), self._typed)
        self.live: Live | None = None
        self._written = stamp_of(path)
        self._opened: set[str] = set()

    def draw(self, rows: Callable[[], None]) -> None:
        self._rows, self._body = rows, box("column-of")
        with box("row-of saving"):
            self._save = self.visit.button(self.t("rig.save"), self._keep, "save", main=True)
            self._discard = self.visit.button(self.t("rig.discard"), self._drop)
            self._unsaved = ui.label(self.t("rig.unsaved")).classes("badge state-waiting")
        self.redraw()
        keep_updating(self._follow)

    def _follow(self) -> None:
        """Another page may write the file, and a practice rig's emulator gives it addresses."""
        if stamp_of(self.form.path) != self._written and not self.form.changed:
            with suppress(InputError):
                self._reload()

    def _reload(self) -> None:
        path = self.form.path
        self._written = stamp_of(path)
        self.form = self._bench.form(path) if self.visit.operator else RigForm(path)
        self.redraw()

    def _drop(self) -> None:
        self._bench.drop_form(self.form.path)
        self._reload()

    def redraw(self) -> None:
        self.fields.inputs.clear()
        if self.live:
            self.live.shown.clear()
        with self._body.clear():
            try:
                real_devices(self.form.rig)
            except InputError as error:
                ui.label(self.t.message(error)).classes("notice error")
            self._rows()
        self._mark()

    @contextmanager
    def row(self, place: str, title: str, main: tuple[str, ...]) -> Iterator[None]:
        """What is drawn within stands beside the `main` inputs. The others fold away."""
        entries = list(self.form.entries(place))
        first = [entry for entry in entries if entry.table == place and entry.key in main]
        folded = (entry for entry in entries if entry not in first)
        remove = partial(self.change, self.form.remove, place)
        with box("part").props(f"data-place={place}" if re.fullmatch(r"[\w.-]+", place) else ""):
            with box("part-row"):
                ui.label(title).classes("strong part-name")
                for entry in first:
                    self.fields.one(entry)
                yield
                ui.space()
                more = ui.button(icon="tune", on_click=lambda: unfold(place not in self._opened))
                gone = ui.button(icon="delete", on_click=remove)
                for button, key in ((more, "rig.more"), (gone, "prepare.remove")):
                    button.props("flat dense round").tooltip(self.t(key))
                    button.props["aria-label"] = self.t(key)
            with box("column-of") as rest:
                for table, group in groupby(folded, lambda entry: entry.table):
                    if table != place:
                        ui.label(self.t(f"setting.{table.rpartition('.')[2]}")).classes("muted")
                    self.fields.draw(group)

        def unfold(is_open: bool) -> None:
            rest.set_visibility(is_open)
            (self._opened.add if is_open else self._opened.discard)(place)

        unfold(place in self._opened)

    def adder(self, label: str, options: dict[str, str], add: Callable[[str], None]) -> None:
        if options:
            choice = ui.select(options, label=self.t(label)).props("options-dense")
            choice.classes("wide adder").on_value_change(lambda e: self.change(add, e.value))

    def namer(self, label: str, place: str, add: Callable[[str], None]) -> None:
        """Adds a row whose name is typed."""

        def take() -> None:
            if name := field.value.strip():
                self.change(lambda _: add(name), f"{place}.{name}")

        with box("row-of"):
            field = ui.input(self.t(label)).props("maxlength=60").classes("wide")
            self.visit.button(self.t("rig.add"), take, "add")

    def change(self, edit: Callable[[str], None], place: str) -> None:
        edit(place)
        self._opened.add(place)
        self.redraw()

    def _typed(self, entry: Entry, value: Any) -> None:
        self.form.enter(entry, value)
        self.redraw() if entry.key in _REDRAWING else self._mark()

    def _mark(self) -> None:
        self._save.set_enabled(self.form.changed)
        self._discard.set_visibility(self.form.changed)
        self._unsaved.set_visibility(self.form.changed)

    async def _keep(self) -> None:
        if self.visit.workspace.bench.qualifying:
            raise InputError(say("bench.qualifying"))
        await run.io_bound(self.form.save)
        self._drop()
        if self.live and self.live.connected:
            await self.live.connect()


def devices(visit: Visit, path: Path) -> None:
    t, editor = visit.t, _Editor(visit, path)

    def answers(found: dict[str, tuple[bool, str]]) -> None:
        for name, (answered, text) in found.items():
            line = t("rig.found" if answered else "rig.missing", name=name, text=t.message(text))
            ui.label(line).classes(f"notice {'good' if answered else 'error'}")
            if "--reset" in text:
                reset = partial(visit.confirm, "reset", partial(live.connect, True))
                visit.button(t("reset.confirm"), reset)

    def described(name: str, ports: list[str]) -> None:
        def enter() -> None:
            editor.change(lambda _: editor.form.enter_orders(name, text.value), "")

        main = ("table", "register", "type", "query", "command")
        with box("column-of within"):
            for port in ports:
                with editor.row(f"devices.{name}.ports.{port}", port, main):
                    pass
            editor.namer(
                "rig.add_port", f"devices.{name}.ports", partial(editor.form.add_port, name)
            )
            with ui.expansion(t("rig.orders")).props("dense"):
                ui.label(t("rig.orders_hint")).classes("muted")
                text = ui.textarea(value=editor.form.orders(name)).props("maxlength=10000 autogrow")
                visit.button(t("rig.take_orders"), enter)

    def rows() -> None:
        for name, table in editor.form.data["devices"].items():
            title = f"{name} · {t.name('driver', table['driver'], otherwise=table['driver'])}"
            with editor.row(f"devices.{name}", title, ("address",)):
                pass
            if (ports := editor.form.ports(name)) is not None:
                described(name, ports)
        drivers = {name: t(f"driver.{name}") for name in BUILT_IN}
        editor.adder("rig.add_device", drivers, editor.form.add_device)

    with card(t("rig.devices")):
        ui.label(t("rig.devices_hint"))
        live = editor.live = Live(visit, path, "rig.find")
        redraw_on_change(lambda: live.news.get("devices", {}), answers, "column-of")
        ports = " · ".join(f"{port.device} ({port.description})" for port in serial_ports())
        ui.label(t("rig.ports", ports=ports) if ports else t("rig.no_ports")).classes("muted")
        editor.draw(rows)


def sensors(visit: Visit, path: Path) -> None:
    t, editor, bench = visit.t, _Editor(visit, path), visit.workspace.bench

    async def watch_too() -> None:
        ports = re.split(r"[\s,、，]+", others.value.strip()) if others.value.strip() else []
        if not all(re.fullmatch(PORT, port, re.ASCII) for port in ports):
            raise InputError(say("bench.port"))
        rig = editor.form.rig
        own = (s.port for s in rig.sensors().values() if s.device == device.value)
        board = mode(["".join(port.rpartition("/")[:2]) for port in own] or [""])  # ai8 is Dev1/ai8
        spare = [(device.value, port if "/" in port else board + port) for port in ports]
        real_devices(workers.with_spare(rig, spare))  # a wrong name must not stop the others
        bench.spare = str(path), spare
        editor.redraw()
        await live.connect()

    def reading(name: str) -> None:
        if sensor := editor.form.rig.sensors().get(name):
            Reading(live, sensor.label, (name, editor.form.rig))

    def rows() -> None:
        form, channels = editor.form, editor.form.data["channels"]
        for name in channels:
            with editor.row(f"channels.{name}", title_of(t, None, name), ("device", "port")):
                reading(name)
        for name in form.data.get("extra", {}):
            with editor.row(f"extra.{name}", name, ("device", "port", "unit")):
                reading(name)
        for spare in bench.spare_of(str(path)):
            with box("part part-row"):
                ui.label(t("rig.spare", port=" ".join(spare))).classes("muted grow")
                Reading(live, " ".join(spare))
        absent = {f"channels.{n}": t(f"sensor.{n}") for n in UNITS if n not in channels}
        editor.adder("rig.add_sensor", absent, form.add)
        editor.namer("rig.add_extra", "extra", form.add_extra)

    with card(t("rig.sensors")):
        ui.label(t("rig.sensors_hint"))
        live = editor.live = Live(visit, path)
        editor.draw(rows)
    with card(t("rig.others")), box("row-of"):
        names = list(editor.form.rig.devices)
        device = ui.select(names, label=t("setting.device"), value=next(iter(names), None))
        others = ui.input(t("rig.other_ports")).classes("grow")
        device.classes("slot")
        visit.button(t("rig.watch"), watch_too)


def outputs(visit: Visit, path: Path) -> None:
    t, editor = visit.t, _Editor(visit, path)
    titles = {place: t(f"output.{place.rpartition('.')[2]}") for place in OUTPUTS}

    def rows() -> None:
        form = editor.form
        for place in filter(form.table, OUTPUTS):
            with editor.row(place, titles[place], ("device", "port", "scale")):
                proved = place in form.rig.wiring() and place not in form.rig.unproved()
                badge = ui.label(t("qualify.proved" if proved else "qualify.unproved"))
                badge.classes(f"badge state-{'running' if proved else 'waiting'}")
        absent = {place: titles[place] for place in OUTPUTS if not form.table(place)}
        editor.adder("rig.add_output", absent, form.add)

    with card(t("rig.outputs")):
        ui.label(t("rig.outputs_hint"))
        editor.draw(rows)


def others(visit: Visit, path: Path) -> None:
    editor = _Editor(visit, path)
    tables = ("limits", "timing", "piston", "apparatus")

    def rows() -> None:
        editor.fields.draw([Entry("", "name", "text")])
        editor.fields.fold(entry for table in tables for entry in editor.form.entries(table))

    with card(visit.t("rig.file")):
        editor.draw(rows)
    with card(visit.workspace.label(path)):
        ui.label(visit.t("rig.file_hint")).classes("muted")
        ui.label(read_text(path)).classes("source")
