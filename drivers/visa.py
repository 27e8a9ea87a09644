"""A link through PyVISA."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from socket import IPPROTO_TCP, TCP_NODELAY
from typing import Any, cast

import pyvisa
from pyvisa.constants import ControlFlow, Parity, StatusCode, StopBits
from pyvisa.resources import MessageBasedResource, SerialInstrument, TCPIPSocket

from soilrig.config.messages import say
from soilrig.drivers.links import LONGEST_REPLY, LineSettings, Link, cut_short

_PARITIES = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}
_HANDSHAKES = {
    "none": ControlFlow.none,
    "xon-xoff": ControlFlow.xon_xoff,
    "rts-cts": ControlFlow.rts_cts,
}


class VisaOptions(LineSettings):
    """A serial setting that is left out stays as VISA has it."""

    backend: str = "@py"


class VisaLink(Link):
    def __init__(self, options: VisaOptions, line_end: str) -> None:
        self._options = options
        self._line_end = line_end
        self._resource: MessageBasedResource | None = None

    def open(self) -> None:
        timeout_ms = round(self._options.timeout_s * 1000)
        try:
            resource = pyvisa.ResourceManager(self._options.backend).open_resource(
                self._options.address,
                open_timeout=timeout_ms,
                timeout=timeout_ms,
                read_termination=self._line_end,
            )
            if isinstance(resource, SerialInstrument):
                self._set_line(resource)
            elif isinstance(resource, TCPIPSocket):
                # Or a query waits up to 0.2 s behind a command. NI-VISA sets this itself.
                with suppress(AttributeError):
                    own: Any = resource.visalib
                    own.sessions[resource.session].interface.setsockopt(IPPROTO_TCP, TCP_NODELAY, 1)
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
            raise OSError(str(error)) from error
        self._resource = cast(MessageBasedResource, resource)

    def close(self) -> None:
        if self._resource:
            with suppress(OSError, pyvisa.Error):
                self._resource.close()
        self._resource = None

    def send(self, request: bytes) -> None:
        with self._session() as resource:
            resource.write_raw(request)

    def read(self, count: int) -> bytes:
        with self._session() as resource:
            return resource.read_bytes(count)

    def read_line(self, end: bytes) -> str:
        with self._session() as resource:
            line = resource.read_bytes(LONGEST_REPLY, break_on_termchar=True)
        if not line.endswith(end):
            raise cut_short(line)
        return line.decode("ascii").strip()

    def resync(self) -> None:
        self.close()  # VISA's own clear() never returns once the peer has gone
        self.open()

    def _set_line(self, port: SerialInstrument) -> None:
        options = self._options
        for key, attribute, value in (
            ("baud", "baud_rate", options.baud),
            ("data_bits", "data_bits", options.data_bits),
            ("parity", "parity", _PARITIES[options.parity]),
            ("stop_bits", "stop_bits", StopBits(10 * options.stop_bits)),
            ("handshake", "flow_control", _HANDSHAKES[options.handshake]),
        ):
            if key in options.model_fields_set:
                setattr(port, attribute, value)

    @contextmanager
    def _session(self) -> Iterator[MessageBasedResource]:
        if self._resource is None:
            raise OSError(say("link.closed"))
        try:
            yield self._resource
        except pyvisa.Error as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise TimeoutError from error
            raise OSError(str(error)) from error
