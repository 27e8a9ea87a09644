"""Byte streams to instruments. A driver's tests put a scripted one in their place."""

import os
import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal

import serial
from pydantic import PositiveInt

from soilrig.config.messages import say
from soilrig.config.model import Positive, Table
from soilrig.drivers.emulated_port import LINUX, SCHEME, TCP, EmulatedPort, TcpPort

if TYPE_CHECKING:
    from serial.tools.list_ports_common import ListPortInfo

LONGEST_REPLY = 512


class Link(ABC):
    """Raises TimeoutError for a reply that is late or cut short, and OSError for a lost port."""

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def send(self, request: bytes) -> None: ...

    @abstractmethod
    def read(self, count: int) -> bytes:
        """Exactly `count` bytes."""

    @abstractmethod
    def resync(self) -> None:
        """Get rid of a reply that may still come, or it would answer the next request."""

    def read_line(self, end: bytes) -> str:
        line = b""
        while not line.endswith(end):
            if len(line) > LONGEST_REPLY:
                raise ValueError(say("link.no_line_end", text=repr(line[:40])))
            try:
                line += self.read(1)
            except TimeoutError as error:
                raise cut_short(line) from error
        return line.decode("ascii").strip()

    def raise_dtr(self) -> None:  # noqa: B027
        """Raise DTR if the port has it, now and whenever it is opened again."""

    def adapter(self) -> dict[str, Any]:
        """The `vendor_id` and `serial_number` of the port's USB device, as far as it has them."""
        return {}


def cut_short(received: bytes) -> TimeoutError:
    """It holds what did arrive, for whoever reads a trace."""
    return TimeoutError(f"received {received!r}")


class LinkOptions(Table):
    address: str
    timeout_s: Positive = 0.2
    poll_s: Positive = 0.05
    jitter_s: Positive | None = None


class LineSettings(LinkOptions):
    baud: PositiveInt = 19200
    data_bits: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    handshake: Literal["none", "xon-xoff", "rts-cts"] = "none"


class SerialOptions(LineSettings):
    dtr: bool | None = True  # None starts low, for a driver that raises it when it must

    @property
    def over_tcp(self) -> bool:
        return self.address.startswith(TCP)

    def wire_s(self, characters: float) -> float:
        """How long they take to send."""
        return characters * (1 + self.data_bits + (self.parity != "N") + self.stop_bits) / self.baud


class SerialLink(Link):
    """A serial port, or any URL that pyserial knows."""

    def __init__(self, options: SerialOptions) -> None:
        self._options = options
        self._dtr = bool(options.dtr)
        self._port: Any = serial.Serial()  # unopened, so using it raises an OSError

    def open(self) -> None:
        options = self._options
        try:
            if options.address.startswith((SCHEME, TCP)):
                self._port = TcpPort() if options.over_tcp else EmulatedPort()
                self._port.port = options.address
            else:
                self._port = serial.serial_for_url(options.address, do_not_open=True)
            self._port.baudrate = options.baud
            self._port.bytesize = options.data_bits
            self._port.parity = options.parity
            self._port.stopbits = options.stop_bits
            self._port.timeout = self._port.write_timeout = options.timeout_s
            self._port.xonxoff = options.handshake == "xon-xoff"
            self._port.rtscts = options.handshake == "rts-cts"
            self._port.exclusive = True
            # Where opening raises DTR anyway, only keeping it high prevents the next rising edge.
            keep_high = not self._dtr and _opening_raises_dtr(options.address)
            self._port.dtr, self._port.hangs_up = self._dtr or keep_high, not keep_high
            self._port.open()
            if keep_high and "://" not in options.address:
                _never_hang_up(self._port.fileno())
        except Exception as error:  # a bad URL or setting raises whatever the platform does
            raise OSError(str(error)) from error

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def send(self, request: bytes) -> None:
        # Whatever is waiting answers an older request.
        if self._port.is_open and self._port.in_waiting:
            self._port.read(1)  # raises if what waits is the end of a socket
            self._port.reset_input_buffer()
        self._port.write(request)

    def read(self, count: int) -> bytes:
        data: bytes = self._port.read(count)
        if len(data) < count:
            raise cut_short(data)
        return data

    def wait_at_most(self, timeout_s: float) -> None:
        if self._port.timeout != timeout_s:
            self._port.timeout = timeout_s

    def resync(self) -> None:
        for _ in range(LONGEST_REPLY):
            if not self._port.read(1):
                return
        raise ValueError(say("link.streams"))

    def raise_dtr(self) -> None:
        self._dtr = True
        with suppress(OSError):  # a pseudo-terminal has none
            self._port.dtr = True

    def adapter(self) -> dict[str, Any]:
        if isinstance(self._port, EmulatedPort):
            return self._port.adapter
        if "://" not in self._options.address:
            for port in serial_ports():
                if port.vid is not None and _plain(port.device) == _plain(self._options.address):
                    return {"vendor_id": port.vid, "serial_number": port.serial_number}
        return {}


def _opening_raises_dtr(address: str) -> bool:
    return address.endswith(LINUX) if "://" in address else sys.platform != "win32"


def _never_hang_up(descriptor: int) -> None:
    if sys.platform != "win32":
        import termios

        settings = termios.tcgetattr(descriptor)
        settings[2] &= ~termios.HUPCL
        termios.tcsetattr(descriptor, termios.TCSANOW, settings)


def serial_ports() -> list["ListPortInfo"]:
    """None where the system cannot list them, which must not keep a named port from opening."""
    try:
        from serial.tools import list_ports
    except (ImportError, AttributeError):  # such as Wine, which lacks one of Windows' calls
        return []
    return list(list_ports.comports())


def _plain(address: str) -> str:
    """One spelling for a port and its aliases, such as those in /dev/serial/by-id."""
    if os.name == "nt":
        return address.removeprefix("\\\\.\\").upper()
    return os.path.realpath(address)
