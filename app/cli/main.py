"""The `soilrig` command."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Literal

import typer

from soilrig.cli import (
    commission,
    console,
    devices,
    documents,
    emulate,
    hardin,
    replay,
    results,
    run,
)
from soilrig.config.catalogue import LANGUAGE_VARIABLE
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.output import complain, keep_symbols

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"soilrig {version('soilrig')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
    language: Annotated[
        Literal["en", "ja"] | None, typer.Option(help="Of messages. By default, the system's.")
    ] = None,
) -> None:
    """Run, check and report cyclic soil tests. Start with `soilrig demo`."""
    if language:
        os.environ[LANGUAGE_VARIABLE] = language


for _command in (
    *(run.demo, run.init, run.check, run.run, run.resume, results.analyze),
    *(commission.calibrate, commission.qualify, console.console, console.shortcut),
    *(results.correct, devices.devices, emulate.emulate, results.export, hardin.hardin),
    *(commission.import_cal, replay.replay, results.series),
    *(documents.job, documents.issue, documents.verify),
):
    app.command()(_command)


def main() -> None:
    keep_symbols()
    try:
        app(prog_name="soilrig")
    except (InputError, OSError) as error:
        complain("error", error)
        sys.exit(2)
    except Exception as error:
        complain("error", say("end.software", error=repr(error)), *_kept_for_a_bug_report())
        sys.exit(1)


def _kept_for_a_bug_report() -> Iterator[str]:
    from soilrig.daq.claims import state_folder

    with suppress(OSError):
        path = state_folder("errors") / "last.txt"
        path.write_text(traceback.format_exc(), encoding="utf-8", errors="replace")
        yield say("terminal.bug_report", path=path)
