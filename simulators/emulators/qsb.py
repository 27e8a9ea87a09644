"""An emulated US Digital QSB-D. README.md gives each rule's source."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.instrument import Read, SerialTruth, StreamInstrument, read_line
from soilrig.simulators.emulators.line import Wire

_QUADRATURE, _DIRECTION, _COUNT, _VERSION, _FORMAT = 0x03, 0x04, 0x0E, 0x14, 0x15
_COUNTS_PER_LINE = {1: 1, 2: 2, 3: 4}
_ALLOWED = {_QUADRATURE: tuple(_COUNTS_PER_LINE), _DIRECTION: (0, 0x80), _FORMAT: range(16)}
_FIRMWARE = 0x0E
_BOOT_S = 0.9  # not known; a driver that works with real ones waits 1 s


class QsbTruth(SerialTruth):
    serial_number: Annotated[int, Field(ge=0, lt=2**20)] | None = None


class EmulatedQsb(StreamInstrument):
    TRUTH = QsbTruth
    SETTINGS: ClassVar[Mapping[str, tuple[Any, ...]]] = {"data_bits": (8,), "parity": ("N",)}

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        self._start(0.0)
        self._dtr_was_high = False

    def wire(self) -> Wire:
        return replace(super().wire(), boot_s=_BOOT_S)

    def dtr_raised(self) -> bytes:
        """High, low and high again resets it, as closing and opening its port does."""
        again, self._dtr_was_high = self._dtr_was_high, True
        if not again:
            return b""
        self._start(self.bench.read(self.name, "count"))
        return f"QSB-D  {_FIRMWARE:02X}!\r\n".encode("ascii")

    def receive(self, read: Read) -> str:
        return read_line(read, "\r\n")

    def answer(self, request: str) -> bytes:
        if not re.fullmatch(r"R[0-9A-F]{2}|W[0-9A-F]{10}", request):
            return b""
        register = int(request[1:3], 16)
        if request[0] == "W":
            if (value := int(request[3:], 16)) not in _ALLOWED.get(register, ()):
                return b""
            self._settings[register] = value
        number = self.truth.serial_number or self.usual_serial_number
        values = self._settings | {_COUNT: self._count(), _VERSION: number << 12 | _FIRMWARE}
        if register not in values or values[_FORMAT] != 0x0F:  # no other format is emulated
            return b""
        stamp = int(self.bench.plant.time_s * 512) % 2**32
        reply = f"{request[0].lower()} {register:02X} {values[register]:08X} {stamp:08X} !\r\n"
        return reply.encode("ascii")

    def _start(self, zero: float) -> None:
        self._settings = {_QUADRATURE: 1, _DIRECTION: 0, _FORMAT: 0}
        self._zero = zero

    def _count(self) -> int:
        lines = (self.bench.read(self.name, "count") - self._zero) / 4
        sign = -1 if self._settings[_DIRECTION] else 1
        return sign * round(lines * _COUNTS_PER_LINE[self._settings[_QUADRATURE]]) % 2**32
