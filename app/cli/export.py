"""`soilrig export`."""

from pathlib import Path
from typing import Annotated

import typer

from soilrig.config.messages import say
from soilrig.output import complain, show


def export(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="RUN", help="A run's or an import's folder, or a record."),
    ],
    out: Annotated[Path, typer.Option(help="The file to write.")],
    format: Annotated[
        str | None,
        typer.Option(
            help="csv, xlsx, parquet, ags4, curves or shake. By default, as --out's suffix."
        ),
    ] = None,
    plan: Annotated[Path | None, typer.Option(help="The plan of a record made elsewhere.")] = None,
) -> None:
    """Export a test's calibrated samples, or its results for another program."""
    from soilrig.running.test import Test

    test = Test.open(sources, plan)
    if test.plan_conflict:
        complain("warning", test.plan_conflict)
    for note in test.export(out, format):
        complain("note", note)
    show(say("export.wrote", path=out))


COMMANDS = [export]
