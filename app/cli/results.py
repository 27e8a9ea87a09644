"""The commands that work on tests already made."""

import json
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option

from soilrig.cli.run import Strict
from soilrig.config.errors import InputError
from soilrig.config.messages import at, say
from soilrig.output import complain, show

if TYPE_CHECKING:
    from soilrig.analysis.reduction.envelope import EnvelopeSeries, Interval
    from soilrig.analysis.reduction.strength_curve import StrengthSeries


def analyze(
    sources: Annotated[
        list[Path],
        Argument(metavar="SOURCE...", help="A test's folder, a record, or one file a stage."),
    ],
    plan: Annotated[Path | None, Option(help="The plan that describes a record.")] = None,
    out: Annotated[Path | None, Option(help="A folder for the results and report.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print only the results.")] = False,
    strict: Strict = False,
    rig: Annotated[
        str | None, Option(help="Reduce a run again with this rig file's calibrations.")
    ] = None,
    dry_mass: Annotated[
        float | None, Option(metavar="G", help="Add the oven-dry mass, in grams.")
    ] = None,
    observations: Annotated[
        str | None, Option(help="Add what was seen of the specimen afterwards.")
    ] = None,
    language: Annotated[Literal["en", "ja"] | None, Option(help="Of the report.")] = None,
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
        raise Exit(3)


def correct(
    run: Annotated[Path, Argument(help="A run's or an import's folder.")],
    details: Annotated[
        list[str] | None, Argument(metavar="KEY=VALUE...", help="Such as specimen.dry_mass_g=297.")
    ] = None,
    remove: Annotated[list[str] | None, Option(metavar="KEY", help="A detail to take out.")] = None,
    reason: Annotated[str, Option(help="Why, for the report's list of changes.")] = "",
    by: Annotated[str, Option(metavar="NAME", help="Who makes the correction.")] = "",
) -> None:
    """Correct or remove details of a finished test, and write its report again."""
    from soilrig.config.corrections import Detail
    from soilrig.running.test import Test

    changes: dict[str, Detail] = dict.fromkeys(remove or ())
    for detail in details or ():
        key, equals, value = detail.partition("=")
        if not equals:
            raise InputError(say("correct.form", text=detail))
        numeric = key.endswith(
            ("_mm", "_g", "_m3", "_pct", "_m", "_kPa", "_deg", "_ratio", "_MPa", "_s", "_mm3")
        )
        changes[key] = (unicodedata.normalize("NFKC", value) if numeric else value) or None
    if not changes:
        raise InputError(say("correct.form", text=""))
    if not run.is_dir():
        raise InputError(say("terminal.correct_needs_folder", path=run))
    Test.open([run]).correct(changes, by, reason)
    show(say("terminal.report", path=run / "report.html"))


def export(
    sources: Annotated[
        list[Path], Argument(metavar="RUN", help="A run's or an import's folder, or a record.")
    ],
    out: Annotated[Path, Option(help="The file to write.")],
    format: Annotated[
        str | None,
        Option(help="csv, xlsx, parquet, ags4, curves or shake. By default, as --out's suffix."),
    ] = None,
    plan: Annotated[Path | None, Option(help="The plan of a record made elsewhere.")] = None,
) -> None:
    """Export a test's calibrated samples, or its results for another program."""
    from soilrig.running.test import Test

    test = Test.open(sources, plan)
    if test.plan_conflict:
        complain("warning", test.plan_conflict)
    for note in test.export(out, format):
        complain("note", note)
    show(say("export.wrote", path=out))


def series(
    sources: Annotated[
        list[Path],
        Argument(metavar="SOURCE...", help="Tests' folders, results.json files, or records."),
    ],
    out: Annotated[Path, Option(help="The folder for series.json, .html, .pdf and .ags.")],
    plan: Annotated[
        Path | None, Option(help="The plan of records with no .toml of their own name.")
    ] = None,
    language: Annotated[str | None, Option(help="en or ja. By default, the plan's.")] = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 3 if a condition on a series fails.")
    ] = False,
) -> None:
    """Several specimens' liquefaction strength curve, their c and phi, or their G and damping."""
    from soilrig.analysis.reduction.envelope import EnvelopeSeries
    from soilrig.analysis.reduction.strength_curve import StrengthSeries
    from soilrig.series import Gathered

    gathered = Gathered(sources, out, plan, language)
    found = gathered.write()
    if found.simulated:
        show(say("series.simulated"))
    warnings, failed = tuple(gathered.plan_conflicts), False
    if isinstance(found, StrengthSeries):
        _show_curve(found)
        warnings, failed = found.warnings, any(check.status == "fail" for check in found.checks)
    elif isinstance(found, EnvelopeSeries):
        _show_envelopes(found)
        warnings = found.warnings
    for warning in warnings:
        complain("warning", warning)
    for note in gathered.notes:
        show(note)
    show(say("series.wrote", path=out / "series.html"))
    if strict and failed:
        raise Exit(3)


def _show_curve(found: "StrengthSeries") -> None:
    from soilrig.analysis.rounding import significant

    curve = found.main_curve
    for strength in curve.strengths:
        flag = say("summary.extrapolated") if strength.extrapolated else ""
        cycles, csr = strength.cycles, significant(strength.csr, 3)
        show(say("series.strength", da_pct=curve.da_pct, cycles=cycles, csr=csr, flag=flag))
    for check in found.checks:
        measured = "-" if check.measured is None else f"{check.measured:.3g} {check.unit}".strip()
        limit = check.limit.replace("≥", ">=")  # which a Japanese terminal cannot show
        name, status = check.id, check.status
        show(say("series.check", check=name, measured=measured, limit=limit, status=status))
    if found.next:
        show(say("series.next", csr=significant(found.next.csr, 3)))


def _show_envelopes(found: "EnvelopeSeries") -> None:
    from soilrig.analysis.rounding import decimals

    def shown(name: str, unit: str, estimate: "Interval") -> str:
        unbounded = say("envelope.unbounded")
        value, low, high = (unbounded if x is None else decimals(x, 1) for x in estimate)
        text = f"{name} = {value}{unit}"
        within = say("envelope.within", text=text, low=low, high=high)
        return text if low == high == unbounded else within

    for line in found.envelopes:
        by, angle = say(f"envelope.{line.stresses}"), f"φ{line.prime}"
        if line.phi_deg is not None:
            c, phi = (
                shown(f"c{line.prime}", " kPa", line.cohesion),
                shown(angle, "°", line.friction),
            )
            show(at(by, [c, phi]))
        if line.origin_phi_deg is not None and line.stresses == "effective":
            show(at(say("envelope.origin"), shown(angle, "°", line.origin_friction)))
    if found.s_u_kPa is not None:
        show(say("envelope.s_u", s_u=decimals(found.s_u_kPa, 1)))
