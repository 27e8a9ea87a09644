"""Excel workbooks. openpyxl reads the head, with its formats, and calamine the body."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from soilrig.analysis.readers.tables.header import find_header, header_notes, headings, preamble
from soilrig.analysis.readers.tables.table import (
    HEAD_ROWS,
    MAX_WORKBOOK_BYTES,
    RawTable,
    check_size,
)
from soilrig.config.errors import InputError
from soilrig.config.messages import joined, say
from soilrig.config.record import RecordLayout

_BATCH_ROWS = 50_000
_MAX_CELLS = 50_000_000  # calamine holds every cell in memory, the empty ones too


def open_workbook(path: Path, layout: RecordLayout) -> list[RawTable]:
    """The sheets that hold samples."""
    _check_archive(path)
    tables, refusals = [], []
    with _opened(path) as book:
        for sheet in book.worksheets:
            try:
                tables.append(_table(path, sheet, layout))
            except InputError as refusal:
                refusals.append(str(refusal))
    if not tables:
        raise InputError(joined(refusals, "lines"))
    return tables


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if any(member.filename.endswith(".npy") for member in members):
        raise InputError(say("read.numpy", path=path))
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise InputError(say("read.not_xlsx", path=path))
    size_MB, most_MB = sum(member.file_size for member in members) / 1e6, MAX_WORKBOOK_BYTES / 1e6
    if size_MB > most_MB:
        raise InputError(say("read.large_workbook", path=path, size_MB=size_MB, most_MB=most_MB))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import openpyxl

    # Given a file, openpyxl does not judge it by its suffix. Its warnings are about styles.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        yield openpyxl.load_workbook(file, read_only=True, data_only=True)


def _table(path: Path, sheet: Any, layout: RecordLayout) -> RawTable:
    source = f'{path}, sheet "{sheet.title}"'
    sparse = (sheet.max_row or 0) * (sheet.max_column or 0) > _MAX_CELLS
    sheet.reset_dimensions()  # some programs declare a wrong size
    cells = list(islice(sheet.iter_rows(), HEAD_ROWS))
    rows = [[_text(cell.value) for cell in row] for row in cells]
    header = find_header(rows, source, layout.header_line)
    named = headings(rows, header)
    check_size(source, 0, len(named))
    percent = {i for i, cell in enumerate(cells[header.typical]) if _shows_percent(cell)}
    load = partial(_load, path, sheet.title, header.first_sample, len(named), percent, sparse)
    notes = header_notes(rows, header, "row")
    first_row, above = header.first_sample + 1, preamble(rows, header)
    return RawTable(source, named, load, first_row, sheet=sheet.title, notes=notes, preamble=above)


def _shows_percent(cell: Any) -> bool:
    """Such a cell holds 0.005 where it shows 0.5 %."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")


def _load(
    path: Path, title: str, skip: int, count: int, percent: set[int], sparse: bool
) -> pl.DataFrame:
    frames = []
    with (_slow_rows if sparse else _fast_rows)(path, title, skip, count) as rows:
        while batch := list(islice(rows, _BATCH_ROWS)):
            found = list(islice(zip(*batch, strict=True), count))
            found += [(None,) * len(batch)] * (count - len(found))
            columns = {str(i): _column(cells, i in percent) for i, cells in enumerate(found)}
            frames.append(pl.DataFrame(columns))
    return pl.concat(frames, how="vertical_relaxed")


@contextmanager
def _fast_rows(path: Path, title: str, skip: int, _: int) -> Iterator[Iterator[Sequence[Any]]]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        yield iter(book.get_sheet_by_name(title).to_python(skip_empty_area=False)[skip:])


@contextmanager
def _slow_rows(path: Path, title: str, skip: int, count: int) -> Iterator[Iterator[Sequence[Any]]]:
    with _opened(path) as book:
        book[title].reset_dimensions()
        yield book[title].iter_rows(min_row=skip + 1, max_col=count, values_only=True)


def _column(cells: Sequence[Any], percent: bool) -> pl.Series:
    if not percent and set(map(type, cells)) == {float}:
        return pl.Series(cells, dtype=pl.Float64)
    return pl.Series([_text(cell, percent=percent) or None for cell in cells], dtype=pl.String)


def _text(value: Any, *, percent: bool = False) -> str:
    """A cell as a text file would give it, so that both are read by the same rules."""
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if percent and isinstance(value, int | float):
        return f"{100 * value}%"
    return str(value).strip()
