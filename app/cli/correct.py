"""Correct the details of a finished test."""

import unicodedata
from pathlib import Path
from typing import Annotated

import typer

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.output import show


def correct(
    run: Annotated[Path, typer.Argument(help="A run's or an import's folder.")],
    details: Annotated[
        list[str] | None,
        typer.Argument(metavar="KEY=VALUE...", help="Such as specimen.dry_mass_g=297."),
    ] = None,
    remove: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="A detail to take out.")
    ] = None,
    reason: Annotated[str, typer.Option(help="Why, for the report's list of changes.")] = "",
    by: Annotated[str, typer.Option(metavar="NAME", help="Who makes the correction.")] = "",
) -> None:
    """Correct or remove details of a finished test, and write its report again."""
    from soilrig.config.corrections import Detail
    from soilrig.running.test import Test

    changes: dict[str, Detail] = dict.fromkeys(remove or ())
    for detail in details or ():
        key, equals, value = detail.partition("=")
        if not equals:
            raise InputError(say("correct.form", text=detail))
        numeric = key.endswith(("_mm", "_g", "_m3", "_pct", "_m", "_kPa", "_deg", "_ratio"))
        changes[key] = (unicodedata.normalize("NFKC", value) if numeric else value) or None
    if not changes:
        raise InputError(say("correct.form", text=""))
    if not run.is_dir():
        raise InputError(say("terminal.correct_needs_folder", path=run))
    Test.open([run]).correct(changes, by, reason)
    show(say("terminal.report", path=run / "report.html"))


COMMANDS = [correct]
