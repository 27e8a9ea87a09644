"""Notes and photographs: the dialog that adds them, and their list."""

import base64
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import run, ui

from soilrig.config.text import MAX_CHARACTERS
from soilrig.console import jobs, processes
from soilrig.console.language import clock
from soilrig.console.shell import Visit, box, card, redraw_on_change
from soilrig.running import notes

_PHOTOGRAPH_BYTES = 50 * 10**6


def button(visit: Visit, folder: Path) -> ui.button:
    return visit.button(visit.t("notes.add"), partial(_ask, visit, folder), "edit_note")


def _ask(visit: Visit, folder: Path) -> None:
    """A note is timed from when it was begun, which is when the thing was seen."""
    t, status = visit.t, visit.workspace.now.tests.get(folder)
    photograph = [b""]

    async def take(files: list[Any]) -> None:
        photograph[0], chosen.text = await files[0].read(), files[0].name

    async def save() -> None:
        time_s = status.time_s if status else None
        await run.io_bound(notes.add, folder, text.value, time_s, photograph[0])
        visit.close()
        await _rewrite(visit, folder)

    with visit.dialog("notes"):
        text = ui.textarea(t("notes.note")).props("autofocus rows=3")
        text.props["maxlength"] = MAX_CHARACTERS
        visit.upload(t("notes.photograph"), take, _PHOTOGRAPH_BYTES)
        chosen = ui.label().classes("strong chosen")
        visit.button(t("notes.save"), save, main=True)


async def _rewrite(visit: Visit, folder: Path) -> None:
    if folder not in visit.workspace.now.tests:
        await run.io_bound(processes.aside, jobs.report, folder, None, {})


def show(visit: Visit, folder: Path) -> None:
    t = visit.t

    async def withdraw(name: str) -> None:
        await run.io_bound(notes.withdraw, folder, name)
        await _rewrite(visit, folder)

    def draw(_: object) -> None:
        for name, note in notes.read(folder)[0].items():
            with box("line note"):
                if note.photograph:
                    source = base64.b64encode(note.photograph).decode()
                    ui.element("img").props["src"] = f"data:image/jpeg;base64,{source}"
                with box("grow"):
                    when = note.written[:16].replace("T", " ")
                    if note.time_s is not None:
                        when += f" · {t('run.elapsed')} {clock(note.time_s)}"
                    ui.label(when).classes("muted")
                    ui.label(note.text)
                ask = partial(visit.confirm, "withdraw", partial(withdraw, name))
                visit.button(t("prepare.remove"), ask).props("dense flat")

    with card(t("notes.list")) as heading:
        with heading:
            button(visit, folder).props("dense")
        redraw_on_change(partial(notes.names, folder), draw, "column-of")
