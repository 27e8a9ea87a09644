"""The Laboratory page: every rig that reports to the MQTT broker."""

from functools import partial

from nicegui import ui

from soilrig.analysis.recording import ending_of
from soilrig.console.language import Words, clock
from soilrig.console.shell import Visit, box, card, redraw_on_change, simulated_badge
from soilrig.feeds.mqtt import RigList, RigStatus


async def show(rigs: RigList | None, visit: Visit) -> None:
    t = visit.t
    if rigs is None:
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


def _tiles(t: Words, rigs: dict[str, RigStatus]) -> None:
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
