"""The table of checks: each method's clauses against what was measured."""

from soilrig.analysis.checks import apparatus, holding, loading, specimen
from soilrig.analysis.checks.clauses import CHECK_IDS, judged
from soilrig.analysis.recording import Recording
from soilrig.analysis.results import Check, Results

__all__ = ["run_checks"]

# For each way of loading outside the standards: its name, and the checks that mean nothing then.
_NAMES = {"static_ratio": "static", "strain_pct": "strain", "motion": "motion"}
_MEANINGLESS = {
    "static_ratio": ("isotropy",),
    "strain_pct": ("stop_condition",),
    "motion": (
        *("frequency", "waveform", "amplitude_variation", "symmetry"),
        *("compression_first", "samples_per_cycle", "stop_condition"),
    ),
}


def run_checks(recording: Recording, results: Results) -> tuple[Check, ...]:
    """Those that apply to this test, in the order of `CHECK_IDS`."""
    parts = (specimen, holding, loading, apparatus)
    found = {c.id: c for part in parts for c in part.checks(recording, results) if c is not None}
    if beyond := recording.plan.beyond_standard:
        for check_id in (check_id for way in beyond for check_id in _MEANINGLESS[way]):
            found.pop(check_id, None)
        ways = ", ".join(_NAMES[way] for way in beyond)
        if scope := judged(recording.plan, "scope", "—", ways, False):
            found["scope"] = scope.updated(departure="outside the standard")
    return tuple(found[check_id] for check_id in CHECK_IDS if check_id in found)
