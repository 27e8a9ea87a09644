"""Find the names, the units and the first sample among a file's first rows."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from soilrig.analysis.readers.names import recognise, split_unit
from soilrig.analysis.readers.tables.table import HEAD_ROWS, Heading
from soilrig.analysis.readers.units import looks_like_unit
from soilrig.config.errors import InputError
from soilrig.config.messages import say

Row = list[str]

# A number, a date or a clock time, however it is punctuated.
_VALUE = re.compile(
    r"[-+−(]? *[.,]?\d[-+\d.,:/'ETZ) ]*(%|[AP]M)?|.{0,20}\d:\d\d:\d\d.{0,16}|nan|[-+]?inf",
    re.IGNORECASE,
)
_MAX_HEADER_ROWS, _TYPICAL_ROWS = 4, 200
_NO_SETTINGS = 8  # more rows of numbers than a logger's settings have
# What a logger writes before the names, to say that names follow.
_KEY = re.compile(
    r"(?i)\W*(signals?|(channel |column )?names?|channels|columns|fields|labels)\W*|.*[:#=]"
)


@dataclass(frozen=True)
class Header:
    rows: range  # empty if the columns have no names
    first_sample: int
    typical: int  # a sample whose cells are of the usual kinds
    unread: int = 0  # rows like that one, above the header


def is_value(cell: str) -> bool:
    return (
        _VALUE.fullmatch(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
        is not None
    )


def is_sample(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    values = sum(map(is_value, filled))
    return values >= max(2, min(len(filled) / 2, 3 + len(filled) / 10))


def find_header(rows: list[Row], source: str, header_line: int | None) -> Header:
    """The header is the nearest block of words above the longest run of samples.

    A logger's settings can look like either, but they lie further up.
    """
    filled = [i for i in range(header_line or 0, len(rows)) if any(rows[i])]
    runs = [list(run) for sample, run in groupby(filled, lambda i: is_sample(rows[i])) if sample]
    if not runs:
        raise InputError(say("read.no_numbers", source=source, lines=HEAD_ROWS))
    run = max(reversed(runs), key=len)
    shapes = {i: _shape(rows[i]) for i in run[:_TYPICAL_ROWS]}
    usual = Counter(shapes.values()).most_common(1)[0][0]
    typical = next(i for i in shapes if shapes[i] == usual)
    if header_line is None:
        block = _first_of_its_kind(rows, _block_above(rows, typical))
        typical = next((i for i in range(block.stop, typical) if _shape(rows[i]) == usual), typical)
    else:
        top = bottom = max(header_line - 1, 0)
        bottom += bool(header_line) + bool(header_line and _is_units(rows[top + 1]))
        block = range(top, bottom)
    start = block.stop if block else run[0]
    first = next(i for i in range(start, typical + 1) if _starts_like(rows[i], rows[typical]))
    above = rows[: block.start if block else first] if header_line is None else []
    return Header(block, first, typical, sum(_shape(row) == usual for row in above))


def _shape(row: Row) -> tuple[bool, ...]:
    return tuple(map(is_value, row[: width(row)]))


def _first_of_its_kind(rows: list[Row], block: range) -> range:
    """A logger that writes in blocks repeats its header above each, with a new title perhaps."""
    if not block:
        return block
    lowest = rows[block.stop - 1]
    for stop in range(1, block.start):
        if rows[stop - 1] == lowest and any(map(is_sample, rows[stop : block.start])):
            earlier = _block_above(rows, stop)
            if earlier and _names_row(rows, earlier, lowest) == _names_row(rows, block, lowest):
                return earlier
    return block


def headings(rows: list[Row], header: Header) -> tuple[Heading, ...]:
    sample = rows[header.typical]
    block = [rows[i] for i in header.rows if any(rows[i])]
    if _has_keys(block, sample):
        block = [row[1:] if width(row) == width(sample) + 1 else row for row in block]
    units = [row for row in block[1:] if _is_units(row)]
    words = [row for row in block if row not in units]
    names = _names_row(words, range(len(words)), sample)
    return tuple(
        Heading(
            _cell(names, i),
            _cell(units[0], i) if units else "",
            tuple(_cell(row, i) for row in words if row is not names and _cell(row, i)),
            _cell(sample, i),
        )
        for i in range(max(len(sample), width(names)))
    )


def preamble(rows: list[Row], header: Header) -> tuple[str, ...]:
    return tuple(" ".join(filter(None, row)) for row in rows[: header.first_sample])


def header_notes(rows: list[Row], header: Header, row_word: str) -> list[str]:
    """What was shifted or left out, or may have needed to be."""
    sample, notes = rows[header.typical], list[str]()
    block = [rows[i] for i in header.rows if any(rows[i])]
    names = _names_row(block, range(len(block)), sample)
    if _has_keys(block, sample):
        notes.append(say("read.key_skipped", key=names[0]))
    elif width(names) == len(sample) + 1 and not recognise(split_unit(names[0])[0]):
        notes.append(say("read.spare_name", first=names[0]))
    if spoiled := spoiled_rows(rows, header):
        notes.append(
            say("read.first_spoiled", place=say(f"read.{row_word}", number=spoiled[0] + 1))
        )
    if header.unread >= _NO_SETTINGS:
        place = say(f"read.{row_word}", number=header.first_sample + 1)
        notes.append(say("read.unread_above", count=header.unread, place=place))
    return notes


def spoiled_rows(rows: list[Row], header: Header) -> list[int]:
    """Those just above the samples that begin with a number, but are no samples."""
    above = range(
        header.rows.stop if header.rows else max(header.first_sample - 1, 0), header.first_sample
    )
    return [
        i
        for i in above
        if width(rows[i]) == width(rows[header.typical])
        and any(map(is_value, rows[i][:2]))
        and not _is_label(rows[i][0])
    ]


def _is_label(cell: str) -> bool:
    """Such as Max or Gain, and no spreadsheet's error."""
    return bool(re.search(r"[^\W\d]{3}|[^\x00-\x7f]", cell)) and not re.search(
        r"#\w+[/!?]|(?<!\w)\d", cell
    )


