"""Read one file, or one for each stage, into a Recording."""

import hashlib
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from soilrig.analysis.readers import advice, defects
from soilrig.analysis.readers.formats import open_tables
from soilrig.analysis.readers.mapping import PORE, ColumnMap, guessed_by_units, map_columns
from soilrig.analysis.readers.monotonic.columns import settle_columns
from soilrig.analysis.readers.monotonic.size import with_header_size
from soilrig.analysis.readers.samples import Samples, load_samples
from soilrig.analysis.readers.table import MAX_FILES, RawTable
from soilrig.analysis.readers.timing import settle_time
from soilrig.analysis.recording import Columns, Floats, Recording, Rows
from soilrig.analysis.reduction.judging.doubts import rises_in_steps
from soilrig.analysis.signal.crossings import large_swings, staged_swings
from soilrig.analysis.signal.slices import bridged
from soilrig.analysis.stress_strain import add_local_strain
from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, say
from soilrig.config.methods import likely_methods
from soilrig.config.plan import Plan
from soilrig.config.record import QUANTITIES, RecordLayout


def read(paths: str | Path | Sequence[str | Path], plan: Plan | None) -> Recording:
    """Several files are one stage each. With no plan, the error says what plan to write."""
    files = _in_order([Path(paths)] if isinstance(paths, str | Path) else list(map(Path, paths)))
    if plan is None:
        raise InputError(_without_plan(files[0]))
    plan = _with_shape(files[0], plan)
    mappings = [_choose(path, plan) for path in files]
    as_mounted, said = False, list[str]()
    if plan.monotonic:
        plan, as_mounted, said = with_header_size(plan, mappings[0].table)
    with ThreadPoolExecutor(1) as pool:
        checksum = pool.submit(_sha256, files)
        parts = [_measure(mapping, plan) for mapping in mappings]

    def labelled(path: Path, text: str) -> str:
        return at(path.name, text) if len(files) > 1 else text

    pairs = list(zip(files, parts, strict=True))
    faults = {_name(q): labelled(path, why) for path, p in pairs for q, why in p.defects.items()}
    warnings = [labelled(path, w) for path, p in pairs for w in (*p.defects.values(), *p.warnings)]
    columns = parts[0].columns if len(parts) == 1 else _as_stages(parts, warnings)
    named = {_name(quantity): values for quantity, values in columns.items()}
    add_local_strain(named)
    other = _other_columns(parts)
    return Recording(
        plan,
        named | other,
        source=", ".join(map(str, files)),
        checksum=checksum.result(),
        simulated=any(part.simulated for part in parts),
        warnings=(*said, *warnings),
        defects=faults,
        rows=Rows(sum(len(part.rows) for part in parts), sum(part.total_rows for part in parts)),
        timed=all(part.timed for part in parts),
        sized_as_mounted=as_mounted,
        extra=tuple(other),
    )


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
        mapping = _likeliest(mappings)
        if not plan.monotonic and "time" not in mapping.channels:
            _require_cycles(mapping)  # or else a sample rate would not help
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


def _likeliest(mappings: list[ColumnMap]) -> ColumnMap:
    return min(mappings, key=lambda m: (len(m.problems), -len(m.table.headings)))


def _measure(mapping: ColumnMap, plan: Plan) -> Samples:
    samples = load_samples(mapping, plan.record.decimal)
    defects.drop_spurious_first_row(samples, cyclic=not plan.monotonic)
    rate_Hz = plan.record.sample_rate_Hz
    if (
        plan.monotonic
        and not rate_Hz
        and not np.isfinite(samples.columns.get("time", np.nan)).any()
    ):
        samples.timed, rate_Hz = False, 1.0
    settle_time(samples, rate_Hz)
    defects.inspect_channels(samples, undrained=plan.undrained, cyclic=not plan.monotonic)
    if plan.monotonic:
        settle_columns(samples, plan)
    else:
        _derive_pore_pressure(samples)
    return samples


def _derive_pore_pressure(samples: Samples) -> None:
    """Undrained, the pore pressure gains what the effective stress loses."""
    columns = samples.columns
    excess = columns.pop("excess_pore_pressure", None)
    if (effective := columns.pop("effective_stress", None)) is not None and excess is None:
        excess = effective[np.isfinite(effective)][0] - effective
    if excess is not None and "pore_pressure" not in columns:
        columns["pore_pressure"] = excess
        columns.pop("cell_pressure", None)  # the two no longer share a zero
    for stand_in in samples.defects.keys() & PORE[1:]:
        samples.defects["pore_pressure"] = samples.defects.pop(stand_in)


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


def guess_mapping(tables: Sequence[RawTable]) -> ColumnMap:
    """The table and the apparatus that the columns suit best."""
    methods = list(likely_methods().values())
    names = [heading.name.lower() for table in tables for heading in table.headings]
    if any("vertical" in name and "stress" in name for name in names):
        methods.reverse()  # simple shear, if the columns suit it as well as torsion
    mappings = [map_columns(t, Plan(method=method)) for t in tables for method in methods]
    mapping = _likeliest(mappings)
    if mapping.problems:
        mapping = _likeliest([guessed_by_units(each) for each in mappings])
    return mapping


def load_values(mapping: ColumnMap) -> Floats | None:
    """The samples of the load alone, if its column and unit are known."""
    if (load := mapping.first_of(mapping.roles[0])) and load.factor:
        alone = replace(mapping, channels={load.quantity: load})
        return load_samples(alone, None).columns[load.quantity]
    return None


def looks_staged(load: Floats) -> bool:
    values = bridged(load)
    return rises_in_steps(abs(staged_swings(values - np.median(values)).peak[::2]).tolist())


def looks_monotonic(load: Floats) -> bool:
    """It may be loaded and unloaded, but no more."""
    return bool(np.isfinite(load).any()) and len(large_swings(load)) <= 3


def _require_cycles(mapping: ColumnMap) -> Floats | None:
    """The load, if it can be read."""
    load, values = mapping.first_of(mapping.roles[0]), load_values(mapping)
    if load and values is not None and looks_monotonic(values):
        source, column = mapping.table.source, mapping.table.label(load.index)
        why = say("read.no_swings", source=source, count=len(values), column=column)
        raise InputError(joined([why, advice.monotonic_plan(mapping)], "lines"))
    return values


def _without_plan(path: Path) -> str:
    mapping = guess_mapping(open_tables(path, RecordLayout()))
    load = _require_cycles(mapping)
    return advice.plan_needed(mapping, staged=load is not None and looks_staged(load))
