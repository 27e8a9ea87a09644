"""Druck PACE5000 and PACE6000 pressure controllers, in SCPI through PyVISA."""

import re
from collections.abc import Mapping
from typing import Literal

from soilrig.config.messages import joined, say
from soilrig.config.model import Positive
from soilrig.config.rig import Rig
from soilrig.drivers.linked import LinkedDevice
from soilrig.drivers.links import Link
from soilrig.drivers.pressure_units import KPA_PER_UNIT, mismatch
from soilrig.drivers.visa import VisaLink, VisaOptions

MODULES = {"pressure": "", "pressure2": "2"}  # the suffix that selects each
PANEL_UNITS = ("PA", "HPA", "KPA", "MPA", "MBAR", "BAR")
RANGE = re.compile(r"[\d.]+ ?(?:[hkm]?pa|m?bar|psi)([agd])", re.IGNORECASE)  # such as 10.00barg
NUMBER = r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?"


class PaceOptions(VisaOptions):
    poll_s: Positive = 0.1
    terminator: Literal["\n", "\r", "\r\n"] = "\n"


class Pace(LinkedDevice[PaceOptions]):
    """Ports are in kPa, whichever unit the front panel shows."""

    OPTIONS = PaceOptions
    INPUTS = OUTPUTS = MODULES

    def __init__(self, name: str, rig: Rig, link: Link | None = None) -> None:
        super().__init__(name, rig, link)
        self._controlling: set[str] = set()

    def make_link(self) -> Link:
        return VisaLink(self.options, self.options.terminator)

    def usual_jitter_s(self) -> float:
        return 0.05  # the age of its reading is not documented

    def greet(self) -> None:
        self._controlling.clear()
        identity = self.identify()
        for port in dict.fromkeys([*self.inputs, *self.outputs]):
            if MODULES[port] and "PACE5000" in identity.upper():
                raise self.failure(say("serial.one_module", port=port))
            self._kPa_per_unit(port)
            for root, ports in ((":SOUR", self.outputs), (":SENS", self.inputs)):
                absolute = self._absolute(root + MODULES[port]) if port in ports else None
                if wrong := mismatch(self, port, "kPa", absolute):
                    raise self.failure(wrong)

    def identify(self) -> str:
        reply = self._query("*IDN", "(?i:.*druck.*)", commands=("*CLS",)).removeprefix("*IDN ")
        return ",".join(reply.split(",")[:3])  # new firmware does not make it another device

    def poll(self) -> Mapping[str, float]:
        readings = {port: self._kPa(port, ":SENS{}:PRES") for port in self.inputs or self.outputs}
        for port in sorted(self._controlling):
            if not self._in_control(port):  # someone chose that, so do not take it back
                raise self.failure(say("serial.measuring", port=port))
        return {port: readings[port] for port in self.inputs}

    def write(self, values: Mapping[str, float]) -> None:
        self.check_writable()
        for port, pressure_kPa in values.items():
            module = MODULES[port]
            setpoint = pressure_kPa / self._kPa_per_unit(port)
            self._command(f":SOUR{module}:PRES:LEV:IMM:AMPL {setpoint:.7f}")
            if port not in self._controlling:  # only now, or it would chase an old setpoint
                slew = f":SOUR{module}:PRES:SLEW"
                self._command(f"{slew}:MODE MAX", f"{slew}:OVER 0", f":OUTP{module}:STAT 1")
                self._controlling.add(port)

    def read_output(self, port: str) -> float | None:
        if not self._in_control(port):
            return None  # it only measures, so its setpoint means nothing
        return self._kPa(port, ":SOUR{}:PRES:LEV:IMM:AMPL")

    def make_safe(self) -> None:
        """Left alone, it holds its setpoint."""

    def _in_control(self, port: str) -> bool:
        return self._query(f":OUTP{MODULES[port]}:STAT", "[01]") == "1"

    def _absolute(self, root: str) -> bool | None:
        header = f"{root}:PRES:RANG"
        name = RANGE.search(self.if_answered(lambda: self._query(header, ".*")) or "")
        return name[1].lower() == "a" if name else None

    def _kPa(self, port: str, header: str) -> float:
        return self._kPa_per_unit(port) * float(self._query(header.format(MODULES[port]), NUMBER))

    def _kPa_per_unit(self, port: str) -> float:
        # Asked each time: a change on the panel must not turn 100 kPa into 100 bar.
        unit = self._query(f":UNIT{MODULES[port]}:PRES", r"\w+")
        if unit not in PANEL_UNITS:
            raise self.failure(say("serial.panel_unit", unit=unit, names=PANEL_UNITS))
        return KPA_PER_UNIT[unit]

    def _command(self, *commands: str) -> None:
        # An older error must not be taken for a refusal of these.
        status = self._query(":SYST:ERR", r"-?\d+,.*", ("*CLS", *commands))
        if not status.startswith("0,"):
            message = say("serial.refused", commands=joined(commands, "and"), status=status)
            raise self.failure(message)

    def _query(self, header: str, pattern: str, commands: tuple[str, ...] = ()) -> str:
        end = self.options.terminator
        echo = "" if header.startswith("*") else re.escape(header) + " "
        with self.exchange() as link:
            # In one packet: a second would wait 40 ms for the first to be acknowledged.
            link.send(end.join([*commands, header + "?", ""]).encode("ascii"))
            reply = link.read_line(end.encode("ascii"))
            if not (match := re.fullmatch(f"{echo}({pattern})", reply)):
                raise ValueError(say("serial.no_header", reply=reply, header=header))
        return match[1]
