"""`soilrig check --rehearse`."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from soilrig.config.messages import local, say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.output import show


def show_rehearsal(plan: Plan, rig: Rig, soil: str | None, modulus_MPa: float | None) -> bool:
    """Returns whether the plan passed."""
    from soilrig.rehearsal.remedies import rehearse

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(local(say("rehearsal.as_planned")), total=1.0)

        def advance(title: str, share: float) -> None:
            bar.update(task, description=local(title), completed=share)

        found = rehearse(plan, rig, soil, modulus_MPa, advance)
    show("", say("terminal.simulated", text=say("rehearsal.heading", rig=rig.name)))
    for note in found.notes:
        show(say("terminal.aside", text=note))
    for text in found.told(plan):
        show("  " + local(text))
    if not found.failures:
        show(say("rehearsal.passed"))
    if inexact := [*found.told(plan, failures=False)]:
        show(say("rehearsal.accuracy"), *("  " + local(text) for text in inexact))
    show(*found.remedies)
    return not found.misses
