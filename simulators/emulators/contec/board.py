"""One emulated CONTEC board: its settings, its outputs, and what it refuses."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from soilrig.config.model import NonNegative, Positive, Table
from soilrig.drivers.contec.library import (
    ASLEEP,
    AWAITING_TRIGGER,
    BUSY,
    EMPTY,
    HELD,
    INPUT_METHODS,
    RANGES_V,
    UNSUPPORTED,
)
from soilrig.drivers.device import CallError
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.contec.scan import Scan

REFUSED = -1  # where the vendor's own code for a refusal is not known
# Each setting's values. It starts at the first.
_CHOICES = {
    "TransferMode": (0, 1),
    "MemoryType": (0, 1),
    "ClockType": (0, 1),
    "StartTrigger": (0, 1, 2, 3),
    "StopTrigger": (0, 1, 2, 3, 4),
}
_USUAL_STOP_SCANS = 1000
PortCount = Annotated[int, Field(ge=0, le=1000)]


class BoardTruth(Table):
    model: Annotated[str, Field(pattern=r"^[ -~]{1,200}$")] = "Emulated AIO"
    inputs: PortCount = 0  # single-ended
    outputs: PortCount = 0
    digital_outputs: PortCount = 4
    bits: Annotated[int, Field(ge=8, le=24)] = 16
    input_method: Literal["single-ended", "differential"] = "single-ended"
    input_ranges: Annotated[tuple[int, ...], Field(min_length=1)] = (0, 1, 2, 3, 50, 51)
    output_ranges: Annotated[tuple[int, ...], Field(min_length=1)] = (50, 0)
    lacks: tuple[str, ...] = ()  # functions, such as a setting that is made by a jumper
    asleep: bool = False  # the PC has been in standby
    conversion_us: Positive = 10.0
    settling_us: NonNegative = 1.5  # the multiplexer's time constant
    clock_step_us: Positive = 0.025
    fifo_samples: Annotated[int, Field(ge=1)] = 262144

    def clock_us(self, wanted_us: float) -> float:
        return float(np.float32(round(wanted_us / self.clock_step_us) * self.clock_step_us))


def require(condition: object, text: str, code: int = REFUSED) -> None:
    if not condition:
        raise CallError(code, text)


class EmulatedBoard:
    """Its state outlives the process that set it."""

    def __init__(self, device: str, name: str, truth: BoardTruth, bench: EmulatorBench) -> None:
        self.truth = truth
        self.holder: object = None  # the process that is sampling or has written, alive or not
        self.asleep = truth.asleep
        self._device, self._name, self._bench = device, name, bench
        self._output_range = truth.output_ranges[0]
        self._scan = Scan(bench, device, name, truth.bits, truth.settling_us, truth.fifo_samples)
        self._settings: dict[str, Any] = {name: values[0] for name, values in _CHOICES.items()} | {
            "InputMethod": INPUT_METHODS.index(truth.input_method),
            "RangeAll": truth.input_ranges[0],
            "Channels": 1,
            "SamplingClock": 1000.0,
            "ScanClock": truth.conversion_us,
        }
        self._scan_clock_set = False

    def call(self, process: object, function: str, *arguments: Any) -> list[Any]:
        truth, name = self.truth, function.removeprefix("Aio")
        if name == "ResetDevice":
            self.asleep = False
            for number in range(truth.outputs):
                self._bench.write(self._device, f"{self._name}/ao{number}", 0.0)
            return []
        require(not self.asleep or name == "Exit", "it has returned from standby", ASLEEP)
        absent = ("Ai" in name and not truth.inputs) or ("Ao" in name and not truth.outputs)
        lacking = absent or function in truth.lacks
        require(not lacking, "this model lacks the function", UNSUPPORTED)
        self._scan.convert()
        if name == "ResetProcess" or (name == "Exit" and self.holder is process):
            self.holder = None
        if name in ("ResetProcess", "Exit"):
            return []
        if not name.startswith("Get"):
            require(self.holder in (None, process), "another process is using it", HELD)
        if name.startswith("Get"):
            return self._get(name[3:], *arguments)
        if name.startswith("SetAi"):
            self._set(name[5:], *arguments)
        elif name == "StartAi":
            self._start()
            self.holder = process
        elif name == "StopAi":
            self._scan.status &= ~(BUSY | AWAITING_TRIGGER)
            self.holder = None
        elif name.startswith("ResetAi"):
            self._require_idle()
            self._scan.clear(memory=name == "ResetAiMemory")
        else:
            self._output(name, *arguments)
            self.holder = process
        return []

    @property
    def _inputs(self) -> int:
        return self.truth.inputs // (2 if self._settings["InputMethod"] else 1)

    def _require_idle(self) -> None:
        require(not self._scan.status & BUSY, "it is sampling")

    def _get(self, name: str, number: int = 0) -> list[Any]:
        channels = self._settings["Channels"]
        if name == "AiSamplingDataEx":
            require(number > 0, "the number of scans is out of range")
            require(self._scan.fifo.size >= channels, "the FIFO is empty", EMPTY)
            volts = self._scan.take(number, channels)
            return [volts.size // channels, volts.tobytes().hex()]
        if name.endswith("Range"):
            count = self._inputs if name == "AiRange" else self.truth.outputs
            require(0 <= number < count, "there is no such channel")
        values = {f"Ai{key}": value for key, value in self._settings.items()} | {
            "AiMaxChannels": self._inputs,
            "AoMaxChannels": self.truth.outputs,
            "AiResolution": self.truth.bits,
            "AoResolution": self.truth.bits,
            "AiRange": self._settings["RangeAll"],
            "AoRange": self._output_range,
            "AiStatus": self._scan.status,
            "AiSamplingCount": self._scan.fifo.size // channels,
        }
        return [values[name]]

    def _set(self, name: str, value: float) -> None:
        self._require_idle()
        if name.endswith("Clock"):
            require(self.truth.conversion_us <= value <= 1e8, "the clock is out of range")
            value = self.truth.clock_us(value)
            self._scan_clock_set |= name == "ScanClock"
        else:
            choices = {
                "InputMethod": (0, 1),
                "RangeAll": self.truth.input_ranges,
                "Channels": range(1, self._inputs + 1),
                **_CHOICES,
            }
            require(value in choices[name], f"the value for {name} is out of range")
        self._settings[name] = value

    def _start(self) -> None:
        settings = self._settings
        self._require_idle()
        fixed = "AioSetAiScanClock" in self.truth.lacks
        require(self._scan_clock_set or fixed, "the scan clock has not been set")
        require(settings["Channels"] <= self._inputs, "there are not so many channels")
        require(
            settings["ScanClock"] * settings["Channels"] <= settings["SamplingClock"],
            "the channels do not fit in the sampling clock",
        )
        require(settings["TransferMode"] == 0, "no user buffer has been given")
        require(settings["MemoryType"] == 0, "ring memory is not emulated")
        if settings["StartTrigger"] or settings["ClockType"]:  # nothing is wired to give them
            self._scan.status |= BUSY | AWAITING_TRIGGER
            return
        self._scan.start(
            settings["Channels"],
            RANGES_V[settings["RangeAll"]],
            settings["SamplingClock"],
            settings["ScanClock"],
            _USUAL_STOP_SCANS if settings["StopTrigger"] == 0 else None,
        )

    def _output(self, name: str, number: int, value: float = 0.0) -> None:
        if name == "SetAoRangeAll":
            require(number in self.truth.output_ranges, "the output range is out of range")
            self._change_output_range(number)
        elif name == "OutputDoBit":
            require(0 <= number < self.truth.digital_outputs, "there is no such bit")
            require(value in (0, 1), "a bit is 0 or 1")
            self._bench.write(self._device, f"{self._name}/do{number}", value)
        else:
            require(0 <= number < self.truth.outputs, "there is no such channel")
            low_V, high_V = RANGES_V[self._output_range]
            step_V = (high_V - low_V) / 2**self.truth.bits
            require(low_V <= value < high_V - step_V / 2, "the voltage is out of range")
            volts = low_V + round((value - low_V) / step_V) * step_V
            self._bench.write(self._device, f"{self._name}/ao{number}", volts)

    def _change_output_range(self, code: int) -> None:
        """Each converter keeps its code, which now means another voltage."""
        before, after = RANGES_V[self._output_range], RANGES_V[code]
        self._output_range = code
        for port in (f"{self._name}/ao{number}" for number in range(self.truth.outputs)):
            volts = np.interp(self._bench.output(self._device, port), before, after)
            self._bench.write(self._device, port, float(volts))
