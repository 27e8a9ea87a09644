"""Chunks of raw samples to clean, calibrated, aligned columns, for a stream or a record."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.config.rig import Rig
from soilrig.daq.calibration import Calibration
from soilrig.daq.cleaning.interference import RawSamples, Removed, clean
from soilrig.daq.cleaning.tone import ToneFilter
from soilrig.daq.samples import Chunk, Segment, Tag

Columns = dict[str, NDArray[Any]]
MOST_STAGES = np.iinfo(np.int16).max
_TAG_TYPES = dict.fromkeys(Tag._fields, np.float32) | {"phase": np.int8, "stage": np.int16}


def channel_delays_s(rig: Rig, segment: Segment) -> dict[str, float]:
    """How late each channel is, for its sensor and its device together."""
    return {
        name: channel.delay_s + segment.delays_s.get(name, 0.0)
        for name, channel in rig.sensors().items()
        if name in segment.channels
    }


class Conditioner:
    """Feed it consecutive chunks. The result does not depend on how they are grouped."""

    def __init__(self, rig: Rig, segment: Segment, removed: Removed | None = None) -> None:
        self._calibration = Calibration(rig, segment.channels, segment.tare)
        delays_s = channel_delays_s(rig, segment)
        earliest_s = min(delays_s[name] for name in self._calibration.channels)
        self._shifts_s = [max(0.0, delays_s[name] - earliest_s) for name in segment.channels]
        self._steered = len(self._calibration.channels)  # the rows after these are never cleaned
        self._waiting: Columns = {}
        self._removed = removed or Removed()
        self._resolutions = self._calibration.raw_resolutions()
        self._tone = ToneFilter.qualified(rig, self._calibration)

    def feed(self, chunks: Sequence[Chunk], last: bool = False) -> Columns:
        """Samples whose latest channel has not yet arrived wait for the next call, or `last`."""
        data = join([self._waiting, _unpack([self._cleaned(chunk) for chunk in chunks])])
        if not data:
            return {}
        time_s = data["time_s"]
        ready = len(time_s)
        if not last:
            ready = int(np.searchsorted(time_s, time_s[-1] - max(self._shifts_s), side="left"))
        self._waiting = {name: values[ready:] for name, values in data.items()}
        if not ready:
            return {}
        aligned = [
            np.interp(time_s[:ready] + shift_s, time_s, data["raw"][:, row])
            for row, shift_s in enumerate(self._shifts_s)
        ]
        columns = {name: values[:ready] for name, values in data.items() if name != "raw"}
        sensors = self._calibration.sensors(aligned[: self._steered])
        columns |= self._calibration.quantities(sensors)
        columns |= self._calibration.extras(aligned[self._steered :])
        return columns | self._calibration.gauges(sensors, columns.get("axial_force_N", 0.0))

    def _cleaned(self, chunk: Chunk) -> Chunk:
        if chunk.raw.shape[1] == 1:
            return chunk
        silence = partial(self._silence, self._tone, chunk) if self._tone else None
        raw, extra = chunk.raw[: self._steered], chunk.raw[self._steered :]
        cleaned = clean(raw, chunk.step_s, self._resolutions, self._removed, silence)
        return replace(chunk, raw=np.vstack([cleaned, extra]) if len(extra) else cleaned)

    def _silence(self, tone: ToneFilter, chunk: Chunk, samples: RawSamples) -> None:
        count = samples.shape[1]
        tone.follow(samples, chunk.start_s, chunk.step_s)
        if (wave := tone.wave(count, chunk.start_s, chunk.step_s)) is not None:
            samples -= wave
            self._removed.tones.add(round(tone.Hz, 1), map(abs, tone.phasors), count * chunk.step_s)


def join(parts: Sequence[Columns]) -> Columns:
    parts = [part for part in parts if part]
    if len(parts) <= 1:
        return parts[0] if parts else {}
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _unpack(chunks: Sequence[Chunk]) -> Columns:
    if not chunks:
        return {}
    counts = np.array([chunk.raw.shape[1] for chunk in chunks])
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    starts_s = np.repeat([chunk.start_s for chunk in chunks], counts)
    steps_s = np.repeat([chunk.step_s for chunk in chunks], counts)
    tags = np.array([chunk.tag for chunk in chunks], dtype=float)
    columns: Columns = {"time_s": starts_s + steps_s * within}
    for index, (name, dtype) in enumerate(_TAG_TYPES.items()):
        columns[name] = np.repeat(tags[:, index].astype(dtype), counts)
    return columns | {"raw": np.concatenate([chunk.raw.T for chunk in chunks])}
