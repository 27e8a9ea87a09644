"""Reduce a run or a record."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.output import show

if TYPE_CHECKING:
    from soilrig.analysis.recording import Recording

Sources = Annotated[
    list[Path],
    typer.Argument(metavar="SOURCE...", help="A run's folder, a record, or one file a stage."),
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
    """Reduce a run's folder, or any record with a plan."""
    from soilrig.analysis.output import write_text
    from soilrig.analysis.reduction import reduce
    from soilrig.running.folders import require_no_other_test

    given = {"dry_mass_g": dry_mass, "observations": observations}
    facts = {name: value for name, value in given.items() if value is not None}
    if facts and rig and not out:
        raise InputError(say("terminal.rig_needs_out"))
    if out:
        require_no_other_test(out, sources)
    recording = _load(sources, plan, rig, facts)
    results = reduce(recording)
    folders = [out] if out else []
    if facts and recording.rig and not rig:
        folders.append(sources[0])  # its own report would otherwise be out of date
    reports = []
    for folder in folders:
        from soilrig.analysis.report import write_report

        write_text(folder / "results.json", results.to_json())
        reports.append(write_report(recording, results, folder, language))
    if as_json:
        print(json.dumps(results.to_dict(), indent=1))  # in ASCII, which any terminal passes on
    else:
        from soilrig.cli.summary import print_summary

        print_summary(results)
        for report in reports:
            show(say("terminal.report", path=report))
    if strict and results.failed_checks:
        raise typer.Exit(3)


def _load(
    sources: list[Path], plan: Path | None, rig: str | None, facts: dict[str, float | str]
) -> "Recording":
    """A run keeps the facts that are added to it; a record has them for this reduction only."""
    from dataclasses import replace

    from soilrig.analysis.slips import require_possible
    from soilrig.api import load
    from soilrig.config.files import load_rig, validate
    from soilrig.config.plan import Specimen

    validate(Specimen, facts, "--dry-mass")
    if len(sources) == 1 and sources[0].is_dir() and plan is None:
        from soilrig.running.folders import amend, load_run

        corrected = load_rig(rig) if rig else None
        amend(sources[0], **facts)  # type: ignore[arg-type]
        return load_run(sources[0], corrected)
    if rig:
        raise InputError(say("terminal.rig_needs_run"))
    recording = load(sources, plan)
    specimen = validate(Specimen, recording.plan.specimen.model_dump() | facts, "--dry-mass")
    amended = recording.plan.model_copy(update={"specimen": specimen})
    require_possible(amended, [f"specimen.{key}" for key in facts])
    return replace(recording, plan=amended)


COMMANDS = [analyze]
