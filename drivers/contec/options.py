"""The options of the `contec` driver, and whether a rig file's ports agree with them."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, field_validator

from soilrig.config.messages import joined, say
from soilrig.config.model import Positive, Table
from soilrig.config.rig import Switch
from soilrig.drivers.contec.library import RANGE_CODES
from soilrig.drivers.device import Device
from soilrig.drivers.wiring import beyond_range, read_options, refuse

_PORT = re.compile(r"([\w-]{1,64})/(ai|ao|do)(0|[1-9]\d{0,2})", re.ASCII)


class Pin(NamedTuple):
    board: str
    kind: str
    number: int


def pin(port: str) -> Pin | None:
    match = _PORT.fullmatch(port)
    return Pin(match[1], match[2], int(match[3])) if match else None


def spoken(span_V: tuple[float, float]) -> str:
    return f"[{span_V[0]:g}, {span_V[1]:g}]"


class ContecOptions(Table):
    input_range_V: tuple[float, float] = (-10.0, 10.0)
    input_method: Literal["single-ended", "differential"] = "single-ended"
    scan_us: Positive = 25.0
    output_range_V: tuple[float, float] = (0.0, 10.0)
    set_output_range: bool = False
    free_output_board: bool = False
    emulator: Annotated[str, Field(pattern=r"^127\.0\.0\.1:[1-9]\d{0,4}$")] | None = None

    @field_validator("input_range_V", "output_range_V")
    @classmethod
    def _known(cls, span_V: tuple[float, float]) -> tuple[float, float]:
        if span_V not in RANGE_CODES:
            raise ValueError(say("contec.ranges", names=map(spoken, RANGE_CODES)))
        return span_V


def read_contec_options(device: Device) -> ContecOptions:
    options = read_options(device, ContecOptions)
    problems = [*_input_problems(device, options), *_output_problems(device, options)]
    if options.emulator and not device.rig.emulated:
        problems.append(say("contec.emulator"))
    refuse(device, problems)
    return options


def _input_problems(device: Device, options: ContecOptions) -> Iterator[str]:
    pins = []
    for port in device.inputs:
        if (found := pin(port)) and found.kind == "ai":
            pins.append(found)
        else:
            yield say("contec.input_name", port=port)
    if not device.inputs:
        yield say("device.no_analog_input")
    if len(boards := sorted({found.board for found in pins})) > 1:
        yield say("contec.two_clocks", names=joined(boards, "and"))
    scanned = 1 + max((found.number for found in pins), default=0)
    if scanned * options.scan_us * device.rig.timing.sample_rate_Hz > 1e6:
        yield say("contec.scan_too_long", scanned=scanned, scan_us=options.scan_us)


def _output_problems(device: Device, options: ContecOptions) -> Iterator[str]:
    for where, output in device.rig.outputs():
        if output.device != device.name:
            continue
        kind = found.kind if (found := pin(output.port)) else None
        if kind == "ao":
            yield from beyond_range(where, output, options.output_range_V)
        elif kind != "do" or not isinstance(output, Switch):
            yield say("contec.output_name", port=output.port, where=where)
        elif {output.on, output.off} != {0, 1}:
            yield say("contec.bit_levels", where=where)
