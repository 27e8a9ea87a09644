"""An emulated text instrument that knows the lines its rig file describes, and no others."""

import re

from soilrig.drivers.described.text import ANYTHING, VALUE, pattern_of
from soilrig.drivers.emulated_port import TCP
from soilrig.simulators.emulators.described.base import DescribedInstrument
from soilrig.simulators.emulators.instrument import Read, read_line


class DescribedText(DescribedInstrument):
    _refused = False

    @property
    def address_form(self) -> str:
        if self.options.by_visa:
            return "TCPIP::{host}::{port}::SOCKET"
        return TCP + "{host}:{port}" if self.options.over_tcp else self.ADDRESS

    def receive(self, read: Read) -> str:
        return read_line(read, self.options.terminator)

    def answer(self, request: str) -> bytes:
        reply = self._reply_to(request)
        self.heard(lambda order: order == request)
        return (reply and reply + self.options.reply_end).encode("ascii")

    def _reply_to(self, request: str) -> str:
        options = self.options
        if options.identity and request == options.identity.query:
            return str(options.identity.reply)
        if options.error and request == options.error.query:
            refused, self._refused = self._refused, False
            return "-113,Undefined header" if refused else str(options.error.reply)
        fields = {
            port.field or 1: VALUE.sub(f"{self.reading(name):.8g}", port.reply)
            for name, port in options.ports.items()
            if port.query == request
        }
        if fields:
            line = ",".join(fields.get(number, "0") for number in range(1, max(fields) + 1))
            return line.replace(ANYTHING, "")
        known = self._obey(request)
        self._refused |= not known
        return (options.acknowledgement if known else "?") if options.acknowledgement else ""

    def _obey(self, request: str) -> bool:
        options, dog = self.options, self.options.watchdog
        for name, port in options.ports.items():
            if port.command and (match := re.fullmatch(pattern_of(port.command), request)):
                self.bench.write(self.name, name, float(match[1]))
                return True
        watching = dog.arm + dog.feed + dog.disarm if dog else ()
        return request in (*options.setup, *options.start, *watching)
