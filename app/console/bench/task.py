"""The console's end of one worker."""

import multiprocessing
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from soilrig.config.messages import say
from soilrig.console.bench import workers

_ENDING_S = 20.0


class Task:
    """`news` has the latest value that the worker has sent under each key."""

    def __init__(self, rig: str, work: Callable[..., None], *arguments: Any) -> None:
        self.rig, self.kind = rig, work.__name__
        self.news: dict[str, Any] = {}
        self.running = True
        self._change = threading.Condition()
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        served = theirs, work, *arguments
        self._process = context.Process(target=workers.serve, args=served, daemon=True)
        self._process.start()
        theirs.close()
        threading.Thread(target=self._listen, name=self.kind, daemon=True).start()

    def tell(self, deed: object) -> None:
        with suppress(OSError):
            self._pipe.send(deed)

    def end(self) -> None:
        """Return once it has let go of the rig."""
        self.tell(None)
        with self._change:
            if not self._change.wait_for(lambda: not self.running, _ENDING_S):
                self._process.kill()  # its guardian stops the motors

    def next(self, key: str, within_s: float) -> Any:
        """A value that is newer than the present one, or else None."""
        with self._change:
            before = self.news.get(key)
            self._change.wait_for(
                lambda: self.news.get(key) is not before or not self.running, within_s
            )
            return None if self.news.get(key) is before else self.news[key]

    def first(self, key: str, within_s: float) -> Any:
        with self._change:
            return self.news.get(key) or self.next(key, within_s)

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                key, value = self._pipe.recv()
                with self._change:
                    self.news = self.news | {key: value}
                    self._change.notify_all()
        self._process.join()
        with self._change:
            if self._process.exitcode:
                self.news = {"error": say("bench.died")} | self.news
            self.running = False
            self._change.notify_all()
