"""Follow a run's record, keeping only as much as a screen can show however long it runs."""

import math
import threading
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.recording import Columns, Floats, Recording
from soilrig.analysis.results import Results, Span, SpecimenState, Stresses, Zero
from soilrig.analysis.signal.thinning import path_indices
from soilrig.analysis.stress_strain import LoadedAxis, loading_series, rows
from soilrig.config import events as ev
from soilrig.config.events import Event
from soilrig.config.plan import Plan
from soilrig.console.plots.log import Log
from soilrig.console.plots.preparation import PreparationView, PreparationWatch
from soilrig.console.plots.track import Track, Tracked
from soilrig.console.plots.views import View, loading_views, planned_views
from soilrig.console.progress import ending
from soilrig.daq.calibration import COLUMNS
from soilrig.daq.live import Status
from soilrig.daq.record import Record
from soilrig.daq.samples import HOLD_LOG_S
from soilrig.running import notes
from soilrig.running.documents.sources import stamp_of
from soilrig.running.resume import prospect

BUCKETS = 600  # at most, across a time history
TRAIL_POINTS = 4000
MAX_CYCLES = 1000
_BRIEF_S = 30.0  # a path shorter than this shares its time history with the next
_CHUNKS_A_READ = 1000
_NO_TRAIL = (np.empty((0, 4)), np.empty((0, 4)))
_DETAIL_FOR_S = 2.0  # a span that takes longer to read stays as coarse as it was
EFFECTIVE = "effective_stress_kPa"
_READ_FOR_S = 0.3  # then show what there is, so that attaching to a long run is prompt


class TimeHistory:
    """A time history: the least and greatest sample of each bucket, and a NaN if it has one."""

    def __init__(self) -> None:
        self.points = np.empty((0, 2))
        self._width_s = 2.0**-7

    def add(self, time_s: Floats, values: Floats) -> None:
        time_s, values = np.append(self.points[:, 0], time_s), np.append(self.points[:, 1], values)
        while time_s[-1] - time_s[0] > BUCKETS * self._width_s:
            self._width_s *= 2
        buckets = np.floor(time_s / self._width_s)
        starts = np.flatnonzero(np.diff(buckets, prepend=-np.inf))
        sizes = np.diff(starts, append=len(values))
        extremes = [np.repeat(pick.reduceat(values, starts), sizes) for pick in (np.fmin, np.fmax)]
        kept = []
        for wanted in (values == extremes[0], values == extremes[1], np.isnan(values)):
            found = np.flatnonzero(wanted)
            kept.append(found[np.unique(buckets[found], return_index=True)[1]])
        index = np.unique(np.concatenate(kept))
        self.points = np.column_stack([time_s[index], values[index]])


