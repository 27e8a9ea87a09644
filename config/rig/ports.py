"""A device's port, and the roles that an output port can play."""

from typing import Literal, Self

from pydantic import model_validator

from soilrig.config.messages import say
from soilrig.config.model import NonNegative, Positive, Table

AxisName = Literal["torsion", "axial"]
PressureName = Literal["cell", "inner", "back"]


class Port(Table):
    device: str
    port: str

    @property
    def label(self) -> str:
        return f"{self.device} {self.port}"


class Output(Port):
    """A command. Its value is `offset + scale · (what the device is sent)`."""

    scale: float = 1.0
    offset: float = 0.0
    step: NonNegative = 0.0  # the smallest change of the value; 0 if it is too fine to matter

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.scale == 0:
            raise ValueError(say("rig.scale"))
        return self


class Switch(Port):
    on: float = 1.0
    off: float = 0.0

    @property
    def analog(self) -> bool:
        return {self.on, self.off} != {0.0, 1.0}


class Actuator(Output):
    """In rad and N·m for torsion, mm and N for the axial drive.

    `speed` and `clutch` are commanded in speed, `force` in load; `max_command` bounds that.
    """

    kind: Literal["speed", "force", "clutch"] = "speed"
    max_command: Positive
    lag_s: NonNegative = 0.01
    backlash: NonNegative = 0.0
    engage: Switch | None = None
    direction: Switch | None = None  # `on` is the positive direction

    @model_validator(mode="after")
    def _clutch_is_wired(self) -> Self:
        if self.kind == "clutch" and not (self.engage and self.direction):
            raise ValueError(say("rig.clutch"))
        return self


class Pressure(Output):
    max_kPa: Positive = 1000.0
    lag_s: Positive = 0.3


class Valve(Switch):
    """The drainage valve; `on` opens it."""

    travel_s: NonNegative = 0.2
