"""The AGS4 file format: groups of quoted rows, typed by the standard dictionary."""

import csv
import io
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

from soilrig.analysis.rounding import decimals, significant

EDITION = "4.1.1"

AgsRow = dict[str, Any]
Groups = dict[str, list[AgsRow]]
# Kinds of test for which the standard dictionary has no code.
_OWN_CODES = [
    {"ABBR_HDNG": heading, "ABBR_CODE": code, "ABBR_DESC": meaning}
    for heading, code, meaning in (
        (
            "TREG_TYPE",
            "CIUE",
            "Isotropically consolidated undrained extension, measuring pwp",
        ),
        ("TRIG_TYPE", "CU", "Consolidated undrained without pwp measurement (single stage)"),
        ("TRIG_TYPE", "CD", "Consolidated drained at an unknown effective stress (single stage)"),
    )
]


@cache
def _dictionary() -> Groups:
    """The standard dictionary, as python-ags4 ships it."""
    name = f"Standard_dictionary_v{EDITION.replace('.', '_')}.ags"
    text = (files("python_ags4") / name).read_bytes().decode(errors="replace")
    groups: Groups = {}
    for kind, *fields in filter(None, csv.reader(io.StringIO(text))):
        if kind == "GROUP":
            rows = groups[fields[0]] = []
        elif kind == "HEADING":
            headings = fields
        elif kind == "DATA":
            rows.append(dict(zip(headings, fields, strict=False)))
    return groups


def _definitions(group: str, rows: list[AgsRow]) -> list[AgsRow]:
    """The keys, and the other headings that hold a value, in the dictionary's order."""
    used = {heading for row in rows for heading, value in row.items() if value not in (None, "")}
    return [
        entry
        for entry in _dictionary()["DICT"]
        if entry["DICT_GRP"] == group
        and (entry["DICT_HDNG"] in used or "KEY" in entry["DICT_STAT"])
    ]


def dumps(groups: Groups) -> str:
    """The file's text, with the ABBR, UNIT and TYPE groups that these groups call for."""
    groups = {name: rows for name, rows in groups.items() if rows}
    entries = [entry for name, rows in groups.items() for entry in _definitions(name, rows)]
    units, types = ({entry[key] for entry in entries} for key in ("DICT_UNIT", "DICT_DTYP"))
    codes = {pair for rows in groups.values() for row in rows for pair in row.items()}
    standard = _dictionary()
    known = [*standard["ABBR"], *_OWN_CODES]
    groups["ABBR"] = [r for r in known if (r["ABBR_HDNG"], r["ABBR_CODE"]) in codes]
    groups["UNIT"] = [row for row in standard["UNIT"] if row["UNIT_UNIT"] in units]
    groups["TYPE"] = [row for row in standard["TYPE"] if row["TYPE_TYPE"] in types]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\r\n")
    for name, rows in groups.items():
        writer.writerows(_lines(name, rows))
    return text.getvalue()


def _lines(group: str, rows: list[AgsRow]) -> Iterator[list[str]]:
    entries = _definitions(group, rows)
    yield ["GROUP", group]
    for kind, key in (("HEADING", "DICT_HDNG"), ("UNIT", "DICT_UNIT"), ("TYPE", "DICT_DTYP")):
        yield [kind, *(entry[key] for entry in entries)]
    for row in rows:
        yield ["DATA", *(_field(row.get(e["DICT_HDNG"]), e["DICT_DTYP"]) for e in entries)]
    yield []


def _field(value: Any, kind: str) -> str:
    if value is None:
        return ""
    if kind.endswith("DP"):
        return decimals(value, int(kind[:-2]))
    if kind.endswith("SF"):
        return significant(value, int(kind[:-2]))
    return escape(str(value))


def escape(text: str) -> str:
    r"""AGS4 allows only ASCII, on one line. Anything else is written as \u7802 or \n would be."""
    return "".join(
        letter if " " <= letter <= "~" else letter.encode("unicode_escape").decode()
        for letter in text
    )


def with_issue(text: str, number: int, date: str) -> str:
    """The same file, saying which issue it is. One of simulated results is never final."""
    rows = list(csv.reader(io.StringIO(text)))
    first = rows.index(["GROUP", "TRAN"])
    given = dict(zip(rows[first + 1], rows[first + 4], strict=True))
    given |= {"TRAN_ISNO": str(number), "TRAN_DATE": date}
    given["TRAN_STAT"] = given["TRAN_STAT"].replace("Draft", "Final")
    rows[first + 4] = list(given.values())
    issued = io.StringIO()
    csv.writer(issued, quoting=csv.QUOTE_ALL, lineterminator="\r\n").writerows(rows)
    return issued.getvalue()
