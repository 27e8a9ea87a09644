"""The options of the `nidaqmx` driver, and whether a rig file's ports agree with them."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from soilrig.config.messages import say
from soilrig.config.model import Positive, Table
from soilrig.config.rig import Switch
from soilrig.drivers.device import Device
from soilrig.drivers.wiring import beyond_range, read_options, refuse

ANALOG_IN = re.compile(r"[\w-]+/ai\d+")
COUNTER = re.compile(r"[\w-]+/ctr\d+")
ANALOG_OUT = re.compile(r"[\w-]+/ao\d+")
LINE = re.compile(r"[\w-]+/port\d+/line\d+")


class Voltage(Table):
    range_V: Positive = 10.0
    terminal: Literal["default", "diff", "rse", "nrse", "pseudo_diff"] = "default"


class Bridge(Table):
    range_V_per_V: Positive = 0.025
    configuration: Literal["full", "half", "quarter"] = "full"
    excitation_V: Positive = 2.5
    resistance_ohm: Positive = 350.0


class Encoder(Table):
    pulses_per_rev: Annotated[int, Field(ge=1)]


class NiOptions(Table):
    """An analog input that neither `voltages` nor `bridges` lists is a ±10 V one."""

    grpc: str | None = None
    voltages: dict[str, Voltage] = Field(default_factory=dict)
    bridges: dict[str, Bridge] = Field(default_factory=dict)
    encoders: dict[str, Encoder] = Field(default_factory=dict)
    output_range_V: tuple[float, float] = (-10.0, 10.0)
    enable_line: str | None = None
    watchdog_s: Annotated[float, Field(gt=0, le=30)] = 0.5
    buffer_s: Positive = 10.0
    read_back: bool = True


def board_of(port: str) -> str:
    return port.partition("/")[0]


def read_ni_options(device: Device) -> NiOptions:
    options = read_options(device, NiOptions)
    refuse(device, [*_input_problems(device, options), *_output_problems(device, options)])
    return options


def _input_problems(device: Device, options: NiOptions) -> Iterator[str]:
    if not any(map(ANALOG_IN.fullmatch, device.inputs)):
        yield say("device.no_analog_input")
    for port in device.inputs:
        if COUNTER.fullmatch(port):
            if port not in options.encoders:
                yield say("ni.counter", port=port)
        elif not ANALOG_IN.fullmatch(port):
            yield say("ni.input_name", port=port)
    for table, kind in (("voltages", ANALOG_IN), ("bridges", ANALOG_IN), ("encoders", COUNTER)):
        for port in getattr(options, table):
            if port not in device.inputs or not kind.fullmatch(port):
                yield say("ni.stray_port", table=table, port=port)


def _output_problems(device: Device, options: NiOptions) -> Iterator[str]:
    for where, output in device.rig.outputs():
        if output.device != device.name:
            continue
        if ANALOG_OUT.fullmatch(output.port):
            yield from beyond_range(where, output, options.output_range_V)
        elif not (isinstance(output, Switch) and LINE.fullmatch(output.port)):
            yield say("ni.output_name", port=output.port, where=where)
    if line := options.enable_line:
        if not LINE.fullmatch(line) or line in device.outputs:
            yield say("ni.enable_line")
        if options.watchdog_s < 3 * device.rig.timing.hold_tick_s:
            yield say("ni.short_watchdog")
