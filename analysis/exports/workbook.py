"""An Excel workbook of the samples, a summary, the cycles, the paths and the checks."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import polars as pl

from soilrig.analysis.exports.samples import sample_table
from soilrig.analysis.output import replacing
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.reduction.envelope import is_monotonic
from soilrig.analysis.results import Check, Cycle, Results
from soilrig.config.errors import InputError
from soilrig.config.messages import say

ROWS_PER_SHEET = 1_048_576 - 1  # Excel's limit, less the header
_BATCH = 50_000


def write_xlsx(recording: Recording, path: Path) -> list[str]:
    try:
        results, unreduced = reduce(recording), []
    except InputError as error:
        results, unreduced = None, [say("export.only_samples", error=error)]
    samples = sample_table(recording, results)
    parts = list(samples.iter_slices(ROWS_PER_SHEET)) or [samples]
    notes = list(recording.defects.values())
    sheets: dict[str, Iterable[Iterable[Any]]] = {
        f"Samples {number}".removesuffix(" 1"): [samples.columns]
        for number in range(1, len(parts) + 1)
    }
    if len(parts) > 1:
        notes.append(say("export.many_sheets", count=len(samples), sheets=len(parts)))
    if results:
        sheets |= _result_sheets(results)

    skeleton = zipfile.ZipFile(workbook(sheets))
    filled = {f"xl/worksheets/sheet{number}.xml": part for number, part in enumerate(parts, 1)}
    with (
        replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as book,
    ):
        for name in skeleton.namelist():
            with book.open(name, "w") as member:
                _copy(skeleton.read(name), filled.get(name), member)
    return notes + unreduced


def _result_sheets(results: Results) -> dict[str, Iterable[Iterable[Any]]]:
    cycles = [
        [s.stage, *c.to_dict().values(), s.control, ", ".join(s.flaws) or None]
        for s in results.stages
        for c in s.cycles
    ]
    checks = [check.to_dict().values() for check in results.checks]
    sheets: dict[str, Iterable[Iterable[Any]]] = {"Summary": _summary(results)}
    if cycles or not (is_monotonic(results) or results.paths):
        sheets["Cycles"] = [["stage", *Cycle.model_fields, "control", "flaws"], *cycles]
    if results.paths:
        sheets["Paths"] = _paths(results)
    return sheets | {"Checks": [list(Check.model_fields), *checks]}


def _paths(results: Results) -> Iterator[list[Any]]:
    """A row for each quantity that a path moved or held."""
    of_path = ("step", "start_s", "end_s", "drained", "end_reason", "ended_by")
    of_quantity = ("start", "goal", "reached", "worst")
    yield [*of_path, "quantity", *of_quantity, "flaws"]
    for path in results.paths:
        for name in path.goal:
            values = (getattr(path, key).get(name) for key in of_quantity)
            yield [
                *(getattr(path, key) for key in of_path),
                name,
                *values,
                ", ".join(path.flaws) or None,
            ]


def _summary(results: Results) -> Iterator[tuple[str, Any]]:
    yield "item", "value"
    if results.simulated:
        yield "SIMULATED", "These results come from a model, not from a soil specimen."
    yield "specimen", results.specimen.name
    for key in ("method", "started", "stop_reason", "fell_short", "checksum"):
        yield key, getattr(results, key)
    yield "dry_mass_g", results.specimen.dry_mass_g
    yield "observations", results.specimen.observations
    yield "effective_mean_kPa", results.stresses.effective_mean_kPa
    yield from ((f"stage {s.stage} flaws", ", ".join(s.flaws)) for s in results.stages if s.flaws)
    yield from (("shear flaws", ", ".join(s.flaws)) for s in results.shears if s.flaws)
    if found := results.liquefaction:
        for key in ("outcome", "amplitude_kPa", "csr", "load_ratio", "n_u95"):
            yield key, getattr(found, key)
        yield from ((f"n_c at DA {n.da_pct:g} %", n.reported) for n in found.n_c)
    if results.consolidation and (k0 := results.consolidation.k0):
        yield from ((f"k0.{key}", value) for key, value in k0)
    for stage in results.stages:
        counts = stage.liquefaction.n_c if stage.liquefaction else ()
        yield from ((f"stage {stage.stage} n_c at DA {n.da_pct:g} %", n.reported) for n in counts)
    if strength := results.strength:
        yield from ((f"strength.{key}", value) for key, value in strength if value is not None)
    yield from (("tau_max_kPa", shear.tau_max_kPa) for shear in results.shears)
    yield from (("warning", warning) for warning in results.warnings)


def workbook(sheets: dict[str, Iterable[Iterable[Any]]]) -> io.BytesIO:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        sheet.sheet_format.defaultColWidth = 23
        for number, row in enumerate(rows):
            cells = [_cell(sheet, value) for value in row]
            for cell in cells if number == 0 else ():
                cell.font = Font(name="Calibri", size=11, bold=True)
            sheet.append(cells)
    book.save(saved := io.BytesIO())
    return saved


def _cell(sheet: Any, value: Any) -> Any:
    """Text stays text, even if it begins with = and even after it is edited."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    cell.data_type, cell.quotePrefix = "s", True
    return cell


def _copy(xml: bytes, samples: pl.DataFrame | None, member: IO[bytes]) -> None:
    """Copy a part of the workbook, with `samples` added to it as rows.

    openpyxl would take minutes over the millions of cells of an ordinary test.
    """
    head, end, tail = xml.partition(b"</sheetData>")
    member.write(head)
    if samples is not None:
        cells = [_cell_xml(samples[name], index) for index, name in enumerate(samples.columns)]
        row = pl.concat_str(pl.format('<row r="{}">', "row"), *cells, pl.lit("</row>"))
        for batch in samples.with_row_index("row", offset=2).iter_slices(_BATCH):
            member.write(batch.select(row.str.join()).item().encode())
    member.write(end + tail)


def _cell_xml(column: pl.Series, index: int) -> pl.Expr:
    from openpyxl.utils import get_column_letter

    value, content = pl.col(column.name), "><v>{}</v>"
    if column.dtype == pl.String:  # a phase, which needs no escaping
        content = ' t="inlineStr"><is><t>{}</t></is>'
    elif column.dtype == pl.Boolean:
        value, content = value.cast(pl.UInt8), ' t="b"><v>{}</v>'
    else:
        value = pl.when(value.is_finite()).then(value)
    return pl.format(
        f'<c r="{get_column_letter(index + 1)}{{}}"{content}</c>', "row", value
    ).fill_null("")
