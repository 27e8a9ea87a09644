"""Read one file, or one for each stage, into a Recording."""

import hashlib
import re
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from soilrig.analysis.readers import advice, defects, drafts
from soilrig.analysis.readers.mapping import PORE, ColumnMap, map_columns
from soilrig.analysis.readers.samples import Samples, load_samples
from soilrig.analysis.readers.shear_columns import settle_columns
from soilrig.analysis.readers.specimen import with_header_specimen
from soilrig.analysis.readers.tables.formats import open_tables
from soilrig.analysis.readers.tables.table import MAX_FILES, RawTable
from soilrig.analysis.readers.timing import settle_time
from soilrig.analysis.recording import Columns, Recording, Rows
from soilrig.analysis.signal.slices import span
from soilrig.analysis.stress_strain import add_local_strain
from soilrig.analysis.whole.sections import Settled, settle
from soilrig.config.errors import InputError
from soilrig.config.messages import at, say
from soilrig.config.plan import Plan
from soilrig.config.record import QUANTITIES


def read(paths: str | Path | Sequence[str | Path], plan: Plan | None) -> Recording:
    """Several files are one stage each. With no plan, the error says what plan to write."""
    recording, checksum = read_at_once(paths, plan)
    return replace(recording, checksum=checksum.result())


def read_at_once(
    paths: str | Path | Sequence[str | Path], plan: Plan | None
) -> tuple[Recording, Future[str]]:
    """Without waiting for the checksum, which can be worked out while the record is reduced."""
    files = _in_order([Path(paths)] if isinstance(paths, str | Path) else list(map(Path, paths)))
    if plan is None:
        raise InputError(drafts.without_plan(files))
    given = _with_shape(files[0], plan)
    mappings = [_choose(path, given) for path in files]
    plan, as_mounted, said = with_header_specimen(given, mappings[0].table)
    if plan != given and not plan.monotonic:  # with a size, the loads can be used
        mappings = [_choose(path, plan) for path in files]
    loaded = [load_samples(mapping, plan.record.decimal) for mapping in mappings]
    # Reading takes every core, and all that follows only one.
    checksum = (pool := ThreadPoolExecutor(1)).submit(_sha256, files)
    pool.shutdown(wait=False)
    measured = [_measure(each, plan, as_mounted, alone=len(files) == 1) for each in loaded]
    parts, wholes = [part for part, _ in measured], [whole for _, whole in measured]

    def labelled(path: Path, text: str) -> str:
        return at(path.name, text) if len(files) > 1 else text

    pairs = list(zip(files, parts, strict=True))
    faults = {_name(q): labelled(path, why) for path, p in pairs for q, why in p.defects.items()}
    warnings = [labelled(path, w) for path, p in pairs for w in (*p.defects.values(), *p.warnings)]
    columns = parts[0].columns if len(parts) == 1 else _as_stages(parts, warnings)
    named = {_name(quantity): values for quantity, values in columns.items()}
    add_local_strain(named)
    whole = wholes[0] if len(parts) == 1 else settle(named, plan)
    slower = sorted(
        (each, name) for w in (*wholes, whole) for name, each in w.rows_per_reading.items()
    )
    other = _other_columns(parts)
    return Recording(
        plan,
        named | other,
        source=", ".join(map(str, files)),
        simulated=any(part.simulated for part in parts),
        warnings=(*said, *warnings, *whole.said * (len(parts) > 1)),
        defects=faults,
        rows=Rows(sum(len(part.rows) for part in parts), sum(part.total_rows for part in parts)),
        timed=all(part.timed for part in parts),
        sized_as_mounted=as_mounted,
        loading=whole.loading,
        rows_per_reading={name: each for each, name in slower},
        extra=tuple(other),
    ), checksum


def _other_columns(parts: list[Samples]) -> Columns:
    if len(parts) == 1:
        return parts[0].other
    return {
        name: np.concatenate([p.other.get(name, np.full(len(p.rows), np.nan)) for p in parts])
        for name in dict.fromkeys(name for part in parts for name in part.other)
    }


def _name(quantity: str) -> str:
    if quantity == "effective_stress":
        return "lateral_stress_kPa"
    return f"{quantity}_{QUANTITIES[quantity]}".rstrip("_")


