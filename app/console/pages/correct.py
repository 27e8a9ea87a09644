"""The page that corrects the details of a finished test."""

from typing import Any

from nicegui import run, ui

from soilrig.config.corrections import Detail, details_of
from soilrig.config.errors import InputError
from soilrig.console import archive, jobs, processes
from soilrig.console.draft import Draft
from soilrig.console.entries import Entry, parsed
from soilrig.console.pages.fields import Fields
from soilrig.console.shell import Visit, box, card, simulated_badge


async def show(visit: Visit) -> None:
    t, key = visit.t, visit.query.get("id", "")
    test = (await run.io_bound(archive.tests, visit.workspace) or {}).get(key)
    if test is None or test.stop_reason in (None, archive.IMPORTED):
        with card(t("correct.title"), "narrow"):
            ui.label(t("correct.unfinished"))
        return
    draft, typed = Draft.of(test.plan), dict[str, Any]()
    t = t.for_cases(draft.cases)
    # The report's language is the page's, and the other shape's sizes mean nothing here.
    entries = [
        entry
        for entry in draft.possible_entries()
        if entry.place in details_of(test.plan) and entry.key != "language"
        if entry.key in test.plan.apparatus.diameters or not entry.key.endswith("diameter_mm")
    ]

    def changes() -> dict[str, Detail]:
        return {
            entry.place: new
            for entry in entries
            if entry.place in typed
            and (new := parsed(entry, typed[entry.place]))
            != parsed(entry, draft.values.get(entry.place))
        }

    def note(entry: Entry, value: Any) -> None:
        typed[entry.place] = value
        listed.text = " · ".join(map(t.label, changes())) or t("correct.nothing")

    async def save() -> None:
        if not changes():
            raise InputError(t("correct.nothing"))
        why = reason.value.strip()
        await run.io_bound(processes.aside, jobs.report, test.folder, t.language, changes(), why)
        ui.navigate.to(f"/review?id={key}")

    fields = Fields(t, lambda entry: draft.values.get(entry.place), note)
    with card(f"{t('correct.title')} · {test.name}") as heading:
        with heading:
            simulated_badge(t, test.simulated)
        fields.draw(entry for entry in entries if entry.table == "specimen")
        fields.fold(entry for entry in entries if entry.table != "specimen")
    with card(t("correct.changes"), "outline"):
        ui.label(t("correct.hint")).classes("muted")
        listed = ui.label(t("correct.nothing")).classes("notice info")
        reason = ui.textarea(t("correct.reason")).props("rows=2")
        with box("row-of"):
            visit.button(t("review.save"), save, "description", main=True)
        ui.link(t("correct.back"), f"/review?id={key}")
