"""Serial ports that are sockets: a plain one at `tcp://host:port`, and an emulator's.

A plain socket drops baud, parity and DTR, so an emulator behind one could not refuse them. At
`emulated://host:port`, the emulator greets with a line of JSON that describes its USB adapter, and
then sends plain bytes. The port sends records: a kind, a length, and data or its settings in JSON.
"""

import json
import socket
import struct
from typing import Any
from urllib.parse import urlsplit

import serial
from serial.urlhandler import protocol_socket

SCHEME, TCP = "emulated://", "tcp://"
LINUX = "/linux"  # ends the address of an emulated port that behaves as Linux's do
HEADER = struct.Struct(">cI")
DATA, SETTINGS = b"D", b"S"
_GREETING_WAIT_S = 5.0


class TcpPort(protocol_socket.Serial):
    """pyserial's own waits 5 s to connect and 0.3 s to close, and a drive cannot wait so long."""

    _socket: socket.socket

    def open(self) -> None:
        self._connect(max(1.0, self.timeout or 0))
        self._socket.setblocking(False)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()

    def _connect(self, timeout_s: float) -> None:
        parts = urlsplit(str(self.port))
        self._socket = socket.create_connection((parts.hostname, parts.port or 0), timeout_s)
        self.is_open = True
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class EmulatedPort(TcpPort):
    adapter: dict[str, Any]
    hangs_up = True  # whether closing it lowers DTR

    def open(self) -> None:
        self._connect(_GREETING_WAIT_S)
        with self._socket.makefile("rb", buffering=0) as stream:
            if not (greeting := stream.readline(1000)):
                raise serial.SerialException("it is unplugged")
        self.adapter = json.loads(greeting)
        self._socket.setblocking(False)
        if str(self.port).endswith(LINUX):
            self._send_settings(dtr=True)
        self._reconfigure_port()

    def write(self, data: Any) -> int:
        self._record(DATA, bytes(data))
        return len(data)

    def _reconfigure_port(self) -> None:
        self._send_settings(self.dtr)

    def _send_settings(self, dtr: bool) -> None:
        settings = {
            "baud": self.baudrate,
            "data_bits": self.bytesize,
            "parity": self.parity,
            "stop_bits": self.stopbits,
            "dtr": dtr,
            "hangs_up": self.hangs_up,
        }
        self._record(SETTINGS, json.dumps(settings).encode())

    def _update_dtr_state(self) -> None:
        self._reconfigure_port()

    def _record(self, kind: bytes, payload: bytes) -> None:
        super().write(HEADER.pack(kind, len(payload)) + payload)
