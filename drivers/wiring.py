"""What a rig file asks of one device."""

from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.messages import at, joined, say
from soilrig.config.model import Table
from soilrig.config.rig import Actuator, Port, Pressure, Switch
from soilrig.drivers.device import Device

Options = TypeVar("Options", bound=Table)


def place(device: Device) -> str:
    """Where the device stands in the rig file, to begin a message with."""
    return say("device.place", rig=device.rig.name, device=device.name)


def read_options(device: Device, model: type[Options]) -> Options:
    return validate(model, device.rig.devices[device.name].options, place(device))


def check_ports(device: Device, side: str, used: Iterable[str], known: Collection[str]) -> None:
    for port in used:
        if port not in known:
            advice = (
                say("device.ports", side=side, names=known)
                if known
                else say("device.no_ports", side=side)
            )
            message = say(
                "device.no_port", place=place(device), side=side, port=port, advice=advice
            )
            raise InputError(message)


def refuse(device: Device, problems: Collection[str]) -> None:
    if problems:
        raise InputError(joined((at(place(device), problem) for problem in problems), "lines"))


def raw_span(output: Port) -> list[float]:
    """The two ends of what an output may be sent."""
    if isinstance(output, Switch):
        return [output.on, output.off]
    if isinstance(output, Actuator):
        span = (0.0 if output.direction else -output.max_command, output.max_command)
    else:
        assert isinstance(output, Pressure)
        span = (0.0, output.max_kPa)
    return [(value - output.offset) / output.scale for value in span]


def beyond_range(where: str, output: Port, span_V: tuple[float, float]) -> Iterator[str]:
    """A problem for each end of an analog output's span that the board cannot give."""
    for volts in raw_span(output):
        if not span_V[0] - 1e-9 <= volts <= span_V[1] + 1e-9:
            yield say("device.beyond_range", where=where, volts=volts)


def at_rest(device: Device) -> dict[str, float]:
    """The raw outputs that stop the device's motors. A load is held, as a pressure is."""
    values = {}
    for actuator in device.rig.actuators.values():
        if actuator.device == device.name and actuator.kind != "force":
            values[actuator.port] = -actuator.offset / actuator.scale
        if actuator.engage and actuator.engage.device == device.name:
            values[actuator.engage.port] = actuator.engage.off
    return values
