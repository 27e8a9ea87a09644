"""What every kind of test writes: whose specimen it is, and what its reader should be told."""

import datetime
from collections.abc import Iterable, Sequence
from importlib.metadata import version

from soilrig.analysis.exports.ags.file import EDITION, AgsRow, Groups
from soilrig.analysis.results import Results, Span, in_words
from soilrig.analysis.rounding import decimals
from soilrig.config.plan import Plan, Specimen

_UNKNOWN = "Not given"
SIMULATED = "SIMULATED: from a model, not from a soil specimen"


def sample_keys(given: Specimen) -> AgsRow:
    depth_m = None if given.depth_m is None else float(decimals(given.depth_m, 2))  # as written
    return {"LOCA_ID": given.location or _UNKNOWN, "SAMP_TOP": depth_m, "SAMP_REF": given.sample}


def specimen_keys(given: Specimen, name: str) -> AgsRow:
    return sample_keys(given) | {"SPEC_REF": name, "SPEC_DPTH": given.depth_m}


def opening(plans: Sequence[Plan], *, simulated: bool) -> Groups:
    specimens = [plan.specimen for plan in plans]
    samples = {
        tuple(sample_keys(each).values()): sample_keys(each) | {"SAMP_BASE": each.base_depth_m}
        for each in specimens
    }.values()
    transmission = {
        "TRAN_ISNO": 1,
        "TRAN_DATE": datetime.date.today(),
        "TRAN_PROD": f"soilrig {version('soilrig')}",
        "TRAN_STAT": "SIMULATED" if simulated else "Draft",
        "TRAN_AGS": EDITION,
        "TRAN_RECV": listed(plan.report.client for plan in plans) or _UNKNOWN,
        "TRAN_DLIM": "|",
        "TRAN_RCON": "+",
        "TRAN_REM": r"Characters outside ASCII are written \xHH or \uHHHH by Unicode code point",
    }
    return {
        "PROJ": [{"PROJ_ID": listed(each.project for each in specimens) or _UNKNOWN}],
        "TRAN": [transmission],
        "LOCA": [{"LOCA_ID": name} for name in dict.fromkeys(s["LOCA_ID"] for s in samples)],
        "SAMP": list(samples),
    }


def listed(texts: Iterable[str], between: str = "; ") -> str:
    """Each once."""
    return between.join(dict.fromkeys(filter(None, texts)))


def not_sound(span: Span) -> str:
    return f"NOT SOUND: {', '.join(in_words(span.flaws))}" if span.flaws else ""


def departures(results: Results) -> str:
    declared = [f"{name}: {why}" for name, why in results.departures.items()]
    failed = [f"{c.id} fails clause {c.clause}" for c in results.failed_checks]
    return listed([*declared, *failed])


def remarks(results: Results, *findings: str) -> str:
    return listed(
        [
            SIMULATED * results.simulated,
            *findings,
            f"Stop reason {results.stop_reason}" if results.stop_reason else "",
            "Fell short of its plan" * results.fell_short,
            results.specimen.observations,
            *results.warnings,
            results.checksum and f"Record SHA-256 {results.checksum}",
        ]
    )
