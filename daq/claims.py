"""Locks that the system releases when a process dies: on a rig's devices, and on a run."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from soilrig.config.errors import InputError
from soilrig.config.messages import say

_RUN_LOCK = "run.lock"


def state_folder(name: str) -> Path:
    folder = Path(os.environ.get("SOILRIG_STATE_DIR") or user_state_path("soilrig", False)) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def claim_devices(rig_name: str, addresses: Iterable[str]) -> Iterator[None]:
    with ExitStack() as stack:
        for address in sorted(set(addresses)):
            message = say("run.rig_in_use", rig=rig_name, address=address)
            stack.enter_context(_hold(state_folder("claims") / _digest(address), message))
        yield


@contextmanager
def claim_run(folder: Path) -> Iterator[None]:
    """Mark the run as alive, and list it for `active_runs`."""
    entry = state_folder("runs") / _digest(str(folder.resolve()))
    with _hold(folder / _RUN_LOCK, say("run.in_progress", folder=folder)):
        entry.write_bytes(os.fsencode(folder.resolve()))
        try:
            yield
        finally:
            entry.unlink(missing_ok=True)
    with suppress(OSError):
        (folder / _RUN_LOCK).unlink()


def is_running(folder: Path) -> bool:
    if not (folder / _RUN_LOCK).exists():
        return False
    try:
        # The short wait lets another process that is only asking get out of the way.
        with FileLock(folder / _RUN_LOCK, timeout=0.02):
            return False
    except Timeout:
        return True
    except OSError:  # a read-only copy
        return False


def active_runs() -> list[Path]:
    """The folders of this user's runs in progress."""
    folders = []
    for entry in sorted(state_folder("runs").iterdir()):
        with suppress(OSError):
            folder = Path(os.fsdecode(entry.read_bytes()))
            if is_running(folder):
                folders.append(folder)
    return folders


@contextmanager
def _hold(path: Path, refusal: str) -> Iterator[None]:
    lock = FileLock(path, timeout=0.5, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:24]
