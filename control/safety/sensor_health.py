"""Notice a sensor that has stopped telling the truth."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from soilrig.config.messages import say
from soilrig.config.rig import HANDS_OVER
from soilrig.control.stops import Trip
from soilrig.daq.calibration import HANDOVER, Calibration

_FROZEN_SAMPLES = 40
_JUDGED_SAMPLES, _SETTLED = 200, 10
_LIVELY_SHARE = 0.6  # of samples that differ from the last, as with 0.7 steps of noise
_JUMP = 0.1  # of the range, in a tick
_MAX_GAP_S = 2.0
_NOISE_PERIOD_S = 0.1
_JUDGED_TICKS = 8  # of a hold, from one channel's turn to the next
_HINT = 0.08  # of the noise limit. Three in four of a noisy sensor's squared bends are above it
_NOISE_STRIKES = 5
_NOISE_FACTOR = 12


def _roughness(block: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each row's first and second differences."""
    first = block[:, 1:] - block[:, :-1]
    return first, first[:, 1:] - first[:, :-1]


def _mean_squares(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.vecdot(rows, rows) / rows.shape[1])


def _is_lively(samples: NDArray[np.float64], resolution: float, was: bool) -> bool:
    """Whether it has the noise never to repeat itself for long. While it moves, that is as it was.

    A counter has not, nor has a reading that only flickers between two steps.
    """
    steps = samples[1:] - samples[:-1]
    count, path = len(steps), np.add.reduce(abs(steps))
    if math.isnan(path):
        return was
    if np.count_nonzero(steps) < _LIVELY_SHARE * count or path < 0.8 * resolution * count:
        return was and not np.count_nonzero(steps[-_SETTLED:])  # it may have just stuck
    if was:
        return True
    ways = steps[steps != 0] > 0
    return bool(np.count_nonzero(ways[1:] != ways[:-1]) > count / 4)


class _Noise:
    """Keeps the latest samples, and judges from them which channels are lively."""

    def __init__(self, quiet: NDArray[np.float64], strides: list[int], steps: list[float]) -> None:
        self._strides, self._steps = strides, steps
        self._kept = _JUDGED_SAMPLES * max(strides)
        self._samples, self._used = np.empty((len(quiet), 2 * self._kept)), 0
        self._turn = 0
        self.lively = [False] * len(quiet)
        self.add(quiet)
        for _ in quiet:
            self.judge_next()

    def add(self, block: NDArray[np.float64]) -> None:
        count, kept = block.shape[1], self._kept
        if count > kept:
            block, count = block[:, -kept:], kept
        if self._used + count > 2 * kept:
            self._samples[:, :kept] = self._samples[:, self._used - kept : self._used]
            self._used = kept
        self._samples[:, self._used : self._used + count] = block
        self._used += count

    def judge_next(self) -> None:
        """One channel at a time, so that no tick is long."""
        row = self._turn = (self._turn + 1) % len(self.lively)
        samples = self._samples[row, : self._used : self._strides[row]][-_JUDGED_SAMPLES:]
        if len(samples) >= _FROZEN_SAMPLES:
            self.lively[row] = _is_lively(samples, self._steps[row], self.lively[row])