def _has_keys(block: list[Row], sample: Row) -> bool:
    """Whether each row of the header starts with a word that says what the row is."""
    wider = [row for row in block if width(row) == width(sample) + 1]
    if any(row[0] and _KEY.fullmatch(row[0]) and not recognise(row[0]) for row in wider):
        return True
    keyed_units = [row for row in wider if row[0] and not looks_like_unit(row[0])]
    return any(all(map(looks_like_unit, row[1 : width(row)])) for row in keyed_units)


def _names_row(rows: list[Row], block: range, sample: Row) -> Row:
    """Only what stands over a value counts, for a title may have a time of its own beside it."""

    def known(row: Row) -> tuple[int, int]:
        over = row[: width(sample) + 1]
        return sum(bool(recognise(split_unit(cell)[0])) for cell in over), len(set(over) - {""})

    words = [rows[i] for i in block if i == block.start or not _is_units(rows[i])]
    return max(reversed(words), key=known, default=[])


def width(row: Row) -> int:
    """The number of cells up to the last one that is filled."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


def _cell(row: Row, index: int) -> str:
    return " ".join(row[index].split()) if index < len(row) else ""


def _block_above(rows: list[Row], typical: int) -> range:
    needed = max(2, sum(map(is_value, rows[typical])) / 2)

    def is_words(row: Row) -> bool:
        words = sum(bool(cell) and not is_value(cell) for cell in row)
        return not is_sample(row) and (words >= needed or _is_units(row))

    candidates = [i for i in range(typical) if is_words(rows[i])]
    if not candidates:
        return range(0)
    # A remark among the samples has fewer names than the header, which may itself be repeated.
    last = candidates[-1]
    for earlier in reversed(candidates[:-1]):
        between = [_starts_like(row, rows[typical]) for row in rows[earlier + 1 : last] if any(row)]
        remark = len(between) > 2 and width(rows[last]) < width(rows[earlier])
        if between and all(between) and (remark or rows[earlier] == rows[last]):
            last = earlier
    first = last
    for above in [i for i in reversed(range(last)) if any(rows[i])][: _MAX_HEADER_ROWS - 1]:
        if above not in candidates:
            break
        first = above
    return range(first, last + 1)


def _starts_like(row: Row, typical: Row) -> bool:
    """Whether `row` is a sample, and not a labelled row of numbers such as "Max, 3.1, 0.2"."""
    lead = next(i for i, cell in enumerate(typical) if cell)
    label = _cell(row, lead)
    labelled = is_value(typical[lead]) and label[:1].isalpha() and not is_value(label)
    return is_sample(row) and not labelled


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    return sum(map(looks_like_unit, filled)) > len(filled) / 2
