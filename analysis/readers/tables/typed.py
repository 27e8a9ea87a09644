"""Parquet and TDMS, whose columns have names and types of their own."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from soilrig.analysis.readers.tables.table import Heading, RawTable, check_size
from soilrig.config.messages import say


def open_parquet(path: Path) -> RawTable:
    scan = pl.scan_parquet(path, glob=False)
    names = scan.collect_schema().names()
    check_size(str(path), scan.select(pl.len()).collect().item(), len(names))
    return RawTable(str(path), tuple(map(Heading, names)), scan.collect)


def open_tdms(path: Path) -> list[RawTable]:
    """A table for each group of channels."""
    from nptdms import TdmsFile

    with path.open("rb") as file:
        content = TdmsFile.read_metadata(file)
    tables = [_group_table(path, group) for group in content.groups() if _filled(group)]
    if content.file_status.incomplete_final_segment:
        for table in tables:
            table.notes.append(say("read.cut_off"))
    return tables


def _filled(group: Any) -> list[Any]:
    return [channel for channel in group.channels() if len(channel)]


def _group_table(path: Path, group: Any) -> RawTable:
    source = f'{path}, group "{group.name}"'
    channels = _filled(group)
    check_size(source, max(map(len, channels)), len(channels))
    named = [Heading(c.name, str(c.properties.get("unit_string", ""))) for c in channels]
    # LabVIEW writes an increment of 1 where a waveform has no clock.
    steps_s = {c.properties.get("wf_increment") for c in channels} - {None, 1}
    step_s = min(steps_s, default=None)
    if step_s:
        named.append(Heading("Waveform time", "s"))
    load = partial(_load_group, path, group.name, step_s)
    return RawTable(source, tuple(named), load, row_word="sample", sheet=group.name)


def _load_group(path: Path, name: str, step_s: float | None) -> pl.DataFrame:
    from nptdms import TdmsFile

    with path.open("rb") as file, TdmsFile.open(file) as content:
        columns = [_on_clock(channel, step_s) for channel in _filled(content[name])]
    count = max(map(len, columns))
    if step_s:
        columns.append(pl.Series(np.arange(count) * step_s))
    return pl.DataFrame(
        {str(i): c.extend_constant(None, count - len(c)) for i, c in enumerate(columns)}
    )


def _on_clock(channel: Any, step_s: float | None) -> pl.Series:
    """A slower channel is left empty between its readings."""
    values, own_s = pl.Series(channel[:]), channel.properties.get("wf_increment")
    if step_s is None or own_s in (None, 1, step_s):
        return values
    rows = np.rint(np.arange(len(values)) * own_s / step_s).astype(np.int64)
    check_size(channel.name, rows[-1], 1)
    return values.clear(int(rows[-1]) + 1).scatter(rows, values)
