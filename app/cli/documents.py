"""The commands that deliver a job, and keep what was issued."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from soilrig.config.messages import say
from soilrig.output import complain, show


def job(
    sources: Annotated[
        list[Path],
        Argument(metavar="SOURCE...", help="Folders of tests or of series, or records."),
    ],
    out: Annotated[Path, Option(help="The folder for job.pdf, job.xlsx and job.ags.")],
    plan: Annotated[
        Path | None, Option(help="The plan of records with no .toml of their own name.")
    ] = None,
    language: Annotated[
        Literal["en", "ja"] | None, Option(help="By default, that of the first test's report.")
    ] = None,
    number: Annotated[str, Option(help="The job's own report number.")] = "",
    standard_only: Annotated[
        bool, Option("--standard-only", help="Leave out the sections beyond the standard.")
    ] = False,
) -> None:
    """Gather a client's tests and series into one report, one workbook and one AGS4 file."""
    from soilrig.job import write_job

    for note in write_job(sources, out, plan, language, number=number, standard_only=standard_only):
        complain("note", note)
    show(say("export.wrote", path=out / "job.pdf"))


def issue(
    folder: Annotated[Path, Argument(metavar="DIR", help="A test's, a series' or a job's folder.")],
    by: Annotated[str, Option(metavar="NAME", help="Who issues it.")],
    reason: Annotated[str, Option(help="Why. It is needed from the second issue on.")] = "",
) -> None:
    """Keep a report, unchanged, as its next revision."""
    from soilrig.running.documents import issuing

    path = issuing.issue(folder, by, reason)
    show(say("issue.done", number=path.parent.name, path=path))


def verify(folder: Annotated[Path, Argument(metavar="DIR", help="Any folder of tests.")]) -> None:
    """Name what is damaged or out of date in a folder. Exit with 1 if anything is."""
    from soilrig.running.documents import verifying

    count, faults = verifying.verify(folder)
    if faults:
        show(*(fault.message for fault in faults), say("verify.faults", count=len(faults)))
        raise Exit(1)
    show(say("verify.good", count=count))
