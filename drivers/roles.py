"""The roles that output ports play. Each turns an engineering command into port values.

A torque meter or a rotation transducer is an input port with a calibration; see `daq`.
"""

import math
from typing import Protocol

from soilrig.config import rig


class Ports(Protocol):
    def set(self, port: rig.Port, value: float) -> None: ...

    def read_output(self, port: rig.Port) -> float | None: ...


def _found(config: rig.Output, ports: Ports) -> float | None:
    raw = ports.read_output(config)
    return None if raw is None else config.offset + config.scale * raw


class ActuatorOutput:
    def __init__(self, config: rig.Actuator, ports: Ports) -> None:
        self.config = config
        self._ports = ports
        self.found = _found(config, ports) if config.kind == "force" else None

    def command(self, value: float) -> None:
        """A speed, or a load if the actuator's kind is `force`."""
        config = self.config
        if not math.isfinite(value):
            raise ValueError(f"the command for {config.port} is {value}")
        value = max(-config.max_command, min(config.max_command, value))
        if config.engage:
            self._ports.set(config.engage, config.engage.on if value else config.engage.off)
        if config.direction:
            if value:
                switch = config.direction
                self._ports.set(switch, switch.on if value > 0 else switch.off)
            value = abs(value)
        self._ports.set(config, (value - config.offset) / config.scale)


class PressureController:
    def __init__(self, config: rig.Pressure, ports: Ports) -> None:
        self.config = config
        self._ports = ports
        self.found_kPa = _found(config, ports)

    def command(self, pressure_kPa: float) -> None:
        config = self.config
        pressure_kPa = max(0.0, min(config.max_kPa, pressure_kPa))
        self._ports.set(config, (pressure_kPa - config.offset) / config.scale)


class ValveOutput:
    def __init__(self, config: rig.Valve, ports: Ports) -> None:
        self.config = config
        self._ports = ports
        found = ports.read_output(config)
        self.found_open = (
            None if found is None else abs(found - config.on) < abs(found - config.off)
        )

    def command(self, is_open: bool) -> None:
        self._ports.set(self.config, self.config.on if is_open else self.config.off)
