"""What every reduction takes: one test's samples, whoever measured them."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.config.corrections import Correction
from soilrig.config.events import Alarm, End, Event, StopReason
from soilrig.config.notes import Note
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.config.steps import Control

Floats = NDArray[np.float64]
Columns = dict[str, NDArray[Any]]
# The `control` column is an index into these.
CONTROLS: tuple[Control | None, ...] = (None, "load", "displacement")
_FINISHED = ("completed", "strain_limit", "cycle_limit")
# How a run said that it fell short, before an alarm could.
_SHORT_ENDS = ("end.rig_limit", "end.beyond_rig", "end.shear_limit")


def shortfalls(events: Iterable[Event]) -> list[str]:
    """Why a run could not do all that was planned, with nothing at fault."""
    found = []
    for event in events:
        match event.facts:
            case Alarm(message=message, short=True):
                found.append(message)
            case End(detail=detail) if getattr(detail, "code", "") in _SHORT_ENDS:
                found.append(detail)
    return list(dict.fromkeys(found))


def ending_of(stop_reason: str | None, fell_short: object) -> str | None:
    """What to call a test's end. One that fell short is never said to have gone as planned."""
    return "fell_short" if fell_short and stop_reason in _FINISHED else stop_reason


@dataclass(frozen=True)
class Cleaning:
    """What was taken out of one channel before any result. The record keeps it."""

    hum: float = 0.0  # the mean amplitude, in the channel's unit
    mains_Hz: float | None = None
    spikes: int = 0


@dataclass(frozen=True)
class Rows:
    """Of a file made elsewhere. The others are headings, remarks, or named in a warning."""

    read: int
    total: int


@dataclass(frozen=True)
class Section:
    """The rows of loading, in a record made elsewhere."""

    start: int
    stop: int
    stage_starts: tuple[int, ...] = ()  # of the whole record
    cyclic: bool = True
    stated: bool = False  # by the plan

    @property
    def rows(self) -> slice:
        return slice(self.start, self.stop)


@dataclass(frozen=True)
class Recording:
    """Calibrated, aligned columns of one length, under their exported names.

    `time_s` is always there, rising but not evenly spaced; `phase` (an index into PHASES) and
    `stage` are small integers; what was not measured is absent. A failed read is NaN.

    Our own runs have `rig` and `events`, count displacement and volume from the specimen's
    initial size, and add the setpoints `cell_target_kPa`, `back_target_kPa` and
    `deviator_target_N`, which are NaN while that quantity is not being held.
    """

    plan: Plan
    columns: Columns
    source: str = ""
    checksum: str = ""  # SHA-256
    rig: Rig | None = None
    events: tuple[Event, ...] = ()
    simulated: bool = False
    stop_reason: StopReason | None = None
    started: str = ""  # ISO 8601
    software_version: str = ""
    warnings: tuple[str, ...] = ()
    flaws: tuple[str, ...] = ()  # those of them that say why this is less than the whole run
    defects: dict[str, str] = field(default_factory=dict)  # unusable columns, and why
    removed: dict[str, Cleaning] = field(default_factory=dict)  # by channel
    rows: Rows | None = None
    corrections: tuple[Correction, ...] = ()  # that its plan has had
    notes: tuple[Note, ...] = ()
    timed: bool = True  # or else `time_s` only counts the rows
    sized_as_mounted: bool = False  # of a record made elsewhere, whose own header gave the size
    loading: Section | None = None
    rows_per_reading: dict[str, float] = field(default_factory=dict)  # of the slower channels
    soil: str = ""  # the simulated one, with its settings
    extra: tuple[str, ...] = ()  # the columns of a laboratory's own sensors; no result uses them

    @property
    def day(self) -> datetime.date | None:
        """On which it began."""
        return datetime.date.fromisoformat(self.started[:10]) if self.started else None

    def events_of(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.kind == kind]
