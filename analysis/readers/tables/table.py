"""What every file format is read into, and the limits on its size."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from soilrig.config.errors import InputError
from soilrig.config.messages import say

MAX_BYTES = 8 * 10**9
MAX_WORKBOOK_BYTES = 2 * 10**9  # unpacked
MAX_ROWS = 50_000_000
MAX_COLUMNS = 1000
MAX_FILES = 200
HEAD_ROWS = 1000  # the samples must start within these


@dataclass(frozen=True)
class Heading:
    name: str  # as written; empty if the column has none
    unit: str = ""  # from a row of units or the channel's properties
    above: tuple[str, ...] = ()  # from the other rows of the header
    example: str = ""


@dataclass(frozen=True)
class RawTable:
    """A file, a sheet or a group of channels. Its body is read only by `load`.

    `load` gives a column for each heading, of numbers or of text, with a row for every row of
    the file from `first_row` on. It adds whatever it had to leave out to `notes`.
    """

    source: str
    headings: tuple[Heading, ...]
    load: Callable[[], pl.DataFrame]
    first_row: int = 1
    row_word: str = "row"
    sheet: str = ""
    hint: str = ""  # what else to try if its columns are not found
    notes: list[str] = field(default_factory=list)
    preamble: tuple[str, ...] = ()  # the lines above its header

    def place(self, index: int) -> str:
        return say(f"read.{self.row_word}", number=self.first_row + index)

    def label(self, column: int) -> str:
        name = self.headings[column].name
        return say("column.named", name=name) if name else say("column.numbered", number=column + 1)


def check_size(source: str, rows: float, columns: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(say("read.many_rows", source=source, rows=rows, most=MAX_ROWS))
    if columns > MAX_COLUMNS:
        raise InputError(say("read.many_columns", source=source, columns=columns, most=MAX_COLUMNS))