class LoopPoints:
    """A stage's loops and stress path. The columns of `points` are time, strain, stress and p'."""

    def __init__(self, plan: Plan, start_s: float, start: ev.LoadingStart) -> None:
        self.points = np.empty((0, 4))
        self.end_s = math.inf
        self._plan, self._start_s, self._start = plan, start_s, start
        self._period_s = 1 / start.frequency_Hz
        self._span: Span | None = None

    def add(self, columns: Columns) -> None:
        columns = rows(columns, self._start_s, self.end_s)
        if not len(columns["time_s"]):
            return
        self._span = self._span or self._first_state(columns)
        results = Results(method=self._plan.method, stresses=Stresses(measured=True))
        series = loading_series(Recording(self._plan, columns), results, self._span)
        stress_kPa = series.stress_kPa + self._static_kPa(columns, self._span)
        signals = (series.strain_pct, stress_kPa, series.mean_effective_stress_kPa)
        absent = np.full(len(series.time_s), np.nan)
        new = np.column_stack([series.time_s, *(absent if s is None else s for s in signals)])
        cycles = (new[-1, 0] - new[0, 0]) / self._period_s
        self.points = np.concatenate([self.points, _thin(new, 8 + int(700 * cycles))])
        if len(self.points) > TRAIL_POINTS:
            latest = _thin(self.latest(), TRAIL_POINTS // 4)
            older = self.points[self.points[:, 0] < latest[0, 0]]
            self.points = np.concatenate([_thin(older, TRAIL_POINTS * 2 // 3), latest])

    def latest(self) -> Floats:
        """The last period's points."""
        time_s = self.points[:, 0]
        return self.points[int(time_s.searchsorted(time_s.max(initial=0.0) - self._period_s)) :]

    def _static_kPa(self, columns: Columns, span: Span) -> float:
        """What the cycles are about, as the report draws them."""
        axis, start = LoadedAxis.of(self._plan, columns, span.size), self._start
        by_load = start.control == "load" and start.amplitude
        amplitude_kPa = by_load * axis.factors.stress_kPa if by_load else None
        biased = self._plan.liquefaction and axis.is_biased(span.zero, amplitude_kPa)
        return start.zero_load * axis.factors.stress_kPa * bool(biased)

    def _first_state(self, columns: Columns) -> Span:
        first = {name: float(values[0]) for name, values in columns.items()}
        size = geometry.starting_size(self._plan)
        assert size, "no run starts without the specimen's size"
        moved = (first.get(name, 0.0) for name in ("volume_change_mm3", "axial_displacement_mm"))
        size = size.after(*moved)
        zero = Zero(
            load=self._start.zero_load,
            position=self._start.zero_position,
            pore_pressure_kPa=first.get("pore_pressure_kPa"),
            axial_displacement_mm=first.get("axial_displacement_mm"),
        )
        state = SpecimenState(**asdict(size), area_mm2=size.area_mm2, volume_mm3=size.volume_mm3)
        return Span(start_s=self._start_s, end_s=math.inf, zero=zero, specimen=state)


def _thin(points: Floats, limit: int) -> Floats:
    return points[path_indices(*points[:, 1:].T, limit=limit)]


@dataclass(frozen=True)
class Snapshot:
    """What a page draws. Nothing in it changes afterwards."""

    progress: tuple[int, int] = (0, 0)  # chunks and events read
    status: Status | None = None
    stop_reason: str | None = None
    notable: tuple[Event, ...] = ()
    cycles: tuple[dict[str, Any], ...] = ()
    histories: dict[str, dict[str, Floats]] = field(default_factory=dict)  # "step" and "test"
    trail: Floats = field(default_factory=lambda: np.empty((0, 4)))
    latest: Floats = field(default_factory=lambda: np.empty((0, 4)))
    prepared: PreparationView = field(default_factory=PreparationView)
    prospect: str | None = None  # what resuming would do
    views: tuple[View, ...] = ()
    view: View = "preparation"  # the one that suits the step
    behind: bool = False  # the plots have not yet reached the latest sample
    k0: Tracked = field(default_factory=Tracked)
    path: Tracked = field(default_factory=Tracked)


class Feed:
    """One for each run, shared by every page that shows it. Its methods block on the disk."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with Record(folder) as record:
            self.plan, self.rig = record.plan, record.rig
        self._lock = threading.Lock()
        self._chunks = self._events = 0
        self._log = Log()
        self._cycles: list[dict[str, Any]] = []
        self._traces = {
            span: defaultdict[str, TimeHistory](TimeHistory) for span in ("step", "test")
        }
        self._step_start_s = 0.0  # of its time history
        self._step: tuple[str, float] = ("", 0.0)  # its name and its start
        self._views = planned_views(self.plan)
        self._view = self._views[0]
        self._drained = not self.plan.undrained
        self._zero: dict[str, float] | None = None
        self._tracks: dict[View, Track] = {}
        self._trail: LoopPoints | None = None
        self._preparation = PreparationWatch(self.plan)
        self._last_s = math.inf  # the latest sample's
        self._gap_s = 1.8 * max(HOLD_LOG_S, self.rig.timing.hold_tick_s)
        self._notes: tuple[list[str], list[Event]] = ([], [])
        self._final: tuple[object, list[dict[str, Any]]] = (None, [])  # as of these results
        self._prospect: tuple[int, str | None] = (-1, None)  # as of so many events

    def refresh(self) -> Snapshot:
        with self._lock, Record(self.folder) as record:
            # In this order, no sample is read before the events that give it meaning.
            stop_reason, last = ending(record), record.last_chunk()
            for event in record.events(self._events):
                self._note(event)
            deadline_s = time.monotonic() + _READ_FOR_S
            while self._chunks < last and time.monotonic() < deadline_s:
                until = min(last, self._chunks + _CHUNKS_A_READ)
                for columns in record.samples(self._chunks, until):
                    self._plot(columns)
                self._chunks = until
            histories = {
                span: {name: trace.points for name, trace in traces.items()}
                for span, traces in self._traces.items()
            }
            if stop_reason and self._prospect[0] != self._events:
                self._prospect = (self._events, prospect(record))
            trail, latest = (self._trail.points, self._trail.latest()) if self._trail else _NO_TRAIL
            return Snapshot(
                (self._chunks, self._events),
                record.status(),
                stop_reason,
                tuple(sorted([*self._log.events(), *self._noted()], key=lambda e: e.time_s)),
                (*self._cycles, *(self._last_half_cycle() if stop_reason else ())),
                histories,
                trail,
                latest,
                self._preparation.snapshot(),
                self._prospect[1] if stop_reason else None,
                tuple(self._views),
                self._view,
                behind=self._chunks < last,
                **{view: track.snapshot() for view, track in self._tracks.items()},
            )

    def between(self, start_s: float, end_s: float) -> dict[str, Floats]:
        """The histories of a short span, as fine as the record has them. Empty for a long one."""
        traces: dict[str, TimeHistory] = defaultdict(TimeHistory)
        deadline_s, last_s = time.monotonic() + _DETAIL_FOR_S, math.inf
        with Record(self.folder) as record:
            first, last = max(0, record.chunks_before(start_s) - 2), record.chunks_before(end_s) + 1
            for columns in record.samples(first, last):
                if time.monotonic() > deadline_s:
                    return {}
                _extend(traces, rows(self._drawn(columns, last_s), start_s, end_s))
                last_s = columns["time_s"][-1]
        return {name: trace.points for name, trace in traces.items()}

    def _last_half_cycle(self) -> list[dict[str, Any]]:
        """A liquefaction test stops within a cycle, and only its results have that one."""
        if self._final[0] != (stamp := stamp_of(path := self.folder / "results.json")):
            self._final = stamp, []
            with suppress(OSError, ValueError):
                results = Results.model_validate_json(path.read_bytes())
                if (found := results.liquefaction) and results.stages and found.max_da_pct:
                    last = {"stage": results.stages[0].stage, "cycle": found.cycles, "last": True}
                    last |= {"da_pct": found.max_da_pct}
                    self._final[1].append(
                        last | {"pore_pressure_ratio": found.max_pore_pressure_ratio}
                    )
        return self._final[1]

    def _noted(self) -> list[Event]:
        """The notes that were made during the test, as events."""
        if (names := notes.names(self.folder)) != self._notes[0]:
            timed = [
                ev.Noted(note.text, bool(note.photograph)).at(note.time_s)
                for note in notes.read(self.folder)[0].values()
                if note.time_s is not None
            ]
            self._notes = names, timed
        return self._notes[1]

    def _note(self, event: Event) -> None:
        self._events += 1
        self._preparation.note(event)
        self._log.note(self._events, event)
        match event.facts:
            case ev.StepStart(name):
                self._begin_step(name, event.time_s)
            case ev.ConsolidationStart() if self.plan.consolidation.k0:
                self._track("k0", event.time_s).end_s = math.inf  # it may have been resumed
            case ev.ConsolidationEnd() if "k0" in self._tracks:
                self._tracks["k0"].end_s = event.time_s
            case ev.Zeroed(readings):
                self._zero = self._zero or readings
            case ev.ShearStart():
                self._track("path", event.time_s)
            case ev.PathStart() as path:
                self._track("path", event.time_s).begin(event.time_s, path)
            case ev.ValveTurned(is_open):
                self._drained = is_open
            case ev.LoadingStart() as start:
                self._trail = LoopPoints(self.plan, event.time_s, start)
                if track := self._tracks.get("path"):
                    track.end_s = min(track.end_s, event.time_s)
                self._show("loading")
            case ev.LoadingEnd() if self._trail:
                self._trail.end_s = event.time_s
            case ev.CycleResult(figures):
                if len(self._cycles) >= MAX_CYCLES:
                    del self._cycles[1::2]
                self._cycles.append(figures)

    def _begin_step(self, name: str, time_s: float) -> None:
        (before, began_s), self._step = self._step, (name, time_s)
        if not (name == before == "path" and time_s - began_s < _BRIEF_S):
            self._step_start_s = time_s
            self._traces["step"].clear()
        if name == "stress_state":  # there is no preparation to watch
            self._show(loading_views(self.plan)[0])
        elif name in ("ramp", "hold") and "loading" not in self._views:
            self._track("path", time_s)

    def _show(self, view: View) -> None:
        self._view = view
        if view not in self._views:
            self._views.append(view)

    def _track(self, view: View, time_s: float) -> Track:
        """Paths share one, until cycles come between them."""
        if view not in self._tracks or (view == "path" and self._tracks[view].end_s <= time_s):
            absorbed_mm3 = self._preparation.absorbed_mm3
            self._tracks[view] = Track(self.plan, time_s, self._zero, absorbed_mm3)
        self._tracks[view].drained = self._drained
        self._show(view)
        return self._tracks[view]

    def _plot(self, columns: Columns) -> None:
        drawn, self._last_s = self._drawn(columns, self._last_s), columns["time_s"][-1]
        for span, start_s in (("test", -math.inf), ("step", self._step_start_s)):
            _extend(self._traces[span], rows(drawn, start_s, math.inf))
        self._preparation.add(columns)
        if self._trail:
            self._trail.add(columns)
        for track in self._tracks.values():
            track.add(drawn)

    def _drawn(self, columns: Columns, last_s: float) -> Columns:
        """With a NaN wherever samples are missing, so that no line is drawn across."""
        time_s = columns["time_s"]
        names = columns.keys() & {*COLUMNS.values(), "phase", *self.rig.extra_columns()}
        drawn = {name: np.asarray(columns[name], dtype=float) for name in names}
        drawn[EFFECTIVE] = columns["cell_pressure_kPa"] - columns.get("pore_pressure_kPa", 0.0)
        steps_s = np.diff(time_s, prepend=last_s)
        gaps = np.flatnonzero(steps_s > self._gap_s)
        drawn = {name: np.insert(values, gaps, np.nan) for name, values in drawn.items()}
        return drawn | {"time_s": np.insert(time_s, gaps, time_s[gaps] - steps_s[gaps] / 2)}


def _extend(traces: dict[str, TimeHistory], columns: Columns) -> None:
    for name in columns.keys() - {"time_s", "phase"} if len(columns["time_s"]) else ():
        traces[name].add(columns["time_s"], columns[name])
