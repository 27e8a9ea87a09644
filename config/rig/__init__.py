"""A rig: its devices, and which of their ports plays which role."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    model_validator,
)

from soilrig.config.messages import say
from soilrig.config.model import NonNegative, Positive, Table
from soilrig.config.mqtt import Mqtt
from soilrig.config.rig import evidence
from soilrig.config.rig.commissioning import Commissioning
from soilrig.config.rig.ports import (
    Actuator,
    AxisName,
    Output,
    Port,
    Pressure,
    PressureName,
    Switch,
    Valve,
)
from soilrig.config.rig.qualification import DriveResponse, Qualification
from soilrig.config.rig.sensors import (
    HANDS_OVER,
    LOCAL_GAUGES,
    SMALL_STRAIN_GAUGES,
    UNITS,
    Channel,
    ChannelName,
    Extra,
    Sensor,
    check_channels,
    check_extras,
    column_of,
    printed_unit,
)
from soilrig.config.simulator import Simulator

__all__ = [
    "HANDS_OVER",
    "LOCAL_GAUGES",
    "SMALL_STRAIN_GAUGES",
    "UNITS",
    "Actuator",
    "AxisName",
    "Channel",
    "ChannelName",
    "Extra",
    "Output",
    "Port",
    "Pressure",
    "PressureName",
    "Rig",
    "Sensor",
    "Switch",
    "Valve",
    "printed_unit",
]


def keys_of(place: str) -> list[str]:
    """The keys that lead to a place of the rig file. An extra sensor's name may have dots."""
    return [key for key in place.split(".", 1 if place.startswith("extra.") else -1) if key]


class DeviceEntry(Table):
    """`driver` names the class; that class validates every other key."""

    model_config = ConfigDict(extra="allow")
    driver: str

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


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


class ApparatusDetails(Table):
    """What the standards ask a report to say of the equipment."""

    description: str = ""
    ribs: str = ""
    pore_line_compliance_m2_per_kN: NonNegative | None = None


class Rig(Table):
    """A pressure or valve that is left out is set by hand, at a prompt."""

    format: Literal[1] = 1
    name: Annotated[str, Field(min_length=1)]
    emulated: bool = False
    real_devices: tuple[str, ...] = ()  # of an emulated rig: those that are hardware all the same
    emulator_port: Annotated[int, Field(ge=1, le=65535)] | None = None  # that hears what they do
    timing: Timing = Timing()
    devices: dict[str, DeviceEntry]
    channels: Annotated[dict[ChannelName, Channel], BeforeValidator(check_channels)]
    extra: Annotated[dict[str, Extra], AfterValidator(check_extras)] = {}
    actuators: dict[AxisName, Actuator] = {}
    pressures: dict[PressureName, Pressure] = {}
    valve: Valve | None = None
    piston: Piston | None = None
    limits: Limits = Limits()
    apparatus: ApparatusDetails = ApparatusDetails()
    qualification: Qualification | None = None
    commissioning: Commissioning | None = None
    mqtt: Mqtt | None = None
    simulator: Simulator | None = None
    _real_outputs_allowed: bool = PrivateAttr(False)  # no file can say so: it holds for one use

    @property
    def in_process(self) -> bool:
        """Whether every device is simulated inside this process."""
        return self.simulated and all(entry.driver == "sim" for entry in self.devices.values())

    @property
    def specimen_in_process(self) -> bool:
        """Whether any device is. The specimen then starts and ends with the process."""
        return any(entry.driver == "sim" for entry in self.devices.values())

    @property
    def simulated(self) -> bool:
        return self.emulated or self.specimen_in_process

    def is_real(self, device: str) -> bool:
        listed = device in self.real_devices or not self.emulated
        return listed and self.devices[device].driver != "sim"

    def real_parts(self) -> dict[str, list[str]]:
        """Of a simulated rig: each device that is hardware, with the places that it serves."""
        ports = [*self.inputs(), *self.outputs()]
        return {
            name: [place for place, port in ports if port.device == name]
            for name in self.devices
            if self.simulated and self.is_real(name)
        }

    def outputs_to_allow(self) -> list[str]:
        """The real outputs that would follow simulated sensors, until someone allows that."""
        if self._real_outputs_allowed or not self.simulated:
            return []
        return [place for place, port in self.outputs() if self.is_real(port.device)]

    def allowing_real_outputs(self) -> Self:
        rig = self.model_copy()
        rig._real_outputs_allowed = True
        return rig

    def sensors(self) -> dict[str, Sensor]:
        """The standard channels, then the extra ones. No two have the same name."""
        return {**{str(name): c for name, c in self.channels.items()}, **self.extra}

    def unit(self, sensor: str) -> str:
        return self.extra[sensor].unit if sensor in self.extra else UNITS[sensor]

    def column(self, sensor: str) -> str:
        return column_of(sensor, self.unit(sensor))

    def extra_columns(self) -> dict[str, str]:
        """The name of each extra sensor, by its column."""
        return {self.column(name): name for name in self.extra}

    def place(self, sensor: str) -> str:
        return f"extra.{sensor}" if sensor in self.extra else f"channels.{sensor}"

    def response(self, axis: AxisName) -> DriveResponse | None:
        return evidence.response(self, axis)

    def without_small_strain_gauges(self) -> Self:
        kept = {name: c for name, c in self.channels.items() if name not in SMALL_STRAIN_GAUGES}
        return self.model_copy(update={"channels": kept})

    def inputs(self) -> Iterator[tuple[str, Sensor]]:
        """Every input port, with its place in the rig file."""
        return ((self.place(name), sensor) for name, sensor in self.sensors().items())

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
        return evidence.wiring(self)

    def unproved(self) -> list[str]:
        return evidence.unproved(self)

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
        for name in self.real_devices:
            if name not in self.devices:
                raise ValueError(
                    say("rig.no_device", place="real_devices", device=name, names=self.devices)
                )
        for name in LOCAL_GAUGES:
            if name in self.channels and not self.channels[name].gauge_length_mm:
                raise ValueError(say("rig.gauge_length", name=name))
        return self
