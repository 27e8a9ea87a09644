"""A rig: its devices, and which of their ports plays which role."""

import datetime
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from soilrig.config.commissioning import Commissioning
from soilrig.config.messages import say
from soilrig.config.model import NonNegative, Positive, Table
from soilrig.config.mqtt import Mqtt
from soilrig.config.qualification import DriveResponse, Qualification
from soilrig.config.simulator import Simulator

ChannelName = Literal[
    "torque",
    "rotation",
    "rotation_coarse",
    "axial_force",
    "axial_displacement",
    "cell_pressure",
    "inner_pressure",
    "back_pressure",
    "pore_pressure",
    "effective_stress",
    "volume_change",
    "axial_gap",
    "local_axial_1",
    "local_axial_2",
]
AxisName = Literal["torsion", "axial"]
PressureName = Literal["cell", "inner", "back"]

UNITS: dict[str, str] = {
    "torque": "Nm",
    "rotation": "rad",
    "rotation_coarse": "rad",
    "axial_force": "N",
    "axial_displacement": "mm",
    "cell_pressure": "kPa",
    "inner_pressure": "kPa",
    "back_pressure": "kPa",
    "pore_pressure": "kPa",
    "effective_stress": "kPa",
    "volume_change": "mm3",
    "axial_gap": "mm",
    "local_axial_1": "mm",
    "local_axial_2": "mm",
}
LOCAL_GAUGES: tuple[ChannelName, ...] = ("local_axial_1", "local_axial_2")
# For small axial strains. A test that has no use for them does not read them.
SMALL_STRAIN_GAUGES: tuple[ChannelName, ...] = ("axial_gap", *LOCAL_GAUGES)
# A fine sensor, and the one that takes over when it runs out.
HANDS_OVER: dict[str, ChannelName] = {
    "rotation": "rotation_coarse",
    "axial_gap": "axial_displacement",
}

# The sensors that each output should move.
_MOVES: dict[str, tuple[ChannelName, ...]] = {
    "actuators.torsion": ("torque", "rotation"),
    "actuators.axial": ("axial_force", "axial_displacement"),
    "pressures.cell": ("cell_pressure",),
    "pressures.inner": ("inner_pressure",),
    "pressures.back": ("back_pressure",),
    "valve": ("pore_pressure", "effective_stress"),
}


class DeviceEntry(Table):
    """`driver` names the class; that class validates every other key."""

    model_config = ConfigDict(extra="allow")
    driver: str

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Port(Table):
    device: str
    port: str

    @property
    def label(self) -> str:
        return f"{self.device} {self.port}"


class Channel(Port):
    """A sensor. `coefficients` give c0 + c1·raw + c2·raw² …; all else is in the channel's unit."""

    coefficients: Annotated[tuple[float, ...], Field(min_length=2)] = (0.0, 1.0)
    range: tuple[float, float]
    resolution: Positive
    delay_s: NonNegative = 0.0
    compliance: NonNegative = 0.0  # the rig's own movement that a displacement sensor sees, a load
    position: Literal["inside", "outside"] | None = None  # of the cell
    description: str = ""
    calibrated: datetime.date | None = None
    residual: NonNegative | None = None  # the worst of the calibration's fit
    zeroed: datetime.date | None = None
    gauge_length_mm: Positive | None = None  # of a local gauge

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.range[0] >= self.range[1]:
            raise ValueError(say("rig.range"))
        if not any(self.coefficients[1:]):
            raise ValueError(say("rig.coefficients"))
        return self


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


class Piston(Table):
    """What a load cell outside the cell feels besides the specimen."""

    diameter_mm: Positive
    weight_N: NonNegative = 0.0
    friction_N: NonNegative = 0.0


class Timing(Table):
    sample_rate_Hz: Positive = 1000.0
    tick_s: Positive = 0.005
    hold_tick_s: Positive = 0.1

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.tick_s * self.sample_rate_Hz < 0.999 or self.hold_tick_s < self.tick_s:
            raise ValueError(say("rig.ticks"))
        return self


