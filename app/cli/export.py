"""`soilrig export`."""

from pathlib import Path
from typing import Annotated

import typer

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.output import complain, show


def export(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="RUN", help="A run's folder, or a record made elsewhere."),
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
    from soilrig.analysis import exports
    from soilrig.analysis.exports.earlier import is_replaceable
    from soilrig.api import load

    by_suffix = {suffix: name for name, suffix in exports.FORMATS.items()}
    format = format.lower() if format else by_suffix.get(out.suffix.lower())
    if format not in exports.FORMATS:
        raise InputError(say("export.give_format", names=exports.FORMATS))
    inputs = [*sources, *(source.with_suffix(".toml") for source in sources if source.is_file())]
    inputs += [plan] if plan else []
    if out.is_file() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(say("export.is_input", out=out))
    recording = load(sources, plan)
    if not is_replaceable(out, recording):
        raise InputError(say("file.not_an_export", path=out))
    for note in exports.export(recording, format, out):
        complain("note", note)
    show(say("export.wrote", path=out))


COMMANDS = [export]
