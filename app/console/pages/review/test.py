"""One test on the Review page."""

import math
from functools import partial
from pathlib import Path
from urllib.parse import quote

from nicegui import run, ui

from soilrig.analysis.exports import formats_for
from soilrig.config.corrections import Detail
from soilrig.config.text import MAX_CHARACTERS
from soilrig.console import archive, jobs, processes
from soilrig.console.archive import IMPORTED, Damaged, Listed
from soilrig.console.draft import Draft
from soilrig.console.entries import as_typed, number
from soilrig.console.language import Labels
from soilrig.console.names import key_of
from soilrig.console.pacing import keep_updating
from soilrig.console.pages import notes
from soilrig.console.pages.prepare import next_specimen_button
from soilrig.console.pages.review import documents, headline
from soilrig.console.pages.review.listing import about
from soilrig.console.shell import (
    Visit,
    box,
    card,
    plain_button,
    redraw_on_change,
    simulated_badge,
)
from soilrig.running.documents import manifest, revisions, verifying
from soilrig.running.documents.sources import stamp_of
from soilrig.running.folders import EXPORTS, export_path


def show(visit: Visit, folder: Path) -> None:
    t, read = visit.t, partial(archive.listed, visit.workspace, folder)
    if isinstance(shown := read(), Damaged):
        with card(folder.name):
            ui.label(t.message(shown.why)).classes("notice error")
            ui.label(t("review.damaged_hint")).classes("muted")
            _summary(t, folder)
        if (folder / "report.html").exists():
            documents.report(visit, folder, "report")
        return
    imported = shown.stop_reason == IMPORTED
    with ui.element("section").classes("card"):
        redraw_on_change(read, partial(_heading, visit), "column-of")
        again = partial(run.io_bound, processes.aside, jobs.make_again, folder, "report")
        documents.faults(visit, folder, again)
        documents.redraw_on_writing(folder / "results.json", partial(_summary, t, folder))
    if shown.stop_reason is None:
        notes.show(visit, folder)
        return
    with box("halves"):
        if not imported:
            _afterwards(visit, shown)
        with box("column-of parts" if imported else "column-of"):
            with card(t("review.exports")):
                with box("row-of"):
                    for name in formats_for(shown.plan):
                        export = partial(_export, t, folder, name)
                        visit.button(t.name("export", name), export, "download").props("dense")
                _exports(folder)
            notes.show(visit, folder)
    documents.report(visit, folder, "report")


def _heading(visit: Visit, shown: Listed | Damaged) -> None:
    if isinstance(shown, Damaged):
        return
    t, key, imported = visit.t, key_of(shown.folder), shown.stop_reason == IMPORTED
    with box("row-of"):
        ui.label(shown.name).classes("name")
        simulated_badge(t, shown.simulated)
        ui.space()
        if not imported:
            ui.link(t("review.plots"), f"/run?id={key}")
        if shown.stop_reason:
            target = f"/{'import' if imported else 'correct'}?id={key}"
            plain_button(t("correct.open"), "edit").on_click(partial(ui.navigate.to, target))
        if not imported:
            next_specimen_button(visit, partial(Draft.of, shown.plan))
    ui.label(f"{about(t, shown)} · {visit.workspace.label(shown.folder)}").classes("muted")


def _summary(t: Labels, folder: Path) -> None:
    if results := archive.results_of(folder):
        headline.show(t, results)


def _afterwards(visit: Visit, shown: Listed) -> None:
    t, specimen = visit.t, shown.plan.specimen
    known: dict[str, Detail] = {
        "specimen.dry_mass_g": specimen.dry_mass_g,
        "specimen.observations": specimen.observations or None,
    }

    def fault(text: str) -> str | None:
        value = number(text)
        usable = value == "" or (not isinstance(value, str) and 0 < value < math.inf)
        return None if usable else t("review.bad_mass")

    async def save() -> None:
        if mass.validate():
            grams = float(number(mass.value)) if mass.value.strip() else None
            given = dict(zip(known, [grams, seen.value.strip() or None], strict=True))
            changes = {key: value for key, value in given.items() if value != known[key]}
            await run.io_bound(processes.aside, jobs.report, shown.folder, None, changes)
            known.update(given)
            ui.notify(t("review.saved"), type="positive")

    with card(t("review.afterwards")):
        if revisions.is_issued(shown.folder):
            ui.label(t("review.issued_hint")).classes("muted")
            return
        typed = as_typed(specimen.dry_mass_g or "")
        mass = ui.input(t("specimen.dry_mass_g"), value=typed, validation=fault)
        seen = ui.textarea(t("specimen.observations"), value=specimen.observations).props("rows=2")
        seen.props["maxlength"] = MAX_CHARACTERS
        for field in (mass, seen):
            field.props("hide-bottom-space").set_enabled(visit.operator)
        visit.button(t("review.save"), save, "description", main=True)


async def _export(t: Labels, folder: Path, name: str) -> None:
    for note in await run.io_bound(processes.aside, jobs.export, folder, name):
        ui.notify(t.message(note), multi_line=True)
    ui.download.from_url(_export_url(folder, export_path(folder, name)))


def _exports(folder: Path) -> None:
    """Only those that are known to be current are offered."""
    kept, current = folder / EXPORTS, list[Path]()
    seen: list[object] = []

    async def check() -> None:
        if seen != (stamps := [stamp_of(each / manifest.FILE_NAME) for each in (folder, kept)]):
            seen[:] = stamps
            faulty = {fault.path for fault in await run.io_bound(verifying.of_files, kept) or ()}
            made = (kept / name for name in manifest.read_if_whole(kept).files)
            current[:] = (path for path in made if path.exists() and path not in faulty)

    def draw(paths: list[Path]) -> None:
        for path in paths:
            ui.link(path.name, _export_url(folder, path)).props("download")

    redraw_on_change(current.copy, draw, "list")
    keep_updating(check)


def _export_url(folder: Path, path: Path) -> str:
    return f"/files/{key_of(folder)}/{quote(path.name)}"
