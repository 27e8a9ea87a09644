"""Tell a file's format from its first bytes, whatever its suffix."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from soilrig.analysis.readers.tables.delimited import open_text
from soilrig.analysis.readers.tables.table import MAX_BYTES, RawTable
from soilrig.analysis.readers.tables.typed import open_parquet, open_tdms
from soilrig.analysis.readers.tables.workbook import open_workbook
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.record import RecordLayout
from soilrig.config.text import read_head

_HEAD_BYTES = 2**18
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "read.old_workbook",
    b"SQLite format": "read.database",
    b"TDSh": "read.tdms_index",
}


def open_tables(path: Path, layout: RecordLayout) -> list[RawTable]:
    """The file's tables, or the one that the plan names."""
    head = read_head(path, _HEAD_BYTES, limit_bytes=MAX_BYTES)
    for magic, code in _REFUSED.items():
        if head.startswith(magic):
            raise InputError(say(code, path=path))
    if not head.startswith((b"PK\x03\x04", b"TDSm", b"PAR1")):
        return [open_text(path, head, layout)]
    with blaming(str(path)):
        if head.startswith(b"PAR1"):
            return [open_parquet(path)]
        tables = open_tdms(path) if head.startswith(b"TDSm") else open_workbook(path, layout)
    if not tables:
        raise InputError(say("read.no_samples", path=path))
    if layout.sheet is None:
        return tables
    if named := [table for table in tables if table.sheet.casefold() == layout.sheet.casefold()]:
        return named
    found = [f'"{table.sheet}"' for table in tables]
    raise InputError(say("read.no_sheet", path=path, sheet=layout.sheet, names=found))


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """The formats' libraries meet a damaged file with exceptions of every kind."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(say("read.damaged", source=source, error=error)) from error
