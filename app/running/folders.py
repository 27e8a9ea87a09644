"""A test's folder: loading a run, keeping corrections, and what may be written there."""

import subprocess
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from soilrig.analysis.geometry import initial_size, starting_size
from soilrig.analysis.recording import Cleaning, Columns, Recording
from soilrig.analysis.unit_mistakes import require_possible
from soilrig.config.corrections import Correction, Detail, amendment, corrected, require_details
from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.messages import at, say
from soilrig.config.names import readable
from soilrig.config.plan import Plan, Prepared
from soilrig.config.rig import Rig
from soilrig.config.simulator import soil_in_words
from soilrig.config.text import overlong
from soilrig.daq.calibration import Calibration
from soilrig.daq.cleaning.interference import Removed
from soilrig.daq.record import Record, holds_run
from soilrig.running import imports, notes
from soilrig.running.detached import start_python
from soilrig.running.documents.revisions import require_not_kept
from soilrig.running.prepared import with_earlier_run

EXPORTS = "exports"  # the folder of those that the console writes


def holds_test(folder: Path) -> bool:
    return holds_run(folder) or imports.holds_import(folder)


def require_no_other_test(folder: Path, sources: Iterable[Path]) -> None:
    """What is made from `sources` may go in their own folder, but not in another test's."""
    require_not_kept(place := folder.resolve())
    if place.name in (EXPORTS, imports.RECORD, notes.FOLDER) and holds_test(place.parent):
        if place.name != EXPORTS:
            raise InputError(say("file.tests_own", folder=folder))
        place = place.parent
    own = any(
        path in (place, place / "results.json") or path.parent == place / imports.RECORD
        for path in map(Path.resolve, sources)
    )
    if not own and holds_test(place):
        raise InputError(say("file.other_test", folder=folder))


def load_run(folder: Path, rig: Rig | None = None) -> Recording:
    """`rig` brings corrected calibrations; the record keeps the ones that the run was made with."""
    with Record(folder, verify=True) as record:
        reason = record.stop_reason()
        noted, unread = notes.read(folder)
        flaws = list(record.flaws())
        if rig:
            rig = _recalibrated(record.rig, rig)
            unread.append(say("result.recalibrated", rig=rig.name))
        if reason is None:
            flaws.append(say("result.in_progress"))
        removed = Removed()
        return Recording(
            plan=record.plan,
            events=tuple(record.events()),
            columns=_columns(record, rig, removed),
            removed=_by_channel(record, rig or record.rig, removed),
            source=readable(folder.resolve().name),
            checksum=record.checksum(),
            rig=rig or record.rig,
            simulated=record.rig.simulated,
            soil=soil_in_words(record.meta.get("soil"), record.rig.simulator)
            if record.rig.specimen_in_process
            else "",
            stop_reason=reason,
            started=record.meta.get("started", ""),
            software_version=record.meta.get("software_version", ""),
            warnings=(*flaws, *unread),
            flaws=tuple(flaws),
            corrections=tuple(record.corrections()),
            notes=tuple(noted.values()),
            extra=tuple((rig or record.rig).extra_columns()),
        )


def write_results_later(folder: Path) -> None:
    """In a process of its own, for when this one is about to be ended."""
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    place = str(folder.resolve())
    start_python("-m", "soilrig", "analyze", place, "--out", place, **quiet)


def checked(
    plan: Plan, changes: Mapping[str, Detail], by: str, reason: str, simulated: bool = False
) -> tuple[Plan, list[Correction]]:
    """The corrected plan, and what really changes. Raises InputError if it cannot be."""
    require_details(plan, changes)
    for key, why in overlong({**changes, "--by": by, "--reason": reason}):
        raise InputError(at(key, why))
    if any(key.startswith("prepared.") for key in changes):
        changes = _with_preparation(plan, changes, simulated)
    if changes.get("filter_strips.covered_pct", "") is None:  # then there were none
        changes = {"filter_strips.load_kN_per_m": None, **changes}
    before = plan.model_dump(mode="json")
    tables = corrected(before, [amendment(changes)])[0]
    after = validate(Plan, tables, say("read.the_plan"))
    kept_size = after.apparatus is plan.apparatus and initial_size(after.specimen)
    if initial_size(plan.specimen) and not kept_size:
        raise InputError(say("correct.needs_size"))
    require_possible(after, changes)
    starting_size(after)
    # As the plan holds them, so that 297 typed as text is kept as a number.
    tables = after.model_dump(mode="json")
    places = {key: key.split(".") for key, value in changes.items() if value is not None}
    typed = {key: tables[table][name] for key, (table, name) in places.items()}
    return after, corrected(before, [amendment({**changes, **typed}, reason, by)])[1]


def _with_preparation(
    plan: Plan, changes: Mapping[str, Detail], simulated: bool
) -> dict[str, Detail]:
    """An earlier run brings all its values. Once one is typed over, they all count as typed."""
    if not (run := changes.get("prepared.run")):
        return {**changes, "prepared.run": None, "prepared.checksum": None}
    named = plan.model_copy(update={"prepared": Prepared(run=str(run))})
    taken = with_earlier_run(named, load_run, simulated).prepared
    assert taken
    return {**changes, **{f"prepared.{key}": value for key, value in taken}}


def export_path(folder: Path, format: str) -> Path:
    """Where the console writes one."""
    from soilrig.analysis.exports import FORMATS

    return folder / EXPORTS / f"{folder.resolve().name}{FORMATS[format]}"


def drop_exports(folder: Path) -> None:
    """The console's own, once they are stale."""
    from soilrig.analysis.exports import FORMATS

    for format in FORMATS:
        with suppress(OSError):  # one that is open elsewhere stays, and is shown as out of date
            export_path(folder, format).unlink()


def _columns(record: Record, rig: Rig | None, removed: Removed) -> Columns:
    """Filled in place, so that a long run is never in memory twice."""
    until = record.last_chunk()
    count, filled = record.sample_count(until), 0
    columns: Columns = {"time_s": np.empty(count)}
    for batch in record.samples(until=until, rig=rig, removed=removed):
        end = filled + len(batch["time_s"])
        for name, values in batch.items():
            if name not in columns:
                columns[name] = np.empty(count, values.dtype)
            columns[name][filled:end] = values
        filled = end
    return columns


def _by_channel(record: Record, rig: Rig, removed: Removed) -> dict[str, Cleaning]:
    found = {}
    for segment in list(record.segments().values())[:1]:  # a resumed run has the same channels
        calibration = Calibration(rig, segment.channels, {})
        slopes = calibration.slopes().tolist()
        for row, (name, slope) in enumerate(zip(calibration.channels, slopes, strict=True)):
            hum, spikes = removed.hum(row) * slope, removed.spikes.get(row, 0)
            if hum or spikes:
                mains_Hz = removed.mains_Hz if hum else None
                found[name] = Cleaning(hum=hum, mains_Hz=mains_Hz, spikes=spikes)
    return found


def _recalibrated(recorded: Rig, newer: Rig) -> Rig:
    if absent := [name for name in recorded.channels if name not in newer.channels]:
        raise InputError(say("rig.lacks_channels", rig=newer.name, names=absent))
    taken = ("name", "piston", "qualification", "commissioning")
    changes = {name: getattr(newer, name) for name in taken}
    changes["channels"] = {name: newer.channels[name] for name in recorded.channels}
    changes["extra"] = {name: newer.extra.get(name, old) for name, old in recorded.extra.items()}
    return recorded.model_copy(update=changes)
