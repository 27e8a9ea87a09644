"""Triaxial tests as AGS4, the format in which ground investigations are handed over."""

from collections.abc import Sequence
from pathlib import Path

from soilrig.analysis.exports.ags.common import opening
from soilrig.analysis.exports.ags.cyclic import cyclic_groups
from soilrig.analysis.exports.ags.file import Groups, dumps, escape
from soilrig.analysis.exports.ags.monotonic import strength_groups
from soilrig.analysis.output import write_text
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.reduction.envelope import EnvelopeSeries, envelope_series
from soilrig.analysis.results import Results
from soilrig.config.errors import InputError
from soilrig.config.messages import at, say
from soilrig.config.plan import Plan


def write_ags4(recording: Recording, path: Path) -> list[str]:
    results, plan = reduce(recording), recording.plan
    if results.paths and not results.stages:
        raise InputError(at(recording.source or path, say("export.only_paths")))
    if not plan.monotonic:
        return write_groups(path, [plan], cyclic_groups(recording, results), results.simulated)
    if results.strength is None:
        raise InputError(at(recording.source or path, say("export.no_strength")))
    alone = envelope_series([results]).updated(warnings=())  # which would ask for more specimens
    return write_series_ags4(alone, [plan], [results], path)


def write_series_ags4(
    series: EnvelopeSeries, plans: Sequence[Plan], tests: Sequence[Results], path: Path
) -> list[str]:
    return write_groups(path, plans, strength_groups(series, plans, tests), series.simulated)


def write_groups(path: Path, plans: Sequence[Plan], groups: Groups, simulated: bool) -> list[str]:
    specimens = [plan.specimen for plan in plans]
    write_text(path, dumps(opening(plans, simulated=simulated) | groups))
    texts = dict.fromkeys(pair for each in specimens for pair in each if isinstance(pair[1], str))
    return [
        say("export.ascii", key=key, written=escape(text))
        for key, text in texts
        if escape(text) != text
    ]
