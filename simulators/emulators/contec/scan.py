"""The multiplexed converter and FIFO of an emulated CONTEC board."""

import math

import numpy as np
from numpy.typing import NDArray

from soilrig.drivers.contec.library import AWAITING_TRIGGER, BUSY, OVERFLOW
from soilrig.simulators.emulators.bench import MEMORY_S, EmulatorBench


class Scan:
    """Call `convert` before looking at `status` or `fifo`."""

    def __init__(
        self,
        bench: EmulatorBench,
        device: str,
        board: str,
        bits: int,
        settling_us: float,
        room: int,
    ) -> None:
        self.status = 0
        self.fifo = np.empty(0, np.float32)
        self._bench, self._device, self._board = bench, device, board
        self._codes, self._settling_us, self._room = 2**bits, settling_us, room

    def start(
        self,
        channels: int,
        span_V: tuple[float, float],
        period_us: float,
        scan_us: float,
        stop_scans: int | None,
    ) -> None:
        bench = self._bench
        self.status |= BUSY
        self._channels, self._span_V, self._stop_scans = channels, span_V, stop_scans
        self._stride = round(period_us * bench.rate_Hz / 1e6, 9)  # the bench's samples in a scan
        self._origin, self._done = bench.count - 1, 0
        self._leak = math.exp(-scan_us / self._settling_us) if self._settling_us else 0.0
        # The bench has skewed its channels already, as its own converter would.
        wired = [(c.device, c.port) for c in reversed(bench.rig.channels.values())]
        own_s = bench.plant.settings.acquisition.skew_s
        self._lags: dict[int, float] = {}
        for number in range(channels):
            if (port := (self._device, f"{self._board}/ai{number}")) in wired:
                lag_s = (channels - 1 - number) * scan_us / 1e6 - wired.index(port) * own_s
                self._lags[number] = lag_s * bench.rate_Hz

    def clear(self, memory: bool) -> None:
        if memory:
            self.fifo = self.fifo[:0]
        else:
            self.status = 0

    def take(self, scans: int, channels: int) -> NDArray[np.float32]:
        size = min(scans, self.fifo.size // channels) * channels
        volts, self.fifo = self.fifo[:size], self.fifo[size:]
        return volts

    def convert(self) -> None:
        if self.status & (BUSY | AWAITING_TRIGGER) != BUSY:
            return
        bench = self._bench
        due = int((bench.count - 1 - self._origin) / self._stride)
        if self._stop_scans is not None and due >= self._stop_scans:
            due, self.status = self._stop_scans, self.status & ~BUSY
        count, room = due - self._done, (self._room - self.fifo.size) // self._channels
        forgotten = count * self._stride > (MEMORY_S - 1) * bench.rate_Hz
        if count > room or forgotten or bench.plant.overflowed:
            bench.plant.overflowed = False
            count, self.status = min(count, room), self.status & ~BUSY | OVERFLOW
        if count > 0:
            self.fifo = np.concatenate([self.fifo, self._scans(count).ravel()], dtype=np.float32)
            self._done += count

    def _scans(self, count: int) -> NDArray[np.float64]:
        ends = self._origin + self._stride * (self._done + 1 + np.arange(count))
        volts = np.zeros((count, self._channels))
        for number, lag in self._lags.items():
            at = ends - lag
            before = np.clip(np.floor(at), 0, max(0, self._bench.count - 2)).astype(int)
            first, port = int(before[0]), f"{self._board}/ai{number}"
            known = self._bench.samples(self._device, port, first, int(before[-1]) - first + 2)
            left, right = known[before - first], known[before - first + 1]
            volts[:, number] = left + (at - before) * (right - left)
        volts += self._leak * (np.roll(volts, 1, axis=1) - volts)  # from the input before it
        low_V, high_V = self._span_V
        step_V = (high_V - low_V) / self._codes
        codes = np.clip(np.rint((volts - low_V) / step_V), 0, self._codes - 1)
        return np.asarray(low_V + codes * step_V)
