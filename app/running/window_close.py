"""On Windows, stop in good order when the terminal's window is closed or the user's session ends.

Windows ends the process as soon as its handler returns, and Python's own returns at once. So this
one waits, for the few seconds that Windows allows.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from soilrig.control.operator import Operator
from soilrig.daq.live import Command
from soilrig.running.session_end import session_end_to

_EVENTS = {2: "closing the window", 5: "logging off", 6: "shutting down"}
_UNLOADING_S = 2.5  # of the five seconds that a closed window is given
_REPORTING_S = 60.0
_handlers: list[object] = []  # Windows may still be inside one after it is removed


@contextmanager
def window_close_to(operator: Operator) -> Iterator[threading.Event]:
    """The event is set when the process has only those few seconds left."""
    doomed, done = threading.Event(), threading.Event()

    def stop(by: str, unloading_s: float) -> None:
        operator.deliver(Command("stop", by))
        if not done.wait(unloading_s):
            operator.deliver(Command("abort", by))
            done.wait()
        threading.main_thread().join(_REPORTING_S)

    def handle(event: int) -> bool:
        if event not in _EVENTS:
            return False  # Ctrl-C and Ctrl-Break go on to Python's handler
        doomed.set()
        stop(_EVENTS[event], _UNLOADING_S)
        return True

    def session_ends(logging_off: bool) -> None:
        stop(_EVENTS[5 if logging_off else 6], _REPORTING_S)

    with _console_handler(handle), session_end_to(session_ends):
        try:
            yield doomed
        finally:
            done.set()


@contextmanager
def _console_handler(handle: Callable[[int], bool]) -> Iterator[None]:
    if sys.platform == "win32":
        _handlers.append(handler := ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(handle))
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        yield
