"""Bring a DigitShow program's calibrations in from its .cal file."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import run, ui

from soilrig.analysis.readers.digitshow_cal import PROGRAMS
from soilrig.commissioning.digitshow import calibrations
from soilrig.commissioning.idle_rig import update_rig
from soilrig.config.errors import InputError
from soilrig.config.messages import without_folder
from soilrig.config.rig import Rig
from soilrig.config.text import MAX_TEXT_BYTES
from soilrig.console.messages import sentences
from soilrig.console.shell import Visit, box, card


def offer(visit: Visit, path: Path, rig: Rig, saved: Callable[[], None]) -> None:
    """Only for a rig that has a board of DigitShow's."""
    t, drivers = visit.t, {entry.driver for entry in rig.devices.values()}
    programs = {key: each.title for key, each in PROGRAMS.items() if each.driver in drivers}
    if not programs:
        return

    def compare(content: bytes, said: list[str]) -> dict[str, dict[str, Any]]:
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "upload.cal")).write_bytes(content)
            given = [part for part in units.value.split(",") if part.strip()]
            try:
                return calibrations(file, str(path), program.value, given, said.append)
            except InputError as error:
                raise InputError(without_folder(error, folder)) from None

    async def take(files: Any) -> None:
        said: list[str] = []
        changes = await run.io_bound(compare, await files[0].read(), said)

        async def save() -> None:
            await run.io_bound(update_rig, path, changes or {})
            saved()

        with visit.dialog("digitshow", "broad"):
            with box("column-of scrolls"):
                sentences(t, said, "")
            visit.button(t("digitshow.confirm"), visit.closing(save), main=True)

    with card(t("digitshow.heading")):
        with box("choices"):
            program = ui.select(programs, label=t("digitshow.program"), clearable=True)
            units = ui.input(t("digitshow.units"), placeholder="axial_force=kgf")
        visit.upload(t("digitshow.file"), take, MAX_TEXT_BYTES)
