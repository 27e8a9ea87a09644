"""The device's end of a connection: a plain socket, or a serial line behind a USB adapter."""

import json
import math
import socket
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from soilrig.drivers import clock
from soilrig.drivers.emulated_port import DATA, HEADER

FTDI = 0x0403
_PACKET = 62  # an adapter passes on this many bytes without waiting for its timer


@dataclass(frozen=True)
class Wire:
    """How a device is joined to the PC."""

    baud: int
    data_bits: int
    parity: str
    stop_bits: int
    latency_s: float
    serial_number: str
    vendor_id: int = FTDI
    direct: bool = False  # USB reaches the processor itself, so the settings mean nothing
    needs_dtr: bool = False
    gap_s: float = 0.0  # the silence that must come before a request
    reply_wait_s: float = 0.0
    boot_s: float = 0.0  # from a reset by DTR until its banner

    @property
    def character_s(self) -> float:
        bits = 1 + self.data_bits + (self.parity != "N") + self.stop_bits
        return 0.0 if self.direct else bits / self.baud


@dataclass
class Dtr:
    left_high: bool = False  # by the last program that had the port open


class EmulatedLine:
    """Raises ConnectionError once the PC has gone."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection = connection

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            if not (more := self._connection.recv(count - len(data))):
                raise ConnectionError
            data += more
        return data

    def await_request_end(self) -> None:
        """Wait until what was read has really crossed the wire."""

    def send(self, data: bytes) -> None:
        self._connection.sendall(data)


class SerialLine(EmulatedLine):
    """Times are reckoned from when a request was seen, so a late thread only lengthens a gap."""

    def __init__(
        self, connection: socket.socket, wire: Wire, dtr: Dtr, dtr_raised: Callable[[], bytes]
    ) -> None:
        super().__init__(connection)
        self._wire, self._dtr = wire, dtr
        self._dtr_raised = dtr_raised
        self._port: dict[str, Any] = {}  # the PC's settings
        self._unread = b""
        self._heard_s = self._spoke_s = -math.inf  # when the last byte ended, each way
        self._sending = clock.Lock()
        adapter = {"vendor_id": wire.vendor_id, "serial_number": wire.serial_number}
        super().send(json.dumps(adapter).encode() + b"\n")

    def read(self, count: int) -> bytes:
        """A count of -1 reads up to the next silence."""
        while len(self._unread) < max(count, 1):
            self._listen()
        data = self._unread if count < 0 else self._unread[:count]
        self._unread = self._unread[len(data) :]
        return data

    def await_request_end(self) -> None:
        clock.sleep_until(self._heard_s + self._wire.gap_s)

    def send(self, data: bytes) -> None:
        wire = self._wire
        if not self._port or (wire.needs_dtr and not self._port["dtr"]):
            return
        if not self._matched():
            data = bytes(byte | 0x80 for byte in data)
        with self._sending:
            end_s = max(clock.now_s(), self._heard_s + wire.reply_wait_s)
            for start in range(0, len(data), _PACKET):
                packet = data[start : start + _PACKET]
                self._spoke_s = end_s = end_s + len(packet) * wire.character_s
                # The timer runs free, so a short packet waits for its next expiry.
                waits = len(packet) < _PACKET and wire.latency_s
                clock.sleep_until(end_s + (-end_s % wire.latency_s if waits else 0))
                super().send(packet)

    def _listen(self) -> None:
        kind, length = HEADER.unpack(super().read(HEADER.size))
        payload = super().read(length)
        if kind != DATA:
            was_high, self._port = self._port.get("dtr", self._dtr.left_high), json.loads(payload)
            self._dtr.left_high = self._port["dtr"] and not self._port["hangs_up"]
            if self._port["dtr"] and not was_high and (banner := self._dtr_raised()):
                clock.sleep(self._wire.boot_s)
                self.send(banner)
            return
        start_s = max(clock.now_s(), self._heard_s)
        self._heard_s = start_s + length * self._wire.character_s
        too_soon = self._wire.gap_s and start_s - self._spoke_s < self._wire.gap_s
        if self._matched() and not too_soon:
            self._unread += payload

    def _matched(self) -> bool:
        keys = ("baud", "data_bits", "parity")  # a receiver looks only at the first stop bit
        return self._wire.direct or all(self._port.get(k) == getattr(self._wire, k) for k in keys)
