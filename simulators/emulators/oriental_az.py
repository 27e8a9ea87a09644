"""An emulated Oriental Motor AZ drive. README.md gives each rule's source."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from pydantic import NonNegativeInt

from soilrig.simulators.emulators import modbus
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.line import Wire

# Each value takes two registers, the high word first.
NUMBER, KIND, TARGET, SPEED, RISE, FALL, CURRENT, TRIGGER = range(0x58, 0x68, 2)
INPUT_BITS, OUTPUT_BITS, ALARM, ALARM_RESET = 0x7C, 0x7E, 0x80, 0x180
_CONTINUOUS, _STOP, _TIMED_OUT = 16, 0x20, 0x85
_READY_BIT, _ALARM_BIT = 0x20, 0x80
_RANGES = {
    NUMBER: (0, 255),
    KIND: (0, 22),
    TARGET: (-(2**31), 2**31 - 1),
    SPEED: (-4_000_000, 4_000_000),
    RISE: (1, 10**9),
    FALL: (1, 10**9),
    CURRENT: (0, 1000),
    TRIGGER: (-7, 1),
    INPUT_BITS: (0, 0xFFFF),
    ALARM_RESET: (0, 1),
}


class AzTruth(modbus.ModbusTruth):
    watchdog_register: NonNegativeInt | None = None
    position_register: NonNegativeInt | None = None


class EmulatedAz(modbus.ModbusInstrument):
    """It knows only the registers of direct operation, and refuses the drive's many others."""

    TRUTH = AzTruth
    FUNCTIONS = (modbus.READ_HOLDING, modbus.WRITE_ONE, modbus.WRITE_MANY)
    SETTINGS: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "baud": (115200, 9600, 19200, 38400, 57600, 230400),
        "data_bits": (8,),
    }

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        self._watchdog: int = self.truth.watchdog_register or options.watchdog_register
        self._position: int = self.truth.position_register or options.position_register
        self._ranges = _RANGES | {self._watchdog: (0, 10_000)}
        self._values = dict.fromkeys([*self._ranges, OUTPUT_BITS, ALARM, self._position], 0)
        self._timeout = bench.timer(self._time_out)
        self._drive = bench.plant.drives.get(bench.place(name, "speed").partition(".")[2])
        if self._drive:  # it counts steps, so its speed has no analog offset
            self._drive.truth = self._drive.truth.model_copy(update={"offset": 0.0})

    def wire(self) -> Wire:
        wire = super().wire()
        gap_s = max(0.003, 3.5 * wire.character_s)
        return replace(wire, gap_s=gap_s, reply_wait_s=gap_s + 0.003)

    def addressed(self) -> None:
        timeout_s = self._values[self._watchdog] / 1000
        self._timeout.due_s = self.bench.plant.time_s + (timeout_s or math.inf)

    def registers(self, function: int, addresses: range) -> list[int]:
        self._values[self._position] = round(self.bench.read(self.name, "position"))
        self._values[OUTPUT_BITS] = _ALARM_BIT if self._values[ALARM] else _READY_BIT
        places = [_place(address, self._values) for address in addresses]
        return [self._values[start] >> shift for start, shift in places]

    def store(self, address: int, words: Sequence[int]) -> None:
        new: dict[int, int] = {}
        for register, word in enumerate(words, address):
            start, shift = _place(register, self._ranges)
            value = new.get(start, self._values[start]) % 2**32 & ~(0xFFFF << shift)
            new[start] = ((value | word << shift) ^ 2**31) - 2**31
        if any(not self._ranges[at][0] <= new[at] <= self._ranges[at][1] for at in new):
            raise modbus.RefusalError(modbus.FAILED)
        if new.get(ALARM_RESET) and not self._values[ALARM_RESET]:  # only the edge resets
            self._values[ALARM] = 0
        values = self._values = self._values | new
        triggered = new.get(TRIGGER) == 1 or (values[TRIGGER] == -4 and SPEED in new)
        if values[INPUT_BITS] & _STOP or values[ALARM]:
            self._halt()
        elif triggered and values[KIND] == _CONTINUOUS:
            self.bench.write(self.name, "speed", values[SPEED])

    def _time_out(self) -> None:
        self._values[ALARM] = _TIMED_OUT
        self._halt()

    def _halt(self) -> None:
        if self._drive:
            self._drive.stop()


def _place(register: int, known: Mapping[int, object]) -> tuple[int, int]:
    """The value that a register is half of, and that half's shift."""
    for start, shift in ((register, 16), (register - 1, 0)):
        if start in known:
            return start, shift
    raise modbus.RefusalError(modbus.BAD_ADDRESS)
