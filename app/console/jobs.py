"""The heavy work, which `processes.aside` runs. Nothing here may import the pages."""

from collections.abc import Mapping
from pathlib import Path

from soilrig.analysis.output import together
from soilrig.config.corrections import Detail, corrections_between
from soilrig.config.errors import InputError
from soilrig.config.files import load_plan
from soilrig.config.messages import at, say
from soilrig.config.plan import Plan
from soilrig.config.text import overlong
from soilrig.job import write_job
from soilrig.running import folders, imports
from soilrig.running.documents import issuing, manifest, verifying
from soilrig.running.test import Test, require_signed
from soilrig.series import write_comparison


def report(
    folder: Path,
    language: str | None,
    changes: Mapping[str, Detail],
    reason: str = "",
    by: str = "",
) -> None:
    """With no `language`, the report keeps its own."""
    Test.open([folder]).correct(changes, by, reason, language=language)


def reduce_import(folder: Path, plan: Plan, plan_text: str, reason: str = "", by: str = "") -> None:
    """The plan is kept only once it has given a result. A later one is a correction."""
    for key, why in overlong(plan.model_dump(mode="json") | {"--by": by, "--reason": reason}):
        raise InputError(at(key, why))
    before = load_plan(folder / imports.PLAN) if imports.holds_import(folder) else plan
    require_signed(folder, made := corrections_between(before, plan, reason, by))
    with together():
        imports.keep_plan(folder, plan_text, made)
        Test.open([folder]).write_report(None, plan.report.language)


def export(folder: Path, name: str) -> list[str]:
    return Test.open([folder]).export(folders.export_path(folder, name), name)


def make_again(folder: Path, stem: str) -> None:
    """A test's report with its stale exports, or a series or a job, as its tests are now."""
    if stem == "report":
        stale = [f.path for f in verifying.of_files(folder / folders.EXPORTS) if f.kind == "stale"]
        (test := Test.open([folder])).write_report()
        for path in stale:
            test.export(path)
        return
    if (recipe := manifest.read(folder).recipes.get(stem)) is None:
        raise InputError(say("job.old_series", folder=folder.name))
    sources = [each.found(folder) for each in recipe.sources]
    given = sources, folder, recipe.plan.found(folder) if recipe.plan else None, recipe.language
    if stem == "job":
        write_job(*given, number=recipe.number, standard_only=recipe.standard_only)
    else:
        write_comparison(*given)


def issue(folder: Path, by: str, reason: str) -> None:
    issuing.issue(folder, by, reason)
