"""Turn Ctrl-C and the system's signals into an operator's commands."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from soilrig.control.operator import Operator
from soilrig.daq.live import Command
from soilrig.running.window_close import window_close_to

_KEYS = ("SIGINT", "SIGBREAK", "SIGQUIT")
_ENDS = ("SIGTERM", "SIGHUP")
_SUSPENDS = ("SIGTSTP", "SIGTTIN", "SIGTTOU")  # Ctrl-Z, and a background job's use of its terminal


@contextmanager
def signals_to(operator: Operator, pass_on: bool = False) -> Iterator[threading.Event]:
    """Each unloads and stops. Only a second Ctrl-C stops at once, and nothing suspends the run or
    cuts short the making safe. The event is set if Windows is about to end the process.

    With `pass_on`, the first is raised again afterwards, for the program that called us.
    """
    heard: list[signal.Signals] = []

    def handle(number: int, _: object) -> None:
        name, pressed = signal.Signals(number).name, any(each.name in _KEYS for each in heard)
        order = "abort" if pressed and name in _KEYS else "stop"
        operator.deliver(Command(order, "Ctrl-C" if name == "SIGINT" else name))
        heard.append(signal.Signals(number))

    with ExitStack() as stack:
        doomed = stack.enter_context(window_close_to(operator))
        if threading.current_thread() is threading.main_thread():
            for name in (*_KEYS, *_ENDS, *_SUSPENDS):
                number = getattr(signal, name, None)
                under_nohup = (
                    name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
                )
                if number and not under_nohup:
                    before = signal.signal(number, signal.SIG_IGN if name in _SUSPENDS else handle)
                    stack.callback(signal.signal, number, before)
        yield doomed
    if pass_on and heard:
        signal.raise_signal(heard[0])
