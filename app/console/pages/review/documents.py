"""A report on the Review page: whether it is current, its files, and its issues."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from nicegui import run, ui

from soilrig.config.errors import InputError
from soilrig.config.messages import without_folder
from soilrig.config.text import MAX_CHARACTERS
from soilrig.console import archive, jobs, processes
from soilrig.console.language import Labels
from soilrig.console.names import key_of
from soilrig.console.shell import OnPress, Visit, box, card, redraw_on_change, simulated_badge
from soilrig.running.documents import revisions, verifying
from soilrig.running.documents.sources import stamp_of

_CHECK_EVERY_S = 3.0
_DOWNLOADS = {".pdf": "PDF", ".xlsx": "Excel", ".ags": "AGS4"}


def show(visit: Visit, folder: Path) -> None:
    """A series or a job."""
    t, shown = visit.t, archive.document(folder)
    again = partial(run.io_bound, processes.aside, jobs.make_again, folder, shown.stem)

    async def remove() -> None:
        await run.io_bound(archive.remove, folder)
        ui.navigate.to("/review")

    with card(t(f"review.{shown.kind}")) as heading:
        with heading, box("row-of"):
            simulated_badge(t, shown.simulated)
            visit.button(t("review.again"), again, "refresh")
            visit.button(t("remove.confirm"), partial(visit.confirm, "remove", remove), "delete")
        ui.label(visit.workspace.label(folder)).classes("muted")
        faults(visit, folder)
    report(visit, folder, shown.stem)


def faults(visit: Visit, folder: Path, advice: OnPress | None = None) -> None:
    """What is damaged or out of date, for as long as it is."""
    t, found = visit.t, list[verifying.Defect]()

    async def check() -> None:
        found[:] = await run.io_bound(verifying.of_folder, folder) or ()

    def draw(shown: list[verifying.Defect]) -> None:
        if not shown:
            return
        damaged = any(fault.kind == "damaged" for fault in shown)
        with box(f"notice row-of {'error' if damaged else 'warning'}").props("role=alert"):
            with box("grow"):
                for fault in shown:
                    ui.label(
                        t.message(
                            without_folder(without_folder(fault.message, folder), folder.parent)
                        )
                    )
            if advice:
                visit.button(t("review.again"), advice, "refresh")

    redraw_on_change(found.copy, draw, "column-of")
    ui.timer(_CHECK_EVERY_S, check)


def redraw_on_writing(path: Path, draw: Callable[[], None], classes: str = "column-of") -> None:
    redraw_on_change(partial(stamp_of, path), lambda _: draw(), classes)


def report(visit: Visit, folder: Path, stem: str) -> None:
    redraw_on_change(
        lambda: [stamp_of(folder / name) for name in (f"{stem}.html", revisions.FOLDER)],
        lambda _: _report(visit, folder, stem),
        "column-of",
    )


def _report(visit: Visit, folder: Path, stem: str) -> None:
    t, address = visit.t, f"/files/{key_of(folder)}"
    with card(t("review.report")) as heading:
        if not (folder / f"{stem}.html").exists():
            ui.label(t("review.no_report")).classes("muted")
            with heading:
                again = partial(run.io_bound, processes.aside, jobs.make_again, folder, stem)
                visit.button(t("review.write"), again, "description")
            _issues(t, folder, address)
            return
        with heading, box("row-of"):
            ui.link(t("review.open"), f"{address}/{stem}.html", new_tab=True)
            for suffix, name in _DOWNLOADS.items():
                if (folder / f"{stem}{suffix}").exists():
                    ui.link(name, f"{address}/{stem}{suffix}").props("download")
            visit.button(t("issue.open"), partial(_ask_issue, visit, folder), "approval")
        _issues(t, folder, address)
        if stem == "job":
            ui.label(t("review.only_front")).classes("muted")
        frame = ui.element("iframe").props(f"src={address}/{stem}.html")
        frame.props["title"] = t("review.report")


def _issues(t: Labels, folder: Path, address: str) -> None:
    for kept in reversed(revisions.folders_of(folder)):
        with suppress(InputError):  # which `faults` shows
            issued = revisions.read(kept)
            with box("row-of issued"):
                ui.label(t("issue.revision", number=issued.number)).classes("badge")
                ui.label(" · ".join(filter(None, [issued.date, issued.by, issued.reason]))).classes(
                    "grow"
                )
                for name in (name for name in issued.files if "-revision-" in name):
                    ui.link(name, f"{address}/{name}").props("download")


def _ask_issue(visit: Visit, folder: Path) -> None:
    t = visit.t

    async def issue() -> None:
        await run.io_bound(processes.aside, jobs.issue, folder, by.value, reason.value)
        visit.close()

    with visit.dialog("issue"):
        by, reason = signature(t, t("issue.by"))
        visit.button(t("issue.confirm"), issue, main=True)


def signature(t: Labels, role: str) -> tuple[ui.input, ui.textarea]:
    """Inputs for a name and a reason."""
    fields = ui.input(role), ui.textarea(t("correct.reason")).props("rows=2")
    for field in fields:
        field.props["maxlength"] = MAX_CHARACTERS
    return fields
