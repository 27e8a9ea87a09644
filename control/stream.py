"""Analyse a run as it goes and tell its viewers, on threads that the loop never waits for."""

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Sequence

from soilrig.analysis.reduction.live import LiveReducer
from soilrig.config.events import Alarm, CycleResult, Event
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.courier import Courier
from soilrig.daq.conditioning import Conditioner
from soilrig.daq.live import Status, Viewer
from soilrig.daq.samples import Chunk, Segment

_PERIOD_S, _HURRIED_PERIOD_S = 0.05, 0.7  # a look costs nearly the same however much has come
_MAX_WAITING = 5000  # beyond this the oldest are dropped; the record has them all
_CLOSE_WAIT_S = 10.0


class Stream:
    """`record` receives each cycle's result as an event."""

    def __init__(
        self,
        plan: Plan,
        rig: Rig,
        segment: Segment,
        viewers: Sequence[Viewer],
        record: Callable[[Event], None],
        realtime: bool = True,
    ) -> None:
        self._conditioner = Conditioner(rig, segment)
        self._reducer: LiveReducer | None = LiveReducer(plan, rig)
        self._couriers = [Courier(viewer) for viewer in viewers]
        self._record = record
        self._period_s = _PERIOD_S if realtime else _HURRIED_PERIOD_S
        self._waiting: deque[Chunk | Event | Status] = deque(maxlen=_MAX_WAITING)
        self._time_s = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="stream", daemon=True)
        self._thread.start()

    def put(self, item: Chunk | Event | Status) -> None:
        self._waiting.append(item)

    def close(self) -> None:
        self._closing.set()
        deadline_s = time.monotonic() + _CLOSE_WAIT_S
        self._thread.join(_CLOSE_WAIT_S)
        for courier in self._couriers:
            courier.close(deadline_s)

    def _run(self) -> None:
        while not self._closing.wait(self._period_s):
            self._drain(last=False)
        self._drain(last=True)

    def _drain(self, last: bool) -> None:
        items = [self._waiting.popleft() for _ in range(len(self._waiting))]
        events = [item for item in items if isinstance(item, Event)]
        chunks = [item for item in items if isinstance(item, Chunk)]
        columns = self._conditioner.feed(chunks, last) if chunks or last else {}
        if columns:
            self._time_s = float(columns["time_s"][-1])
            self._tell("on_samples", columns)
        results = []
        if self._reducer and (columns or events):
            try:
                results = self._reducer.feed(columns, events)
            except Exception:  # the test goes on, and its record is reduced afterwards
                alarm = Alarm(
                    "live_results_stopped",
                    say("alarm.no_live_results"),
                    traceback=traceback.format_exc(),
                )
                events.append(alarm.at(self._time_s))
                self._record(events[-1])
                self._reducer = None
        for result in results:
            cycle = CycleResult(result).at(result.get("end_s") or self._time_s)
            self._record(cycle)
            events.append(cycle)
        for event in sorted(events, key=lambda event: event.time_s):
            self._tell("on_event", event)
        if statuses := [item for item in items if isinstance(item, Status)]:
            self._tell("on_status", statuses[-1])

    def _tell(self, method: str, news: object) -> None:
        for courier in self._couriers:
            courier.put(method, news)
