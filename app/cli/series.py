"""`soilrig series`."""

from pathlib import Path
from typing import Annotated

import typer

from soilrig.config.messages import say
from soilrig.output import complain, show


def series(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SOURCE...", help="Tests' folders, results.json files, or records."),
    ],
    out: Annotated[Path, typer.Option(help="The folder for series.json, .html and .pdf.")],
    plan: Annotated[
        Path | None, typer.Option(help="The plan of records with no .toml of their own name.")
    ] = None,
    language: Annotated[str | None, typer.Option(help="en or ja. By default, the plan's.")] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if a condition on a series fails.")
    ] = False,
) -> None:
    """Draw several specimens' liquefaction strength curve, or overlay their G and damping."""
    from soilrig.analysis.reduction.overlay import Overlay
    from soilrig.analysis.rounding import significant
    from soilrig.series import Gathered

    gathered = Gathered(sources, out, plan, language)
    found = gathered.write()
    if found.simulated:
        show(say("series.simulated"))
    if isinstance(found, Overlay):
        for conflict in gathered.plan_conflicts:
            complain("warning", conflict)
        show(say("series.wrote", path=out / "series.html"))
        return
    curve = found.main_curve
    for strength in curve.strengths:
        flag = say("summary.extrapolated") if strength.extrapolated else ""
        show(
            say(
                "series.strength",
                da_pct=curve.da_pct,
                cycles=strength.cycles,
                csr=significant(strength.csr, 3),
                flag=flag,
            )
        )
    for check in found.checks:
        measured = "-" if check.measured is None else f"{check.measured:.3g} {check.unit}".strip()
        limit = check.limit.replace("≥", ">=")  # which a Japanese terminal cannot show
        show(
            say("series.check", check=check.id, measured=measured, limit=limit, status=check.status)
        )
    for warning in found.warnings:
        complain("warning", warning)
    if found.next:
        show(say("series.next", csr=significant(found.next.csr, 3)))
    show(say("series.wrote", path=out / "series.html"))
    if strict and any(check.status == "fail" for check in found.checks):
        raise typer.Exit(3)


COMMANDS = [series]
