"""Parquet and TDMS, whose columns have names and types of their own."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from soilrig.analysis.readers.table import Heading, RawTable, check_size
from soilrig.config.errors import InputError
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
    if len(steps_s) > 1:
        raise InputError(say("read.mixed_rates", source=source))
    step_s = next(iter(steps_s), None)
    if step_s:
        named.append(Heading("Waveform time", "s"))
    load = partial(_load_group, path, group.name, step_s)
    return RawTable(source, tuple(named), load, row_word="sample", sheet=group.name)


def _load_group(path: Path, name: str, step_s: float | None) -> pl.DataFrame:
    from nptdms import TdmsFile

    with path.open("rb") as file, TdmsFile.open(file) as content:
        columns = [pl.Series(channel[:]) for channel in _filled(content[name])]
    count = max(map(len, columns))
    if step_s:
        columns.append(pl.Series(np.arange(count) * step_s))
    return pl.DataFrame(
        {str(i): c.extend_constant(None, count - len(c)) for i, c in enumerate(columns)}
    )