def _in_order(files: list[Path]) -> list[Path]:
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(say("read.file_count", most=MAX_FILES, count=len(files)))
    if repeated := [path for path in files if files.count(path) > 1]:
        raise InputError(say("read.given_twice", path=repeated[0]))
    if files != sorted(files):
        return files
    # A wildcard puts stage10 before stage2.
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def _sha256(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            while block := file.read(2**22):
                digest.update(block)
    return digest.hexdigest()


def _with_shape(path: Path, plan: Plan) -> Plan:
    """Where the plan leaves the apparatus open, the columns choose it."""
    if len(choices := plan.with_each_shape()) == 1:
        return plan
    tables = open_tables(path, plan.record)
    return min(choices, key=lambda each: min(len(map_columns(t, each).problems) for t in tables))


def _choose(path: Path, plan: Plan) -> ColumnMap:
    """The one table of the file that has the columns."""
    mappings = [map_columns(table, plan) for table in open_tables(path, plan.record)]
    usable = [mapping for mapping in mappings if not mapping.problems]
    if not usable:
        mapping = drafts.likeliest(mappings)
        if not plan.monotonic and "time" not in mapping.channels:
            drafts.require_cycles(mapping)  # or else a sample rate would not help
        has_rate = plan.monotonic or plan.record.sample_rate_Hz is not None
        raise InputError(advice.unreadable(mapping, has_rate=has_rate))
    if len(usable) == 1:
        return usable[0]
    tables = [mapping.table for mapping in usable]
    if _is_continued(tables):
        joined = replace(
            tables[0], load=lambda: pl.concat((t.load() for t in tables), how="vertical_relaxed")
        )
        return replace(usable[0], table=joined)
    sheets = [f'"{table.sheet}"' for table in tables]
    raise InputError(say("read.many_sheets", path=path, sheets=sheets))


def _is_continued(tables: list[RawTable]) -> bool:
    """Whether these are an export of ours that was too long for one sheet."""
    first = tables[0].sheet
    return all(table.sheet == f"{first} {n}" for n, table in enumerate(tables[1:], 2))


def _measure(
    samples: Samples, plan: Plan, as_mounted: bool, *, alone: bool
) -> tuple[Samples, Settled]:
    add_time(samples, plan)
    defects.drop_empty_columns(samples)
    watched = {q: samples.columns[q] for q in defects.watched(samples) if q in samples.columns}
    if plan.monotonic:
        settle_columns(samples, plan)
    else:
        _derive_pore_pressure(samples)
    named = {_name(quantity): values for quantity, values in samples.columns.items()}
    whole = settle(named, plan, windowed=alone)
    samples.columns = {quantity: named[_name(quantity)] for quantity in samples.columns}
    samples.warnings += whole.said
    # The stand-ins are judged as the file has them, and all else as it has been settled.
    judged = replace(samples, columns=watched | samples.columns)
    judged.keep(whole.loading.rows if whole.loading else slice(None))
    cyclic = whole.loading.cyclic if whole.loading else not plan.monotonic
    slower = {q for q in judged.columns if _name(q) in whole.rows_per_reading}
    slower |= {*PORE} if "pore_pressure" in slower else set()
    defects.inspect_channels(judged, undrained=plan.undrained, cyclic=cyclic, slower=slower)
    for quantity, rows in judged.spikes:
        quantity = quantity if quantity in samples.columns else "pore_pressure"
        if quantity in samples.columns:
            samples.columns[quantity] = samples.columns[quantity].copy()
            samples.columns[quantity][rows + (whole.loading.start if whole.loading else 0)] = np.nan
    if not plan.monotonic:
        for stand_in in samples.defects.keys() & PORE[1:]:
            samples.defects["pore_pressure"] = samples.defects.pop(stand_in)
        _choose_loads_or_stresses(
            samples, bool(as_mounted and whole.loading and whole.loading.start)
        )
    return samples, whole


def add_time(samples: Samples, plan: Plan) -> None:
    rate_Hz = plan.record.sample_rate_Hz
    defects.drop_spurious_first_row(samples, cyclic=not plan.monotonic)
    if plan.monotonic and not (rate_Hz or np.isfinite(samples.columns.get("time", np.nan)).any()):
        samples.timed, rate_Hz = False, 1.0
    settle_time(samples, rate_Hz)


def _choose_loads_or_stresses(samples: Samples, consolidated: bool) -> None:
    """The program that consolidated the specimen knows best what size it then had."""
    (load, stress), (movement, strain) = samples.mapping.roles
    if not {load, stress, movement, strain} <= samples.columns.keys():
        return
    if consolidated and all(span(samples.columns[own]) > 0 for own in (stress, strain)):
        samples.warnings.append(say("whole.own_stresses"))
        for measured, own in ((load, stress), (movement, strain)):
            if measured in samples.defects:
                samples.defects[own] = samples.defects[measured]
        unused = [load]
    else:
        unused = [stress, strain]
    for quantity in unused:
        heading = samples.mapping.table.headings[samples.mapping.channels[quantity].index].name
        samples.other[f"{_name(quantity)} ({heading})"] = samples.columns.pop(quantity)


def _derive_pore_pressure(samples: Samples) -> None:
    """Undrained, the pore pressure gains what the effective stress loses."""
    columns = samples.columns
    excess = columns.pop("excess_pore_pressure", None)
    if (effective := columns.pop("effective_stress", None)) is not None and excess is None:
        excess = effective[np.isfinite(effective)][0] - effective
    if excess is not None and "pore_pressure" not in columns:
        columns["pore_pressure"] = excess
        columns.pop("cell_pressure", None)  # the two no longer share a zero


def _as_stages(parts: list[Samples], warnings: list[str]) -> Columns:
    """The columns that all files have. A file whose clock starts again follows the last."""
    common = [q for q in parts[0].columns if all(q in part.columns for part in parts)]
    if partial := sorted({q for part in parts for q in part.columns} - {*common, "stage"}):
        warnings.append(say("column.partial", names=partial))
    columns = {q: np.concatenate([part.columns[q] for part in parts]) for q in common}
    counts = [len(part.rows) for part in parts]
    time_s = columns["time"]
    for start in np.cumsum(counts[:-1]):
        if time_s[start] <= time_s[start - 1]:
            time_s[start:] += 2 * time_s[start - 1] - time_s[start - 2] - time_s[start]
    columns["stage"] = np.repeat(np.arange(1, len(parts) + 1, dtype=np.int16), counts)
    return columns
