"""All of a rig's devices as one: blocks of samples in, commands out, on one clock."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, say
from soilrig.config.rig import Port, Rig
from soilrig.daq.identity import other_devices
from soilrig.daq.polling import Poller
from soilrig.drivers import clock
from soilrig.drivers.device import ClockedDevice, Device, DeviceError, PolledDevice

_CLOCK_DRIFT = 2e-4  # how fast the DAQ's clock may fall behind the PC's


class Acquisition:
    """One that is `look_only` writes no output, not even to stop a motor."""

    def __init__(self, rig: Rig, devices: Mapping[str, Device], look_only: bool = False) -> None:
        self.rig, self.devices, self.look_only = rig, dict(devices), look_only
        clocked = [d for d in devices.values() if isinstance(d, ClockedDevice)]
        if len(clocked) > 1:
            names = joined((device.name for device in clocked), "and")
            raise InputError(say("daq.two_clocks", names=names))
        self.clock = clocked[0] if clocked else None
        self.realtime = self.clock.realtime if self.clock else True
        self.pollers = {n: Poller(d) for n, d in devices.items() if isinstance(d, PolledDevice)}
        order = [*(device.name for device in clocked), *self.pollers]
        sensors = rig.sensors()
        arriving = [name for device in order for name in sensors if sensors[name].device == device]
        self.channels = [name for name in arriving if name not in rig.extra]
        self.sensors = self.channels + [name for name in arriving if name in rig.extra]
        self._ports = {name: sensors[name] for name in self.sensors}
        # A device may have inputs that this test does not read.
        given = [(device, port) for device in order for port in devices[device].inputs]
        rows = [given.index((port.device, port.port)) for port in self._ports.values()]
        self._rows = None if rows == list(range(len(given))) else np.array(rows, int)
        self.sample_rate_Hz = rig.timing.sample_rate_Hz
        self.count = 0  # samples read so far
        self._epoch = 0.0  # the PC's time at sample zero
        self._sent: dict[tuple[str, str], float] = {}
        self._unsent: dict[str, dict[str, float]] = {}
        self._opened: list[Device] = []
        self._ours: set[str] = set()  # the devices that it is right to make safe
        self._found: dict[tuple[str, str], float | None] = {}
        self.identities: dict[str, str] = {}

    def open(self, expected: Mapping[str, str] | None = None) -> None:
        """Connect, writing nothing. Refuse a device whose identity is not the `expected` one."""
        expected = {} if expected is None else expected
        for name, device in self.devices.items():
            device.look_only = self.look_only
            device.open()
            self._opened.append(device)
            self.identities[name] = device.identity()
            if self.identities[name] == expected.get(name):
                self._ours.add(name)
        if strangers := list(other_devices(self.identities, expected)):
            raise DeviceError(joined(strangers, "lines"))
        self._found = {
            (port.device, port.port): self.devices[port.device].read_output(port.port)
            for _, port in self.rig.outputs()
            if port.device in self.devices
        }

    def read_output(self, port: Port) -> float | None:
        """What an output was set to on connecting, if its device can tell."""
        return self._found[port.device, port.port]

    def start(self) -> None:
        self._ours.update(self.devices)
        for poller in self.pollers.values():
            poller.start()
        if self.clock:
            self.sample_rate_Hz = self.clock.start()
        self._epoch = clock.now_s()

    def delays_s(self) -> dict[str, float]:
        """The delay that each channel gains in its device and here."""
        on_clock = self.clock.delays_s() if self.clock else {}
        return {
            name: poller.lag_s + poller.device.converter(port.port).delay_s
            if (poller := self.pollers.get(port.device))
            else on_clock.get(port.port, 0.0)
            for name, port in self._ports.items()
        }

    def strides(self) -> list[int]:
        """For each channel, the samples that pass from one fresh reading to the next."""
        periods_s = (
            max(poller.period_s, poller.device.converter(port.port).refresh_s)
            if (poller := self.pollers.get(port.device))
            else 0.0
            for port in map(self._ports.__getitem__, self.channels)
        )
        return [max(1, math.ceil(period_s * self.sample_rate_Hz - 0.01)) for period_s in periods_s]

    def set(self, port: Port, value: float) -> None:
        """Queue an output for the next exchange, if it has changed."""
        if self.look_only:
            raise RuntimeError(f"{port.label} was set while only looking")
        key = (port.device, port.port)
        if self._sent.get(key) != value:
            self._sent[key] = value
            self._unsent.setdefault(port.device, {})[port.port] = value

    async def next_block(self, count: int) -> NDArray[np.float64]:
        """Send the outputs, then await `count` samples: a row for each of `sensors`.

        The wait is on this thread, which has nothing else to do. Handing it to another costs two
        wake-ups a tick, which made the slowest ticks five times slower.
        """
        return self.exchange_all(count)

    def exchange(self, count: int) -> NDArray[np.float64]:
        """Only the rows of `channels`, which come first."""
        return self.exchange_all(count)[: len(self.channels)]

    def exchange_all(self, count: int) -> NDArray[np.float64]:
        """`next_block`, for a caller that may block."""
        unsent, self._unsent = self._unsent, {}
        for name, values in unsent.items():
            (self.pollers.get(name) or self.devices[name]).write(values)
        end_s = (self.count + count) / self.sample_rate_Hz
        if self.clock:
            block = self.clock.read_block(count)
        else:
            clock.sleep_until(self._epoch + end_s)
            block = np.empty((0, count))
        self.count += count
        if self.pollers:
            block = np.vstack([block, *self._polled(count, end_s)])
        return block if self._rows is None else block[self._rows]

    def _polled(self, count: int, end_s: float) -> list[NDArray[np.float64]]:
        if self.clock:
            # No block arrives early, so the earliest arrival places the DAQ's clock on the PC's.
            drift_s = _CLOCK_DRIFT * count / self.sample_rate_Hz
            self._epoch = min(self._epoch + drift_s, clock.now_s() - end_s)
        moments = self._epoch + np.arange(self.count - count, self.count) / self.sample_rate_Hz
        return [poller.resample(moments) for poller in self.pollers.values()]

    def late_s(self) -> float:
        """How far the loop is behind the samples."""
        if self.clock:
            return self.clock.backlog() / self.sample_rate_Hz
        return clock.now_s() - self._epoch - self.count / self.sample_rate_Hz

    def let_go(self) -> None:
        """Close the devices without writing to them. Only before `start`."""
        self._ours.clear()
        self.shut_down()

    def shut_down(self, send_last: bool = False) -> list[str]:
        """Make every device safe and close it, whatever the others do. Returns what failed.

        A device that was neither used nor recognised is only closed, since what stops one rig's
        motor may vent another's cell. With `send_last`, outputs still queued are sent first.
        """
        opened, self._opened = self._opened, []
        ours, self._ours = set() if self.look_only else self._ours, set()

        def attempt(device: Device, *actions: Callable[[], None]) -> list[str]:
            failures: list[str] = []
            for action in actions:
                try:
                    action()
                except Exception as error:
                    named = str(error).startswith(f"{device.name}:")
                    failures.append(str(error) if named else at(device.name, error))
            return failures

        def secure(device: Device, failures: list[str]) -> None:
            poller = self.pollers.get(device.name)
            failures += attempt(device, poller.stop) if poller else []
            if device.name in ours:
                last = (poller.unsent() if poller else {}) | self._unsent.get(device.name, {})
                if send_last and last:
                    failures += attempt(device, lambda: device.write(last))
                # A garbled reply must not leave a motor turning, so it gets a second try.
                failures += attempt(device, device.make_safe) and attempt(device, device.make_safe)
            failures += attempt(device, device.close)

        # At once, so that a dead device's time-outs do not keep another's motor running.
        work: list[tuple[Device, list[str]]] = [(device, []) for device in opened]
        threads = [clock.Thread(target=secure, args=each) for each in work]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        return [failure for _, failures in work for failure in failures]
