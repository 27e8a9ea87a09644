"""Work that the console gives to other processes. Every function here blocks."""

import json
import multiprocessing
import os
import sqlite3
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from soilrig.config.errors import InputError
from soilrig.config.messages import said
from soilrig.daq.live import Status
from soilrig.daq.record import Record
from soilrig.output import CODES_VARIABLE
from soilrig.running.detached import start_python

T = TypeVar("T")
_LOG_NAME = "console.log"


def launch(folder: Path, module: str, arguments: Sequence[str]) -> None:
    """Start a process that outlives the console, and wait for its first status in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    log, before = folder / _LOG_NAME, status_of(folder)
    with log.open("ab") as output:
        earlier = output.tell()  # a resumed run keeps its log
        streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": subprocess.STDOUT}
        environment = os.environ | {"PYTHONIOENCODING": "utf-8", CODES_VARIABLE: "1"}
        process = start_python("-m", module, *arguments, env=environment, **streams)
    threading.Thread(target=process.wait, name="reaper", daemon=True).start()
    while True:
        ended = process.returncode is not None
        if status_of(folder) not in (None, before):
            return
        if ended:
            break
        time.sleep(0.1)
    printed = log.read_bytes()[earlier:].decode("utf-8", errors="replace").strip()
    if not earlier:
        with suppress(OSError):  # the folder goes only if there is nothing else in it
            log.unlink()
            folder.rmdir()
    raise InputError(_refusal(printed))


def _refusal(printed: str) -> str:
    """Its last line has the code, so that each visitor reads it in their own language."""
    with suppress(ValueError, LookupError, TypeError):
        return said(json.loads(printed.rpartition("\n")[2]), "error")
    return printed[-1500:]


def status_of(folder: Path) -> Status | None:
    with suppress(InputError, sqlite3.Error), Record(folder) as record:
        return record.status()
    return None


def aside(function: Callable[..., T], *arguments: Any) -> T:
    """Do heavy work in a fresh process, which leaves the console its speed and its memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
