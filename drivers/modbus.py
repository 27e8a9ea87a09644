"""The base of Modbus RTU devices: pymodbus's frames on a serial link.

Its own client is not used, because that takes a late reply for the next request's.
"""

from typing import Annotated, TypeVar

from pydantic import Field
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
)

from soilrig.config.messages import say
from soilrig.drivers import clock
from soilrig.drivers.device import DeviceError
from soilrig.drivers.linked import SerialDevice
from soilrig.drivers.links import SerialOptions

FRAMER = FramerRTU(DecodePDU(is_server=False))
REFUSED = 0x80  # set in the function code of a reply


class BadFunctionError(DeviceError):
    """Modbus exception 1."""


class BadAddressError(DeviceError):
    """Modbus exception 2."""


class ModbusOptions(SerialOptions):
    unit_id: Annotated[int, Field(ge=1, le=247)] = 1


Options = TypeVar("Options", bound=ModbusOptions)


class ModbusDevice(SerialDevice[Options]):
    _quiet_until = 0.0

    def gap_s(self) -> float:
        """The silence to leave after a reply, since silence is what ends a frame."""
        return max(self.options.wire_s(3.5), 0.00175)

    def read_holding(self, address: int, count: int) -> list[int]:
        request = ReadHoldingRegistersRequest(address=address, count=count)
        return list(self._ask(request, reply_bytes=5 + 2 * count).registers)

    def read_inputs(self, address: int, count: int) -> list[int]:
        request = ReadInputRegistersRequest(address=address, count=count)
        return list(self._ask(request, reply_bytes=5 + 2 * count).registers)

    def write_holding(self, address: int, words: list[int]) -> None:
        self.check_writable()
        request = WriteMultipleRegistersRequest(address=address, count=len(words), registers=words)
        self._ask(request, reply_bytes=8)

    def _ask(self, request: ModbusPDU, reply_bytes: int) -> ModbusPDU:
        request.dev_id = self.options.unit_id
        clock.sleep_until(self._quiet_until)
        with self.exchange() as link:
            link.send(FRAMER.buildFrame(request))
            frame = link.read(5)  # all of a refusal
            if not frame[1] & REFUSED:
                frame += link.read(reply_bytes - 5)
            reply = _decode(frame, request)
        self._quiet_until = clock.now_s() + self.gap_s()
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


def _decode(frame: bytes, request: ModbusPDU) -> ModbusPDU:
    try:
        _, reply = FRAMER.handleFrame(frame, 0, 0)
    except ModbusException as error:
        raise ValueError(str(error)) from error
    asked = (request.dev_id, request.function_code)
    if reply is None or (reply.dev_id, reply.function_code & ~REFUSED) != asked:
        raise ValueError(say("serial.bad_frame", frame=frame.hex(" ")))
    return reply