class Limits(Table):
    """Passing one stops the drives at once. Left out, it is 95 % of the sensor's range."""

    torque_Nm: Positive | None = None
    rotation_rad: Positive | None = None
    axial_force_N: Positive | None = None
    axial_displacement_mm: Positive | None = None
    excursion_s: Positive = 5.0  # a pressure out of tolerance for this long asks the operator


class Apparatus(Table):
    """What the standards ask a report to say of the equipment."""

    description: str = ""
    ribs: str = ""
    pore_line_compliance_m2_per_kN: NonNegative | None = None


class Rig(Table):
    """A pressure or valve that is left out is set by hand, at a prompt."""

    format: Literal[1] = 1
    name: Annotated[str, Field(min_length=1)]
    emulated: bool = False
    timing: Timing = Timing()
    devices: dict[str, DeviceEntry]
    channels: dict[ChannelName, Channel]
    actuators: dict[AxisName, Actuator] = {}
    pressures: dict[PressureName, Pressure] = {}
    valve: Valve | None = None
    piston: Piston | None = None
    limits: Limits = Limits()
    apparatus: Apparatus = Apparatus()
    qualification: Qualification | None = None
    commissioning: Commissioning | None = None
    mqtt: Mqtt | None = None
    simulator: Simulator | None = None

    @property
    def in_process(self) -> bool:
        """Whether the devices are simulated inside this process."""
        return any(entry.driver == "sim" for entry in self.devices.values())

    @property
    def simulated(self) -> bool:
        return self.emulated or self.in_process

    def response(self, axis: AxisName) -> DriveResponse | None:
        """As measured on this drive as it is now. A model's figures never serve a real rig."""
        found = self.qualification
        if found is None or (found.simulated and not self.simulated):
            return None
        response = found.drives.get(axis)
        return response if response and response.scale == self.actuators[axis].scale else None

    def without_small_strain_gauges(self) -> Self:
        kept = {name: c for name, c in self.channels.items() if name not in SMALL_STRAIN_GAUGES}
        return self.model_copy(update={"channels": kept})

    def inputs(self) -> Iterator[tuple[str, Port]]:
        """Every input port, with its place in the rig file."""
        return ((f"channels.{name}", channel) for name, channel in self.channels.items())

    def outputs(self) -> Iterator[tuple[str, Port]]:
        """Every output port, with its place in the rig file."""
        for axis, actuator in self.actuators.items():
            yield f"actuators.{axis}", actuator
            for name, switch in (("engage", actuator.engage), ("direction", actuator.direction)):
                if switch:
                    yield f"actuators.{axis}.{name}", switch
        for pressure, regulator in self.pressures.items():
            yield f"pressures.{pressure}", regulator
        if self.valve:
            yield "valve", self.valve

    def wiring(self) -> dict[str, str]:
        """For each drive, regulator and valve: its ports, and those of the sensors it moves."""
        claims = {}
        for role, sensors in _MOVES.items():
            if ports := [port.label for place, port in self.outputs() if place.startswith(role)]:
                moved = (self.channels[name].label for name in sensors if name in self.channels)
                claims[role] = f"{', '.join(ports)} -> {', '.join(moved)}"
        return claims

    def unproved(self) -> list[str]:
        """The outputs that have not been seen to move their sensors, as they are wired now."""
        proved = self.commissioning.outputs if self.commissioning else {}
        claims = {} if self.in_process else self.wiring()
        return [role for role, claim in claims.items() if proved.get(role) != claim]

    def identities(self) -> dict[str, str]:
        """What each device said it was when the rig was commissioned."""
        devices = self.commissioning.devices if self.commissioning else {}
        return {name: device.identity for name, device in devices.items()}

    @model_validator(mode="after")
    def _wired(self) -> Self:
        for ports in (self.inputs(), self.outputs()):
            taken: dict[tuple[str, str], str] = {}
            for place, port in ports:
                if port.device not in self.devices:
                    raise ValueError(
                        say("rig.no_device", place=place, device=port.device, names=self.devices)
                    )
                other = taken.setdefault((port.device, port.port), place)
                if other != place:
                    message = say("rig.shared_port", place=place, other=other, port=port.port)
                    raise ValueError(message)
        for name in LOCAL_GAUGES:
            if name in self.channels and not self.channels[name].gauge_length_mm:
                raise ValueError(say("rig.gauge_length", name=name))
        return self
