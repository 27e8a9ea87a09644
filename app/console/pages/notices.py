"""The Notices page: who is told when a test ends, trips or waits for an answer."""

from functools import partial

from nicegui import run, ui

from soilrig.config.errors import InputError
from soilrig.console.shell import Visit, box, card, facts, redraw_on_change
from soilrig.running import notices

_EXAMPLES = {
    "mail": "mailtos://USER:PASSWORD@example.org?smtp=mail.example.org&to=me@example.org",
    "teams": "https://…/workflows/…/triggers/manual/paths/invoke?api-version=…&sig=…",
    "slack": "https://hooks.slack.com/services/T…/B…/…",
    "ntfy": "ntfys://ntfy.sh/TOPIC",
    "json": "jsons://example.org/PATH",
}


async def show(visit: Visit) -> None:
    t = visit.t
    await run.io_bound(notices.masked, "json://localhost")  # Apprise is slow to load

    def keep(addresses: list[str]) -> None:
        people = {"addresses": tuple(dict.fromkeys(addresses)), "language": t.language}
        notices.save(notices.Recipients.model_validate(people))

    def add() -> None:
        notices.require_plain(address := field.value.strip())
        keep([*notices.recipients().addresses, address])
        field.value = ""
        ui.notify(notices.masked(address), type="positive")

    def remove(address: str) -> None:
        keep([each for each in notices.recipients().addresses if each != address])

    async def try_out() -> None:
        if not (everyone := notices.addresses()):
            raise InputError(t("notices.nobody"))
        failed = await run.io_bound(notices.deliver, everyone, "soilrig", t("notices.sample"))
        notices.note_outcome(failed or [])
        if not failed:
            ui.notify(t("notices.sent"), type="positive")

    def listed(addresses: tuple[str, ...]) -> None:
        if not addresses:
            ui.label(t("notices.nobody")).classes("muted")
        for address in addresses:
            with box("line"):
                ui.label(notices.masked(address)).classes("grow")
                visit.button(t("prepare.remove"), partial(remove, address)).props("dense flat")

    def failure(text: str) -> None:
        if text:
            ui.label(t("notices.failed", text=text)).classes("notice error")

    with card(t("notices.title"), "narrow broad"):
        ui.label(t("notices.hint"))
        if not visit.operator:
            ui.label(t("notices.hidden")).classes("notice info")
            return
        redraw_on_change(lambda: notices.recipients().addresses, listed, "column-of")
        redraw_on_change(notices.last_failure, failure, "banners")
        with box("row-of"):
            field = ui.input(t("notices.address")).classes("grow")
            field.props("autocomplete=off", remove="stack-label")
            visit.button(t("notices.add"), add, "add", main=True)
            visit.button(t("notices.try"), try_out, "send")
        facts((t(f"notices.{name}"), example) for name, example in _EXAMPLES.items())
        ui.label(t("notices.privacy")).classes("muted")
