"""Correct the details of a finished run."""

import unicodedata
from pathlib import Path
from typing import Annotated

import typer

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.output import show


def correct(
    run: Annotated[Path, typer.Argument(help="The run's folder.")],
    details: Annotated[
        list[str] | None,
        typer.Argument(metavar="KEY=VALUE...", help="Such as specimen.dry_mass_g=297."),
    ] = None,
    remove: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="A detail to take out.")
    ] = None,
    reason: Annotated[str, typer.Option(help="Why, for the report's list of changes.")] = "",
) -> None:
    """Correct or remove details of a finished run, and write its report again."""
    from soilrig.config.corrections import Detail
    from soilrig.running import folders

    changes: dict[str, Detail] = dict.fromkeys(remove or ())
    for detail in details or ():
        key, equals, value = detail.partition("=")
        if not equals:
            raise InputError(say("correct.form", text=detail))
        numeric = key.endswith(("_mm", "_g", "_m3", "_pct", "_m", "_kPa", "_deg", "_ratio"))
        changes[key] = (unicodedata.normalize("NFKC", value) if numeric else value) or None
    if not changes:
        raise InputError(say("correct.form", text=""))
    folders.correct(run, changes, reason)
    folders.write_results(run)
    show(say("terminal.report", path=run / "report.html"))


COMMANDS = [correct]
