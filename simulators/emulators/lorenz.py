"""An emulated Lorenz amplifier. It shares no code with the driver."""

import struct
from collections.abc import Mapping
from itertools import accumulate
from typing import Annotated, Any, ClassVar

from pydantic import Field

from soilrig.simulators.emulators.instrument import Read, SerialTruth, StreamInstrument, int16

_START = b"\x02"
_NACK, _HELLO, _READ, _READ_CONFIG = 0x15, 0x40, 0x41, 0x44
_BAD_SIZE, _BAD_COMMAND, _BAD_CHECKSUM, _BAD_PARAMETER = 40, 41, 42, 43
_PORTS = ("raw_a", "raw_b", "calibrated_a", "calibrated_b")


class LorenzTruth(SerialTruth):
    unit_id: Annotated[int, Field(ge=1, le=254)] | None = None
    serial_number: Annotated[int, Field(ge=0, lt=2**32)] | None = None
    tells_config: bool = True


class EmulatedLorenz(StreamInstrument):
    TRUTH = LorenzTruth
    SETTINGS: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "baud": (115200, 230400),
        "data_bits": (8,),
        "parity": ("N",),
    }

    def receive(self, read: Read) -> bytes:
        """A telegram from its command to its checksums, with no byte doubled."""
        if read(1) != _START:
            raise ValueError("between telegrams")
        body = read(1).strip(_START) or read(1)
        while len(body) < 4 or len(body) < 6 + body[3]:
            body += read(1)
            if body.endswith(_START) and read(1) != _START:
                raise ValueError("a start byte that is not doubled")
        return body

    def answer(self, request: bytes) -> bytes:
        command, receiver, sender = request[:3]
        if receiver != (self.truth.unit_id or self.options.unit_id):
            return b""
        sound = _sealed(request[:-2]) == request
        result = self._do(command, request[4:-2]) if sound else _BAD_CHECKSUM
        if isinstance(result, int):
            command, result = _NACK, bytes([result])
        body = _sealed(bytes([command, sender, receiver, len(result)]) + result)
        return _START + body.replace(_START, 2 * _START)

    def _do(self, command: int, parameters: bytes) -> bytes | int:
        """The reply's parameters, or an error code."""
        sizes = {_HELLO: 0, _READ: 0} | ({_READ_CONFIG: 1} if self.truth.tells_config else {})
        if command not in sizes:
            return _BAD_COMMAND
        if len(parameters) != sizes[command]:
            return _BAD_SIZE
        if command == _HELLO:
            return b"\0"
        if command == _READ:
            return struct.pack(">4hx", *(int16(self.bench.read(self.name, p)) for p in _PORTS))
        if parameters != b"\0":  # only the header block is emulated
            return _BAD_PARAMETER
        block = struct.pack(">B3xI20x", 0x10, self.truth.serial_number or self.usual_serial_number)
        return parameters + block + struct.pack(">2H", sum(block), sum(accumulate(block)) % 2**16)


def _sealed(body: bytes) -> bytes:
    totals = [total % 256 for total in accumulate(body)]
    weighted = sum(totals)
    while weighted > 255:  # each carry is added back
        weighted = sum(divmod(weighted, 256))
    return body + bytes([totals[-1], weighted])
