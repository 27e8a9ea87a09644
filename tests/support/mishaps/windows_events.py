"""`python windows_events.py EVENT python -m soilrig …` runs soilrig, and once a file `now` exists,
delivers the event through Windows' own entry points, and ends the process when Windows would.
"""

import ctypes
import os
import runpy
import sys
import threading
import time
from pathlib import Path

CONSOLE_EVENTS = {"ctrl-c": 0, "ctrl-break": 1, "close": 2}
WM_ENDSESSION, ENDSESSION_LOGOFF = 0x16, 0x80000000


def own_window():
    user32, window, owner = ctypes.WinDLL("user32"), None, ctypes.c_ulong()
    user32.FindWindowExW.restype = ctypes.c_void_p
    while window := user32.FindWindowExW(None, ctypes.c_void_p(window), "STATIC", "soilrig"):
        user32.GetWindowThreadProcessId(ctypes.c_void_p(window), ctypes.byref(owner))
        if owner.value == os.getpid():
            return ctypes.c_void_p(window)
    raise LookupError("the run has no window")


def deliver(event):
    while not Path("now").exists():
        time.sleep(0.05)
    if event == "log-off":
        why = ctypes.c_ssize_t(ENDSESSION_LOGOFF)
        ctypes.windll.user32.SendMessageW(own_window(), WM_ENDSESSION, ctypes.c_size_t(1), why)
        os._exit(1)
    if event == "close":
        deadline = threading.Timer(5, os._exit, [1])
        deadline.daemon = True
        deadline.start()
    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)  # a parent may have turned Ctrl-C off
    ctypes.windll.kernelbase.CtrlRoutine(ctypes.c_void_p(CONSOLE_EVENTS[event]))


if __name__ == "__main__":
    threading.Thread(target=deliver, args=[sys.argv[1]], daemon=True).start()
    del sys.argv[1:5]
    runpy.run_module("soilrig", run_name="__main__")
