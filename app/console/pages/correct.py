"""The page that corrects the details of a finished test."""

from typing import Any

from nicegui import run, ui
from pydantic import ValidationError

from soilrig.config.corrections import Detail, amendment, corrected, details_of
from soilrig.config.errors import InputError
from soilrig.config.plan import Plan
from soilrig.console import archive, jobs, processes
from soilrig.console.draft import Draft, by_place
from soilrig.console.entries import Entry, parsed
from soilrig.console.messages import of_faults
from soilrig.console.pages.fields import Fields
from soilrig.console.pages.review.documents import signature
from soilrig.console.shell import Visit, box, card, simulated_badge
from soilrig.running.documents import manifest, revisions


async def show(visit: Visit) -> None:
    t, key = visit.t, visit.query.get("id", "")
    folder = (await run.io_bound(visit.workspace.runs) or {}).get(key)
    test = await run.io_bound(archive.listed, visit.workspace, folder) if folder else None
    if not isinstance(test, archive.Listed) or test.stop_reason in (None, archive.IMPORTED):
        with card(t("correct.title"), "narrow"):
            ui.label(t("correct.unfinished"))
        return
    draft, typed = Draft.of(test.plan), dict[str, Any]()
    t = t.for_cases(draft.cases)
    written = manifest.read_if_whole(test.folder).recipes.get("report")
    draft.values["report.language"] = written.language if written else test.plan.report.language
    # The other shape's sizes mean nothing here.
    entries = [
        entry
        for entry in draft.possible_entries()
        if entry.place in details_of(test.plan) and entry.place != "prepared.run"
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
        with wrong.clear():
            fields.mark(faults())

    def faults() -> dict[str, str]:
        try:
            Plan.model_validate(
                corrected(test.plan.model_dump(mode="json"), [amendment(changes())])[0]
            )
        except ValidationError as error:
            return of_faults(t, by_place(error))
        return {}

    async def save() -> None:
        if not changes():
            raise InputError(t("correct.nothing"))
        if faults():
            return
        signed = reason.value.strip(), by.value.strip()
        language = str(changes().get("report.language") or "") or None
        await run.io_bound(processes.aside, jobs.report, test.folder, language, changes(), *signed)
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
        wrong = box("column-of")
        if revisions.is_issued(test.folder):
            ui.label(t("correct.was_issued")).classes("notice warning")
        by, reason = signature(t, t("correct.by"))
        with box("row-of"):
            visit.button(t("review.save"), save, "description", main=True)
        ui.link(t("correct.back"), f"/review?id={key}")
