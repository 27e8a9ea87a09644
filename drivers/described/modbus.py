"""The `modbus` driver: any Modbus device, over TCP or a serial line."""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from pymodbus.pdu.bit_message import (
    ReadCoilsRequest,
    ReadDiscreteInputsRequest,
    WriteSingleCoilRequest,
)
from pymodbus.pdu.register_message import WriteMultipleRegistersRequest, WriteSingleRegisterRequest

from soilrig.config.messages import at, say
from soilrig.config.model import Table
from soilrig.drivers.described.base import DescribedDevice, DescribedOptions, DescribedPort, Several
from soilrig.drivers.linked import HOST_JITTER_S
from soilrig.drivers.modbus import ModbusDevice, ModbusOptions

NumberType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
WordOrder = Literal["high-first", "low-first"]
FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
_MOST_READ = 120
_PLAUSIBLE = (1e-30, 1e20)  # whole numbers, read as a float, lie outside this


class Location(Table):
    """`number` is the address on the wire, from 0. It is `register` in the rig file."""

    table: Literal["input", "holding", "coil", "discrete"] = "holding"
    number: Annotated[int, Field(ge=0, le=0xFFFF, alias="register")]
    type: NumberType = "uint16"

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def span(self) -> range:
        size = 1 if self.is_bit else struct.calcsize(FORMATS[self.type]) // 2
        return range(self.number, self.number + size)

    @property
    def extremes(self) -> tuple[float, float]:
        """Of what it can hold."""
        count = 2 if self.is_bit else 2 ** (16 * len(self.span))
        if self.type.startswith("float") and not self.is_bit:
            return -3e38, 3e38
        signed = self.type.startswith("int") and not self.is_bit
        return (-count // 2, count // 2 - 1) if signed else (0, count - 1)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.span.stop > 0x10000:
            raise ValueError(say("described.last_register"))
        return self


class ModbusPort(Location, DescribedPort):
    read_back: bool = True


class Known(Location):
    value: float

    @model_validator(mode="after")
    def _holds_its_value(self) -> Self:
        if not self.extremes[0] <= self.value <= self.extremes[1]:
            raise ValueError(say("described.too_large", value=self.value, kind=self.type))
        return self


class Setting(Known):
    table: Literal["holding", "coil"] = "holding"
    if_changed: bool = False  # read first, to spare a flash memory


class DescribedModbusOptions(DescribedOptions[Setting], ModbusOptions):
    unit_id: Annotated[int, Field(ge=0, le=255)] = 1
    word_order: WordOrder = "high-first"
    single_writes: bool = False  # function 6 for one register, in place of 16
    identity: Several[Known] = ()
    serial_number: Location | None = None
    ports: Mapping[str, ModbusPort] = {}


class Modbus(DescribedDevice[DescribedModbusOptions], ModbusDevice[DescribedModbusOptions]):
    OPTIONS = DescribedModbusOptions
    POLL_CHARACTERS = 30

    def usual_jitter_s(self) -> float:
        return HOST_JITTER_S if self.options.over_tcp else super().usual_jitter_s()

    def reach_s(self) -> float:
        return HOST_JITTER_S if self.options.over_tcp else super().reach_s()

    def port_problems(self) -> Iterator[str]:
        options = self.options
        for port in self.outputs:
            where = options.ports[port]
            if where.table in ("input", "discrete"):
                yield at(f"ports.{port}", say("described.read_only", table=where.table))
            if any(_overlap(where, setting) for setting in options.setup):
                yield at("setup", say("described.sets_output", port=port))
            for other in self.outputs[: self.outputs.index(port)]:
                if _overlap(where, options.ports[other]):
                    yield at(f"ports.{port}", say("described.overlap", other=other))
        if not (options.over_tcp or 1 <= options.unit_id <= 247):
            yield say("described.serial_unit")

    def limits(self, port: str) -> tuple[float, float]:
        (least, most), given = self.options.ports[port].extremes, super().limits(port)
        return (max(least, given[0]), min(most, given[1])) if given else (least, most)

    def reads_back(self, port: str) -> bool:
        return self.options.ports[port].read_back

    def identify(self) -> str:
        options = self.options
        with self.blaming("identity"):
            for known in options.identity:
                if not _same(found := self._read(known), known.value):
                    raise self.failure(
                        say(
                            "described.other_value",
                            register=known.number,
                            found=found,
                            wanted=known.value,
                        )
                    )
        identity = f"Modbus device, unit {options.unit_id}"
        if options.serial_number:
            with self.blaming("serial_number"):
                return f"{identity}, serial {self._read(options.serial_number):.15g}"
        readable = [*self.inputs, *filter(self.reads_back, self.outputs)]
        if readable and not options.identity:
            self.read_ports(readable[:1])
        return identity

    def read_ports(self, ports: Sequence[str]) -> dict[str, float]:
        """Only neighbours share a request: a device may refuse the registers between."""
        wanted, values = self.options.ports, {}
        waiting = sorted(ports, key=lambda port: (wanted[port].table, wanted[port].number))
        while waiting:
            group = [waiting.pop(0)]
            table, (first, stop) = wanted[group[0]].table, _ends(wanted[group[0]])
            while waiting and (near := wanted[waiting[0]]).table == table and near.number <= stop:
                if near.span.stop - first > _MOST_READ:
                    break
                stop = max(stop, near.span.stop)
                group.append(waiting.pop(0))
            with self.blaming(", ".join(f"ports.{port}" for port in group)):
                words = self._words(table, first, stop - first)
            for port in group:
                with self.blaming(f"ports.{port}"):
                    values[port] = self._decoded(wanted[port], words[wanted[port].number - first :])
        return {port: values[port] for port in ports}

    def set_port(self, port: str, value: float) -> None:
        self._write(self.options.ports[port], value)

    def send(self, order: Setting) -> None:
        if not (order.if_changed and _same(self._read(order), order.value)):
            self._write(order, order.value)

    def _read(self, where: Location) -> float:
        return self._decoded(where, self._words(where.table, where.number, len(where.span)))

    def _words(self, table: str, first: int, count: int) -> list[int]:
        if table in ("input", "holding"):
            return (self.read_inputs if table == "input" else self.read_holding)(first, count)
        kind = ReadCoilsRequest if table == "coil" else ReadDiscreteInputsRequest
        return list(self.ask(kind(address=first, count=count), math.ceil(count / 8)).bits)

    def _decoded(self, where: Location, words: Sequence[int]) -> float:
        if where.is_bit:
            return float(words[0])
        own = self._in_order(words[: len(where.span)])
        value = float(*struct.unpack(f">{FORMATS[where.type]}", struct.pack(f">{len(own)}H", *own)))
        if value and not _PLAUSIBLE[0] < abs(value) < _PLAUSIBLE[1]:
            cause = say("described.not_a_float", value=value, kind=where.type)
            raise self.failure(cause)
        return value

    def _write(self, where: Location, value: float) -> None:
        if where.is_bit:
            self.ask(WriteSingleCoilRequest(address=where.number, bits=[bool(value)]))
            return
        number = value if where.type.startswith("float") else round(value)
        data = struct.pack(f">{FORMATS[where.type]}", number)
        words = self._in_order(struct.unpack(f">{len(where.span)}H", data))
        single = len(words) == 1 and self.options.single_writes
        kind = WriteSingleRegisterRequest if single else WriteMultipleRegistersRequest
        self.ask(kind(address=where.number, registers=words))

    def _in_order(self, words: Sequence[int]) -> list[int]:
        return list(words if self.options.word_order == "high-first" else words[::-1])


def _ends(where: Location) -> tuple[int, int]:
    return where.span.start, where.span.stop


def _overlap(one: Location, other: Location) -> bool:
    return one.table == other.table and bool({*one.span} & {*other.span})


def _same(found: float, wanted: float) -> bool:
    """As nearly as a float32 can hold it, but a whole number exactly."""
    return found == wanted or (wanted % 1 != 0 and math.isclose(found, wanted, rel_tol=1e-6))
