"""One workbook for a job's results. Its numbers are unrounded."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from soilrig.analysis.exports.workbook import workbook
from soilrig.analysis.report import audit, cover
from soilrig.analysis.report.document import END_SUB, SUB
from soilrig.analysis.report.several import figures
from soilrig.analysis.report.several.job import SUMMARY, Finding
from soilrig.analysis.report.words import Words
from soilrig.analysis.results import Results, curve_stages
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig

_Row = dict[str, Any]  # by the catalogue's key of each column's heading
_PLACE = ("project", "location", "sample")


def job_workbook(
    members: Sequence[tuple[str, Plan, Results, Rig | None]],
    findings: Sequence[Finding],
    words: Words,
) -> bytes:
    sheets: dict[str, list[_Row]] = {"summary": [_finding(each, words) for each in findings]}
    for name, plan, results, rig in members:
        parts: dict[str, Iterable[_Row]] = {
            "specimens": [_specimen(plan, results, words)],
            "curves": _curve(results),
            "fits": _fits(results, words),
            "checks": _checks(results, words),
            "sensors": _sensors(rig, words),
            "corrections": _corrections(results, words),
        }
        for title, rows in parts.items():
            mark = {"job.simulated": "SIMULATED" if results.simulated else None}
            sheets.setdefault(title, []).extend({"summary.specimen": name} | r | mark for r in rows)
    tables = {
        words(f"job.sheet_{key}"): _table(rows, words) for key, rows in sheets.items() if rows
    }
    return workbook(tables).getvalue()


def _table(rows: list[_Row], words: Words) -> Iterable[Iterable[Any]]:
    """With only the columns that hold something."""
    every = dict.fromkeys(key for row in rows for key in row)
    keys = [key for key in every if any(row.get(key) not in (None, "") for row in rows)]
    heads = [words(key) if "." in key else key for key in keys]
    lines: list[list[Any]] = [heads, *([row.get(key) for key in keys] for row in rows)]
    for line in lines:
        yield [re.sub(f"[{SUB}{END_SUB}]", "", x) if isinstance(x, str) else x for x in line]


def _finding(found: Finding, words: Words) -> _Row:
    specimens = [plan.specimen for plan in found.plans]
    return {
        **{
            f"specimen.{k}": cover.each_once(words, (getattr(s, k) for s in specimens))
            for k in _PLACE
        },
        "specimen.depth_m": cover.depths(specimens),
        "job.test": words(f"title.{found.plans[0].method}"),
        "series.specimens": ", ".join(found.names),
        **{f"result.{key}": found.figures.get(key) for key in SUMMARY},
        "report.remarks": words("job.starred") * found.doubted,
        "job.simulated": "SIMULATED" * found.simulated,
    }


def _specimen(plan: Plan, results: Results, words: Words) -> _Row:
    given = (*_PLACE, "depth_m", "base_depth_m", "soil", "received")
    return {
        **{f"specimen.{key}": getattr(plan.specimen, key) for key in given},
        "job.test": words(f"title.{plan.method}"),
        "report.tested": results.started[:10],
        "summary.verdict": results.verdict and words(f"verdict.{results.verdict}"),
        "audit.checksum": results.checksum,
        **{f"result.{key}": value for key, value in figures.of_test(results).items()},
    }


def _curve(results: Results) -> Iterator[_Row]:
    for stage in curve_stages(results.stages) if results.small_strain else ():
        cycle, small = stage.representative, results.small_strain
        assert cycle and small
        modulus_MPa = cycle.G_eq_MPa or cycle.E_eq_MPa
        yield {
            "audit.stage": stage.stage,
            "job.strain": cycle.gamma_sa_pct or cycle.eps_sa_pct,
            "job.modulus": small.modulus,
            "job.value": modulus_MPa,
            "job.ratio": modulus_MPa and modulus_MPa / small.G0_MPa.value,
            "h (%)": cycle.h_pct,
        }


def _fits(results: Results, words: Words) -> Iterator[_Row]:
    for fit in results.fits.values():
        yield {
            "fit.model": words(f"fit.{fit.model}"),
            f"result.{fit.modulus}0": fit.G0_MPa.value,
            "result.gamma_r"
            if fit.modulus == "G"
            else "result.eps_r": fit.reference_strain_pct.value,
            "fit.h_max": fit.h_max_pct and fit.h_max_pct.value,
            words("fit.misfit", of=fit.modulus).replace("\n", " "): fit.G_misfit_pct,
            words("fit.misfit", of="h").replace("\n", " "): fit.h_misfit_pct,
            **fit.parameters,
        }


def _checks(results: Results, words: Words) -> Iterator[_Row]:
    keys = [f"audit.{key}" for key in ("clause", "check", "limit", "measured", "verdict")]
    for cells in audit.check_table(words, results.checks).rows:
        yield {key: cell.text for key, cell in zip(keys, cells, strict=True)}


def _sensors(rig: Rig | None, words: Words) -> Iterator[_Row]:
    for name, sensor in [*rig.channels.items(), *rig.extra.items()] if rig else ():
        yield {
            "apparatus.sensor": words.term("sensor", name),
            "job.serial": sensor.serial,
            "apparatus.calibrated": sensor.calibrated,
            "job.certificate": sensor.certificate,
            "job.due": sensor.due,
        }


def _corrections(results: Results, words: Words) -> Iterator[_Row]:
    for each in results.corrections:
        name = audit.change(words, each.key)[0].text
        values = {"date": each.date, "quantity": name, "old": each.old, "new": each.new}
        values |= {"by": each.by, "reason": each.reason}
        yield {f"audit.{key}": value for key, value in values.items()}
