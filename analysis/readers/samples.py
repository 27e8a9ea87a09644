"""Turn a table's cells into calibrated columns, remembering where each row came from."""

import re
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from soilrig.analysis.readers import clock
from soilrig.analysis.readers.mapping import ColumnMap, Mapped
from soilrig.analysis.readers.tables import cells
from soilrig.analysis.readers.tables.formats import blaming
from soilrig.analysis.readers.tables.header import is_value
from soilrig.analysis.readers.tables.table import RawTable
from soilrig.analysis.recording import CONTROLS, Columns
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES
from soilrig.config.messages import say
from soilrig.config.record import QUANTITIES
from soilrig.config.rig.sensors import OWN_COLUMNS

_MAX_FOOTER_ROWS, _MAX_HEADER_ROWS = 50, 500_000
_LABELS = r"(?i)^\W*(total|sum|mean|average|avg|max|min|合計|平均|最大|最小)\w{0,4}\W*$"


@dataclass
class Samples:
    mapping: ColumnMap
    columns: Columns  # by quantity
    rows: range | NDArray[np.intp]  # each sample's row in the table
    total_rows: int  # of the file, headers and all
    simulated: bool = False
    timed: bool = True
    warnings: list[str] = field(default_factory=list)
    defects: dict[str, str] = field(default_factory=dict)  # by quantity
    other: Columns = field(default_factory=dict)  # by heading
    spikes: list[tuple[str, NDArray[np.intp]]] = field(default_factory=list)  # quantity and rows

    def place(self, index: int | np.integer) -> str:
        return self.mapping.table.place(int(self.rows[index]))

    def places(self, indices: NDArray[np.intp]) -> str:
        first, more = self.place(indices[0]), len(indices) - 1
        return say("read.and_more", first=first, more=more) if more else first

    def subject(self, quantity: str) -> str:
        """Such as: The pore pressure (column "CH_4")"""
        label = self.mapping.table.label(self.mapping.channels[quantity].index)
        return say("channel.subject", quantity=quantity, column=label)

    def keep(self, which: slice | NDArray[np.bool_]) -> None:
        self.rows = self.rows[which] if isinstance(which, slice) else np.asarray(self.rows)[which]
        self.columns = {quantity: values[which] for quantity, values in self.columns.items()}
        self.other = {heading: values[which] for heading, values in self.other.items()}


def load_samples(mapping: ColumnMap, decimal: str | None) -> Samples:
    table = mapping.table
    with blaming(table.source):
        frame = table.load()
    total = table.first_row - 1 + frame.height
    frame, headers = _without_headers(mapping, frame)
    measured = [channel for channel in mapping.channels.values() if QUANTITIES[channel.quantity]]
    decimal = decimal or cells.decimal_mark(table, frame, [channel.index for channel in measured])
    numbers = {c.quantity: _numbers(table, c, frame.to_series(c.index), decimal) for c in measured}
    columns = {quantity: values.to_numpy() for quantity, values in numbers.items()}
    warnings = [*mapping.warnings, *table.notes]
    samples = Samples(mapping, columns, range(frame.height), total, warnings=warnings)
    _add_labels(samples, frame)
    _add_other_columns(samples, frame, decimal)
    if frame.to_series(0).dtype == pl.String or any(v.has_nulls() for v in numbers.values()):
        _drop_other_rows(samples, frame, pl.DataFrame(numbers), headers)
    if len(samples.rows) < 2:
        raise InputError(say("read.few_samples", source=table.source))
    return samples


def _without_headers(
    mapping: ColumnMap, frame: pl.DataFrame
) -> tuple[pl.DataFrame, NDArray[np.intp]]:
    """With the rows of any later header blanked, and where they are. One may hold a number."""
    table, first = mapping.table, frame.to_series(0)
    if first.dtype != pl.String or not is_value(table.headings[0].example):
        return frame, np.empty(0, np.intp)
    worded = first.str.contains(r"^\W*\p{L}").fill_null(False)
    rows = worded.arg_true().to_numpy().astype(np.intp)[:_MAX_HEADER_ROWS]
    used = [channel.index for channel in mapping.channels.values()]
    headers = []
    for row, found in zip(rows, frame[rows].cast(pl.String).fill_null("").iter_rows(), strict=True):
        if 2 * sum(is_value(found[index]) for index in used) <= len(used):
            _refuse_other_columns(table, used, found, row)
            headers.append(row)
    blank = pl.int_range(pl.len()).is_in(headers)
    return frame.select(pl.when(~blank).then(pl.all()).name.keep()), np.array(headers, np.intp)


def _refuse_other_columns(
    table: RawTable, used: list[int], found: tuple[str, ...], row: int
) -> None:
    """A header that comes again with other names or units means other columns below it."""
    for known in ([h.name for h in table.headings], [h.unit for h in table.headings]):
        texts = [" ".join(cell.split()) for cell in found]
        again = sum(bool(text) and text in known for text in texts) >= max(2, len(used) / 2)
        for index in used if again else ():
            if texts[index] != known[index]:
                place, was, now = table.place(row), known[index], texts[index]
                raise InputError(
                    say("read.header_changes", source=table.source, place=place, was=was, now=now)
                )


