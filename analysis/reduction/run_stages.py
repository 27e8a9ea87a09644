"""Where the stages and their half cycles lie in a run of ours, or in its exported samples."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.reduction.specimen_state import Readings, readings_before
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.signal.slices import Indices
from soilrig.config.events import (
    PHASES,
    Event,
    HalfCycleEnd,
    LoadingEnd,
    LoadingStart,
    StepStart,
    facts_of,
)
from soilrig.config.steps import Control

_ROUNDING_S = 1e-6
_LIMITS = ("stress_kPa", "strain_pct")


class Asked(NamedTuple):
    """What a run's events, or a record's plan, say of a stage."""

    control: Control | None = None
    frequency_Hz: float | None = None
    drained: bool | None = None
    one_way: bool = False
    motion: dict[str, Any] | None = None
    amplitude: float | None = None  # in the axis's units, or else `target`
    target: float | None = None  # in kPa or percent
    end_reason: str | None = None
    unequal: bool = False  # its limits differ, one way and the other

    def by_step(self, settings: Mapping[str, Any]) -> "Asked":
        """With what only its step says. At one speed between stresses, no strain was asked for."""
        limits = [(settings.get(n), settings.get(f"reverse_{n}")) for n in _LIMITS]
        turns_at_stress = settings.get("rate_pct_per_min") and settings.get("stress_kPa")
        return self._replace(
            unequal=any(back not in (None, forth) for forth, back in limits),
            amplitude=None if turns_at_stress else self.amplitude,
        )


@dataclass(frozen=True)
class FoundStage:
    """One stage, not yet measured."""

    number: int
    halves: Halves
    before: Readings
    asked: Asked


def in_phase(columns: Columns, phase: str) -> list[slice]:
    """Each unbroken run of its rows."""
    if "phase" not in columns:
        return []
    edges = np.diff(columns["phase"] == PHASES.index(phase), prepend=False, append=False)
    return [slice(*ends) for ends in np.flatnonzero(edges).reshape(-1, 2).tolist()]


def _timed_halves(time_s: Floats, spans: Sequence[HalfCycleEnd]) -> Halves:
    """As far as there are samples."""
    start_s, end_s = np.array([(span.start_s, span.end_s) for span in spans]).T
    start, stop = (
        time_s.searchsorted(start_s - _ROUNDING_S),
        time_s.searchsorted(end_s - _ROUNDING_S),
    )
    complete = np.array([span.complete for span in spans], bool)
    # A process that was killed may have logged more than it stored.
    complete &= time_s[np.maximum(stop - 1, 0)] > end_s - 0.1 * (end_s - start_s)
    sampled = np.r_[stop - start > 1, False]
    return Halves(start, stop, complete)[: int(sampled.argmin())]


def from_events(columns: Columns, events: Sequence[Event]) -> Iterator[FoundStage]:
    time_s, loading = columns["time_s"], in_phase(columns, "loading")
    starts = [(n, e.facts) for n, e in enumerate(events) if isinstance(e.facts, LoadingStart)]
    for (first, start), following in zip(starts, [*dict(starts), len(events)][1:], strict=True):
        later = events[first + 1 : following]
        logged = [span for span in facts_of(later, HalfCycleEnd) if span.stage == start.stage]
        spans = [span for index, span in enumerate(logged, 1) if span.index == index]
        ends = (end.reason for end in facts_of(later, LoadingEnd) if end.stage == start.stage)
        reason = next(ends, "interrupted")
        # The process died, or the record has lost events.
        if (reason == "interrupted" or spans != logged) and not start.motion:
            reached_s = spans[-1].end_s if spans else events[first].time_s
            row = int(time_s.searchsorted(reached_s - _ROUNDING_S)) + 1
            if rows := next((rows for rows in loading if rows.start <= row < rows.stop), None):
                spans += _regular(time_s, slice(row - 1, rows.stop), start.frequency_Hz)
        if spans and (stage := logged_stage(columns, start, spans)):
            earlier = (events[n].facts for n in reversed(range(first)))
            settings = next((f.settings for f in earlier if isinstance(f, StepStart)), None)
            asked = stage.asked.by_step(settings or {})
            yield replace(stage, asked=asked._replace(end_reason=reason))


def logged_stage(
    columns: Columns, start: LoadingStart, spans: Sequence[HalfCycleEnd], skipped: int = 0
) -> FoundStage | None:
    """None if it has no samples."""
    if not len(halves := _timed_halves(columns["time_s"], spans)):
        return None
    halves = replace(halves, first_sign=start.first_sign or 1, skipped=skipped)
    wave = (start.control, start.frequency_Hz, start.drained, bool(start.one_way))
    asked = Asked(*wave, start.motion, start.amplitude)
    return FoundStage(start.stage, halves, readings_before(columns, int(halves.start[0])), asked)


def _regular(time_s: Floats, rows: slice, frequency_Hz: float) -> list[HalfCycleEnd]:
    """The half cycles of a wave that starts at phase zero in the first of these rows."""
    start_s, half_s = float(time_s[rows.start]), 0.5 / frequency_Hz
    step_s = float(np.median(np.diff(time_s[rows][:20]))) if rows.stop - rows.start > 1 else 0.0
    end_s = float(time_s[rows.stop - 1]) + step_s
    count = math.ceil((end_s - start_s) / half_s - 0.02)
    return [
        HalfCycleEnd(
            stage=0,
            index=index + 1,
            start_s=start_s + index * half_s,
            end_s=min(start_s + (index + 1) * half_s, end_s),
            complete=start_s + (index + 0.98) * half_s <= end_s,
        )
        for index in range(count)
    ]


def marked_rows(columns: Columns) -> dict[int, list[slice]]:
    """The rows of each stage by its `stage` column, and of loading only if there is a `phase`."""
    count = len(columns["time_s"])
    stage = columns.get("stage")
    found: dict[int, list[slice]] = {}
    whole = in_phase(columns, "loading") if "phase" in columns else [slice(0, count)]
    for number, rows in enumerate(whole, 1):
        if stage is None:
            found[number] = [rows]
            continue
        cuts: Indices = rows.start + 1 + np.diff(stage[rows]).nonzero()[0]
        for start, stop in zip(np.r_[rows.start, cuts], np.r_[cuts, rows.stop], strict=True):
            found.setdefault(int(stage[start]), []).append(slice(int(start), int(stop)))
    return found


def commanded(
    columns: Columns, parts: list[slice], frequency_Hz: float, load: str
) -> Halves | None:
    """The half cycles at the plan's frequency, unless the load plainly has another."""
    time_s = columns["time_s"]
    spans = [span for rows in parts for span in _regular(time_s, rows, frequency_Hz)]
    if not spans or not len(halves := _timed_halves(time_s, spans)):
        return None
    x, start, length = columns[load], halves.start, halves.stop - halves.start
    # From a half cycle's start to its middle, any wave in step with it moves the same way.
    probes = [start + (share * length).astype(np.intp) for share in (0.23, 0.37, 0.5)]
    moves = (x[np.array(probes)] - x[start]) * halves.sign
    return halves if np.mean(moves <= 0) < 0.1 or len(halves) < 2 else None
