"""Read numbers as people and spreadsheets write them."""

import polars as pl

from soilrig.analysis.readers.tables.table import RawTable
from soilrig.config.errors import InputError
from soilrig.config.messages import say

_WITH_COMMA = r"^[-+−(]?[\d.]*\d,\d[^:]*$"
_OTHER = {".": ",", ",": "."}


def decimal_mark(table: RawTable, frame: pl.DataFrame, wanted: list[int]) -> str:
    """The mark that some number proves: 1,5 and 0,125 do, but 1,250 might be a thousand."""
    texts = {i: s for i, s in enumerate(frame.get_columns()) if s.dtype == pl.String}
    commas = {i: s.str.contains(_WITH_COMMA) for i, s in texts.items() if i in wanted}
    doubtful = [i for i, found in commas.items() if found.any()]
    if not doubtful:
        return "."
    proofs = {mark: sum(_proofs(s, mark) for s in texts.values()) for mark in ".,"}
    if any(proofs.values()):
        return max(proofs, key=lambda mark: proofs[mark])
    row = commas[doubtful[0]].arg_true()[0]
    raise InputError(
        say("read.comma", source=table.source, place=table.place(row), text=texts[doubtful[0]][row])
    )


def to_numbers(cells: pl.Series, decimal: str, unit: str = "") -> pl.Series:
    """Null where a cell holds no number. A cell may repeat its column's unit."""
    if cells.dtype != pl.String:
        return cells.cast(pl.Float64, strict=False)
    numbers = cells.cast(pl.Float64, strict=False)
    if decimal == "." and numbers.null_count() == cells.null_count():
        return numbers
    text = (
        pl.lit(cells)
        .str.normalize("NFKC")
        .str.strip_suffix(unit)
        .str.strip_chars()
        .str.replace("−", "-", literal=True)
        .str.replace(r"^([-+]) +", "$1")
        .str.replace(r"^\((.+)\)$|^(.+)-$", "-${1}${2}")
    )
    grouped = rf"^[-+]?[1-9]\d{{0,2}}([ '{_OTHER[decimal]}]\d{{3}})+([{decimal}]\d*)?$"
    ungrouped = text.str.replace_all(f"[ '{_OTHER[decimal]}]", "")
    text = pl.when(text.str.contains(grouped)).then(ungrouped).otherwise(text)
    number = text.str.replace(decimal, ".", literal=True).cast(pl.Float64, strict=False)
    return pl.select(number).to_series()


def _proofs(cells: pl.Series, mark: str) -> int:
    decimals = cells.str.contains(rf"^[-+−]?[\d {_OTHER[mark]}]*[{mark}]\d+([eE][-+]?\d+)?$")
    thousands = cells.str.contains(rf"^[-+−]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+$")
    return int((decimals & ~thousands).sum())
