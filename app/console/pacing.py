"""Update a page only as fast as it shows the updates, and let it know how old they are.

After each round of updates, the server sends a beat, and then waits until the page has answered
it. So nothing queues for a page that is behind. A beat carries the time of the page's last answer,
on the page's own clock. What is shown is no older than that, and `console.js` greys it by that age.
"""

import inspect
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from nicegui import Client, ui

REFRESH_S = 0.5

_pacers: WeakKeyDictionary[Client, "Pacer"] = WeakKeyDictionary()


class Pacer:
    def __init__(self, veil: ui.element) -> None:
        self._veil, self._sent, self._answered, self._answered_ms = veil, 0, 0, 0.0
        self.updates: list[tuple[ui.element, Callable[[], Any]]] = []
        _pacers[veil.client] = self
        veil.client.on_delete(lambda: _pacers.pop(veil.client, None))
        veil.on("answer", self._hear, ["detail"])
        ui.timer(REFRESH_S, self._round)

    def _hear(self, event: Any) -> None:
        match event.args["detail"]:
            case [int(beat), int(now_ms) | float(now_ms)]:
                self._answered, self._answered_ms = beat, now_ms

    async def _round(self) -> None:
        if self._answered != self._sent:
            return
        since_ms = self._answered_ms
        self.updates = [each for each in self.updates if not each[0].is_deleted]
        for within, update in list(self.updates):
            if not within.is_deleted:
                with within.parent_slot or within:
                    if inspect.isawaitable(outcome := update()):
                        await outcome
        self._sent += 1
        self._veil.props["data-beat"] = f"{self._sent} {since_ms}"


def keep_updating(update: Callable[[], Any]) -> None:
    """Call it in each round, for as long as the part of the page that is being drawn lasts."""
    anchor = ui.element().classes("hidden")
    _pacers[anchor.client].updates.append((anchor, update))
