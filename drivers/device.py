"""What a driver implements. A device has named ports; the rig file gives them their roles."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.config.messages import say
from soilrig.config.rig import Rig


class DeviceError(Exception):
    """A device failed. Drivers turn their library's errors into this one."""


class NeedsResetError(DeviceError):
    """It works again only after a reset, which may move its outputs. So a person must allow it."""


class CallError(Exception):
    """A maker's library refused a call. Drivers turn it into a DeviceError."""

    def __init__(self, code: int, text: str = "") -> None:
        super().__init__(code, text)
        self.code, self.text = code, text


@dataclass(frozen=True)
class Converter:
    """How a polled input comes by its value. With both zero, it converts when it is asked."""

    refresh_s: float = 0.0  # it runs free, with a new value this often
    settling_s: float = 0.0  # a step takes this long to show in full

    @property
    def delay_s(self) -> float:
        """The mean age of a reading when it is fetched."""
        return (self.refresh_s + self.settling_s) / 2


class Device(ABC):
    """One connection. Values are raw, in the device's own units. One thread calls at a time.

    The constructor checks the options, raising InputError, and touches no hardware.
    """

    # Set before `open` by whoever only reads. Then no call may write an output, not even a zero:
    # the rig file may be wrong about what is wired to it.
    look_only = False
    may_reset = False  # set before `open`, once a person has allowed it
    holder_is_dead = False  # set by the guardian: it may take the device from the run that died

    def __init__(self, name: str, rig: Rig) -> None:
        self.name = name
        self.rig = rig
        self.inputs = [port.port for _, port in rig.inputs() if port.device == name]
        self.outputs = [port.port for _, port in rig.outputs() if port.device == name]

    @abstractmethod
    def open(self) -> None:
        """Connect, leaving every pressure and valve as it is."""

    @abstractmethod
    def identify(self) -> str:
        """Maker, model and serial number, as far as the device tells. It must not vary."""

    def identity(self) -> str:
        """What commissioning saves, to know this device from another."""
        return self.identify()

    def write(self, values: Mapping[str, float]) -> None:
        """Set some output ports; the others keep their values."""
        raise DeviceError(say("device.no_outputs", name=self.name))

    def read_output(self, port: str) -> float | None:
        """What an output is set to now, or None if the device cannot tell."""
        return None

    @abstractmethod
    def make_safe(self) -> None:
        """Stop the motors, hold the pressures, and leave the valve as it is."""

    @abstractmethod
    def close(self) -> None:
        """Disconnect, leaving the outputs as they are. Safe to call twice, or before `open`."""

    def address(self) -> str:
        """Names the hardware, so that two rig files cannot claim it at once."""
        return f"{self.rig.name}/{self.name}"

    def tap(self, wrap: Callable[[Any], Any]) -> None:  # noqa: B027
        """Replace the object through which every exchange passes with `wrap` of it.

        That is how a trace is recorded and replayed. The object's methods take and return plain
        data (numbers, text, bytes, lists, dicts, arrays), and raise OSError, ValueError or
        CallError.
        """


class ClockedDevice(Device):
    """Samples on a hardware clock, which paces the control loop. A rig has at most one."""

    realtime = True

    @abstractmethod
    def start(self) -> float:
        """Start sampling, and return the true sample rate in Hz.

        Unless `look_only`, also stop the motors and arm the watchdog.
        """

    @abstractmethod
    def read_block(self, count: int) -> NDArray[np.float64]:
        """Wait for the next `count` samples: a new array with a row for each of `inputs`.

        Reading also feeds the watchdog, so a loop that stops reading loses its drives.
        """

    def backlog(self) -> int:
        """Roughly how many samples were still waiting after the last read."""
        return 0

    def delays_s(self) -> Mapping[str, float]:
        """The delay that the device itself adds, by input port, once started."""
        return {}


class PolledDevice(Device):
    """Answers when asked, from a thread of its own, about every `poll_s`.

    After a DeviceError it is asked again, so it must get back in step by itself.
    """

    poll_s = 0.05
    jitter_s = 0.005  # how well the moment of a reading is known

    @abstractmethod
    def poll(self) -> Mapping[str, float]:
        """Read every port in `inputs`. Called even with none, to prove the device alive."""

    def converter(self, port: str) -> Converter:
        """What the maker says of this input's converter."""
        return Converter()

    def reach_s(self) -> float:
        """At most how long after `poll` is called the device takes its reading."""
        return self.jitter_s
