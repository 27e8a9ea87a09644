"""The one object through which the CONTEC driver calls its library, so that it can be traced."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.config.messages import say
from soilrig.drivers import clock
from soilrig.drivers.contec.calls import FETCH, CallResult, EmulatedCalls, NativeCalls
from soilrig.drivers.device import CallError

ASLEEP, UNSUPPORTED, HELD, EMPTY = 7, 20001, 20003, 21584
BUSY, AWAITING_TRIGGER = 0x1, 0x2
OVERFLOW, CLOCK_ERROR, CONVERSION_ERROR, DRIVER_ERROR = 0x10000, 0x20000, 0x40000, 0x80000
RANGES_V = {
    0: (-10.0, 10.0),
    1: (-5.0, 5.0),
    2: (-2.5, 2.5),
    3: (-1.25, 1.25),
    4: (-1.0, 1.0),
    50: (0.0, 10.0),
    51: (0.0, 5.0),
    150: (1.0, 5.0),
}
RANGE_CODES = {span: code for code, span in RANGES_V.items()}
INPUT_METHODS = ("single-ended", "differential")
_MOST_BOARDS = 64
_SHORTEST_SLEEP_S = 0.0003


class Library:
    """Takes and gives plain data, raises CallError or OSError, and loads nothing before `load`."""

    def __init__(self, emulator: str | None = None) -> None:
        self._emulator = emulator
        self._calls: NativeCalls | EmulatedCalls | None = None

    def load(self) -> None:
        self._calls = EmulatedCalls(self._emulator) if self._emulator else NativeCalls()

    def unload(self) -> None:
        if self._calls:
            self._calls.close()
        self._calls = None

    def call(self, function: str, *arguments: Any) -> Any:
        """Its result, if it has one."""
        results = self._checked(function, self._loaded().call(function, *arguments))
        return results[0] if results else None

    def models(self) -> dict[str, str]:
        """Every board of this PC, by name."""
        found = {}
        for index in range(_MOST_BOARDS):
            code, results = self._loaded().call("AioQueryDeviceName", index)
            if code:
                break
            found[results[0]] = results[1]
        return found

    def wait(self, board: int, scans: int, period_s: float, timeout_s: float) -> int:
        """How many scans are stored, once there are enough, or sampling stops, or time is up."""
        deadline = clock.now_s() + timeout_s
        while (stored := int(self.call("AioGetAiSamplingCount", board))) < scans:
            if clock.now_s() > deadline or not self.call("AioGetAiStatus", board) & BUSY:
                return int(self.call("AioGetAiSamplingCount", board))
            clock.sleep(max(_SHORTEST_SLEEP_S, (scans - stored) * period_s))
        return stored

    def fetch(self, board: int, scans: int, channels: int) -> NDArray[np.float32]:
        """Volts, scan after scan."""
        (volts,) = self._checked(FETCH, self._loaded().fetch(board, scans, channels))
        return np.asarray(volts, np.float32)

    def _loaded(self) -> NativeCalls | EmulatedCalls:
        if self._calls is None:
            raise OSError(say("link.closed"))
        return self._calls

    def _checked(self, function: str, reply: CallResult) -> list[Any]:
        code, results = reply
        if code:
            failed, text = self._loaded().call("AioGetErrorString", code)
            raise CallError(code, f"{function}: {'no description' if failed else text[0]}")
        return results
