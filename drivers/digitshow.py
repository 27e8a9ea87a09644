"""The Modbus RTU board of DigitShow rigs: 16 analog inputs, and 6 or 8 analog outputs."""

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import groupby
from typing import Literal

from pydantic import PositiveInt

from soilrig.config.messages import joined, say
from soilrig.config.model import Positive
from soilrig.config.rig import Rig
from soilrig.drivers.device import Converter, DeviceError
from soilrig.drivers.linked import NoReplyError
from soilrig.drivers.links import Link
from soilrig.drivers.modbus import BadAddressError, BadFunctionError, ModbusDevice, ModbusOptions
from soilrig.drivers.wiring import at_rest, check_ports

FULL_SCALE_MV, TOP_CODE = 10_000, 4095
BRIDGE_INPUTS = 8
# FTDI, WCH, Silicon Labs and Prolific. Behind their chips, DTR is wired to the board's reset.
SERIAL_CHIP_VENDORS = (0x0403, 0x1A86, 0x10C4, 0x067B)
BOOT_S = 2.0


class DigitShowOptions(ModbusOptions):
    baud: PositiveInt = 38400
    poll_s: Positive = 0.1
    dtr: bool | None = None
    board: Literal["trio", "quartet", "yamanin", "milia", "open-geo-board"] | None = None
    read_back: bool = True


class DigitShowBoard(ModbusDevice[DigitShowOptions]):
    """Inputs are in counts, and outputs in millivolts."""

    OPTIONS = DigitShowOptions
    INPUTS = tuple(f"ai{index}" for index in range(16))
    OUTPUTS = tuple(f"ao{index}" for index in range(8))
    POLL_CHARACTERS = 45

    def __init__(self, name: str, rig: Rig, link: Link | None = None) -> None:
        super().__init__(name, rig, link)
        if self.options.board == "trio":
            check_ports(self, "output", self.outputs, self.OUTPUTS[:6])

    def converter(self, port: str) -> Converter:
        board = self.options.board
        if self.INPUTS.index(port) < BRIDGE_INPUTS:  # an HX711 settles in four conversions
            return Converter(1 / 80, (4 + 8) / 80) if board == "yamanin" else Converter(0.1, 0.4)
        conversion_s = 1 / 64 if board in ("trio", "quartet", "milia") else 1 / 128
        return Converter(4 * conversion_s, conversion_s)  # an ADS1115 takes four inputs in turn

    def greet(self) -> None:
        if self.if_answered(self.poll) is None:
            self._wake()
        if lacking := [port for port in self.outputs if not self._has(port)]:
            raise self._lacks(lacking)

    def identify(self) -> str:
        self.poll()
        return f"DigitShow Modbus board, unit {self.options.unit_id}"

    def poll(self) -> Mapping[str, float]:
        words = dict(zip(self.INPUTS, self.read_inputs(0, len(self.INPUTS)), strict=True))
        return {port: float((words[port] ^ 0x8000) - 0x8000) for port in self.inputs}

    def write(self, values: Mapping[str, float]) -> None:
        # Only neighbours share a frame: a port that was not given may hold the cell pressure.
        indices = sorted(map(self.OUTPUTS.index, values))
        for _, run in groupby(indices, lambda index: index - indices.index(index)):
            ports = [self.OUTPUTS[index] for index in run]
            words = [_word(values[port]) for port in ports]
            try:
                self.write_holding(self.OUTPUTS.index(ports[0]), words)
            except BadAddressError as error:
                raise self._lacks(ports[-1:]) from error

    def read_output(self, port: str) -> float | None:
        if not self.options.read_back:
            return None
        (word,) = self.read_holding(self.OUTPUTS.index(port), 1)
        return word * TOP_CODE // FULL_SCALE_MV * FULL_SCALE_MV / TOP_CODE

    def make_safe(self) -> None:
        if not self.look_only:
            self.write(at_rest(self))

    def _wake(self) -> None:
        """It is mute. Some boards need DTR, but it resets others, and the cell would empty."""
        options = self.options
        if options.dtr is None and options.board != "trio":
            with self.exchange() as link:
                vendor = link.adapter().get("vendor_id")
                # A Quartet has such a chip until version 2.5, so there an unknown port may too.
                if vendor not in SERIAL_CHIP_VENDORS and (vendor or options.board != "quartet"):
                    link.raise_dtr()
        for _ in range(math.ceil(BOOT_S / (2 * options.timeout_s))):  # it may be starting
            with suppress(NoReplyError):
                self.poll()
                return
        raise self.failure(say("serial.mute_board", timeout_s=options.timeout_s), NoReplyError)

    def _has(self, port: str) -> bool:
        try:
            self.read_output(port)
        except BadAddressError:
            return False
        except BadFunctionError as error:
            raise self.failure(say("serial.no_read_back")) from error
        return True

    def _lacks(self, ports: list[str]) -> DeviceError:
        return self.failure(say("serial.few_outputs", names=joined(ports, "or")))


def _word(wanted_mV: float) -> int:
    """The board rounds down to a step, so ask for just above the nearest one."""
    # Saturated as its converter would be: a negative number must not wrap to full scale.
    code = min(max(round(wanted_mV * TOP_CODE / FULL_SCALE_MV), 0), TOP_CODE)
    return math.ceil(code * FULL_SCALE_MV / TOP_CODE)
