"""The .cal files of the DigitShow programs, and what each program means by its rows."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.text import read_text

LAST_DECIMAL = 1e-6  # the programs write six
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


Coefficients = tuple[float, float, float]  # the constant, the slope and the square term


@dataclass(frozen=True)
class Program:
    """The file states no names and no units: they are fixed in the program that wrote it."""

    title: str
    driver: str  # whose raw values it calibrates
    rows: dict[int, tuple[str, str]]  # the channel and the unit of each that soilrig can use
    inputs_per_row: int = 1


def _triaxial(cell: int, effective: int, volume: int) -> dict[int, tuple[str, str]]:
    return {
        0: ("axial_force", "N"),
        1: ("axial_displacement", "mm"),
        cell: ("cell_pressure", "kPa"),
        effective: ("effective_stress", "kPa"),
        volume: ("volume_change", "mm3"),
    }


PROGRAMS = {
    "basic": Program("DigitShowBasic", "contec", _triaxial(4, 8, 9)),
    "basic-old": Program("DigitShowBasic (old)", "contec", _triaxial(2, 3, 4), 2),
    "ts": Program(
        "DigitShowBasicTS",
        "contec",
        {
            0: ("axial_force", "N"),
            1: ("torque", "N*cm"),
            2: ("rotation", "rad"),
            3: ("rotation", "rad"),
            4: ("effective_stress", "kPa"),
            5: ("axial_displacement", "mm"),
            13: ("volume_change", "mm3"),
        },
    ),
    "m": Program("DigitShowBasicM", "digitshow", _triaxial(4, 8, 9)),
    "mts": Program(
        "DigitShowBasicMTS",
        "digitshow",
        # It labels the rotation as rad, but holds it in degrees.
        _triaxial(4, 8, 9) | {4: ("torque", "N*cm"), 10: ("rotation", "deg")},
    ),
}
OLD_LAYOUT_ROWS = 64


def read_cal(path: Path) -> list[Coefficients]:
    """A count, then for each row its number and a, b and c of a·x² + b·x + c."""
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = [(number, line.split()) for number, line in numbered if line.strip()]
    (first, head), *body = lines or [(1, [""])]
    if not re.fullmatch(r"[1-9][0-9]{0,2}", " ".join(head)):
        raise InputError(say("cal.no_count", path=path, line=first, text=" ".join(head)[:40]))
    count = int(head[0])
    rows = [
        _row(say("cal.line", path=path, number=n), index, cells)
        for index, (n, cells) in enumerate(body)
    ]
    if len(rows) != count:
        raise InputError(
            say("cal.short", path=path, line=lines[-1][0], rows=len(rows), first=first, count=count)
        )
    return rows


def _row(place: str, index: int, cells: list[str]) -> Coefficients:
    if len(cells) != 4:
        raise InputError(say("cal.bad_row", place=place, text=" ".join(cells)[:60]))
    for cell in cells:
        if not (_NUMBER.fullmatch(cell) and math.isfinite(float(cell))):
            raise InputError(say("cal.bad_number", place=place, cell=cell[:40]))
    number, square, slope, constant = map(float, cells)
    # The programs go by a row's place and ignore its number, so either could be the one meant.
    if number != index:
        raise InputError(say("cal.out_of_order", place=place, index=index, number=cells[0]))
    return constant, slope, square
