"""A ground motion as a table, which is read as a record's is: with times, or with its step."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from soilrig.analysis.readers import clock, names, units
from soilrig.analysis.readers.mapping import written_units
from soilrig.analysis.readers.tables import cells
from soilrig.analysis.readers.tables.formats import blaming, open_tables
from soilrig.analysis.readers.tables.header import is_value
from soilrig.analysis.readers.tables.table import RawTable
from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.messages import say, without_folder
from soilrig.config.record import RecordLayout

LEAST_POINTS = 8
_NUMBER = r"\d*[.,]?\d+(?:[eE][-+]?\d+)?"
_UNIT = r"[\W_]*(?:\(?(?P<before>[a-z]{1,4})\)?)?[\s:=,;\"]*"
_STEP = (
    r"(?i)(?:sampl\w*[ _](?:interval|period)|time[ _]?(?:step|interval|increment)"
    rf"|\bdt|delta[ _]?t?|時間(?:刻み|間隔)){_UNIT}"
)
_RATE = rf"(?i)(?:sampl\w*[ _](?:rate|freq\w*)|サンプリング周波数){_UNIT}"
_VALUE = rf"(?P<value>{_NUMBER}) *(?P<after>[a-z]*)"
_COUNT = r"(?i)(?:ndata|npts|number of (?:points|samples|data)|データ数)\W*(\d+)"
_ACCELERATION = r"(?i)acc|加速度|\bgal\b|m/s(?:ec)?(?:\W{0,2}2|/s)|\(g\)"
_NO_ACCELERATION = r"(?i)veloc|\bvel\b|displac|\bdisp?\b|速度|変位|\bkine\b|m/s(?:ec)?\b"


class ChoiceNeeded(InputError):
    """The file is sound, but the plan must give its column or its time step."""


def read(
    path: Path, lines: list[str], column: str | int | None, step_s: float | None
) -> tuple[Floats, float | None, str]:
    """The values, their step and their unit. `lines` is empty unless the file is text."""
    count, stated_s, lines = _without_count_and_step(lines)
    with TemporaryDirectory() as scratch:
        if lines:
            (path := Path(scratch, path.name)).write_text("\n".join(_numbered(lines)), "utf-8")
        try:
            table = open_tables(path, RecordLayout())[0]
            columns = _numbers(table)
        except InputError as error:
            raise InputError(without_folder(error, scratch)) from None
    above = "\n".join(table.preamble)
    count = count or next((int(found) for found in re.findall(_COUNT, above)), None)
    step_s = step_s or stated_s or _stated_step_s(above)
    time = _time_column(table, columns)
    index = _chosen(table, [i for i in columns if i != time], column, above)
    values = columns[index]
    if count and count != len(values):
        raise InputError(say("motion.count", found=len(values), stated=count))
    if time is not None and not _counts_rows(table, time, columns[time]):
        values, step_s = _on_even_steps(columns[time] * _seconds(table, time), values)
    stated_unit = re.search(r"(?im)^\W*(?:units?|単位)\W*(\S+)", above)
    return values, step_s, written_units(table)[index] or (stated_unit[1] if stated_unit else "")


def _without_count_and_step(lines: list[str]) -> tuple[int | None, float | None, list[str]]:
    """A line such as `1500 0.01` above the values, which would pass for one of them."""
    rows = [i for i, line in enumerate(lines) if re.match(r"\s*[-+]?\.?\d", line)]
    found = rows and re.fullmatch(r"\s*([1-9]\d+)[\s,;]+(0?\.\d+)\b[^\d]*", lines[rows[0]])
    if not found or (
        len(rows) > 1 and lines[rows[1]].split()[0].startswith(str(int(found[1]) + 1))
    ):
        return None, None, lines
    if (
        len(rows) > 2
        and re.match(r"\s*\d{2,}[\s,;]", lines[rows[1]])
        and int(found[1]) != len(rows) - 1
    ):
        return None, None, lines  # times in milliseconds
    return int(found[1]), float(found[2]), [*lines[: rows[0]], "", *lines[rows[0] + 1 :]]


def _numbered(lines: list[str]) -> list[str]:
    """One column gets a second, of row numbers, since a table is known by its rows of numbers."""
    tail = [line.strip(' \t,;"') for line in lines if line.strip(' \t,;"\x1a')][-LEAST_POINTS:]
    if not all(re.fullmatch(rf"[-+]?{_NUMBER}\.?", line) for line in tail):
        return lines
    if all(re.fullmatch(r"\d+,\d+", line) for line in tail) and len(
        {t.split(",")[0] for t in tail}
    ) == len(tail):
        return lines  # two columns of whole numbers
    bare = [line.strip(' \t,;"') for line in lines]
    first = next(
        i
        for i, line in enumerate(bare)
        if is_value(line) and all(map(is_value, filter(None, bare[i : i + 3])))
    )
    return [
        *bare[:first],
        *(f"{n}\t{line}" if line else "" for n, line in enumerate(bare[first:], 1)),
    ]


def _numbers(table: RawTable) -> dict[int, Floats]:
    """Each column of numbers, by its index. No row may be spoiled."""
    with blaming(table.source):
        frame = table.load()
    wanted = [
        i
        for i, heading in enumerate(table.headings)
        if is_value(heading.example) or frame.to_series(i).dtype.is_numeric()
    ]
    for note in (note for note in table.notes if getattr(note, "code", "") != "read.spare_name"):
        raise InputError(note)
    decimal = cells.decimal_mark(table, frame, wanted)
    series = {i: frame.to_series(i) for i in wanted}
    numbers = {
        i: clock.to_seconds(x) if clock.is_clock(x) else cells.to_numbers(x, decimal)
        for i, x in series.items()
    }
    blank = (
        frame.select(pl.all_horizontal(pl.all().cast(pl.String).fill_null("") == ""))
        .to_series()
        .to_numpy()
    )
    columns = {i: x.to_numpy() for i, x in numbers.items() if x.count() > (~blank).sum() / 2}
    unread = ~blank & ~np.isfinite(np.array([*columns.values()], float)).all(axis=0)
    if unread.any():
        raise InputError(say("motion.spoiled", place=table.place(int(unread.argmax()))))
    if not columns or (~blank).sum() < LEAST_POINTS:
        raise InputError(say("motion.empty", least=LEAST_POINTS))
    return {index: values[~blank] for index, values in columns.items()}


def _stated_step_s(above: str) -> float | None:
    if found := re.search(_STEP + _VALUE, above):
        unit = units.factor(found["before"] or found["after"] or "s", "s") or 1.0
        return unit * float(found["value"].replace(",", "."))
    found = re.search(_RATE + _VALUE, above)
    rate_Hz = float(found["value"].replace(",", ".")) if found else 0.0
    return 1 / rate_Hz if rate_Hz else None


def _time_column(table: RawTable, columns: dict[int, Floats]) -> int | None:
    """The one that is named so, or else the first that only rises. Row numbers are passed over."""
    rising = [index for index, values in columns.items() if (np.diff(values) > 0).all()]
    for index in [
        i for i in rising[:-1] if _counts_rows(table, i, columns[i]) and len(columns) > 2
    ]:
        del columns[index]
    named = [
        i for i in columns if "time" in names.recognise(names.split_unit(table.headings[i].name)[0])
    ]
    mostly = [index for index, values in columns.items() if (np.diff(values) > 0).mean() > 0.9]
    return (
        next(iter([*named, *(i for i in rising if i in columns), *mostly]), None)
        if len(columns) > 1
        else None
    )


def _counts_rows(table: RawTable, index: int, values: Floats) -> bool:
    return bool((np.diff(values) == 1).all()) and not units.factor(written_units(table)[index], "s")


def _seconds(table: RawTable, index: int) -> float:
    unit = written_units(table)[index]
    if (factor := units.factor(unit or "s", "s")) is None and ":" not in table.headings[
        index
    ].example:
        raise InputError(say("motion.time_unit", unit=unit))
    return factor or 1.0


def _chosen(table: RawTable, indices: list[int], column: str | int | None, above: str) -> int:
    labels = {
        index: f"{table.headings[index].name} {table.headings[index].unit}".strip()
        for index in indices
    }
    listed = [label or str(index + 1) for index, label in labels.items()]
    if column is not None:
        wanted = names.squash(str(column))
        named = [
            i
            for i in indices
            if wanted in map(names.squash, (table.headings[i].name, names.split_unit(labels[i])[0]))
        ]
        if not (indices := named or [i for i in indices if wanted == str(i + 1)]):
            raise InputError(say("motion.no_column", column=str(column), names=listed))
    if not (able := [i for i in indices if not _is_no_acceleration(labels[i] or above)]):
        raise InputError(
            say("motion.not_acceleration", text=(labels[indices[0]] or above).strip()[-60:])
        )
    if len(able) > 1:
        raise ChoiceNeeded(say("motion.several", names=[labels[i] or str(i + 1) for i in able]))
    return able[0]


def _is_no_acceleration(text: str) -> bool:
    return bool(re.search(_NO_ACCELERATION, text) and not re.search(_ACCELERATION, text))


def _on_even_steps(time_s: Floats, values: Floats) -> tuple[Floats, float]:
    steps_s = np.diff(time_s)
    if (steps_s <= 0).any():
        raise InputError(say("motion.time", time_s=time_s[1 + (steps_s <= 0).argmax()]))
    step_s = float(steps_s.mean())
    if np.ptp(steps_s) > 0.5 * step_s:  # more than rounding: a list of corners, perhaps
        step_s = max(float(steps_s.min()), (time_s[-1] - time_s[0]) / 100_000)
        values = np.interp(np.arange(time_s[0], time_s[-1] + step_s / 2, step_s), time_s, values)
    return values, step_s
