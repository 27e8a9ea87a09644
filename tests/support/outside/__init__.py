"""Simulators that others wrote, pymodbus's server and pyvisa-sim, with our plant behind them.

Each has its own fixed map, and never reads the rig file's description. An emulator's socket relays
each request to it, which is where replies are delayed, cut or garbled.
"""

import asyncio
import socket
import threading
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pyvisa_sim.parser import get_devices

from soilrig.config.files import load_rig
from soilrig.simulators.emulators import emulator
from soilrig.simulators.emulators.instrument import StreamInstrument, read_line

RIG, CONTROLLER = (Path(__file__).with_name(n) for n in ("rig.toml", "pressure_controller.yaml"))
RESOURCE = "TCPIP0::127.0.0.1::5025::SOCKET"
KINDS, words_of = ModbusClientMixin.DATATYPE, ModbusClientMixin.convert_to_registers


def unit(number, action, coils=(), holding=(), inputs=()):
    def block(addresses, kind):
        blank = False if kind is DataType.BITS else 0
        return [SimData(at, values=blank, datatype=kind) for at in addresses or [900]]

    tables = (
        (coils, DataType.BITS),
        ((), DataType.BITS),
        (holding, DataType.REGISTERS),
        (inputs, DataType.REGISTERS),
    )
    return SimDevice(number, tuple(block(*table) for table in tables), action=action)


class Pymodbus(StreamInstrument):
    """Unit 1 has the sensors, and unit 2 the drive and the valve."""

    ADDRESS = "tcp://{host}:{port}"

    def serve(self):
        self.watchdog_ms, self._now, self._set = [], {}, []
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._pymodbus = asyncio.run_coroutine_threadsafe(self._listen(), self._loop).result()
        self.real_address = self._pymodbus.transport.sockets[0].getsockname()
        self._relay = socket.create_connection(self.real_address)
        self.bench.modbus_address = super().serve()
        return self.bench.modbus_address

    def stop(self):
        super().stop()
        self._relay.close()
        asyncio.run_coroutine_threadsafe(self._pymodbus.shutdown(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def _listen(self):
        units = [
            unit(1, self._sense, inputs=[*range(9), 100]),
            unit(2, self._drive, coils=[0], holding=[10, 11, 20]),
        ]
        server = ModbusTcpServer(units, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    async def _sense(self, function, start, address, count, registers, values):
        if function == 4:
            floats = [self._now[port] for port in ("force", "travel", "pore", "volume")]
            registers[:9] = [*words_of(floats, KINDS.FLOAT32), round(self._now["heat"])]
            registers[100] = 4711

    async def _drive(self, function, start, address, count, registers, values):
        if values and address == 10:
            speed = ModbusClientMixin.convert_from_registers(values, KINDS.INT32, "little")
            self._set.append(("speed", speed))
        elif values and address == 20:
            self.watchdog_ms += values
        elif values and address == 3:
            self._set.append(("valve", float(values[0])))
        elif function == 1:
            registers[0] = int(self._now["valve"]) << 3

    def receive(self, read):
        head = read(6)
        return head + read(int.from_bytes(head[4:]))

    def answer(self, request):
        self._now = {"valve": self.bench.output("drive", "valve")}
        for port in ("force", "travel", "pore", "volume", "heat"):
            self._now[port] = self.bench.read("inputs", port)
        self._relay.sendall(request)
        reply = self._relay.recv(300)
        while self._set:
            self.bench.write("drive", *self._set.pop(0))
        return reply


class SameServer(Pymodbus):
    def serve(self):
        return self.bench.modbus_address

    def stop(self): ...


class VisaSim(StreamInstrument):
    ADDRESS = "TCPIP::{host}::{port}::SOCKET"

    def serve(self):
        self._device = get_devices(CONTROLLER, False)[RESOURCE]
        return super().serve()

    def receive(self, read):
        return read_line(read, "\n")

    def answer(self, request):
        bench, known = self.bench, self._device._properties
        lines = {1: "cell", 2: "back"}
        for number, line in lines.items():
            known[f"read{number}"].set_value(bench.read("air", line))
            known[f"set{number}"].set_value(bench.output("air", f"set_{line}"))
        self._device.write(request.encode() + b"\n")
        if request.startswith("SOUR") and " " in request:
            number = int(request[4])
            bench.write("air", f"set_{lines[number]}", known[f"set{number}"].get_value())
        return b"".join(iter(lambda: self._device.read()[0], b""))


@contextmanager
def served(folder, plan, soil=None):
    """Gives the emulator, and the rig that points at it, which is in rig.toml."""
    kinds = {"inputs": Pymodbus, "drive": SameServer, "air": VisaSim}
    with mock.patch.object(emulator, "_kind", lambda _, name, driver: kinds[name]):
        serving = emulator.Emulator(RIG, plan, soil=soil)
    with serving:
        serving.write_rig(folder / "rig.toml")
        yield serving, load_rig(folder / "rig.toml")
