"""An emulated DigitShow Modbus board. README.md gives each rule's source."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, NamedTuple

from soilrig.config.rig import Rig
from soilrig.drivers.device import Converter
from soilrig.simulators.emulators import modbus
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.instrument import int16
from soilrig.simulators.emulators.line import FTDI, Wire
from soilrig.simulators.wiring import replaced

_BOOT_S = 1.0
_HIGH_MV = 5000
_TOP_MV, _TOP_CODE = 10_000, 4095
_HX711_10_HZ, _HX711_80_HZ_AVERAGED = Converter(0.1, 0.4), Converter(0.0125, 0.15)
# Each ADS1115 takes four inputs in turn.
_ADS1115_64_HZ, _ADS1115_128_HZ = Converter(4 / 64, 1 / 64), Converter(4 / 128, 1 / 128)


class BoardModel(NamedTuple):
    outputs: int
    vendor_id: int
    needs_dtr: bool
    bridges: Converter
    voltages: Converter


BOARDS = {
    "trio": BoardModel(6, FTDI, False, _HX711_10_HZ, _ADS1115_64_HZ),
    "quartet": BoardModel(8, FTDI, False, _HX711_10_HZ, _ADS1115_64_HZ),
    # Its USB is direct. The vendor's number, and that it needs DTR, are assumed.
    "quartet-2.5": BoardModel(8, 0x2341, True, _HX711_10_HZ, _ADS1115_64_HZ),
    "yamanin": BoardModel(8, 0x2FE3, False, _HX711_80_HZ_AVERAGED, _ADS1115_128_HZ),
    "milia": BoardModel(8, 0x2E8A, True, _HX711_10_HZ, _ADS1115_64_HZ),
    "open-geo-board": BoardModel(8, 0x2341, True, _HX711_10_HZ, _ADS1115_128_HZ),
}


class DigitShowTruth(modbus.ModbusTruth):
    board: (
        Literal["trio", "quartet", "quartet-2.5", "yamanin", "milia", "open-geo-board"] | None
    ) = None
    forward_mV: Literal[0, 5000] = 0  # on a direction output: compresses, or turns clockwise


class EmulatedDigitShow(modbus.ModbusInstrument):
    """It has no watchdog, so its outputs outlive whoever set them."""

    TRUTH = DigitShowTruth
    FUNCTIONS = (modbus.READ_HOLDING, modbus.READ_INPUTS, modbus.WRITE_ONE, modbus.WRITE_MANY)
    SETTINGS: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "baud": (38400,),
        "data_bits": (8,),
        "parity": ("N",),
    }
    WIRING: ClassVar[Mapping[str, str]] = {
        "channels.axial_force": "ai0",
        "channels.axial_displacement": "ai1",
        "channels.torque": "ai4",
        "channels.effective_stress": "ai8",
        "channels.volume_change": "ai9",
        "channels.rotation": "ai10",
        "actuators.axial.engage": "ao0",
        "actuators.axial.direction": "ao1",
        "actuators.axial": "ao2",
        "pressures.cell": "ao3",
        "actuators.torsion.engage": "ao5",
        "actuators.torsion.direction": "ao6",
        "actuators.torsion": "ao7",
    }

    @classmethod
    def with_true_levels(cls, name: str, rig: Rig) -> Rig:
        on_mV = {"engage": _HIGH_MV, "direction": cls.truth_of(name, rig).forward_mV}
        for place, port in rig.outputs():
            keys = place.split(".")
            if port.device == name and (on := on_mV.get(keys[-1])) is not None:
                rig = replaced(rig, keys, port.model_copy(update={"on": on, "off": _HIGH_MV - on}))
        return rig

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        usual = "quartet" if options.dtr is False else "open-geo-board"
        self._board = BOARDS[self.truth.board or options.board or usual]
        self._bridged = self._board.vendor_id == FTDI  # an Arduino Nano behind a converter chip
        self._asked_mV: dict[int, int] = {}
        self._awake_at_s = 0.0
        for axis, drive in bench.rig.actuators.items():
            if drive.direction and drive.direction.device == name:  # it starts at 0 V
                bench.plant.drives[axis].forward = drive.direction.on == 0

    def wire(self) -> Wire:
        wire = replace(super().wire(), vendor_id=self._board.vendor_id)
        if self._bridged:
            return replace(wire, gap_s=0.00175, reply_wait_s=0.00175)
        return replace(
            wire,
            direct=True,
            needs_dtr=self._board.needs_dtr,
            latency_s=wire.latency_s if "latency_s" in self.truth.model_fields_set else 0.001,
            reply_wait_s=0.00175,
        )

    def dtr_raised(self) -> bytes:
        if self._bridged:  # the edge resets it
            self.store(0, [0] * self._board.outputs)
            self._awake_at_s = self.bench.plant.time_s + _BOOT_S
        return b""

    def answer(self, request: bytes) -> bytes:
        return super().answer(request) if self.bench.plant.time_s >= self._awake_at_s else b""

    def registers(self, function: int, addresses: range) -> list[int]:
        inputs = function == modbus.READ_INPUTS
        if addresses.stop > (16 if inputs else self._board.outputs):
            raise modbus.RefusalError(modbus.BAD_ADDRESS)
        return list(map(self._count if inputs else self._holding_mV, addresses))

    def store(self, address: int, words: Sequence[int]) -> None:
        if address + len(words) > self._board.outputs:
            raise modbus.RefusalError(modbus.BAD_ADDRESS)
        for index, word in enumerate(words, address):
            self._asked_mV[index] = min(word, _TOP_MV)
            code = self._asked_mV[index] * _TOP_CODE // _TOP_MV  # it rounds down
            self.bench.write(self.name, f"ao{index}", code * _TOP_MV / _TOP_CODE)

    def _count(self, index: int) -> int:
        if index < 8:
            return int16(self.bench.converted(self.name, f"ai{index}", self._board.bridges))
        return max(0, int16(self.bench.converted(self.name, f"ai{index}", self._board.voltages)))

    def _holding_mV(self, index: int) -> int:
        return self._asked_mV.get(index, round(self.bench.output(self.name, f"ao{index}")))