class SensorHealth:
    """Stuck, saturated, noisy and silent sensors. `quiet` is a block taken at rest.

    `strides` says for each channel how many samples pass from one fresh reading to the next.
    """

    def __init__(
        self,
        calibration: Calibration,
        quiet: NDArray[np.float64],
        watched: Sequence[str],
        strides: list[int],
    ) -> None:
        self._calibration = calibration
        self._names = list(calibration.channels)
        self.may_run_out = {fine for fine, coarse in HANDS_OVER.items() if coarse in self._names}
        self._previous = [math.nan] * len(self._names)
        self._before: Mapping[str, float] = {}
        self._repeats = [0] * len(self._names)
        self._missing_s = dict.fromkeys(self._names, 0.0)
        self._bounds = []
        for row, (name, channel) in enumerate(calibration.channels.items()):
            low, high = channel.range
            margin = 0.002 * (high - low)
            # A sensor whose range starts at zero rests there, a little to either side.
            floor = low + margin if low < 0 else low - 10 * margin
            if name in watched:
                self._bounds.append((row, name, floor, high - margin))
        steps = calibration.raw_resolutions()
        self._strides, self._noise = strides, _Noise(quiet, strides, steps.tolist())
        at_rest = _mean_squares(_roughness(quiet)[1]) if quiet.shape[1] > 2 else 0.0
        self._noise_limit = _NOISE_FACTOR**2 * np.fmax(at_rest, 6 * steps**2)
        self._noise_limit[[name not in watched for name in self._names]] = math.inf
        self._strikes = np.zeros(len(self._names), dtype=int)
        self._hints = np.sqrt(_HINT * self._noise_limit).tolist()
        self._since_noise_s, self._ticks, self._struck = 0.0, 0, False

    def check(
        self,
        block: NDArray[np.float64],
        sensors: Mapping[str, float],
        dt_s: float,
        *,
        undrained: bool = False,
    ) -> None:
        latest = block[:, -1].tolist()
        for row, name, low, high in self._bounds:
            if not low < sensors[name] < high:
                if not self._ran_out(name, sensors[name], low, high, undrained):
                    self._out_of_range(name, sensors[name], dt_s)
            elif latest[row] == self._previous[row]:
                self._repeated(row, block[row].tolist(), sensors[name])
            else:
                self._repeats[row] = 0
                self._missing_s[name] = 0.0
        self._previous, self._before = latest, sensors
        self._since_noise_s += dt_s
        self._noise.add(block)
        self._ticks += 1
        if self._since_noise_s >= _NOISE_PERIOD_S - 1e-9:
            self._since_noise_s = 0.0
            if due := self._ticks >= _JUDGED_TICKS or dt_s < _NOISE_PERIOD_S / 2:
                self._ticks = 0
                self._noise.judge_next()
            if block.shape[1] > 2 and (due or self._struck or self._may_be_noisy(block)):
                self._check_noise(block)

    def beyond(self, sensors: Mapping[str, float]) -> set[str]:
        """Those that read the end of their range, and have no other to take over."""
        ended = {name for _, name, low, high in self._bounds if not low < sensors[name] < high}
        return ended - self.may_run_out

    def excuse(self, names: set[str]) -> None:
        self._bounds = [bound for bound in self._bounds if bound[1] not in names]

    def _ran_out(self, name: str, value: float, low: float, high: float, undrained: bool) -> bool:
        """Soil fills a burette, or draws its water into suction, by degrees. A fault jumps."""
        if not (
            name == "volume_change" or (name == "pore_pressure" and undrained and value <= low)
        ):
            return False
        return abs(value - self._before.get(name, math.inf)) < _JUMP * (high - low)

    def _may_be_noisy(self, block: NDArray[np.float64]) -> bool:
        """By the last three samples, which spares most ticks of a hold the whole check."""
        for (a, b, c), hint in zip(block[:, -3:].tolist(), self._hints, strict=True):
            if abs(a - 2 * b + c) > hint:
                return True
        return False

    def _out_of_range(self, name: str, value: float, dt_s: float) -> None:
        if math.isnan(value):
            self._missing_s[name] += dt_s
            if self._missing_s[name] > _MAX_GAP_S:
                raise Trip("sensor_silent", say("trip.silent", name=name))
        elif name not in self.may_run_out:
            raise Trip("sensor_saturated", say("trip.saturated", name=name))

    def _repeated(self, row: int, samples: list[float], value: float) -> None:
        name = self._names[row]
        self._missing_s[name] = 0.0
        unused = name in HANDS_OVER and self._calibration.fine_share(name, value) > HANDOVER[1]
        if self._noise.lively[row] and not unused and samples.count(samples[0]) == len(samples):
            self._repeats[row] += len(samples)
            if self._repeats[row] >= _FROZEN_SAMPLES * self._strides[row]:
                raise Trip("sensor_stuck", say("trip.stuck", name=name, value=value))
        else:
            self._repeats[row] = 0

    def _check_noise(self, block: NDArray[np.float64]) -> None:
        first, second = _roughness(block)
        second = _mean_squares(second)
        if not (np.count_nonzero(second > self._noise_limit) or self._struck):
            return
        # A fast signal has large differences too, but its second are smaller than its first.
        noisy = second > np.maximum(self._noise_limit, _mean_squares(first))
        self._strikes = np.maximum(self._strikes + 2 * noisy - 1, 0)
        self._struck = bool(self._strikes.any())
        if self._strikes.max() >= _NOISE_STRIKES:
            name = self._names[int(self._strikes.argmax())]
            raise Trip("sensor_noisy", say("trip.noisy", name=name))
