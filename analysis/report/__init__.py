"""Reports for the client: an HTML page that stands alone, and the same as A4 data sheets."""

from pathlib import Path

from soilrig.analysis.recording import Recording
from soilrig.analysis.report.document import NO_LETTERHEAD, Letterhead
from soilrig.analysis.report.outline import compose
from soilrig.analysis.report.render import publish
from soilrig.analysis.results import Results

__all__ = ["write_report"]


def write_report(
    recording: Recording,
    results: Results,
    folder: str | Path,
    language: str | None = None,
    *,
    pdf: bool = True,
    letterhead: Letterhead = NO_LETTERHEAD,
) -> Path:
    """Write report.html, whose path is returned, and report.pdf. The language is the plan's."""
    document = compose(recording, results, language or recording.plan.report.language, letterhead)
    return publish(document, Path(folder) / "report", pdf=pdf)
