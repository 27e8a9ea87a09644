"""A first look at a record, for a form in which its columns are given their meanings."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from soilrig.analysis.readers.files import guess_mapping, load_values, looks_monotonic, looks_staged
from soilrig.analysis.readers.formats import open_tables
from soilrig.analysis.readers.mapping import guessed_by_units, map_columns, written_units
from soilrig.config.errors import InputError
from soilrig.config.methods import likely_methods, monotonic_method, staged_method
from soilrig.config.plan import Plan
from soilrig.config.record import RecordLayout

_ROWS, _CELL = 3, 24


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


def preview(path: Path, layout: RecordLayout, method: str | None = None) -> Preview:
    """The method is guessed unless it is given."""
    tables = open_tables(path, layout.model_copy(update={"sheet": None}))
    mapping = guess_mapping([t for t in tables if t.sheet == layout.sheet] or tables)
    table = mapping.table
    if method:
        mapping = guessed_by_units(map_columns(table, Plan(method=method)))
    else:
        method = likely_methods()[mapping.apparatus]
        with suppress(InputError, ValueError):  # reading it in earnest will say what is wrong
            if (load := load_values(mapping)) is not None and looks_monotonic(load):
                method = monotonic_method(mapping.apparatus)
                mapping = guessed_by_units(map_columns(table, Plan(method=method)))
            elif load is not None and looks_staged(load):
                method = staged_method(mapping.apparatus)
    frame = table.load()
    meant = {c.index: (c.quantity, c.scale) for c in mapping.channels.values()}
    cells = [tuple(map(_shown, column.head(_ROWS))) for column in frame.iter_columns()]
    columns = (
        Seen(h.name, unit, cells[i], *meant.get(i, (None, 1.0)))
        for i, (h, unit) in enumerate(zip(table.headings, written_units(table), strict=True))
    )
    sheets = tuple(t.sheet for t in tables if t.sheet)
    return Preview(method, sheets, table.sheet, frame.height, tuple(columns))


def _shown(cell: object) -> str:
    return "" if cell is None else f"{cell:.7g}" if isinstance(cell, float) else str(cell)[:_CELL]
