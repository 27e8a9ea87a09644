"""An emulated Alicat pressure controller. README.md gives each rule's source."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from soilrig.config.model import Positive
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.gauge import KPA, Gauge, PressureReference, Unit
from soilrig.simulators.emulators.instrument import Read, SerialTruth, StreamInstrument, read_line

_STREAMING = "@"


class AlicatTruth(SerialTruth):
    unit_id: Annotated[str, Field(pattern="^[A-Z]$")] | None = None
    unit: Unit | None = None
    reference: PressureReference | None = None
    full_scale: Positive | None = None  # in its unit
    streaming: bool = False
    setpoint_source: Literal["serial", "analog"] = "serial"
    firmware: Literal["10v", "5v", "silent"] = "10v"  # the last describes nothing of itself
    serial_number: int | None = None


class EmulatedAlicat(StreamInstrument):
    TRUTH = AlicatTruth
    SETTINGS: ClassVar[Mapping[str, tuple[Any, ...]]] = {"data_bits": (8,), "parity": ("N",)}
    STREAM_S = 0.05

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        truth = self.truth
        self._id = _STREAMING if truth.streaming else truth.unit_id or options.unit_id
        self._gauge = Gauge(bench, name, "pressure", truth.unit, truth.reference)
        self._full_scale: float = truth.full_scale or self._gauge.full_scale
        self._decimals = max(2, math.ceil(math.log10(10 * KPA[self._gauge.unit])))

    def receive(self, read: Read) -> str:
        return read_line(read, "\r")

    def unasked(self) -> bytes:
        return f"{self._frame()}\r".encode("ascii") if self._id == _STREAMING else b""

    def answer(self, request: str) -> bytes:
        unit, command = request[:1].upper(), request[1:].upper()
        if unit == self._id and re.fullmatch("@=[A-Z@]", command):
            self._id = command[-1]
        elif unit == self._id != _STREAMING:
            return "".join(f"{line}\r" for line in self._lines(command)).encode("ascii")
        return b""

    def _lines(self, command: str) -> list[str]:
        firmware = self.truth.firmware
        if re.fullmatch(r"S ?-?\d+\.?\d*", command):
            if self.truth.setpoint_source == "serial":
                self._gauge.command(min(max(float(command[1:]), 0), self._full_scale))
        elif command and firmware == "silent":
            return []
        elif command == "??D*":
            return self._table("D", self._columns())
        elif command == "??M*":
            return self._table("M", self._making())
        elif command == "LSS" and firmware == "10v":
            return [f"{self._id} {self.truth.setpoint_source[0].upper()}"]
        elif command:
            return ["?"]
        return [f"{self._id} {self._frame()}"]

    def _frame(self) -> str:
        pressure, setpoint, digits = self._gauge.reading(), self._gauge.setpoint(), self._decimals
        over = " POV" * (pressure > 1.28 * self._full_scale)
        return f"{pressure:+07.{digits}f} {setpoint:+07.{digits}f}{over}"

    def _table(self, letter: str, rows: list[str]) -> list[str]:
        space = "  " if self.truth.firmware == "5v" else " "
        return [f"{self._id}{space}{letter}{index:02} {row}" for index, row in enumerate(rows)]

    def _columns(self) -> list[str]:
        gauge = self._gauge
        label = gauge.unit.replace("psi", "PSI") + ("A" if gauge.absolute else "G")
        if self.truth.firmware == "5v":
            number = f"signed    +000.00  {self._full_scale:+07.2f} {label:>8}"
            return [
                "NAME_______ TYPE_____ MinVal_  MaxVal_  UNITS__",
                "Unit ID     char         A         Z         na",
                f"Pressure    {number}",
                f"SetPoint    {number}",
                "Status      string         na      POV       na",
            ]
        name = "Abs Press" if gauge.absolute else "Ga Press"
        number = f"s decimal     7/{self._decimals} 000 02 {label}"  # its code numbers are left 0
        return [
            "ID_ NAME______________________ TYPE_______ WIDTH NOTES___________________",
            "700 Unit ID                    string          1",
            f"000 {name:<26} {number}",
            f"000 {name + ' Setpt':<26} {number}",
            "702 *Status                    string          3 POV",
        ]

    def _making(self) -> list[str]:
        return [
            "Alicat Scientific",
            *["emulated"] * 3,  # how to reach the maker
            "Model Number PCD-EMULATED",
            f"Serial Number {self.truth.serial_number or self.usual_serial_number}",
            "Date Manufactured 01/01/2020",
            "Date Calibrated   01/01/2020",
            "Calibrated By     XX",
            f"Software Revision {self.truth.firmware}20.0",
        ]
