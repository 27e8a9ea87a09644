"""Carry a run's news to one viewer on a thread of its own, so that it can block no other."""

import logging
import math
import threading
import time
from collections import deque
from contextvars import copy_context

from soilrig.daq.live import Viewer

# How many of each may wait, in the order in which they are told. The oldest are dropped.
_ROOM = {"on_samples": 200, "on_event": 5000, "on_status": 1}
_FROZEN_S = 1.0
_log = logging.getLogger(__name__)


class Courier:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._waiting = {method: deque[object](maxlen=room) for method, room in _ROOM.items()}
        self._news, self._closing = threading.Event(), False
        self._called_s = math.inf
        # The context tells a notebook in which cell to print.
        self._thread = threading.Thread(
            target=copy_context().run, args=[self._run], name="viewer", daemon=True
        )
        self._thread.start()

    def put(self, method: str, news: object) -> None:
        self._waiting[method].append(news)
        self._news.set()

    def close(self, deadline_s: float) -> None:
        """Wait until it has heard everything, unless it is frozen."""
        self._closing = True
        self._news.set()
        while self._thread.is_alive() and time.monotonic() < min(
            deadline_s, self._called_s + _FROZEN_S
        ):
            self._thread.join(0.02)

    def _run(self) -> None:
        try:
            while not self._closing or any(self._waiting.values()):
                self._news.wait(0.1)
                self._news.clear()
                for method, waiting in self._waiting.items():
                    for _ in range(len(waiting)):
                        self._called_s = time.monotonic()
                        getattr(self._viewer, method)(waiting.popleft())
                self._called_s = math.inf
        except Exception:
            _log.exception("A viewer failed and was dropped")
