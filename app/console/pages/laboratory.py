"""The Laboratory page: the heading of its reports, and every rig on the MQTT broker."""

from functools import partial
from typing import Any

from nicegui import run, ui

from soilrig.analysis.recording import ending_of
from soilrig.config.errors import InputError
from soilrig.console.language import Labels, clock
from soilrig.console.shell import Visit, box, card, redraw_on_change, simulated_badge
from soilrig.feeds.mqtt import RigList, RigStatus
from soilrig.running.documents import laboratory


async def show(rigs: RigList | None, visit: Visit) -> None:
    t = visit.t
    if rigs is None:
        _letterhead(visit)
        with card(t("laboratory.no_broker"), "narrow"):
            ui.label(t("laboratory.no_broker_hint"))
        return

    def connection(state: tuple[bool, str, bool]) -> None:
        connected, error, any_rig = state
        if not connected:
            ui.label(f"{t('laboratory.unreachable')} {error}").classes("notice error")
        elif not any_rig:
            ui.label(t("laboratory.empty")).classes("notice info")

    link = rigs.link
    redraw_on_change(lambda: (link.connected, link.error, bool(rigs.rigs)), connection, "banners")
    redraw_on_change(lambda: rigs.rigs, partial(_tiles, t), "tiles")
    _letterhead(visit)


def _letterhead(visit: Visit) -> None:
    t, folder = visit.t, visit.workspace.folder
    logo: list[bytes | None] = [None]  # until another is chosen

    def choose(content: bytes, name: str) -> None:
        logo[0], chosen.text = content, name

    async def take(files: list[Any]) -> None:
        choose(await files[0].read(), files[0].name)

    async def save() -> None:
        await run.io_bound(
            laboratory.save, folder, name.value.strip(), address.value.strip(), logo[0]
        )
        ui.notify(t("letterhead.saved"), type="positive")

    try:
        saved = laboratory.read(folder) or laboratory.Laboratory()
    except InputError as error:
        ui.label(t.message(error)).classes("notice error")
        return
    with card(t("letterhead.title"), "narrow"), ui.expansion(saved.name or t("letterhead.hint")):
        name = (
            ui.input(t("letterhead.name"), value=saved.name)
            .props("maxlength=200")
            .style("width: 100%")
        )
        address = ui.textarea(t("letterhead.address"), value=saved.address).props(
            "rows=2 maxlength=500"
        )
        address.style("width: 100%")
        visit.upload(t("letterhead.logo"), take, laboratory.LOGO_BYTES)
        with box("row-of"):
            chosen = ui.label(saved.logo).classes("grow")
            visit.button(t("letterhead.no_logo"), partial(choose, b"", ""))
            visit.button(t("letterhead.save"), save, main=True)


def _tiles(t: Labels, rigs: dict[str, RigStatus]) -> None:
    for name, status in sorted(rigs.items()):
        with card(name) as heading:
            with heading, box("row-of"):
                simulated_badge(t, status.simulated)
                tone = status.state if status.state.isalpha() else "offline"
                ui.label(t.name("state", status.state)).classes(f"badge state-{tone}")
            ui.label(status.specimen or "–").classes("name")
            ui.label(t.name("method", status.method)).classes("muted")
            if ending := ending_of(status.stop_reason, status.shortfall):
                ui.label(t.name("stop", ending))
            elif status.online:
                counts = [(t("run.stage"), status.stage), (t("run.cycle"), status.cycle)]
                where = [t.name("step", status.step), *(f"{word} {n}" for word, n in counts if n)]
                ui.label(" · ".join(where))
                ui.label(f"{t('run.remaining')} {clock(status.remaining_s)}")
