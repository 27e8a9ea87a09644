"""An emulated Druck PACE. README.md gives each rule's source."""

import re
from typing import Any, Literal

from soilrig.config.model import Positive, Table
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.gauge import KPA, Gauge, PressureReference, Unit
from soilrig.simulators.emulators.instrument import Read, StreamInstrument, read_line

_ERRORS_KEPT = 5
_UNDEFINED, _OUT_OF_RANGE = '-113,"Undefined header"', '-222,"Data out of range"'
_SETPOINT = ":SOUR:PRES:LEV:IMM:AMPL"
_CHOICES = {
    ":OUTP:STAT": ("0", "1"),
    ":SOUR:PRES:SLEW:MODE": ("LIN", "MAX"),
    ":SOUR:PRES:SLEW:OVER": ("0", "1"),
}


class PaceTruth(Table):
    maker: str = "GE Druck"
    modules: Literal[1, 2] | None = None  # a PACE5000 has one
    unit: Unit = "bar"
    reference: PressureReference | None = None
    full_scale_kPa: Positive | None = None
    tells_range: bool = True
    serial_number: int | None = None


class EmulatedPace(StreamInstrument):
    TRUTH = PaceTruth
    ADDRESS = "TCPIP::{host}::{port}::SOCKET"

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        truth = self.truth
        gauges = [
            Gauge(bench, name, port, truth.unit, truth.reference)
            for port in ("pressure", "pressure2")
        ]
        self._gauges = gauges[: truth.modules or 1 + gauges[1].used]
        self._errors: list[str] = []
        self._setpoints = [gauge.setpoint() for gauge in self._gauges]
        self._controlling = [setpoint > 0 for setpoint in self._setpoints]

    def receive(self, read: Read) -> str:
        return read_line(read, self.options.terminator)

    def answer(self, request: str) -> bytes:
        header, _, value = request.upper().partition(" ")
        key, module = re.subn(r"^(:[A-Z]+)2", r"\1", header)
        if module >= len(self._gauges):
            self._refuse(_UNDEFINED)
        elif not header.endswith("?"):
            self._set(key, module, value)
        elif (reply := self._get(key, module)) is not None:
            return f"{header[:-1]} {reply}{self.options.terminator}".encode("ascii")
        return b""

    def _get(self, key: str, module: int) -> str | None:
        gauge, truth = self._gauges[module], self.truth
        match key:
            case "*IDN?":
                model = "Pace5000" if len(self._gauges) == 1 else "Pace6000"
                number = truth.serial_number or self.usual_serial_number
                return f"{truth.maker},{model} User Interface,{number},emulated"
            case ":SYST:ERR?":
                return self._errors.pop(0) if self._errors else "0, No error"
            case ":UNIT:PRES?":
                return gauge.unit.upper()
            case ":OUTP:STAT?":
                return str(int(self._controlling[module]))
            case ":SENS:PRES?":
                return f"{gauge.reading():.7f}"
            case ":SOUR:PRES:LEV:IMM:AMPL?":
                return f"{self._setpoints[module]:.7f}"
            case ":SOUR:PRES:RANG?" | ":SENS:PRES:RANG?" if truth.tells_range:
                top_bar = self._full_scale(gauge) * KPA[gauge.unit] / KPA["bar"]
                return f'"{top_bar:.2f}bar{"a" if gauge.absolute else "g"}"'
        self._refuse(_UNDEFINED)
        return None

    def _set(self, key: str, module: int, value: str) -> None:
        gauge = self._gauges[module]
        if key == "*CLS":
            self._errors.clear()
            return
        if error := self._objection(key, gauge, value):
            self._refuse(error)
            return
        if key == _SETPOINT:
            self._setpoints[module] = float(value)
        elif key == ":OUTP:STAT":
            self._controlling[module] = value == "1"
        if self._controlling[module]:
            gauge.command(self._setpoints[module])

    def _objection(self, key: str, gauge: Gauge, value: str) -> str | None:
        if key == _SETPOINT:
            fits = re.fullmatch(r"\d+\.?\d*", value) and float(value) <= self._full_scale(gauge)
            return None if fits else _OUT_OF_RANGE
        if key not in _CHOICES:
            return _UNDEFINED
        return None if value in _CHOICES[key] else _OUT_OF_RANGE

    def _full_scale(self, gauge: Gauge) -> float:
        top_kPa: float | None = self.truth.full_scale_kPa
        return top_kPa / KPA[gauge.unit] if top_kPa else gauge.full_scale

    def _refuse(self, error: str) -> None:
        if len(self._errors) < _ERRORS_KEPT:
            self._errors.append(error)
