"""Reading a long workbook, beside openpyxl only going through its cells.

python benchmarks/reduction/workbook.py [--rows 138000]
"""

import argparse
import tempfile
from pathlib import Path

import openpyxl
import polars as pl
from reduce import PLAN, seconds, write_record

import soilrig


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=138_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        text, path = Path(folder, "record.csv"), Path(folder, "record.xlsx")
        write_record(text, rows, 200)
        frame, book = pl.read_csv(text), openpyxl.Workbook()
        for row in (frame.columns, *frame.iter_rows()):
            book.active.append(row)
        book.save(path)
        ours_s = min(seconds(lambda: soilrig.load(path, PLAN)) for _ in range(2))
        plain_s = seconds(lambda: list(openpyxl.load_workbook(path, read_only=True).active.values))
    print(f"{rows:,} rows of {frame.width} columns: {ours_s:.1f} s, and openpyxl {plain_s:.1f} s")


if __name__ == "__main__":
    main()
