"""How the simulated specimen feels the real devices of a partly simulated rig.

It follows each command that a real output has taken, and each pressure that is really measured.
"""

import json
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import wraps
from typing import Any

import numpy as np

from soilrig.config.rig import Channel, Output, Port, Rig, Switch
from soilrig.drivers.device import ClockedDevice, Device
from soilrig.drivers.wiring import at_rest

Tell = Callable[[str, float], None]  # takes what `Plant.command` takes
_LOOPBACK = "127.0.0.1"


def measured_pressures(rig: Rig) -> dict[str, Channel]:
    """Those with a real transducer, and a real regulator or a hand."""
    real, sensors = rig.real_parts(), {str(name): c for name, c in rig.channels.items()}
    regulated = {str(name): regulator.device for name, regulator in rig.pressures.items()}
    return {
        name: sensor
        for name in ("cell", "inner", "back")
        if (sensor := sensors.get(f"{name}_pressure"))
        and {sensor.device, regulated.get(name, sensor.device)} <= set(real)
    }


def command_of(port: Port, raw: float) -> float:
    """What a raw output means, on a rig that is wired as its file says."""
    if isinstance(port, Switch):
        return float(abs(raw - port.on) < abs(raw - port.off))
    assert isinstance(port, Output)
    return port.offset + port.scale * raw


def shadow(device: Device, tell: Tell) -> None:
    """From now on, tell of what the device does. That is on the thread that calls it."""
    measured = {f"pressures.{name}": c for name, c in measured_pressures(device.rig).items()}
    sensors = {c.port: (place, c) for place, c in measured.items() if c.device == device.name}
    outputs = {
        port.port: (place, port)
        for place, port in device.rig.outputs()
        if port.device == device.name and place not in measured
    }

    def written(values: Mapping[str, float]) -> None:
        for place, port in (outputs[name] for name in values if name in outputs):
            tell(place, command_of(port, values[port.port]))

    def found(raw: float | None, port: str) -> None:
        if raw is not None and outputs.get(port, ("",))[0] == "valve":
            written({port: raw})

    def read(values: Mapping[str, Any]) -> None:
        for port, (place, sensor) in sensors.items():
            if np.isfinite(kPa := np.polyval(sensor.coefficients[::-1], np.mean(values[port]))):
                tell(place, float(kPa))

    _after(device, "write", lambda _, values: written(values))
    _after(device, "make_safe", lambda _: written(at_rest(device)))
    _after(device, "read_output", found)
    if isinstance(device, ClockedDevice):
        _after(device, "read_block", lambda block, _: read(dict(zip(device.inputs, block))))  # noqa: B905
    else:
        _after(device, "poll", read)


def _after(device: Device, name: str, then: Callable[..., None]) -> None:
    method = getattr(device, name)

    @wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        result = method(*arguments, **keywords)
        then(result, *arguments, *keywords.values())
        return result

    setattr(device, name, call)


def to_emulator(port: int) -> Tell:
    """For a specimen that lives in `soilrig emulate`. Sending never waits."""

    def tell(place: str, value: float) -> None:
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(json.dumps([place, value]).encode(), (_LOOPBACK, port))

    return tell


class Listener:
    """The emulator's end of `to_emulator`."""

    def __init__(self, rig: Rig) -> None:
        self._places = [p for p, _ in rig.outputs()]
        self._places += [f"pressures.{name}" for name in measured_pressures(rig)]
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((_LOOPBACK, 0))
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]

    def heard(self) -> Iterator[tuple[str, float]]:
        with suppress(OSError):
            while True:
                with suppress(ValueError, TypeError):
                    place, value = json.loads(self._socket.recv(512))
                    if place in self._places and np.isfinite(value):
                        yield place, value

    def close(self) -> None:
        self._socket.close()
