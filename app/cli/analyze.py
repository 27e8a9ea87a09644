"""Reduce a run or a record."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.output import show

Sources = Annotated[
    list[Path],
    typer.Argument(metavar="SOURCE...", help="A test's folder, a record, or one file a stage."),
]


def analyze(
    sources: Sources,
    plan: Annotated[Path | None, typer.Option(help="The plan that describes a record.")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the results and report.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the results.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if a check fails.")] = False,
    rig: Annotated[
        str | None, typer.Option(help="Reduce a run again with this rig file's calibrations.")
    ] = None,
    dry_mass: Annotated[
        float | None, typer.Option(metavar="G", help="Add the oven-dry mass, in grams.")
    ] = None,
    observations: Annotated[
        str | None, typer.Option(help="Add what was seen of the specimen afterwards.")
    ] = None,
    language: Annotated[Literal["en", "ja"] | None, typer.Option(help="Of the report.")] = None,
) -> None:
    """Reduce a run's or an import's folder, or any record with a plan."""
    from soilrig.config.files import load_rig
    from soilrig.daq.record import holds_run
    from soilrig.running import folders
    from soilrig.running.test import Test

    given = {"specimen.dry_mass_g": dry_mass, "specimen.observations": observations}
    facts = {key: value for key, value in given.items() if value is not None}
    if facts and rig and not out:
        raise InputError(say("terminal.rig_needs_out"))
    if rig and (plan or not holds_run(sources[0])):
        raise InputError(say("terminal.rig_needs_run"))
    if out:
        folders.require_no_other_test(out, sources)
    test, recalibrated, reports = Test.open(sources, plan), load_rig(rig) if rig else None, []
    if facts:
        test.correct(facts, language=None if out else language)
        reports += [sources[0] / "report.html"] if test.folder else []
    if recalibrated:
        test = Test(folders.load_run(sources[0], recalibrated), test.folder)
    if out:
        reports.insert(0, test.write_report(out, language))
    results = test.results
    if as_json:
        print(json.dumps(results.to_dict(), indent=1))  # in ASCII, which any terminal passes on
    else:
        from soilrig.cli.summary import print_summary

        print_summary(results)
        for report in dict.fromkeys(reports):
            show(say("terminal.report", path=report))
    if strict and results.failed_checks:
        raise typer.Exit(3)


COMMANDS = [analyze]
