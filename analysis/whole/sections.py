"""Which rows of another program's record are its loading, and which came before."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from soilrig.analysis.geometry import initial_size
from soilrig.analysis.recording import Columns, Floats, Section
from soilrig.analysis.signal import crossings
from soilrig.analysis.signal.crossings import Swings
from soilrig.analysis.signal.slices import bridged, span
from soilrig.analysis.stress_strain import LoadedAxis
from soilrig.analysis.whole import rates, zeros
from soilrig.analysis.whole.shear import shear_rows
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan

_LOOKED_AT = 500_000  # rows of a stage, which show whether it cycles
_IN_EARNEST = 0.3  # of the largest stage's load
_WANDERING = 0.03  # of the whole range of the load
_RAISED_KPA = 10.0
_LEAST_ROWS, _LONGEST_CYCLE = 8, 20_000


@dataclass
class Settled:
    loading: Section | None = None  # None if its phases say, or if it has no load
    rows_per_reading: dict[str, float] = field(default_factory=dict)
    said: list[str] = field(default_factory=list)


def settle(columns: Columns, plan: Plan, *, windowed: bool = True) -> Settled:
    """Find the loading, and change the columns so that each has one zero and a value in each row.

    Unless `windowed`, this is one file of several, and the plan's times are not on its clock.
    """
    if "phase" in columns or (axis := _axis(columns, plan)) is None:
        return Settled()
    given = dict(columns)
    zeroed, marked = zeros.carry_on(columns), zeros.stage_starts(columns).tolist()
    starts = marked or sorted({int(row) for rows in zeroed.values() for row in rows})
    section, said = find_loading(columns, axis, starts, windowed=windowed)
    for name, rows in zeroed.items():  # between the stages before the loading, it is usual
        if len(odd := rows[(rows > section.start) & (rows < section.stop)] if marked else rows):
            said.append(
                say("whole.new_zero", name=name, time_s=columns["time_s"][odd[0]], count=len(odd))
            )
    for name in (name for name in zeroed if name.endswith("_pct")):
        # A strain that began again counts from a new height, so the loading keeps its own zero.
        columns[name] = columns[name] - bridged(columns[name] - given[name])[section.start]
    used = plan.apparatus
    for name in columns.keys() & {used.load.column, used.stress.column}:
        if section.start in starts:
            said += zeros.carry_load_on(columns, name, section.rows)
    slower = {}
    for name in (name for name in columns if name not in ("time_s", "stage", "control")):
        watched = (
            name in (axis.load, axis.position, "pore_pressure_kPa") or name in used.gauges.values()
        )
        each = rates.renew(columns, name, section.rows, repeated=watched and section.cyclic)
        if each > 1:
            slower[name] = each
            said += [say("channel.slower", name=name, each=each)] * (
                watched and name != "pore_pressure_kPa"
            )
    return Settled(section, slower, said)


def _axis(columns: Columns, plan: Plan) -> LoadedAxis | None:
    try:
        axis = LoadedAxis.of(plan, columns, initial_size(plan.specimen))
    except InputError:  # which the reduction will say
        return None
    return axis if len(columns[axis.load]) > 1 and np.isfinite(columns[axis.load]).any() else None


def find_loading(
    columns: Columns, axis: LoadedAxis, starts: Sequence[int], *, windowed: bool = True
) -> tuple[Section, list[str]]:
    """`starts` are the first rows of its stages, after the first."""
    plan, count = axis.plan, len(columns["time_s"])
    stages = [slice(*ends) for ends in pairwise([0, *starts, count])]
    if windowed and plan.record.states_loading:
        rows = _stated(columns["time_s"], plan)
        return Section(rows.start, rows.stop, tuple(starts), not plan.monotonic, stated=True), []
    cyclic = None if plan.monotonic else _cyclic_rows(columns, axis, stages)
    rows, said = (cyclic, []) if cyclic else shear_rows(columns, axis, stages)
    if cyclic and rows != slice(0, count):
        said = [
            say(
                "whole.loading",
                start_s=columns["time_s"][rows.start],
                end_s=columns["time_s"][rows.stop - 1],
            )
        ]
    return Section(rows.start, rows.stop, tuple(starts), bool(cyclic)), said


def _stated(time_s: Floats, plan: Plan) -> slice:
    start_s, end_s = plan.record.loading_start_s, plan.record.loading_end_s
    start = 0 if start_s is None else int(time_s.searchsorted(start_s - 1e-9))
    stop = len(time_s) if end_s is None else int(time_s.searchsorted(end_s + 1e-9))
    if stop - start < _LEAST_ROWS:
        raise InputError(say("whole.empty_window", first_s=time_s[0], last_s=time_s[-1]))
    return slice(start, stop)


def _cyclic_rows(columns: Columns, axis: LoadedAxis, stages: list[slice]) -> slice | None:
    """From the first stage that cycles to the last. None if a custom programme's has no cycles."""
    whole, plan = slice(0, stages[-1].stop), axis.plan
    if len(stages) == 1:
        return whole
    swings: dict[int, Swings] = {}
    for number, rows in enumerate(stages):
        if not _raises_the_cell(columns, rows) and (found := _swings(columns[axis.load][rows])):
            swings[number] = found
            if _is_steady(found) and not plan.liquefaction:
                break  # what follows is loading too, and a custom programme may end in a shear
    sizes = {number: float(np.median(abs(found.peak))) for number, found in swings.items()}
    least = max(_IN_EARNEST * max(sizes.values(), default=0), _WANDERING * span(columns[axis.load]))
    steady = [
        number for number, found in swings.items() if _is_steady(found) and not plan.liquefaction
    ]
    cycling = [number for number in swings if sizes[number] > least or number in steady]
    if plan.programme.name == "custom" and not steady:  # it may be any test
        return whole if len(crossings.large_swings(columns[axis.load])) > 3 else None
    if not cycling or (not steady and _counts_cycles(columns[axis.load], stages, cycling)):
        return whole
    return slice(
        stages[cycling[0]].start, stages[cycling[-1]].stop if plan.liquefaction else whole.stop
    )


