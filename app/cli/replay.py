"""The command that plays a trace back to the drivers."""

from pathlib import Path
from typing import Annotated

import typer

from soilrig.config.messages import at
from soilrig.output import show


def replay(
    trace: Annotated[Path, typer.Argument(metavar="TRACE", help="A file that --trace wrote.")],
) -> None:
    """Play a trace's replies to the drivers, with no hardware, and say if they still agree."""
    from soilrig.daq.replay import replay

    outcomes = replay(trace)
    for name, outcome in outcomes.items():
        show(at(name, outcome))
    if any(outcome.difference for outcome in outcomes.values()):
        raise typer.Exit(1)
