"""Hear of a Windows log-off or shutdown, through a window that is never shown.

A console's handler is not told of those in a process that has loaded user32.dll, as Python has.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from soilrig.config.messages import local, say

_WM_DESTROY, _WM_CLOSE, _WM_ENDSESSION = 0x02, 0x10, 0x16
_ENDSESSION_LOGOFF = 0x80000000
_GWLP_WNDPROC = -4


@contextmanager
def session_end_to(ends: Callable[[bool], None]) -> Iterator[None]:
    """Windows waits for `ends`, which is told whether the user is only logging off."""
    if sys.platform == "win32":
        from ctypes import wintypes as w

        user32, result = ctypes.WinDLL("user32"), ctypes.c_ssize_t
        message_types = (w.HWND, w.UINT, w.WPARAM, w.LPARAM)
        user32.DefWindowProcW.argtypes = user32.PostMessageW.argtypes = message_types
        user32.DefWindowProcW.restype, user32.CreateWindowExW.restype = result, w.HWND
        windows: list[int] = []
        made = threading.Event()

        def receive(window: int, message: int, first: int, second: int) -> int:
            if message == _WM_ENDSESSION and first:
                ends(bool(second & _ENDSESSION_LOGOFF))
            elif message == _WM_DESTROY:
                user32.PostQuitMessage(0)
            return int(user32.DefWindowProcW(window, message, first, second))

        def serve() -> None:
            procedure = ctypes.WINFUNCTYPE(result, *message_types)(receive)
            place, owners = (0, 0, 0, 0), (None, None, None, None)
            window = w.HWND(user32.CreateWindowExW(0, "STATIC", "soilrig", 0, *place, *owners))
            if window.value:
                user32.SetWindowLongPtrW(window, _GWLP_WNDPROC, procedure)
                # With a reason to show, Windows waits for longer than five seconds.
                user32.ShutdownBlockReasonCreate(window, local(say("run.delays_shutdown")))
                windows.append(window.value)
            made.set()
            message = ctypes.byref(w.MSG())
            while windows and user32.GetMessageW(message, None, 0, 0) > 0:
                user32.DispatchMessageW(message)

        threading.Thread(target=serve, name="session end", daemon=True).start()
        made.wait(5)
        try:
            yield
        finally:
            for window in windows:
                user32.PostMessageW(window, _WM_CLOSE, 0, 0)
    else:
        yield