def _raises_the_cell(columns: Columns, rows: slice) -> bool:
    """And leaves it so, which no cycling does."""
    cell = columns.get("cell_pressure_kPa", np.zeros(rows.stop))[rows]
    return bool(cell[-1] - cell[0] > max(_RAISED_KPA, 0.9 * span(cell)))


def _swings(load: Floats) -> Swings | None:
    """None if it only trembles on its way."""
    load = bridged(load[:_LOOKED_AT])
    if len(load) <= _LEAST_ROWS or len(found := crossings.swings(load - np.median(load))) <= 2:
        return None
    return found if found.are_regular() or len(crossings.large_swings(load)) > 2 else None


def _is_steady(found: Swings) -> bool:
    """Noise can be regular by chance, but each of its swings has few samples."""
    return len(found) > 5 and found.are_regular() and bool(np.median(found.stop - found.start) > 4)


def _counts_cycles(load: Floats, stages: list[slice], cycling: list[int]) -> bool:
    """Then it also swings fully outside the stages that seem to cycle."""
    if len(stages) <= 8 or np.median([rows.stop - rows.start for rows in stages]) > _LONGEST_CYCLE:
        return False
    outside = [load[: stages[cycling[0]].start], load[stages[cycling[-1]].stop :]]
    peak = np.nanmax(abs(load[stages[cycling[0]]] - np.nanmedian(load[stages[cycling[0]]])))
    found = [
        crossings.large_swings(part)
        for part in outside
        if len(part) > _LEAST_ROWS and np.isfinite(part).any()
    ]
    return any(len(each) > 3 and abs(each.peak).max() > peak / 2 for each in found)
