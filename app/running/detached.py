"""Start Python in a process that outlives this one, its terminal and its signals."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any


def start_python(*arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-P", *arguments]  # -P: no file here may stand in for a module
    if sys.platform == "win32":
        command[0], options["env"] = past_the_launcher(options.get("env") or os.environ)
        # A hidden console of its own, which no closed window can end.
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            return subprocess.Popen(
                command, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **options
            )
        except PermissionError:  # this process's own job forbids leaving it
            return subprocess.Popen(command, creationflags=flags, **options)
    return subprocess.Popen(command, start_new_session=True, **options)


def past_the_launcher(environment: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """A venv's python.exe starts the real one, and kills it when Windows ends the launcher.

    This is how `multiprocessing` goes round it and stays in the venv.
    """
    base = getattr(sys, "_base_executable", sys.executable)
    if os.path.normcase(base) == os.path.normcase(sys.executable):
        return sys.executable, dict(environment)
    return base, {**environment, "__PYVENV_LAUNCHER__": sys.executable}
