"""A first look at a record, for a form in which its columns are given their meanings."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilrig.analysis.readers import drafts
from soilrig.analysis.readers.files import add_time
from soilrig.analysis.readers.mapping import ColumnMap, guessed_by_units, map_columns, written_units
from soilrig.analysis.readers.samples import load_samples
from soilrig.analysis.readers.specimen import with_header_specimen
from soilrig.analysis.readers.tables.formats import open_tables
from soilrig.analysis.recording import Floats
from soilrig.analysis.signal.slices import bridged
from soilrig.analysis.signal.thinning import peak_indices
from soilrig.config.errors import InputError
from soilrig.config.methods import likely_methods, monotonic_method, staged_method
from soilrig.config.plan import Plan
from soilrig.config.record import RecordLayout

_ROWS, _CELL, _POINTS = 3, 24, 3000


@dataclass(frozen=True)
class Seen:
    name: str
    unit: str  # as the file gives it
    cells: tuple[str, ...]  # the first few
    quantity: str | None  # a guess
    scale: float = 1.0  # that goes with it


@dataclass(frozen=True)
class Preview:
    method: str
    sheets: tuple[str, ...]
    sheet: str
    rows: int
    columns: tuple[Seen, ...]
    trace: tuple[str, Floats] | None
    sized: bool  # by its header


def preview(files: Sequence[Path], layout: RecordLayout, method: str | None = None) -> Preview:
    """Of the last file. The method is guessed unless it is given, and so are the other columns."""
    tables = open_tables(files[-1], layout.model_copy(update={"sheet": None}))
    mapping = drafts.guess_mapping([t for t in tables if t.sheet == layout.sheet] or tables)
    table = mapping.table
    if not method:
        method = likely_methods()[mapping.apparatus]
        with suppress(InputError, ValueError):  # reading it in earnest will say what is wrong
            if (load := drafts.load_values(mapping)) is not None and drafts.looks_monotonic(load):
                method = monotonic_method(mapping.apparatus)
            elif drafts.looks_staged(load, len(files)):
                method = staged_method(mapping.apparatus)
    shapes = Plan(method=method, record=layout).with_each_shape()
    plan = min(shapes, key=lambda each: each.apparatus.load != mapping.apparatus.load)
    mapping, frame = guessed_by_units(map_columns(table, plan)), table.load()
    meant = {c.index: (c.quantity, c.scale) for c in mapping.channels.values()}
    written = dict(enumerate(written_units(table)))
    written |= {c.index: c.unit for c in mapping.channels.values() if c.quantity in layout.columns}
    cells = [tuple(map(_shown, column.head(_ROWS))) for column in frame.iter_columns()]
    columns = (
        Seen(heading.name, written[i], cells[i], *meant.get(i, (None, 1.0)))
        for i, heading in enumerate(table.headings)
    )
    sheets = tuple(t.sheet for t in tables if t.sheet)
    trace = (
        _trace(replace(mapping, table=replace(table, load=lambda: frame)), plan)
        if not files[1:]
        else None
    )
    sized = with_header_specimen(plan, table)[1]
    return Preview(method, sheets, table.sheet, frame.height, tuple(columns), trace, sized)


def _trace(mapping: ColumnMap, plan: Plan) -> tuple[str, Floats] | None:
    """The load's column, and its points against the clock that a plan's times are on."""
    load = mapping.first_of(mapping.roles[0])
    known = {q: channel for q, channel in mapping.channels.items() if channel.factor}
    if load and load.factor and ("time" in known or plan.record.sample_rate_Hz):
        with suppress(InputError, ValueError):
            add_time(
                samples := load_samples(replace(mapping, channels=known), plan.record.decimal), plan
            )
            columns = samples.columns
            time_s, values = columns["time"], bridged(columns[load.quantity])
            kept = peak_indices(time_s, values, limit=_POINTS)
            return load.quantity, np.column_stack([time_s[kept], values[kept]])
    return None


def _shown(cell: object) -> str:
    return "" if cell is None else f"{cell:.7g}" if isinstance(cell, float) else str(cell)[:_CELL]
