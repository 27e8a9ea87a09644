"""What emulated devices share, and the TCP server that stands for a serial line."""

import math
import socket
import socketserver
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar, Literal

from pydantic import PositiveInt

from soilrig.config.files import validate
from soilrig.config.model import NonNegative, Table
from soilrig.config.rig import Rig
from soilrig.drivers import clock
from soilrig.drivers.emulated_port import LINUX, SCHEME
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.faults import WireFault
from soilrig.simulators.emulators.line import Dtr, EmulatedLine, SerialLine, Wire

HOST = "127.0.0.1"
LATE_S = 0.3
Read = Callable[[int], bytes]


class Instrument(ABC):
    """`options` are those of the device's driver, and `truth` is `[simulator.devices.NAME]`."""

    TRUTH: ClassVar[type[Table]] = Table
    # The port of each role that the maker wires, whatever a rig file declares.
    WIRING: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def clock_Hz(cls, name: str, rig: Rig, options: Any) -> float | None:
        """The rate at which it would sample this rig, if it has a sample clock."""
        return None

    @classmethod
    def with_true_levels(cls, name: str, rig: Rig) -> Rig:
        """The rig with each switch's `on` and `off` as the maker has them."""
        return rig

    @classmethod
    def truth_of(cls, name: str, rig: Rig) -> Any:
        given = rig.simulator.devices.get(name, {}) if rig.simulator else {}
        return validate(cls.TRUTH, given, f"rig {rig.name!r}: simulator.devices.{name}")

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        self.truth = self.truth_of(name, bench.rig)
        self.name = name
        self.bench = bench
        self.options = options
        self._spoiled: list[WireFault] = []
        self._back_at_s = 0.0

    @abstractmethod
    def serve(self) -> dict[str, Any]:
        """Start answering, and return the options that point a driver here."""

    @abstractmethod
    def stop(self) -> None: ...

    def inject(self, fault: WireFault) -> None:
        if fault.kind == "unplugged":
            self._back_at_s = self.bench.plant.time_s + (fault.size or math.inf)
        else:
            self._spoiled.append(fault)

    @property
    def unplugged(self) -> bool:
        return self.bench.plant.time_s < self._back_at_s

    def next_fault(self) -> WireFault | None:
        """What is to spoil the reply now being made."""
        return self._spoiled.pop(0) if self._spoiled else None


class SerialTruth(Table):
    """A setting that is left out follows the rig file, if the device can be set so."""

    baud: PositiveInt | None = None
    data_bits: Literal[7, 8] | None = None
    parity: Literal["N", "E", "O"] | None = None
    latency_s: NonNegative = 0.016  # the USB adapter's timer
    adapter_serial_number: str | None = None
    system: Literal["windows", "linux"] = "windows"  # Linux raises DTR on opening a port


class StreamInstrument(Instrument):
    TRUTH: ClassVar[type[Table]] = SerialTruth
    ADDRESS: ClassVar[str] = SCHEME + "{host}:{port}"
    # What `baud`, `data_bits` and `parity` can be set to, the usual value first.
    SETTINGS: ClassVar[Mapping[str, tuple[Any, ...]]] = {}
    STREAM_S: ClassVar[float | None] = None  # how often `unasked` is called

    @abstractmethod
    def receive(self, read: Read) -> Any:
        """Read one request. Raise ValueError to ignore it."""

    @abstractmethod
    def answer(self, request: Any) -> bytes:
        """Act on a request. The reply may be empty."""

    def unasked(self) -> bytes:
        """What it streams."""
        return b""

    def dtr_raised(self) -> bytes:
        """Act on a rising edge of DTR, and return any banner."""
        return b""

    def wire(self) -> Wire:
        truth = self.truth if isinstance(self.truth, SerialTruth) else SerialTruth()

        def setting(key: str) -> Any:
            declared = getattr(self.options, key)
            possible = self.SETTINGS.get(key, (declared,))
            return getattr(truth, key) or (declared if declared in possible else possible[0])

        given = truth.adapter_serial_number
        return Wire(
            baud=setting("baud"),
            data_bits=setting("data_bits"),
            parity=setting("parity"),
            stop_bits=self.options.stop_bits,
            latency_s=truth.latency_s,
            serial_number=f"EMU{self.usual_serial_number}" if given is None else given,
        )

    @property
    def usual_serial_number(self) -> int:
        """The same in every process, and another for each device."""
        return 100_000 + zlib.crc32(self.name.encode()) % 900_000

    @property
    def address_form(self) -> str:
        return self.ADDRESS

    def serve(self) -> dict[str, Any]:
        self._dtr = Dtr()
        self._server = socketserver.ThreadingTCPServer((HOST, 0), self._handle)
        self._server.daemon_threads = True
        clock.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        address = self.address_form.format(host=HOST, port=self._server.server_address[1])
        return {"address": address + LINUX * (getattr(self.truth, "system", "") == "linux")}

    def stop(self) -> None:
        self._back_at_s = math.inf
        self._server.shutdown()
        self._server.server_close()

    def _handle(self, connection: socket.socket, *_: object) -> Any:
        gone = clock.Event()
        with suppress(OSError):
            if self.address_form.startswith(SCHEME):
                self._act(bytes)  # an unplugged adapter has no port to open
                raised = partial(self._act, self.dtr_raised)
                line: EmulatedLine = SerialLine(connection, self.wire(), self._dtr, raised)
            else:
                line = EmulatedLine(connection)
            if self.STREAM_S:
                clock.Thread(target=self._stream, args=(line, gone), daemon=True).start()
            while True:
                with suppress(ValueError):
                    self._reply(line)
        gone.set()

    def _reply(self, line: EmulatedLine) -> None:
        request = self.receive(line.read)
        line.await_request_end()
        self._send(line, self._act(lambda: self.answer(request)))

    def _stream(self, line: EmulatedLine, gone: clock.Event) -> None:
        with suppress(OSError):
            while not gone.wait(self.STREAM_S):
                self._send(line, self._act(self.unasked))

    def _act(self, action: Callable[[], bytes]) -> bytes:
        with self.bench.now():
            if self.unplugged:
                raise ConnectionError
            return action()

    def _send(self, line: EmulatedLine, data: bytes) -> None:
        if data:
            fault = self.next_fault()
            line.send(_spoil(data, fault) if fault else data)


def read_line(read: Read, end: str) -> str:
    line = ""
    while not line.endswith(end):
        line += read(1).decode("latin-1")
    return line.strip()


def _spoil(reply: bytes, fault: WireFault) -> bytes:
    middle = len(reply) // 2
    if fault.kind == "partial":
        return reply[:middle]
    if fault.kind == "garbled":
        return reply[:middle] + bytes([reply[middle] ^ 0x55]) + reply[middle + 1 :]
    clock.sleep(fault.size or LATE_S)
    return reply


def int16(value: float) -> int:
    return max(-32768, min(round(value), 32767))