def _numbers(table: RawTable, channel: Mapped, column: pl.Series, decimal: str) -> pl.Series:
    if channel.quantity == "time" and clock.is_clock(column):
        numbers = clock.to_seconds(column)
    else:
        assert channel.factor is not None
        numbers = cells.to_numbers(column, decimal, channel.unit)
        if (factor := channel.factor * channel.scale) != 1:
            numbers *= factor
    if column.dtype == pl.String and numbers.has_nulls():
        unread = (numbers.is_null() & column.str.contains(r"\d")).arg_true()
        if len(unread) > max(numbers.count() / 10, 10):
            raise InputError(
                say(
                    "read.not_numbers",
                    source=table.source,
                    place=table.place(unread[0]),
                    text=column[unread[0]],
                    column=table.label(channel.index),
                    count=len(unread) - 1,
                )
            )
    return numbers


def _add_other_columns(samples: Samples, frame: pl.DataFrame, decimal: str) -> None:
    """The numbers that no result uses, under their own headings."""
    used = {channel.index for channel in samples.mapping.channels.values()}
    for index, heading in enumerate(samples.mapping.table.headings):
        column = frame.to_series(index)
        if index in used or heading.name in OWN_COLUMNS or column.dtype.is_nested():
            continue
        if column.dtype == pl.String and not cells.to_numbers(column.head(1000), decimal).count():
            continue
        if (numbers := cells.to_numbers(column, decimal)).count():
            unit = heading.unit.strip("()[]")
            # A spreadsheet would take a heading that begins with a sign for a formula.
            name = re.sub(r"^\W+", "", heading.name + (f" ({unit})" if unit else ""))
            if not heading.name or not name or name in (*OWN_COLUMNS, *samples.other):
                name = f"{name} column {index + 1}".strip()
            samples.other[name] = numbers.to_numpy()


def _add_labels(samples: Samples, frame: pl.DataFrame) -> None:
    labels = {q: frame.to_series(c.index) for q, c in samples.mapping.channels.items()}
    if "simulated" in labels:
        marks = labels["simulated"].unique().cast(pl.String).str.to_lowercase().str.strip_chars()
        samples.simulated = marks.is_in(["true", "yes", "1", "1.0"]).any()
    if "stage" not in labels:
        return
    stage = cells.to_numbers(labels["stage"], ".").cast(pl.Int16, strict=False)
    if stage.count() == 0:
        samples.warnings.append(say("channel.no_stages", subject=samples.subject("stage")))
        return
    samples.columns["stage"] = _filled(stage)
    if "control" in labels:
        named = labels["control"].cast(pl.String).fill_null("").to_numpy()
        codes = sum(code * (named == name) for code, name in enumerate(CONTROLS) if name)
        if np.any(codes):  # elsewhere, a column of this name holds anything
            samples.columns["control"] = np.asarray(codes, np.int8)
    # Elsewhere a phase may be an angle, or "loading" a direction, so it counts only with a stage.
    if "phase" in labels:
        phase = _phases(labels["phase"])
        if phase.count() > 0.9 * stage.count():
            samples.columns["phase"] = _filled(phase)
            unknown = phase.is_null() & stage.is_not_null()
            if phase.null_count() > labels["phase"].null_count() and unknown.any():
                rows = samples.places(np.flatnonzero(unknown.to_numpy()))
                samples.warnings.append(say("channel.unknown_phase", rows=rows))
        else:
            samples.warnings.append(
                say("channel.no_phases", subject=samples.subject("phase"), names=PHASES)
            )


def _phases(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String)
    phase = text.cast(pl.Enum(PHASES), strict=False)
    if phase.null_count() > text.null_count():
        phase = text.str.normalize("NFKC").str.to_lowercase().str.strip_chars(" .")
        phase = phase.cast(pl.Enum(PHASES), strict=False)
    return phase.to_physical().cast(pl.Int8)


def _filled(labels: pl.Series) -> NDArray[np.integer]:
    """People write a stage's number once, in its first row."""
    if labels.has_nulls():
        labels = labels.fill_null(strategy="forward").fill_null(0)
    return labels.to_numpy()


def _footer_rows(frame: pl.DataFrame, numbers: pl.DataFrame) -> int:
    """How many of the last rows are totals or closing words, even with numbers among them."""
    text = frame.tail(_MAX_FOOTER_ROWS).cast(pl.String)
    tail = numbers.tail(_MAX_FOOTER_ROWS)
    footer = text.select(pl.any_horizontal(pl.all().str.contains(_LABELS))).to_series()
    worded = text.select(pl.any_horizontal(pl.all().str.contains(r"\p{L}{4}"))).to_series()
    sparse = tail.select(pl.sum_horizontal(pl.all().is_not_null()) < 2).to_series()
    blank = tail.select(pl.all_horizontal(pl.all().is_null())).to_series()
    footer |= blank | (worded & sparse)
    last_sample = (~footer.fill_null(False)).arg_true().max()
    return len(footer) - 1 - last_sample if isinstance(last_sample, int) else 0


def _drop_other_rows(
    samples: Samples, frame: pl.DataFrame, numbers: pl.DataFrame, headers: NDArray[np.intp]
) -> None:
    """Blank rows, remarks and totals. A row that keeps only its counter is a sample, unread."""
    first = frame.to_series(0).cast(pl.String).str.strip_chars().fill_null("")
    empty = numbers.select(pl.all_horizontal(pl.all().is_null())).to_series()
    other = (empty & ~first.str.contains(r"^\d+(\.0)?$")).to_numpy()
    other = other | (np.arange(frame.height) >= frame.height - _footer_rows(frame, numbers))
    kept = np.flatnonzero(~other)
    remarks = np.union1d(np.flatnonzero(other & (first != "").to_numpy()), headers)
    if len(kept) and len(remarks := remarks[(kept[0] < remarks) & (remarks < kept[-1])]):
        samples.warnings.append(say("read.text_skipped", rows=samples.places(remarks)))
    if other.any():
        samples.keep(~other)
