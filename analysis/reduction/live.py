"""Each cycle's result as soon as it ends, by the same steps as the final reduction."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.recording import Columns
from soilrig.analysis.reduction import run_stages, specimen_state
from soilrig.analysis.reduction.gauges import StageMeter
from soilrig.analysis.results import Stresses
from soilrig.config.events import End, Event, HalfCycleEnd, LoadingEnd, LoadingStart
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig

_KEPT_S = 5.0  # between stages: enough for the state before one, even if its event comes late


class LiveReducer:
    """Holds no more than two cycles of samples, and works only when a cycle has ended."""

    def __init__(self, plan: Plan, rig: Rig | None = None) -> None:
        self._plan = plan
        self._chunks: deque[Columns] = deque()
        self._events: deque[Event] = deque()
        self._water_mm3 = 0.0
        self._stresses: Stresses | None = None
        self._start: LoadingStart | None = None  # of the stage being loaded
        self._meter: StageMeter | None = None
        self._spans: list[HalfCycleEnd] = []
        self._needed_from_s = 0.0

    def feed(self, columns: Columns, events: Sequence[Event]) -> list[dict[str, Any]]:
        """Take the next samples and the events since the last call; return each ended cycle."""
        if columns and len(columns["time_s"]):
            self._keep(columns)
        kinds = LoadingStart | HalfCycleEnd | LoadingEnd | End
        self._events.extend(event for event in events if isinstance(event.facts, kinds))
        if not self._chunks:
            return []
        now_s = float(self._chunks[-1]["time_s"][-1])
        ended = bool(self._events) and isinstance(self._events[-1].facts, End)
        results = []
        # An event may come before its samples.
        while self._events and (ended or self._events[0].time_s <= now_s):
            results += self._handle(self._events.popleft())
        oldest_s = self._needed_from_s if self._start else now_s - _KEPT_S
        while len(self._chunks) > 1 and self._chunks[1]["time_s"][0] < oldest_s:
            self._chunks.popleft()
        return results

    def _keep(self, columns: Columns) -> None:
        if self._stresses is None:
            seam = [{name: x[-1:] for name, x in self._chunks[-1].items()}] if self._chunks else []
            initial = geometry.starting_size(self._plan)
            samples = _joined([*seam, columns])
            self._water_mm3 += specimen_state.saturation_water_mm3(samples, initial)
        self._chunks.append(columns)

    def _handle(self, event: Event) -> list[dict[str, Any]]:
        if isinstance(facts := event.facts, LoadingStart):
            self._start, self._meter, self._spans = facts, None, []
            self._needed_from_s = event.time_s - _KEPT_S
        elif not isinstance(facts, HalfCycleEnd):
            self._start = None
        elif self._start:
            self._spans.append(facts)
            if facts.index % 2 == 0:
                return self._cycle(self._start, facts.index)
        return []

    def _cycle(self, start: LoadingStart, index: int) -> list[dict[str, Any]]:
        columns = _joined(self._chunks)
        stage = run_stages.logged_stage(columns, start, self._spans, index - len(self._spans))
        self._spans = self._spans[-2:]
        self._needed_from_s = self._spans[0].start_s
        if stage is None:
            return []
        if self._meter is None:
            plan, before = self._plan, stage.before
            size = specimen_state.Sizer(plan, self._water_mm3).size(before)
            self._stresses = self._stresses or specimen_state.stresses(plan, before, size, own=True)
            self._meter = StageMeter(plan, columns, stage, size, self._stresses)
        cycles = self._meter.measure(columns, stage.halves).cycles
        return [{"stage": start.stage, **c.to_dict()} for c in cycles if 2 * c.cycle == index]


def _joined(chunks: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[-1]}
