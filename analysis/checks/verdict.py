"""One verdict on a test, and the items of its standard's report that it still lacks."""

from collections.abc import Iterator

from soilrig.analysis.recording import Recording
from soilrig.analysis.results import Results, Verdict
from soilrig.config.messages import Message
from soilrig.config.methods.standard import NO_CLAUSE


def missing_items(recording: Recording, results: Results) -> Iterator[str]:
    plan, rig = recording.plan, recording.rig
    specimen, standard = plan.specimen, plan.standard
    saturated = specimen.state == "saturated"
    # By the part of the report that shows each.
    given = {
        "preparation": specimen.preparation.strip(),
        "dimensions": results.specimen.before_consolidation,
        "b_value": results.b_values or not saturated,
        "consolidation": results.consolidation,
        "density": specimen.dry_mass_g,
        "measurement": rig,
        "equipment": rig and plan.membrane and plan.membrane.material.strip(),
        "ribs": rig and rig.apparatus.ribs.strip(),
        "observations": specimen.observations.strip(),
    }
    asked = {part for item in standard.report if item.clause for part in item.parts}
    if "other" in asked:
        asked |= {part for parts in standard.other_matters for part in parts}
    return (part for part, value in given.items() if part in asked and not value)


def verdict(results: Results) -> Verdict | None:
    """None for a test that follows no standard, or one whose text we lack."""
    checks = [check for check in results.checks if check.clause != NO_CLAUSE]
    if not checks or not results.standard.gives_verdict:
        return None
    if any(check.status == "fail" for check in checks):
        return "departs"
    doubted = any(isinstance(w, Message) and w.code.startswith("doubt.") for w in results.warnings)
    unfinished = results.stop_reason in ("operator", "fault", "interrupted") or results.fell_short
    doubted |= any(span.flaws for span in (*results.stages, *results.shears))
    unproved = any(check.status == "not_checked" for check in checks) or results.missing
    return "not_shown" if doubted or unfinished or unproved else "conforms"
