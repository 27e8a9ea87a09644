"""A run in progress as others see it, and the mailbox through which they steer it.

The mailbox is a folder, so no port is open and the system's permissions decide who may write.
"""

import json
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from soilrig.config.events import Event
from soilrig.daq.claims import active_runs, is_running
from soilrig.daq.conditioning import Columns

__all__ = ["Command", "Status", "Viewer", "active_runs", "is_running", "send_command"]

_MAILBOX = "commands"
_POLL_S = 0.05


@dataclass(frozen=True)
class Status:
    time_s: float
    state: Literal["running", "pausing", "paused", "waiting", "stopping", "ended"]
    step: str  # saturation, consolidation, stage, liquefaction, or a custom step's type
    step_index: int  # from 1
    step_count: int
    phase: str
    stage: int
    cycle: int  # in progress, from 1; 0 outside loading
    cycles: int  # planned, or the limit
    remaining_s: float  # an estimate
    readings: dict[str, float | None]  # under the exported names
    targets_kPa: dict[str, float]  # cell_pressure, inner_pressure, back_pressure, axial_stress
    axial_stress_kPa: float | None = None
    valve_open: bool | None = None
    prompt: dict[str, Any] | None = None  # id, code, message, choices
    stop_reason: str | None = None
    simulated: bool = False
    method: str = ""
    specimen: str = ""
    unix_time_s: float = 0.0
    trims_kPa: dict[str, float] = field(default_factory=dict)  # the regulators' usual errors
    shortfall: str = ""  # why it cannot do all that was planned, with nothing at fault


@dataclass(frozen=True)
class Command:
    """pause, continue, end_stage, stop, or answer (with `id` and `choice`)."""

    name: str
    by: str = ""
    data: dict[str, Any] = field(default_factory=dict)


class Viewer:
    """Hears of a run on a thread of its own. A slow viewer misses things."""

    def on_status(self, status: Status) -> None:
        """The latest, several times a second."""

    def on_event(self, event: Event) -> None:
        """Every event, each cycle's result among them."""

    def on_samples(self, columns: Columns) -> None:
        """The next calibrated, aligned samples."""


def send_command(folder: Path, name: str, by: str = "console", **data: Any) -> Path:
    """Returns the command's file, which is gone once the run has read it."""
    mailbox = folder / _MAILBOX
    mailbox.mkdir(exist_ok=True)
    draft = mailbox / f"{time.monotonic_ns():020}-{uuid.uuid4().hex}.new"
    draft.write_text(json.dumps({"name": name, "by": by, "data": data}), encoding="utf-8")
    return draft.replace(draft.with_suffix(".json"))


@contextmanager
def listen(folder: Path, deliver: Callable[[Command], None]) -> Iterator[None]:
    """Deliver the commands that arrive while the block runs. Older ones are thrown away."""
    mailbox = folder / _MAILBOX
    done = threading.Event()

    def collect(receive: Callable[[Command], None]) -> None:
        for path in sorted(mailbox.glob("*.json")):
            with suppress(OSError, ValueError, TypeError):
                text = path.read_text(encoding="utf-8")
                path.unlink()
                receive(Command(**json.loads(text)))

    def poll() -> None:
        while not done.wait(_POLL_S):
            with suppress(OSError):
                collect(deliver)

    collect(lambda _: None)
    threading.Thread(target=poll, name="mailbox", daemon=True).start()
    try:
        yield
    finally:
        done.set()
        with suppress(OSError):
            mailbox.rmdir()
