"""How far each `path` step went, and how closely it kept to its straight line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from soilrig.analysis import quantities
from soilrig.analysis.recording import Columns, Floats, Recording
from soilrig.analysis.reduction import specimen_state
from soilrig.analysis.results import PathResult, Results
from soilrig.analysis.stress_strain import rows, usable
from soilrig.config.events import (
    Event,
    PathEnd,
    PathStart,
    ProcedureSource,
    Reached,
    StepStart,
    Zeroed,
    facts_of,
)
from soilrig.config.state_names import derived
from soilrig.config.steps import StressPath

_MEAN_S = 0.1  # judged as means, so that a sample's noise is no distance
_DIRECTION, _NO_DIRECTION_KPA = "principal_direction_deg", 2.0


@dataclass
class LoggedPath:
    step: int
    start_s: float
    end_s: float
    line: PathStart
    end_reason: str = "interrupted"
    ended_by: str | None = None


def logged_paths(events: Sequence[Event]) -> list[LoggedPath]:
    """A shear logs a path too, and is left out. One that was resumed is there twice."""
    found: list[LoggedPath] = []
    step: StepStart | None = None
    going: LoggedPath | None = None
    for event in events:
        match event.facts:
            case StepStart() as step:
                going = None
            case PathStart() as line if step and step.name == "path":
                found.append(going := LoggedPath(step.index, event.time_s, np.inf, line))
            case Reached(quantity) if going:
                going.ended_by = quantity
            case PathEnd(reason) if going:
                going.end_s, going.end_reason = event.time_s, reason
    return found


def state_columns(recording: Recording, results: Results, start_s: float, end_s: float) -> Columns:
    """Each quantity that a path can name, as the steps themselves counted it."""
    plan, columns = recording.plan, usable(recording)
    state = results.specimen.after_consolidation
    zeroed = (e.time_s for e in recording.events if isinstance(e.facts, Zeroed))
    row = int(columns["time_s"].searchsorted(next(zeroed, start_s)))
    readings = specimen_state.readings_before(columns, row)
    for zero in facts_of(recording.events, Zeroed)[:1]:
        readings |= {name: x for name, x in zero.readings.items() if name in readings}
    reference = quantities.Reference.measured(plan, state.size if state else None, readings)
    window = rows(columns, start_s, end_s)
    found = window | quantities.quantities(plan, window, reference)
    return found | (derived(found, np) if "deviator_stress_kPa" in found else {})


def path_results(recording: Recording, results: Results) -> Iterator[PathResult]:
    if not (logged := logged_paths(recording.events)):
        return
    state = state_columns(recording, results, logged[0].start_s, logged[-1].end_s)
    time_s = state["time_s"]
    if _DIRECTION in state:
        aimless = state["principal_difference_kPa"] < _NO_DIRECTION_KPA
        state[_DIRECTION] = np.where(aimless, np.nan, state[_DIRECTION])
    numbers = _planned_numbers(recording, logged)
    following_s = [*(path.start_s for path in logged[1:]), np.inf]
    for path, next_s in zip(logged, following_s, strict=True):
        start, stop = time_s.searchsorted([path.start_s, min(path.end_s, next_s)])
        names = [name for name in path.line.start if name in state]
        values = np.array([state[name][start:stop] for name in names], float)
        reached, worst = _along(path, names, time_s[start:stop], values)
        last_s = time_s[stop - 1] if stop > start else path.start_s
        yield PathResult(
            step=numbers.get(path.step, path.step),
            start_s=path.start_s,
            end_s=path.end_s if np.isfinite(path.end_s) else last_s,
            drained=path.line.drained,
            start=dict(path.line.start),
            goal=dict(path.line.goal),
            reached=dict(zip(names, reached, strict=False)),
            worst=dict(zip(names, worst, strict=False)),
            end_reason=path.end_reason,
            ended_by=path.ended_by,
        )


def _planned_numbers(recording: Recording, logged: list[LoggedPath]) -> dict[int, int]:
    """A plan numbers its own steps. A procedure's keep the numbers under which they ran."""
    if facts_of(recording.events, ProcedureSource):
        return {}
    planned = (number for number, step in recording.plan.all_steps if isinstance(step, StressPath))
    return dict(zip(dict.fromkeys(path.step for path in logged), planned, strict=False))


def worst_distances(paths: Sequence[PathResult]) -> dict[str, float]:
    """Of all the paths, for each quantity that any of them moved or held."""
    found: dict[str, float] = {}
    for path in paths:
        for name, distance in path.worst.items():
            if distance is not None:
                found[name] = max(found.get(name, 0.0), distance, key=abs)
    return found


def _along(
    path: LoggedPath, names: list[str], time_s: Floats, values: Floats
) -> tuple[list[float], list[float]]:
    """Where each quantity ended, and its worst distance. Being late on the line is no distance."""
    if not values.size:
        return [], []
    line = path.line
    start, goal = (np.array([[ends[name]] for name in names]) for ends in (line.start, line.goal))
    if _DIRECTION in names:
        _unwrap(values[row := names.index(_DIRECTION)], start[row, 0])
    firsts = np.flatnonzero(np.diff((time_s - time_s[0]) // _MEAN_S, prepend=-1))
    moved = np.add.reduceat(values, firsts, axis=1) / np.diff(firsts, append=len(time_s)) - start
    way, share = goal - start, np.zeros(len(firsts))
    # Units cannot be mixed, so the share of the way is taken from one of them, strain first.
    for unit in ("_pct", "_kPa", "_deg"):
        leading = way[:, 0] * [name.endswith(unit) for name in names]
        if leading.any():
            share = (leading @ np.nan_to_num(moved) / (leading @ leading)).clip(0, 1)
            break
    away = moved - way * share
    furthest = np.nan_to_num(abs(away), nan=-1).argmax(1)
    reached = values[:, -1]
    if len(time_s) > 1 and (step_s := time_s[-1] - time_s[-2]) > 2 * _MEAN_S:
        # A slow path is stored as means, and went on after the middle of the last.
        reached = reached + (reached - values[:, -2]) * min((path.end_s - time_s[-1]) / step_s, 1)
    return reached.tolist(), away[np.arange(len(names)), furthest].round(9).tolist()


def _unwrap(direction_deg: Floats, start_deg: float) -> None:
    """α and α + 180° are one direction."""
    known = np.isfinite(direction_deg)
    direction_deg[known] = np.unwrap(np.r_[start_deg, direction_deg[known]], period=180)[1:]
