"""Start Python in a process that outlives this one, its terminal and its signals."""

import subprocess
import sys
from typing import Any


def start_python(*arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-P", *arguments]  # -P: no file here may stand in for a module
    if sys.platform == "win32":
        # A hidden console of its own: DETACHED_PROCESS would let a venv's launcher open a window,
        # and closing that would end it.
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            return subprocess.Popen(
                command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **options
            )
        except PermissionError:  # this process's own job forbids leaving it
            return subprocess.Popen(command, creationflags=flags, **options)
    return subprocess.Popen(command, start_new_session=True, **options)
