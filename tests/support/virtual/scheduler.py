"""A clock that stands still while any of its threads works, and jumps when all of them wait.

Its threads run one at a time and in a fixed order, so a test does the same on any machine. A
server's own thread may wait on it too, while the caller that it serves is blocked on the reply.
"""

import math
import threading
from dataclasses import dataclass
from typing import Any

WAKING_S = 50e-6  # every timed wait ends this late, as on a quiet PC


@dataclass(eq=False)
class _Waiter:
    ready: Any
    due_s: float
    gate: Any


def _shut_gate():
    gate = threading.Lock()
    gate.acquire()
    return gate


class VirtualClock:
    def __init__(self, start_s):
        self._time_s = start_s
        self._waiters = []
        self._ended = False

    def now_s(self):
        return self._time_s

    def sleep(self, duration_s):
        if duration_s < 0:
            raise ValueError("sleep length must be non-negative")
        self.wait_for(bool, duration_s)

    def wait_for(self, ready, timeout_s=None):
        """Let the other threads run until `ready()`, which is returned, or the time is up."""
        if not ready() and not self._ended:
            due_s = math.inf if timeout_s is None else self._time_s + timeout_s + WAKING_S
            self._waiters.append(waiter := _Waiter(ready, due_s, _shut_gate()))
            self._hand_over()
            waiter.gate.acquire()
        if self._ended:
            raise SystemExit
        return ready()

    def begin(self):
        """The gate that opens when it is a new thread's turn."""
        self._waiters.append(waiter := _Waiter(lambda: True, math.inf, _shut_gate()))
        return waiter.gate

    def leave(self):
        """Called by a thread as its last act."""
        if not self._ended:
            self._hand_over()

    def end(self):
        """End the threads that still wait."""
        self._ended = True
        for waiter in self._waiters:
            waiter.gate.release()

    def _hand_over(self):
        waiter = next((each for each in self._waiters if each.ready()), None)
        if waiter is None:
            waiter = min(self._waiters, key=lambda each: each.due_s)
            assert waiter.due_s < math.inf, "every thread waits for another"
            self._time_s = waiter.due_s
        self._waiters.remove(waiter)
        waiter.gate.release()


class Event:
    def __init__(self, clock):
        self._clock, self._set = clock, False

    def is_set(self):
        return self._set

    def set(self):
        self._set = True

    def clear(self):
        self._set = False

    def wait(self, timeout_s=None):
        return self._clock.wait_for(self.is_set, timeout_s)


class Lock:
    def __init__(self, clock):
        self._free = Event(clock)
        self._free.set()

    def acquire(self):
        self._free.wait()
        self._free.clear()

    def release(self, *_):
        self._free.set()

    __enter__, __exit__ = acquire, release


class Thread(threading.Thread):
    def __init__(self, clock, **keywords):
        super().__init__(**keywords | {"daemon": True})
        self._clock, self._gate, self._over = clock, None, False

    def start(self):
        self._gate = self._clock.begin()
        super().start()

    def run(self):
        self._gate.acquire()
        try:
            self._clock.wait_for(lambda: True)
            super().run()
        except SystemExit:  # the clock has ended
            pass
        finally:
            self._over = True
            self._clock.leave()

    def is_alive(self):
        return self._gate is not None and not self._over

    def join(self, timeout=None):
        self._clock.wait_for(lambda: self._over, timeout)
