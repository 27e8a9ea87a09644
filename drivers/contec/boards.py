"""An open CONTEC board, and how its inputs and outputs are checked and set up."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from soilrig.config.messages import say
from soilrig.drivers.contec.library import (
    ASLEEP,
    BUSY,
    HELD,
    INPUT_METHODS,
    RANGE_CODES,
    RANGES_V,
    UNSUPPORTED,
    Library,
)
from soilrig.drivers.contec.options import ContecOptions, spoken
from soilrig.drivers.device import CallError, NeedsResetError

# The device's own buffer, as a FIFO, on its own clock, started and stopped by a call.
_CONTINUOUS = {
    "AioSetAiTransferMode": 0,
    "AioSetAiMemoryType": 0,
    "AioSetAiClockType": 0,
    "AioSetAiStartTrigger": 0,
    "AioSetAiStopTrigger": 4,
}


class Mismatch(Exception):
    """A board is not as the rig file says."""


class ContecBoard:
    """It is reset only if that is allowed, since that may vent the cell."""

    def __init__(self, library: Library, name: str, may_free: bool, may_reset: bool) -> None:
        self.name = name
        self._library = library
        self._may_free, self._may_reset = may_free, may_reset
        self.id: int = library.call("AioInit", name)

    def call(self, function: str, *arguments: Any) -> Any:
        try:
            return self._library.call(function, self.id, *arguments)
        except CallError as error:
            if error.code == ASLEEP and self._may_reset:
                self._may_reset, cure = False, "AioResetDevice"
            elif error.code == ASLEEP:
                raise NeedsResetError(say("contec.asleep", name=self.name)) from error
            elif error.code == HELD and self._may_free:
                self._may_free, cure = False, "AioResetProcess"  # once: a later rival is alive
            else:
                raise
        self._library.call(cure, self.id)
        return self.call(function, *arguments)

    def call_if_able(self, function: str, *arguments: Any) -> Any:
        """None from a model that lacks the function."""
        try:
            return self.call(function, *arguments)
        except CallError as error:
            if error.code != UNSUPPORTED:
                raise
            return None

    def stop_sampling(self) -> None:
        if self.call("AioGetAiStatus") & BUSY:
            self.call("AioStopAi")

    def set_inputs(self, channels: int, options: ContecOptions) -> None:
        """Scan the first `channels` inputs."""
        if not self.call_if_able("AioGetAiMaxChannels"):
            raise Mismatch(say("contec.no_inputs", name=self.name))
        self.stop_sampling()
        method = INPUT_METHODS.index(options.input_method)
        if self.call("AioGetAiInputMethod") != method:
            self.call_if_able("AioSetAiInputMethod", method)
            if self.call("AioGetAiInputMethod") != method:
                message = say(
                    "contec.input_method",
                    name=self.name,
                    found=INPUT_METHODS[1 - method],
                    wanted=options.input_method,
                )
                raise Mismatch(message)
        self._require("ai", channels - 1, self.call("AioGetAiMaxChannels"))
        self.call("AioSetAiChannels", channels)
        if (scanned := self.call("AioGetAiChannels")) != channels:
            message = say("contec.scan_count", name=self.name, scanned=scanned, channels=channels)
            raise Mismatch(message)
        with suppress(CallError):  # reading it back names the range that the board has
            self.call("AioSetAiRangeAll", RANGE_CODES[options.input_range_V])
        message = say("contec.mend_input_range")
        self._require_range("ai", range(channels), options.input_range_V, message)
        for function, value in _CONTINUOUS.items():
            self.call(function, value)

    def set_clocks(self, period_us: float, scan_us: float) -> tuple[float, float]:
        """The period of a scan and the spacing of its channels, as the board took them."""
        self.call_if_able("AioSetAiScanClock", scan_us)
        self.call("AioSetAiSamplingClock", period_us)
        true_scan_us = self.call_if_able("AioGetAiScanClock")
        return self.call("AioGetAiSamplingClock"), scan_us if true_scan_us is None else true_scan_us

    def start_sampling(self) -> None:
        for function in ("AioResetAiStatus", "AioResetAiMemory", "AioStartAi"):
            self.call(function)

    def check_outputs(self, numbers: list[int]) -> int:
        """Their resolution in bits."""
        self._require("ao", max(numbers), self.call_if_able("AioGetAoMaxChannels") or 0)
        return int(self.call("AioGetAoResolution"))

    def check_output_range(
        self, numbers: list[int], span_V: tuple[float, float], change: bool
    ) -> None:
        # Only when it is wrong: a new range may give a standing output a new voltage.
        if change and any(self.call("AioGetAoRange", n) != RANGE_CODES[span_V] for n in numbers):
            self.call_if_able("AioSetAoRangeAll", RANGE_CODES[span_V])
        advice = say("contec.mend_output_range") if change else say("contec.set_output_range")
        self._require_range("ao", numbers, span_V, advice)

    def _require(self, kind: str, number: int, count: int) -> None:
        if number >= count:
            side = "input" if kind == "ai" else "output"
            message = say(
                "contec.no_port", name=self.name, kind=kind, number=number, count=count, side=side
            )
            raise Mismatch(message)

    def _require_range(
        self, kind: str, numbers: Iterable[int], span_V: tuple[float, float], advice: str
    ) -> None:
        for number in numbers:
            code = self.call(f"AioGet{kind.title()}Range", number)
            if code != RANGE_CODES[span_V]:
                found = f"{spoken(RANGES_V[code])} V" if code in RANGES_V else f"#{code}"
                message = say(
                    "contec.other_range",
                    name=self.name,
                    kind=kind,
                    number=number,
                    found=found,
                    wanted=spoken(span_V),
                    advice=advice,
                )
                raise Mismatch(message)
