"""An emulated A&D balance, with a beaker under the drainage line."""

from typing import Any, Literal

from soilrig.config.model import NonNegative, Positive
from soilrig.drivers.device import Converter
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.instrument import Read, SerialTruth, StreamInstrument, read_line

_GRAMS = {"g": 1.0, "ct": 0.2, "oz": 28.349523125}
_STEADY_G = 0.002


class AndBalanceTruth(SerialTruth):
    capacity_g: Positive = 220.0
    beaker_g: NonNegative = 100.0
    unit: Literal["g", "ct", "oz"] = "g"
    # "command" is a stream that an earlier program asked for, and "panel" one that C cannot end.
    stream: Literal["off", "command", "panel"] = "off"
    error_codes: bool = False  # whether it acknowledges commands, and answers bad ones
    refresh_s: NonNegative = 0.2
    settling_s: NonNegative = 1.0
    serial_number: str | None = None


class EmulatedBalance(StreamInstrument):
    TRUTH = AndBalanceTruth
    SETTINGS = {
        "baud": (2400, 600, 1200, 4800, 9600, 19200),
        "data_bits": (7,),
        "parity": ("E",),
    }
    STREAM_S = 0.2

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        self.stream: str = self.truth.stream
        self.tare_g = 0.0
        self._last_g: float | None = None

    def receive(self, read: Read) -> str:
        return read_line(read, "\r\n")

    def unasked(self) -> bytes:
        return b"" if self.stream == "off" else self._weight()

    def answer(self, request: str) -> bytes:
        if request in ("SI", "Q"):
            return self._weight()
        if request == "S":
            weight = self._weight()
            return weight if weight.startswith(b"ST") else b""
        if request == "?TN":
            return b"TN,Emulated FX-i\r\n"
        if request == "?SN":
            return f"SN,{self.truth.serial_number or self.usual_serial_number}\r\n".encode()
        if request in ("SIR", "C"):
            if self.stream != "panel":
                self.stream = "command" if request == "SIR" else "off"
        elif request in ("Z", "T"):
            self.tare_g = self._gross_g()
            self.bench.writes.append((self.name, "tare", self.tare_g))
        else:
            return b"EC,E01\r\n" if self.truth.error_codes else b""
        return b"\x06\r\n" if self.truth.error_codes and request != "SIR" else b""

    def _gross_g(self) -> float:
        converter = Converter(self.truth.refresh_s, self.truth.settling_s)
        return float(self.truth.beaker_g + self.bench.converted(self.name, "mass", converter))

    def _weight(self) -> bytes:
        gross_g = self._gross_g()
        steady = self._last_g is not None and abs(gross_g - self._last_g) <= _STEADY_G
        self._last_g = gross_g
        if gross_g > self.truth.capacity_g:
            return b"OL,+9999999E+19\r\n"
        shown = (gross_g - self.tare_g) / _GRAMS[self.truth.unit]
        decimals = 3 if abs(shown) < 9999 else 1
        line = f"{'ST' if steady else 'US'},{shown:+09.{decimals}f}{self.truth.unit:>3}\r\n"
        return line.encode("ascii")
