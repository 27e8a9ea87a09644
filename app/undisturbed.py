"""Keep the PC awake, and keep other programs and Python's own pauses out of the ticks."""

import ctypes
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_POWER_THROTTLING = 4  # of SetProcessInformation
_SLOW_CORES, _COARSE_TIMER = 1, 4


@contextmanager
def undisturbed() -> Iterator[None]:
    import psutil
    from wakepy import keep

    interval_s = sys.getswitchinterval()
    with ExitStack() as stack:
        with warnings.catch_warnings():
            # Only Windows and macOS always have a way, so only there is failing worth a warning.
            warnings.simplefilter("ignore" if sys.platform == "linux" else "default")
            stack.enter_context(keep.running(on_fail="warn"))
        process = psutil.Process()
        with suppress(psutil.AccessDenied):  # Windows lets any user; other systems may not
            usual = process.nice()
            process.nice(getattr(psutil, "HIGH_PRIORITY_CLASS", -10))
            stack.callback(process.nice, usual)
        stack.enter_context(_fine_timer())
        # Python on Windows waits in whole milliseconds, so with less its waiting threads spin.
        sys.setswitchinterval(1e-3 if sys.platform == "win32" else 2e-4)
        stack.callback(sys.setswitchinterval, interval_s)
        gc.freeze()
        stack.callback(gc.unfreeze)
        yield


@contextmanager
def _fine_timer() -> Iterator[None]:
    """Windows ends a wait for an event or a lock only every 15.6 ms, unless asked for 1 ms.

    Windows 11 may also ignore that, and slow the process, when it shows no window, as a run started
    from the console does not.
    """
    if sys.platform == "win32":

        def forbid(savings: int) -> None:
            state = (ctypes.c_uint32 * 3)(1, savings, 0)  # version, what is decided, what is on
            own = ctypes.c_void_p(-1)
            with suppress(AttributeError):  # Wine lacks it
                ctypes.windll.kernel32.SetProcessInformation(own, _POWER_THROTTLING, state, 12)

        forbid(_SLOW_CORES | _COARSE_TIMER)
        ctypes.windll.winmm.timeBeginPeriod(1)
        try:
            yield
        finally:
            ctypes.windll.winmm.timeEndPeriod(1)
            forbid(0)
    else:
        yield
