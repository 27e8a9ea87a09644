"""The thread that owns one polled device, so that a slow reply never delays a tick."""

import math
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import NDArray

from soilrig.config.messages import at, say
from soilrig.drivers import clock
from soilrig.drivers.device import DeviceError, PolledDevice

SILENCE_S = 1.5  # beyond the polling period; a device silent for longer is lost
_LOOP_STALL_S = 1.0
_STOP_WAIT_S = 5.0
_TRIAL_POLLS, _TRIAL_S = 7, 0.5
_MEMORY_S = 3.0
_RETRY_S, _IDLE_RETRY_S = 0.01, 2.0  # a dead thermometer must not crowd a line that it shares
_WAKING_S = 0.003  # how late a sleeping thread may start


@dataclass(frozen=True)
class PollTiming:
    """As measured over the last few seconds."""

    poll_s: float  # from one reading to the next
    exchange_s: float  # nine in ten replies come within this
    refresh_s: dict[str, float]  # by port, between changes of value: of use only while it moves


class Poller:
    def __init__(self, device: PolledDevice) -> None:
        self.device = device
        # Both are measured by `start`.
        self.period_s = device.poll_s
        self.lag_s = 0.0  # looking this far back puts a reading on both sides of every sample
        self.troubles: deque[str] = deque(maxlen=20)  # errors not yet told to the loop
        kept = math.ceil(_MEMORY_S / device.poll_s) + _TRIAL_POLLS
        self._readings: deque[list[float]] = deque(maxlen=kept)
        self._exchanges_s: deque[float] = deque(maxlen=kept)
        self._unsent: dict[str, float] = {}
        self._lock = threading.Lock()
        self._wake = clock.Event()
        self._stopping = False
        self._last_error = ""
        self._heard = 0.0
        self._needed = math.inf  # when the loop last asked for samples
        self._drives = False
        steered_by = {channel.device for channel in device.rig.channels.values()}
        self._only_recorded = not device.outputs and device.name not in steered_by
        self._abandoned = False
        self._thread = clock.Thread(target=self._run, name=device.name, daemon=True)

    def start(self) -> None:
        """Time some exchanges first: an adapter or a network may be far slower than `poll_s`."""
        device, end = self.device, clock.now_s() + _TRIAL_S
        actuators = () if device.look_only else device.rig.actuators.values()
        self._drives = any(actuator.device == device.name for actuator in actuators)
        self._poll()
        while len(self._exchanges_s) < _TRIAL_POLLS and clock.now_s() < end:
            self._poll()
        exchange_s = median(self._exchanges_s)
        self.period_s = max(device.poll_s, exchange_s)
        # A drive's command may get in front of a poll.
        self.lag_s = self.period_s + (1 + self._drives) * exchange_s + _WAKING_S
        self._heard = clock.now_s()
        self._thread.start()

    def timing(self) -> PollTiming:
        with self._lock:
            stamps, *series = np.array(self._readings).T
            exchange_s = float(np.quantile(self._exchanges_s, 0.9))
        refresh_s = {}
        for port, values in zip(self.device.inputs, series, strict=True):
            if len(changes := stamps[1:][np.diff(values) != 0]) > 2:
                refresh_s[port] = float(np.median(np.diff(changes)))
        poll_s = float(np.mean(np.diff(stamps))) if len(stamps) > 1 else self.period_s
        return PollTiming(poll_s, exchange_s, refresh_s)

    def write(self, values: Mapping[str, float]) -> None:
        """Only the latest value of each port is sent."""
        with self._lock:
            self._unsent.update(values)
        if self._drives:  # a pressure can wait for the next poll
            self._wake.set()

    def unsent(self) -> dict[str, float]:
        """Take the values that are waiting."""
        with self._lock:
            values, self._unsent = self._unsent, {}
        return values

    def resample(self, moments: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each input as it was `lag_s` before these moments, or NaN where nothing was heard."""
        self._needed = clock.now_s()
        if self._abandoned:
            raise DeviceError(say("daq.abandoned", device=self.device.name))
        if clock.now_s() - self._heard > SILENCE_S + self.period_s and not self._only_recorded:
            message = say(
                "daq.no_answer",
                device=self.device.name,
                error=self._last_error or say("daq.no_reply"),
            )
            raise DeviceError(message)
        if not self.device.inputs:
            return np.empty((0, len(moments)))
        wanted = moments - self.lag_s
        with self._lock:
            recent = []
            for reading in reversed(self._readings):
                recent.append(reading)
                if reading[0] <= wanted[0]:
                    break
        table = np.array(recent[::-1]).T
        stamps, series = table[0], table[1:]
        before = stamps[np.maximum(np.searchsorted(stamps, wanted, side="right") - 1, 0)]
        gaps = np.where(wanted - before > max(4 * self.period_s, 0.1), np.nan, 0.0)
        # All inputs at once, so that ten cost no more than one.
        place = np.interp(wanted, stamps, np.arange(len(stamps)))
        earlier = place.astype(int)
        old, new = series[:, earlier], series[:, np.minimum(earlier + 1, len(stamps) - 1)]
        return np.asarray(old + (new - old) * (place - earlier) + gaps)

    def stop(self) -> None:
        """End the thread, after which the caller owns the device."""
        self._stopping = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_WAIT_S)
        if self._thread.is_alive():
            raise DeviceError(say("daq.stuck", device=self.device.name))

    def _run(self) -> None:
        due = clock.now_s()
        failing = False
        while not self._stopping:
            self._wake.wait(max(0.0, due - clock.now_s()))
            self._wake.clear()
            try:
                # Polling feeds a drive's own watchdog, so this thread must be the loop's.
                if self._drives and clock.now_s() - self._needed > _LOOP_STALL_S:
                    self._abandoned = True
                    self.device.make_safe()
                    return
                self._send()
                if clock.now_s() >= due:
                    due = max(due + self.device.poll_s, clock.now_s())
                    self._poll()
                    self._heard, failing = clock.now_s(), False
            except Exception as error:  # a third party's driver may raise anything
                self._last_error = str(error) or type(error).__name__
                if not failing:
                    self.troubles.append(at(self.device.name, self._last_error))
                failing = True
                if self._only_recorded:
                    due = clock.now_s() + _IDLE_RETRY_S
                clock.sleep(_RETRY_S)

    def _send(self) -> None:
        if self._stopping or not (values := self.unsent()):
            return
        try:
            self.device.write(values)
        except Exception:
            with self._lock:
                self._unsent = values | self._unsent
            raise

    def _poll(self) -> None:
        asked = clock.now_s()
        values = self.device.poll()
        exchange_s = clock.now_s() - asked
        # The device read its sensor on being asked, however long the reply then took.
        stamp = asked + min(exchange_s / 2, self.device.reach_s())
        with self._lock:
            self._readings.append([stamp, *(values[port] for port in self.device.inputs)])
            self._exchanges_s.append(exchange_s)
