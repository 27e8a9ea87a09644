"""The events that the Run page lists. However many steps there are, they push out no alarm."""

from collections import deque
from dataclasses import replace
from itertools import chain, islice

from soilrig.config import events as ev
from soilrig.config.events import Event

THROUGH = "through"  # in a StepStart that stands for several: the index of the last
_Numbered = tuple[int, Event]  # in the order of the record
_MOST = 100
_PATHS_LISTED = 6  # of many in a row. The earlier ones become one entry.


class Log:
    def __init__(self) -> None:
        self._incidents: deque[_Numbered] = deque(maxlen=_MOST)
        self._steps: deque[list[_Numbered]] = deque(maxlen=_MOST)  # each with how it ended

    def note(self, number: int, event: Event) -> None:
        match event.facts:
            case ev.StepStart():
                self._steps.append([(number, event)])
                self._fold_paths()
            case (
                ev.PathEnd("completed" | "until" | "stopped") | ev.ShearStart(rate_pct_per_min=None)
            ):
                pass  # they would say nothing new
            case ev.ShearStart() | ev.PathStart() | ev.Reached() | ev.PathEnd() if self._steps:
                self._steps[-1].append((number, event))
            case facts if isinstance(facts, ev.Incident | ev.Excursion | ev.BMeasured | ev.End):
                self._incidents.append((number, event))

    def events(self) -> list[Event]:
        return [event for _, event in sorted(chain(self._incidents, *self._steps))]

    def _fold_paths(self) -> None:
        row = [step[0] for step in islice(reversed(self._steps), _PATHS_LISTED + 2)]
        if [start.data["name"] for _, start in row] == ["path"] * (_PATHS_LISTED + 2):
            (_, second), (number, first) = row[-2:]
            folded = replace(first, data=first.data | {THROUGH: second.data["index"]})
            del self._steps[-_PATHS_LISTED - 1]
            self._steps[-_PATHS_LISTED - 1] = [(number, folded)]
