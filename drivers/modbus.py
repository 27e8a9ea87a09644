"""The base of Modbus devices: pymodbus's frames on a serial line or a TCP connection.

Its own client is not used, because on a serial line that takes a late reply for the next one.
"""

from collections.abc import Sequence
from typing import Annotated, TypeVar

from pydantic import Field
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
)

from soilrig.config.messages import say
from soilrig.config.rig import Rig
from soilrig.drivers.device import DeviceError
from soilrig.drivers.linked import SerialDevice
from soilrig.drivers.links import Link, SerialOptions
from soilrig.drivers.shared_line import SharedLink

FRAMER, _TCP_FRAMER = (kind(DecodePDU(is_server=False)) for kind in (FramerRTU, FramerSocket))
REFUSED = 0x80  # set in the function code of a reply
_TCP_HEADER, _LONGEST_FRAME = 6, 254  # bytes, up to the length and after it


class BadFunctionError(DeviceError):
    """Modbus exception 1."""


class BadAddressError(DeviceError):
    """Modbus exception 2."""


class ModbusOptions(SerialOptions):
    unit_id: Annotated[int, Field(ge=1, le=247)] = 1


Options = TypeVar("Options", bound=ModbusOptions)


class ModbusDevice(SerialDevice[Options]):
    def __init__(self, name: str, rig: Rig, link: Link | None = None) -> None:
        super().__init__(name, rig, link)
        self._shared = self._link if isinstance(self._link, SharedLink) else self.make_link()
        self._transaction = 0

    def make_link(self) -> SharedLink:
        return SharedLink(self, self.options)

    def gap_s(self) -> float:
        """The silence to leave after a reply, since silence is what ends a frame."""
        return 0.0 if self.options.over_tcp else max(self.options.wire_s(3.5), 0.00175)

    def read_holding(self, address: int, count: int) -> list[int]:
        return self._read_words(ReadHoldingRegistersRequest(address=address, count=count))

    def read_inputs(self, address: int, count: int) -> list[int]:
        return self._read_words(ReadInputRegistersRequest(address=address, count=count))

    def write_holding(self, address: int, words: Sequence[int]) -> None:
        self.check_writable()
        self.ask(WriteMultipleRegistersRequest(address=address, registers=list(words)))

    def ask(self, request: ModbusPDU, data_bytes: int = 3) -> ModbusPDU:
        """`data_bytes` follow the reply's first three. A write is always confirmed with three."""
        request.dev_id = self.options.unit_id
        with self._shared.turn(self.gap_s()), self.exchange() as link:
            if self.options.over_tcp:
                reply = self._over_tcp(link, request, data_bytes)
            else:
                link.send(FRAMER.buildFrame(request))
                frame = link.read(5)  # all of a refusal
                frame += b"" if frame[1] & REFUSED else link.read(data_bytes)
                reply = _decode(FRAMER, frame, request)
        if reply.isError():
            raise self.failure(
                say(
                    "serial.modbus_exception",
                    function=request.function_code,
                    address=request.address,
                    number=reply.exception_code,
                ),
                {1: BadFunctionError, 2: BadAddressError}.get(reply.exception_code, DeviceError),
            )
        return reply

    def _read_words(self, request: ModbusPDU) -> list[int]:
        return list(self.ask(request, 2 * request.count).registers)

    def _over_tcp(self, link: Link, request: ModbusPDU, data_bytes: int) -> ModbusPDU:
        self._transaction = request.transaction_id = self._transaction % 0xFFFF + 1
        link.send(sent := _TCP_FRAMER.buildFrame(request))
        for _ in range(4):  # late replies to earlier requests may come first
            head = link.read(_TCP_HEADER)
            if any(head[2:4]) or not 3 <= (length := int.from_bytes(head[4:])) <= _LONGEST_FRAME:
                break
            body = link.read(length)
            if head[:2] == sent[:2] and body[0] == request.dev_id:
                reads = request.function_code <= 4
                whole = length == 3 + data_bytes and (body[2] == data_bytes or not reads)
                if not (whole or body[1] & REFUSED):
                    raise ValueError(say("serial.bad_frame", frame=(head + body).hex(" ")))
                return _decode(_TCP_FRAMER, head + body, request)
        raise ValueError(say("serial.bad_frame", frame=head.hex(" ")))


def _decode(framer: FramerRTU | FramerSocket, frame: bytes, request: ModbusPDU) -> ModbusPDU:
    try:
        _, reply = framer.handleFrame(frame, 0, 0)
    except ModbusException as error:
        raise ValueError(str(error)) from error
    asked = (request.dev_id, request.function_code)
    if reply is None or (reply.dev_id, reply.function_code & ~REFUSED) != asked:
        raise ValueError(say("serial.bad_frame", frame=frame.hex(" ")))
    return reply
