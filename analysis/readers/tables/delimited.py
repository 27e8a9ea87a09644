"""Delimited or space-aligned text. Its layout is found from the head; polars reads the body."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from soilrig.analysis.readers.tables.header import (
    Header,
    Row,
    find_header,
    header_notes,
    headings,
    is_sample,
    is_value,
    preamble,
    width,
)
from soilrig.analysis.readers.tables.table import HEAD_ROWS, RawTable, check_size
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.record import RecordLayout
from soilrig.config.text import decode, detect_encoding

_SEPARATORS = ("\t", ";", "|", " ", ",")  # the comma last, because it may be a decimal mark
_WORD = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+|\S+"  # a date stays with its time
# Ways to tell aligned names apart. The last also serves when some are missing.
_NAME_PATTERNS = (
    r'"[^"]*"',
    r"(?i)date +time|\S+(?: [(\[]\S*[)\]])?",  # any space, except before a unit
    r"\S+",
    r"\S[^)\]]*[)\]]",  # each ends with its unit
    r"\S+(?: \S+)*",  # two spaces
)
_DECIMAL_COMMA = r"(?<!\S)[-+\d.:]*\d,\d+([eE][-+]?\d+)?(?!\S)"
_DIRECT = ("utf-8", "utf-8-sig", "cp932", "cp1252")  # digits and separators are ASCII in these
_TAIL_BYTES = 2**14
_MAX_BREAKS = 40  # in one row


def open_text(path: Path, head: bytes, layout: RecordLayout) -> RawTable:
    # Half-width kana, as older Japanese loggers write, are the likeliest of the unknown.
    encoding = layout.encoding or detect_encoding(head, path) or "cp932"
    size = path.stat().st_size
    lines = decode(head, encoding).split("\n")
    if size > len(head) and len(lines) > 1:
        lines.pop()
    estimated_rows = len(lines) * size / len(head)
    lines = _unfold(lines[:HEAD_ROWS])
    separator = layout.separator or _find_separator(lines)
    rows = [_split(line, separator) for line in lines]
    check_size(str(path), estimated_rows, max(map(len, rows)))
    if separator != " ":
        _split_spaced_names(rows)
    header = find_header(rows, str(path), layout.header_line)
    if separator == " ":
        for i in header.rows:
            rows[i] = _aligned_names(lines[i], lines[header.typical])
    _check_names(path, rows, header)
    named = headings(rows, header)
    direct = encoding in _DIRECT and not re.search(rb"\r[^\n]", head)
    notes = header_notes(rows, header, "line")
    body = _Body(path, encoding, separator, rows, header, len(named), direct, notes)
    hint = "" if encoding.startswith("utf") else say("read.encoding", encoding=encoding)
    first_row, above = header.first_sample + 1, preamble(rows, header)
    return RawTable(str(path), named, body.load, first_row, "line", "", hint, notes, above)


def _split_spaced_names(rows: list[Row]) -> None:
    """A header that was typed above the samples is often lined up with spaces, in one cell."""
    samples = [row for row in rows[-20:] if is_sample(row)]
    filled = sorted({index for row in samples for index, cell in enumerate(row) if cell})
    for number, row in enumerate(rows):
        line = "  ".join(row).strip("#* ")
        few = 0 < sum(map(bool, row)) < len(filled) and not any(map(is_value, row))
        if few and len(filled) > 2 and any("  " in cell for cell in row):
            found = (re.findall(pattern, line) for pattern in _NAME_PATTERNS)
            if names := next((each for each in found if len(each) == len(filled)), None):
                placed = dict(zip(filled, names, strict=True))
                rows[number] = [placed.get(index, "") for index in range(filled[-1] + 1)]


def _check_names(path: Path, rows: list[Row], header: Header) -> None:
    count = max((len(rows[i]) for i in header.rows), default=0)
    sample = rows[header.typical]
    if count and any(map(is_value, sample[count:])):
        line, values = header.typical + 1, width(sample)
        raise InputError(say("read.few_names", path=path, line=line, values=values, names=count))


def _unfold(lines: list[str]) -> list[str]:
    """Join the lines of a quoted cell with breaks in it, leaving blanks to keep line numbers."""
    for start, line in enumerate(lines):
        if line.count('"') % 2 == 0 or not re.search(r'(^|[,;\t|])"[^"]*$', line):
            continue
        for stop in range(start + 2, min(start + _MAX_BREAKS, len(lines)) + 1):
            if (joined := " ".join(lines[start:stop])).count('"') % 2 == 0:
                lines[start:stop] = [joined] + [""] * (stop - start - 1)
                break
    return lines


def _split(line: str, separator: str) -> Row:
    if separator == " ":
        return [word.strip('"') for word in re.findall(_WORD, line)]
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("\0") for cell in cells]


def _find_separator(lines: list[str]) -> str:
    lines = [line for line in lines if line.strip()][-60:]
    spaced_only = [line for line in lines if "," not in re.sub(_DECIMAL_COMMA, "", line)]
    counts = {
        mark: sum(is_sample(_split(line, mark)) for line in (spaced_only if mark == " " else lines))
        for mark in _SEPARATORS
    }
    return next(mark for mark in _SEPARATORS if counts[mark] >= 0.8 * max(counts.values()))


def _aligned_names(line: str, sample: str) -> Row:
    """A name for each value of `sample`: by count if that agrees, else by position."""
    values = list(re.finditer(_WORD, sample))
    line = re.sub("^#", " ", line)
    for pattern in _NAME_PATTERNS:
        names = list(re.finditer(pattern, line))
        if len(names) == len(values):
            return [name[0].strip('"') for name in names]
    row = [""] * len(values)
    for name in names:
        overlaps = [min(name.end(), v.end()) - max(name.start(), v.start()) for v in values]
        nearest = overlaps.index(max(overlaps))
        if row[nearest] or sum(overlap > 0 for overlap in overlaps) > 1:
            return []
        row[nearest] = name[0]
    return row


@dataclass(frozen=True)
class _Body:
    path: Path
    encoding: str
    separator: str
    head: list[Row]
    header: Header
    count: int
    direct: bool  # polars can read the file as it lies
    notes: list[str]

    @property
    def _typical(self) -> Row:
        return self.head[self.header.typical]

    def load(self) -> pl.DataFrame:
        frame = self._read_clean()
        whole = frame is not None
        if frame is None:
            frame = self._read_as_text()
        if self._is_cut_off():
            line = self.header.first_sample + frame.height
            self.notes.append(say("read.last_row", line=line))
            frame = frame.head(-1)
        return frame if whole else self._check_widths(frame)

    def _read_clean(self) -> pl.DataFrame | None:
        """Straight from the file into numbers; None if any row is out of the ordinary."""
        if self.separator == " " or not self.direct:
            return None
        samples = self.head[self.header.first_sample :]
        if any("," in cell and is_value(cell) for row in samples for cell in row):
            return None
        cells = self._typical + [""] * (self.count - len(self._typical))
        schema = {
            str(i): pl.Float64 if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", cell) else pl.String
            for i, cell in enumerate(cells)
        }
        try:
            return pl.read_csv(
                self.path,
                has_header=False,
                separator=self.separator,
                skip_lines=self.header.first_sample,
                schema=schema,
                missing_columns="insert",
                glob=False,
            )
        except pl.exceptions.PolarsError:
            return None

    def _read_as_text(self) -> pl.DataFrame:
        """With one column more than the header, which shows the rows that are too long."""
        text = decode(self.path.read_bytes(), self.encoding).replace("\0", "")
        if quoted := '"' in text:
            text = "\n".join(_unfold(text.split("\n")))
        lines = pl.read_lines(text.encode()).slice(self.header.first_sample)
        line = pl.col("line")
        if self.separator == " ":
            cells = line.str.extract_all(_WORD)
        elif quoted:
            mark = re.escape(self.separator)
            cells = (line + self.separator).str.extract_all(f'(?: *"[^"]*" *|[^{mark}]*){mark}')
        else:
            cells = line.str.split(self.separator)
        edges = f' \t"\u00a0\u3000{self.separator}'
        return lines.select(cells).select(
            line.list.get(i, null_on_oob=True).str.strip_chars(edges).alias(str(i))
            for i in range(self.count + 1)
        )

    def _check_widths(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Refuse a sample whose values may have slipped into other columns."""
        numeric = r"^[-+]?[.,]?\d"
        wrong = pl.nth(self.count).str.contains(numeric)
        if self.separator == " ":
            wrong |= pl.nth(len(self._typical) - 1).is_null() & pl.nth(1).str.contains(numeric)
        found = frame.select((wrong & pl.nth(0).str.contains(numeric)).arg_true()).to_series()
        if len(found):
            line, values = self.header.first_sample + found[0] + 1, width(self._typical)
            raise InputError(say("read.ragged", path=self.path, line=line, values=values))
        return frame.drop(str(self.count))

    def _is_cut_off(self) -> bool:
        """Whether the logger stopped in the middle of the last line."""
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - _TAIL_BYTES) // 4 * 4)
            lines = decode(file.read(), self.encoding).split("\n")
        if len(lines) < 2 or not is_value((last := _split(lines[-1], self.separator) or [""])[0]):
            return False
        before = _split(lines[-2], self.separator)
        if len(last) != len(before) or width(last) < width(before):
            return width(last) < width(before)
        return len(last[-1]) < len(before[-1]) and _lost_digits(last[-1], before[-1])


def _lost_digits(cut: str, whole: str) -> bool:
    """Whether `cut` lacks what sets a number's size, as "30" after "303.6" or "3" after "3e+02"."""
    if re.fullmatch(r"[-+]?[\d.,]+[eE]\+\d+", whole):
        return len(cut.lstrip("-+")) < len(whole.lstrip("-+"))
    units = re.split("[.,]", whole.lstrip("-+"))[0]
    return units.isdigit() and units.startswith(digits := cut.lstrip("-+")) and digits != units
