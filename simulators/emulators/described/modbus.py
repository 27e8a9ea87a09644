"""An emulated Modbus device with the registers that its rig file describes, and no others."""

import struct
from collections.abc import Sequence
from typing import Any

from soilrig.drivers.described.modbus import FORMATS, Location
from soilrig.drivers.emulated_port import TCP
from soilrig.simulators.emulators import modbus
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.described.base import DescribedInstrument
from soilrig.simulators.emulators.instrument import Read

_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_WRITE_COIL, _ON = 5, 0xFF00


class DescribedModbus(DescribedInstrument, modbus.ModbusInstrument):
    TRUTH = modbus.ModbusTruth
    FUNCTIONS = (modbus.READ_HOLDING, modbus.READ_INPUTS, modbus.WRITE_ONE, modbus.WRITE_MANY)

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        dog = options.watchdog
        settings = [
            *options.setup,
            *options.start,
            *(dog.arm + dog.feed + dog.disarm if dog else ()),
        ]
        self.stored = {(each.table, n): 0 for each in settings for n in each.span}
        for known in options.identity:
            self.stored |= self._cells(known, known.value)
        if where := options.serial_number:
            self.stored |= self._cells(where, self.usual_serial_number % 30_000)
        self._written: dict[tuple[str, int], int] = {}

    @property
    def address_form(self) -> str:
        return TCP + "{host}:{port}" if self.options.over_tcp else self.ADDRESS

    def receive(self, read: Read) -> bytes:
        if not self.options.over_tcp:
            return super().receive(read)
        head = read(6)
        return head + read(int.from_bytes(head[4:]))

    def answer(self, request: bytes) -> bytes:
        if not self.options.over_tcp:
            return super().answer(request)
        reply = super().answer(request[6:])[:-2]
        return reply and request[:4] + len(reply).to_bytes(2) + reply

    def addressed(self) -> None:
        written, self._written = self._written, {}
        self.heard(lambda order: written == self._cells(order, order.value))

    def registers(self, function: int, addresses: range) -> list[int]:
        table, cells = _TABLES[function], dict(self.stored)
        for name, port in self.options.ports.items():
            if port.table == table and port.number in addresses:
                cells |= self._cells(port, self.reading(name))
        if any((table, number) not in cells for number in addresses):
            raise modbus.RefusalError(modbus.BAD_ADDRESS)
        return [cells[table, number] for number in addresses]

    def store(self, address: int, words: Sequence[int], table: str = "holding") -> None:
        span = range(address, address + len(words))
        self._written = {(table, number): word for number, word in zip(span, words, strict=True)}
        for name, port in self.options.ports.items():
            if (port.table, port.span) == (table, span):
                data = struct.pack(f">{len(words)}H", *self._in_order(words))
                (value,) = words if port.is_bit else struct.unpack(f">{FORMATS[port.type]}", data)
                self.bench.write(self.name, name, value)
                return
        if not self._written.keys() <= self.stored.keys():
            raise modbus.RefusalError(modbus.BAD_ADDRESS)
        self.stored |= self._written

    def _do(self, function: int, data: bytes) -> bytes:
        if function not in (1, 2, _WRITE_COIL) or len(data) != 4:
            return super()._do(function, data)
        address, count = struct.unpack(">HH", data)
        if function == _WRITE_COIL:
            self.store(address, [int(count == _ON)], "coil")
            return data
        bits = self.registers(function, range(address, address + count))
        packed = sum(bit << n for n, bit in enumerate(bits)).to_bytes(-(-count // 8), "little")
        return bytes([len(packed)]) + packed

    def _cells(self, where: Location, value: float) -> dict[tuple[str, int], int]:
        low, high = where.extremes
        value = max(low, min(value, high))
        if where.is_bit:
            return {(where.table, where.number): round(value)}
        number = value if where.type.startswith("float") else round(value)
        data = struct.pack(f">{FORMATS[where.type]}", number)
        words = self._in_order(struct.unpack(f">{len(where.span)}H", data))
        return {(where.table, n): word for n, word in zip(where.span, words, strict=True)}

    def _in_order(self, words: Sequence[int]) -> Sequence[int]:
        return words if self.options.word_order == "high-first" else words[::-1]
