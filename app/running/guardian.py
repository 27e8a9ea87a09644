"""The process that stops the motors when a run's own process dies or hangs.

Its input is lines of JSON. The first has the rig and the run's pid. Each later one is a sign of
life, and says how long to wait for the next. An empty object dismisses it.
"""

import ctypes
import json
import math
import os
import queue
import signal
import sqlite3
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, local, say, with_codes
from soilrig.config.rig import Rig
from soilrig.daq.claims import claim_devices, is_running
from soilrig.daq.recorder import close_out
from soilrig.drivers.device import Device
from soilrig.drivers.registry import create_device
from soilrig.running import notices

_LOOK_S = 0.02
_TRYING_S = 3.0  # a dying process is slow to let go of its ports
_PRINTING_S = 0.5
_ENDED_LAST, _NO_RETRY_BOX = 0x100, 1  # other programs start at 0x280
_handlers: list[object] = []


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # at a shutdown it must outlast the run
        if number := getattr(signal, name, None):
            signal.signal(number, signal.SIG_IGN)
    if not (line := sys.stdin.readline()):
        return
    orders = json.loads(line)
    rig, run = Rig.model_validate(orders["rig"]), psutil.Process(orders["pid"])
    driving = {port.device for place, port in rig.outputs() if place.startswith("actuators")}
    devices = [create_device(n, rig) for n in sorted(driving) if rig.devices[n].driver != "sim"]
    if sys.platform == "win32":
        psutil.Process().nice(psutil.HIGH_PRIORITY_CLASS)  # elsewhere it inherits the run's
        outlast_the_session(ctypes.windll.kernel32, ctypes.WINFUNCTYPE)
    print("ready", flush=True)
    last, hung = _watch(sys.stdin)
    try:
        if last:
            _stop_drives(rig, devices, run, last, hung)
    except Exception as error:
        _tell(rig, last, hung, [say("end.software", error=repr(error))])


def outlast_the_session(kernel: Any, callback_type: Any) -> None:
    """At log-off Windows ends programs in order, and each as soon as its handler returns."""

    def wait(_event: int) -> bool:
        return threading.Event().wait()

    _handlers.append(callback_type(ctypes.c_int, ctypes.c_ulong)(wait))
    kernel.SetConsoleCtrlHandler(_handlers[-1], True)
    kernel.SetProcessShutdownParameters(_ENDED_LAST, _NO_RETRY_BOX)


def _stop_drives(
    rig: Rig, devices: Sequence[Device], run: psutil.Process, last: dict[str, Any], hung: bool
) -> None:
    if hung:  # it holds the ports, and on waking would steer by stale readings
        with suppress(psutil.Error):
            run.kill()
    tell = partial(_tell, rig, last, hung)
    overdue_s, warned = time.monotonic() + _TRYING_S, False
    while True:
        # While this holds the claim nothing can resume, so the record is free too.
        with suppress(InputError), claim_devices(rig.name, (d.address() for d in devices)):
            with ThreadPoolExecutor(max(1, len(devices))) as pool:
                tell(list(filter(None, pool.map(_make_safe, devices))))
            return
        # Windows keeps a killed process, and its claim, until its last I/O has ended.
        if not warned and time.monotonic() > overdue_s:
            if not run.is_running() and last.get("folder") and is_running(Path(last["folder"])):
                return  # it has been resumed, which stops the drives first
            warned = True
            tell([say("daq.still_held")])


def _watch(lines: Iterable[str]) -> tuple[dict[str, Any], bool]:
    """Returns the last sign of life, and whether the run hangs rather than has gone."""
    heard: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(OSError):
            for line in lines:
                heard.put(line)
        heard.put("")

    threading.Thread(target=listen, daemon=True).start()
    last: dict[str, Any] = {}
    silent_s = 0.0
    while silent_s < last.get("within_s", math.inf):
        since_s = time.monotonic()
        try:
            line = heard.get(timeout=_LOOK_S)
        except queue.Empty:
            # Time for which the whole PC stood still is not held against the run.
            silent_s += min(time.monotonic() - since_s, 5 * _LOOK_S)
            continue
        if not line.endswith("\n"):
            return last, False
        last, silent_s = json.loads(line), 0.0
        if not last:
            return last, False
    return last, True


def _make_safe(device: Device) -> str:
    """Returns what failed, if anything."""
    deadline_s, device.holder_is_dead = time.monotonic() + _TRYING_S, True
    while True:
        try:
            with closing(device):
                device.open()
                device.make_safe()
        except Exception as error:  # a third party's driver may raise anything
            if time.monotonic() > deadline_s:
                return at(device.name, error)
            time.sleep(_LOOK_S)
        else:
            return ""


def _tell(rig: Rig, last: dict[str, Any], hung: bool, failures: list[str]) -> None:
    """In the run's terminal, in its record, and to those who get its notices."""
    code, outcome = "program_lost", say("guardian.stopped")
    if failures:
        code, outcome = "not_safe", say("alarm.not_safe", failure=joined(failures, "clauses"))
    cause = say("guardian.hung") if hung else say("guardian.died")
    message = joined([cause, outcome], "sentences")
    # On a thread, since the terminal may be frozen or gone.
    printing = threading.Thread(target=lambda: print(local(message), file=sys.stderr), daemon=True)
    printing.start()
    if last.get("folder"):
        alarm = {"code": code, "message": message, "fatal": True}
        with suppress(OSError, sqlite3.Error):
            close_out(Path(last["folder"]), last["run_id"], "alarm", with_codes(alarm))
    if last.get("folder") or failures:
        news = say("join.name", name="interrupted")
        notices.announce(notices.heading(news, rig, last.get("specimen", "")), message)
    printing.join(_PRINTING_S)


if __name__ == "__main__":
    main()
    os._exit(0)  # a thread may still be reading its input, and Python would abort over that
