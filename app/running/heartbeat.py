"""A run's side of its guardian: start it, show it that the loop is alive, and dismiss it."""

import json
import os
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.daq.acquisition import Acquisition
from soilrig.running.detached import start_python

_HANG_S = 1.2  # beyond a tick, which leaves time to open the devices within 2 s
UNHURRIED_S = 30.0  # for starting and closing devices
_BEAT_S = 0.05
_STARTING_S = 30.0


class Heartbeat:
    """The guardian does nothing until `arm`. After that, samples must keep being read."""

    def __init__(self, acquisition: Acquisition) -> None:
        self._alive = True  # the guardian
        self._acquisition = acquisition
        self._facts: Callable[[], dict[str, str]] = dict
        self._within_s = UNHURRIED_S
        self._ready, self._armed, self._done = (threading.Event() for _ in range(3))
        self._thread = threading.Thread(target=self._run, name="heartbeat", daemon=True)
        self._thread.start()

    def arm(self, facts: Callable[[], dict[str, str]] = dict) -> None:
        """Call once the devices are known to be the right ones. `facts` names the run."""
        self._facts = facts
        if not self._ready.wait(_STARTING_S):
            self._alive = False
        self._armed.set()

    def guard(self, loop: Loop) -> None:
        """From now on the loop must tick. It is told if it has no guardian."""
        self.expect_within(_HANG_S + loop.rig.timing.hold_tick_s)
        told = False

        def watch() -> None:
            nonlocal told
            if not (self._alive or told):
                told = True
                loop.alarm("unguarded", say("guardian.absent"))

        loop.watchers.append(watch)

    def expect_within(self, duration_s: float) -> None:
        self._within_s = duration_s

    def close(self) -> None:
        self._done.set()
        self._thread.join(2.0)

    def _run(self) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}  # it shares stderr
        with suppress(OSError), start_python("-m", "soilrig.running.guardian", **pipes) as process:
            self._serve(process)
        self._alive = False
        self._ready.set()

    def _serve(self, process: "subprocess.Popen[bytes]") -> None:
        def send(message: dict[str, Any]) -> None:
            assert process.stdin
            process.stdin.write(json.dumps(message).encode() + b"\n")
            process.stdin.flush()

        assert process.stdout
        send({"rig": self._acquisition.rig.model_dump(mode="json"), "pid": os.getpid()})
        if not any(line.strip() == b"ready" for line in process.stdout):
            return
        self._ready.set()
        told = None
        while not self._done.wait(_BEAT_S):
            now = (self._acquisition.count, self._within_s)
            if self._armed.is_set() and now != told:
                send({"within_s": now[1], **self._facts()})
                told = now
        send({})
