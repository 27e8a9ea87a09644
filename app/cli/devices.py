"""The command that looks at a rig's devices."""

from typing import Annotated

import typer

from soilrig.cli.run import TraceFile, confirm
from soilrig.config.messages import say


def devices(
    rig: Annotated[str, typer.Option(help="The rig file, or sim for the simulated rig.")],
    seconds: Annotated[
        float | None,
        typer.Option(min=0, help="How long to watch. Left out, a terminal watches until Ctrl-C."),
    ] = None,
    trace: TraceFile = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Reset a board that needs it after the PC has slept.")
    ] = False,
) -> None:
    """Find and identify a rig's devices, and show live readings. No output is written."""
    from soilrig.commissioning.survey import survey
    from soilrig.config.files import load_rig

    the_rig = load_rig(rig)
    if reset:
        confirm(say("evidence.confirm_reset"))
    if not survey(the_rig, seconds, trace, reset):
        raise typer.Exit(1)
