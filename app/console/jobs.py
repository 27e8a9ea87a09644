"""The heavy work, which `processes.aside` runs. Nothing here may import the pages."""

from collections.abc import Mapping
from pathlib import Path

from soilrig.analysis.output import write_text
from soilrig.config.corrections import Detail
from soilrig.config.plan import Plan
from soilrig.running import folders, imports
from soilrig.running.test import Test


def report(
    folder: Path, language: str | None, changes: Mapping[str, Detail], reason: str = ""
) -> None:
    """With no `language`, the report keeps its own."""
    Test.open([folder]).correct(changes, reason=reason, language=language)


def reduce_import(folder: Path, language: str, plan: Plan, plan_text: str) -> None:
    """The plan is kept only once it has given a result."""
    Test(imports.load_import(folder, plan), folder).write_report(None, language)
    write_text(folder / imports.PLAN, plan_text)
    folders.drop_exports(folder)


def export(folder: Path, name: str) -> list[str]:
    return Test.open([folder]).export(folders.export_path(folder, name), name)
