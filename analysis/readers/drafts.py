"""Guess a record's method from its columns, for the draft of a plan."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilrig.analysis.readers import advice
from soilrig.analysis.readers.mapping import ColumnMap, guessed_by_units, map_columns
from soilrig.analysis.readers.samples import load_samples
from soilrig.analysis.readers.tables.formats import open_tables
from soilrig.analysis.readers.tables.table import RawTable
from soilrig.analysis.recording import Floats
from soilrig.analysis.reduction.judging.doubts import rises_in_steps
from soilrig.analysis.signal.crossings import large_swings, staged_swings
from soilrig.analysis.signal.slices import bridged, span
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES
from soilrig.config.messages import joined, say
from soilrig.config.methods import likely_methods
from soilrig.config.plan import Plan
from soilrig.config.record import RecordLayout

# The shear stress that a unit of each load gives on a specimen of the usual size.
_USUAL_KPA = {"torque": 4.9, "axial_force": 0.2, "deviator_stress": 0.5, "shear_force": 0.3}
_STAGE_FILES = 3


def likeliest(mappings: list[ColumnMap]) -> ColumnMap:
    return min(mappings, key=_lacks)


def _lacks(mapping: ColumnMap) -> tuple[int, int, int]:
    """A column whose name is known tells the apparatus, even if its unit is not given."""
    unnamed = sum(mapping.first_of(role) is None for role in mapping.roles)
    return unnamed, len(mapping.problems), -len(mapping.table.headings)


def guess_mapping(tables: Sequence[RawTable]) -> ColumnMap:
    """The table and the apparatus that the columns suit best."""
    methods = list(likely_methods().values())
    names = [heading.name.lower() for table in tables for heading in table.headings]
    if any("vertical" in name and "stress" in name for name in names):
        methods.reverse()  # simple shear, if the columns suit it as well as torsion
    mappings = [map_columns(t, Plan(method=method)) for t in tables for method in methods]
    if likeliest(mappings).problems:
        mappings = [guessed_by_units(each) for each in mappings]
    best: dict[object, ColumnMap] = {}  # the first for each column of load
    for each in (each for each in mappings if _lacks(each) == _lacks(likeliest(mappings))):
        load = each.first_of(each.roles[0])
        best.setdefault((each.table.source, load and load.index), each)
    return max(best.values(), key=_loaded_kPa) if len(best) > 1 else next(iter(best.values()))


def _loaded_kPa(mapping: ColumnMap) -> float:
    """A rig with two axes logs both. The one that was tested is the one whose load swung."""
    load, values = mapping.first_of(mapping.roles[0]), None
    with suppress(InputError):
        values = load_values(mapping)
    if load is None or values is None or not np.isfinite(values).any():
        return 0.0
    return (
        span(values) * _USUAL_KPA.get(load.quantity, 1.0) * (0.2 if looks_monotonic(values) else 1)
    )


def load_values(mapping: ColumnMap) -> Floats | None:
    """The samples of the load alone, if its column and unit are known."""
    if (load := mapping.first_of(mapping.roles[0])) and load.factor:
        wanted = {
            q: c for q, c in mapping.channels.items() if q in (load.quantity, "stage", "phase")
        }
        columns = load_samples(replace(mapping, channels=wanted), None).columns
        loading = columns.get("phase", np.zeros(0)) == PHASES.index("loading")
        return columns[load.quantity][loading] if loading.any() else columns[load.quantity]
    return None


def looks_staged(load: Floats | None, file_count: int) -> bool:
    if load is None or file_count >= _STAGE_FILES:
        return file_count >= _STAGE_FILES
    values = bridged(load)
    return rises_in_steps(abs(staged_swings(values - np.median(values)).peak[::2]).tolist())


def looks_monotonic(load: Floats) -> bool:
    """It may be loaded and unloaded, but no more."""
    return bool(np.isfinite(load).any()) and len(large_swings(load)) <= 3


def require_cycles(mapping: ColumnMap) -> Floats | None:
    """The load, if it can be read."""
    load, values = mapping.first_of(mapping.roles[0]), load_values(mapping)
    if load and values is not None and looks_monotonic(values):
        source, column = mapping.table.source, mapping.table.label(load.index)
        why = say("read.no_swings", source=source, count=len(values), column=column)
        raise InputError(joined([why, advice.monotonic_plan(mapping)], "lines"))
    return values


def without_plan(files: Sequence[Path]) -> str:
    """The last file is looked at, since the first may be of consolidation."""
    mapping = guess_mapping(open_tables(files[-1], RecordLayout()))
    return advice.plan_needed(mapping, staged=looks_staged(require_cycles(mapping), len(files)))
