"""Tell an earlier export, which can be made again, from a file that may be someone's only copy."""

import re
from contextlib import suppress
from pathlib import Path

import polars as pl
from python_calamine import CalamineError, CalamineWorkbook

from soilrig.analysis.exports.samples import COLUMNS, sample_table
from soilrig.analysis.recording import Recording

# What every release has written near the start of AGS4, curves as TOML and as CSV, and SHAKE.
_MARKS = re.compile(
    rb'"soilrig \d|# Strain, G/G0 and|\Astrain,mod_reduc,damping|\Aoption 1 - .*properties, Gmax'
)
_HEAD = 2**12
_SHEETS = re.compile(r"Samples( Samples \d+)*( Summary( Cycles)?( Paths)? Checks)?")
_LOAD_AND_STRESS = (
    {"torque_Nm", "shear_stress_kPa"},
    {"axial_force_N", "deviator_stress_kPa"},
    {"shear_force_N", "shear_stress_kPa"},
)


def is_replaceable(path: Path, recording: Recording) -> bool:
    """Whether nothing is lost if an export of `recording` takes this file's place."""
    if not path.is_file():
        return True
    with suppress(pl.exceptions.PolarsError, CalamineError), path.open("rb") as file:
        head = file.read(_HEAD)
        if head.startswith(b"PAR1"):
            return "soilrig.format" in pl.read_parquet_metadata(path)
        if head.startswith(b"PK"):
            file.seek(0)
            sheets = CalamineWorkbook.from_filelike(file).sheet_names
            return bool(_SHEETS.fullmatch(" ".join(sheets)))
        if head.partition(b",")[0].decode("ascii", "replace") in COLUMNS:
            return _is_sample_table(pl.read_csv(path, infer_schema=False, glob=False), recording)
        return is_marked(path)
    return False


def is_marked(path: Path) -> bool:
    """Whether this text file is empty, or says that it is an export."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return not head or bool(_MARKS.search(head))


def _is_sample_table(found: pl.DataFrame, recording: Recording) -> bool:
    """A CSV bears no mark, and a laboratory's own record may use our names.

    So it must hold this test's samples. If it has the stress that an export adds beside a load,
    this test's times will do, since a unit may have been corrected, and so will a run's phases.
    """
    names = {*found.columns} - {"control", *recording.extra}
    if not names <= {*COLUMNS, "simulated"}:
        return False
    own = sample_table(recording, None).head(len(found))  # a run may have gone on since
    if "time_s" in names & {*own.columns} and any(pair <= names for pair in _LOAD_AND_STRESS):
        return "phase" in names or found["time_s"].cast(pl.Float64).equals(own["time_s"])
    own = own.select(name for name in own.columns if name in names - {"simulated"})
    return own.width > 2 and found[own.columns].cast(own.schema).equals(own)
