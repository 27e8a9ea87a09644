"""The heavy work, which `processes.aside` runs. Nothing here may import the pages."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from soilrig.analysis import exports
from soilrig.analysis.output import write_text
from soilrig.analysis.readers import read
from soilrig.analysis.recording import Recording
from soilrig.config.catalogue import LANGUAGES
from soilrig.config.corrections import Detail
from soilrig.config.files import load_plan
from soilrig.config.plan import Plan
from soilrig.console import imports
from soilrig.daq.record import holds_run
from soilrig.running import folders, notes


def report(
    folder: Path, language: str | None, changes: Mapping[str, Detail], reason: str = ""
) -> None:
    """Only a run takes `changes`. With no `language`, the report keeps its own."""
    folders.correct(folder, changes, reason)
    folders.publish(_load(folder), folder, language or _language_of(folder))


def reduce_import(folder: Path, language: str, plan: Plan, plan_text: str) -> None:
    """The plan is kept only once it has given a result."""
    folders.publish(_imported(folder, plan), folder, language)
    write_text(folder / imports.PLAN, plan_text)
    folders.drop_exports(folder)


def export(folder: Path, name: str) -> list[str]:
    path = export_path(folder, name)
    path.parent.mkdir(exist_ok=True)
    return exports.export(_load(folder), name, path)


def export_path(folder: Path, name: str) -> Path:
    return folder / folders.EXPORTS / f"{folder.name}{exports.FORMATS[name]}"


def _language_of(folder: Path) -> str | None:
    with suppress(OSError), (folder / "report.html").open("rb") as page:
        head = page.read(100)
        return next((name for name in LANGUAGES if f'lang="{name}"'.encode() in head), None)
    return None


def _load(folder: Path) -> Recording:
    if holds_run(folder):
        return folders.load_run(folder)
    return _imported(folder, load_plan(folder / imports.PLAN))


def _imported(folder: Path, plan: Plan) -> Recording:
    recording, (noted, unread) = read(imports.files_of(folder), plan), notes.read(folder)
    return replace(recording, notes=tuple(noted.values()), warnings=(*recording.warnings, *unread))
