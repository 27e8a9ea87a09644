"""Raw samples on their way from the loop to the record, and what is needed to read them."""

from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

CHUNK_S = 0.25
HOLD_LOG_S = 0.5


@dataclass(frozen=True)
class Segment:
    """One unbroken acquisition. A run has one, and another for each time it is resumed."""

    sample_rate_Hz: float
    channels: list[str]  # in the order of a block's rows
    delays_s: dict[str, float]  # added by the devices, beyond each channel's calibration
    tare: dict[str, float]  # the raw reading taken as zero
    devices: dict[str, str] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    identified: bool = False  # whether `devices` holds identities, which a resume can compare


class Tag(NamedTuple):
    """What the procedure was doing. A target is None while that quantity is not being held."""

    phase: int
    stage: int
    cell_target_kPa: float | None
    back_target_kPa: float | None
    deviator_target_N: float | None


@dataclass(frozen=True)
class Chunk:
    """Evenly spaced samples under one tag, with the commands of the same ticks."""

    start_s: float
    step_s: float
    tag: Tag
    raw: NDArray[np.float32]  # channels × samples
    commands: NDArray[np.float32]  # outputs × ticks


class Chunker:
    """Gathers ticks into chunks. In a hold, a chunk is a single sample: the mean of its span.

    Each tick copies its own samples, so that the one that completes a chunk is no slower.
    """

    def __init__(self, sample_rate_Hz: float) -> None:
        self._step_s = 1 / sample_rate_Hz
        self._raw: NDArray[np.float32] = np.empty((0, 0), np.float32)
        self._commands = array("f")
        self._kind: tuple[Tag, bool] | None = None
        self._start_s = 0.0
        self._count = self._ticks = 0

    def add(
        self,
        start_s: float,
        block: NDArray[np.float64],
        commands: list[float],
        tag: Tag,
        slow: bool,
    ) -> Chunk | None:
        """Take a tick, and return the chunk before it if that is now complete."""
        done = None
        channels, count = block.shape
        if (tag, slow) != self._kind or self._count + count > self._raw.shape[1]:
            done = self.flush()
            self._kind, self._start_s = (tag, slow), start_s
            room = round((HOLD_LOG_S if slow else CHUNK_S) / self._step_s)
            self._raw = np.empty((channels, max(room, count)), np.float32)
        self._raw[:, self._count : self._count + count] = block
        self._commands.extend(commands)
        self._count += count
        self._ticks += 1
        return done

    def flush(self) -> Chunk | None:
        if self._kind is None:
            return None
        tag, slow = self._kind
        raw = self._raw[:, : self._count]
        commands = np.frombuffer(self._commands, np.float32).reshape(self._ticks, -1).T
        start_s, step_s = self._start_s, self._step_s
        if slow:
            start_s, step_s = start_s + step_s * (self._count - 1) / 2, step_s * self._count
            raw, commands = _mean(raw), _mean(commands)
        self._commands, self._kind, self._count, self._ticks = array("f"), None, 0, 0
        return Chunk(start_s, step_s, tag, raw, commands)


def _mean(values: NDArray[np.float32]) -> NDArray[np.float32]:
    sums: NDArray[np.float64] = np.add.reduce(values, 1, np.float64, keepdims=True)
    return np.asarray(sums / values.shape[1], np.float32)
