"""What a report says, apart from how it is laid out. HTML and PDF are both made from this.

All text is plain, so nothing that a user typed can become markup. The one exception is a
subscript, which `words` puts between two characters that Unicode keeps for internal use.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

SUB, END_SUB = "\ufdd0", "\ufdd1"

Tone = Literal["plain", "absent", "good", "bad", "code"]
Layout = Literal["facts", "grid", "verdict", "signatures"]


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone = "plain"


def cell(value: Cell | str) -> Cell:
    return value if isinstance(value, Cell) else Cell(value)


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Tone = "plain"
    kind: str = "paragraph"


@dataclass(frozen=True)
class FactList:
    """Names, each beside its value: in a list, two to a line, in a frame, or with room to sign."""

    rows: list[tuple[str, Cell]]
    kind: Layout


@dataclass(frozen=True)
class TableBlock:
    """`align` has a letter for each column: l or r, or w for one that takes the spare width."""

    header: list[str]
    rows: list[list[Cell]]
    align: str
    kind: str = "table"


@dataclass(frozen=True)
class Figure:
    svg: str
    caption: str
    kind: str = "figure"


Block = Paragraph | FactList | TableBlock | Figure
Fact = tuple[str, Cell | str]


def facts(*rows: Fact, kind: Layout = "facts") -> FactList:
    return FactList([(name, cell(value)) for name, value in rows], kind)


def table(
    header: Sequence[str], rows: Sequence[Sequence[Cell | str]], align: str = ""
) -> TableBlock:
    """Columns that `align` leaves out hold numbers."""
    cells = [[cell(value) for value in row] for row in rows]
    return TableBlock(list(header), cells, align.ljust(len(header), "r"))


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]
    clause: str = ""  # of the standard


@dataclass(frozen=True)
class Letterhead:
    """The laboratory's, above the title."""

    name: str = ""
    address: str = ""
    logo: str = ""  # SVG


NO_LETTERHEAD = Letterhead()


@dataclass(frozen=True)
class Document:
    """`banner` and `footer` stand on every page."""

    language: str
    title: str
    standard: str
    banner: str
    footer: str
    sections: list[Chapter]
    subject: str = ""
    letterhead: Letterhead = NO_LETTERHEAD
