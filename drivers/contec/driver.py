"""CONTEC analog boards, through API-AIO(WDM). They have no watchdog."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.config.messages import at, joined, say
from soilrig.config.rig import Rig
from soilrig.drivers.contec import library
from soilrig.drivers.contec.boards import ContecBoard, Mismatch
from soilrig.drivers.contec.calls import library_name
from soilrig.drivers.contec.options import pin, read_contec_options
from soilrig.drivers.device import CallError, ClockedDevice, DeviceError
from soilrig.drivers.wiring import at_rest

READ_GRACE_S = 1.0
FAULTS = {
    library.OVERFLOW: "contec.overflow",
    library.CLOCK_ERROR: "contec.clock",
    library.CONVERSION_ERROR: "contec.conversion",
    library.DRIVER_ERROR: "contec.driver_behind",
}


class Contec(ClockedDevice):
    """Ports are as AIO000/ai0 and AIO001/ao0, in volts, and AIO001/do0, which is 0 or 1."""

    def __init__(self, name: str, rig: Rig) -> None:
        super().__init__(name, rig)
        self.options = read_contec_options(self)
        self._library = library.Library(self.options.emulator)
        self._pins = {port: found for port in self.inputs + self.outputs if (found := pin(port))}
        self._rows = [self._pins[port].number for port in self.inputs]
        self._scanned = max(self._rows) + 1  # a scan always begins at input 0
        self._input_board = self._pins[self.inputs[0]].board
        self._analog: dict[str, list[int]] = {}
        for board, kind, number in self._pins.values():
            if kind == "ao":
                self._analog.setdefault(board, []).append(number)
        self._at_rest = at_rest(self)
        self._clutches = {
            a.engage.port for a in rig.actuators.values() if a.engage and a.engage.device == name
        }
        self._boards: dict[str, ContecBoard] = {}
        self._step_V: dict[str, float] = {}
        self._written: dict[str, float] = {}
        self._loaded = self._sampling = self._range_checked = False
        self._period_s = self._scan_s = 0.0
        self._backlog = 0

    def tap(self, wrap: Callable[[Any], Any]) -> None:
        self._library = wrap(self._library)

    def address(self) -> str:
        return f"{self.options.emulator or library_name()}/{self._input_board}"

    def open(self) -> None:
        self._loaded = True
        try:
            with self._calls():
                self._library.load()
                for name in dict.fromkeys(found.board for found in self._pins.values()):
                    self._boards[name] = self._open_board(name)
                    self._boards[name].call_if_able("AioGetAiMaxChannels")  # is it awake?
                low_V, high_V = self.options.output_range_V
                for name, numbers in self._analog.items():
                    bits = self._boards[name].check_outputs(numbers)
                    self._step_V[name] = (high_V - low_V) / 2**bits
                if not self.options.set_output_range:
                    self._check_output_range()
        except DeviceError:
            self.close()
            raise

    def identify(self) -> str:
        with self._calls():
            models = {name.upper(): model for name, model in self._library.models().items()}
        return "; ".join(
            f"{name} is CONTEC {models.get(name.upper(), 'of an unlisted model')}"
            for name in sorted(self._boards)
        )

    def start(self) -> float:
        self.make_safe()  # first: a killed run left its motors turning, and the rest may fail
        with self._calls():
            board = self._boards[self._input_board]
            board.set_inputs(self._scanned, self.options)
            period_us, scan_us = board.set_clocks(
                1e6 / self.rig.timing.sample_rate_Hz, self.options.scan_us
            )
            if scan_us * self._scanned > period_us:
                message = say(
                    "contec.slow_scan",
                    board=board.name,
                    scan_us=scan_us,
                    scanned=self._scanned,
                    period_us=period_us,
                )
                raise Mismatch(message)
            board.start_sampling()
        self._sampling, self._backlog = True, 0
        self._period_s, self._scan_s = period_us / 1e6, scan_us / 1e6
        return 1e6 / period_us

    def read_block(self, count: int) -> NDArray[np.float64]:
        with self._calls():
            board = self._boards[self._input_board].id
            timeout_s = count * self._period_s + READ_GRACE_S
            stored = self._library.wait(board, count, self._period_s, timeout_s)
            status = self._library.call("AioGetAiStatus", board)
            if causes := [say(code) for bit, code in FAULTS.items() if status & bit]:
                raise DeviceError(at(self.name, joined(causes, "clauses")))
            if stored < count:
                raise DeviceError(say("contec.no_samples", name=self.name, status=status))
            volts = self._library.fetch(board, count, self._scanned)
        if len(volts) != count * self._scanned:
            message = say(
                "contec.few_scans", name=self.name, count=len(volts) // self._scanned, wanted=count
            )
            raise DeviceError(message)
        self._backlog = stored - count
        return volts.reshape(count, self._scanned).T[self._rows].astype(np.float64, order="C")

    def backlog(self) -> int:
        return self._backlog

    def delays_s(self) -> Mapping[str, float]:
        """How much older each reading is than the scan's last conversion."""
        return {
            port: (self._scanned - 1 - row) * self._scan_s
            for port, row in zip(self.inputs, self._rows, strict=True)
        }

    def write(self, values: Mapping[str, float]) -> None:
        if self.look_only:
            raise DeviceError(say("device.look_only", name=self.name))
        with self._calls():
            if not self._range_checked:
                self._check_output_range()
            for port in sorted(values, key=lambda port: self._turn(port, values[port])):
                self._set(port, values[port])

    def read_output(self, port: str) -> float | None:
        """The library cannot read an output, so one left by an earlier process is unknown."""
        return self._written.get(port)

    def make_safe(self) -> None:
        if self.look_only:
            return
        failures = []
        for port in sorted(self._at_rest, key=lambda port: port not in self._clutches):
            try:
                self.write({port: self._at_rest[port]})
            except DeviceError as error:  # any one of the others may stop its motor
                failures.append(error)
        if failures:
            raise failures[0]

    def close(self) -> None:
        if self._sampling:
            with suppress(CallError, OSError):
                self._boards[self._input_board].stop_sampling()
        for board in self._boards.values():
            with suppress(CallError, OSError):
                board.call("AioExit")
        if self._loaded:
            self._library.unload()
        self._boards, self._written = {}, {}
        self._loaded = self._sampling = self._range_checked = False

    def _open_board(self, name: str) -> ContecBoard:
        drives = any(self._pins[port].board == name for port in self.outputs)
        # The holder may be alive, and in the middle of a test that a mere look must not end.
        may_free = self.options.free_output_board or self.holder_is_dead or not drives
        try:
            return ContecBoard(self._library, name, may_free and not self.look_only, self.may_reset)
        except CallError as error:
            if error.code == library.HELD or name in (models := self._library.models()):
                raise
            known = ", ".join(f"{board} ({model})" for board, model in models.items())
            message = say("contec.no_board", name=name, known=known or "-", text=error.text)
            raise Mismatch(message) from error

    def _check_output_range(self) -> None:
        options = self.options
        for name, numbers in self._analog.items():
            board = self._boards[name]
            board.check_output_range(numbers, options.output_range_V, options.set_output_range)
        self._range_checked = True

    def _turn(self, port: str, value: float) -> int:
        """A clutch lets go before, and takes hold after, its direction and speed change."""
        if port not in self._clutches:
            return 1
        return 0 if value == self._at_rest[port] else 2

    def _set(self, port: str, value: float) -> None:
        name, kind, number = self._pins[port]
        low_V, high_V = self.options.output_range_V
        if kind == "do":
            self._boards[name].call("AioOutputDoBit", number, int(bool(value)))
        elif low_V - 1e-6 <= value <= high_V + 1e-6:
            # The top of the range is one code more than the converter has.
            volts = max(low_V, min(float(value), high_V - self._step_V[name]))
            self._boards[name].call("AioSingleAoEx", number, volts)
        else:
            raise Mismatch(say("contec.beyond_range", volts=value, port=port))
        self._written[port] = value

    @contextmanager
    def _calls(self) -> Iterator[None]:
        if not self._loaded:
            raise DeviceError(say("device.closed", name=self.name))
        try:
            yield
        except Mismatch as error:
            raise DeviceError(at(self.name, error)) from error
        except CallError as error:
            cause = (
                say("contec.held", text=error.text) if error.code == library.HELD else error.text
            )
            cause = say("device.numbered", cause=cause, maker="CONTEC", number=error.code)
            raise DeviceError(at(self.name, cause)) from error
        except OSError as error:
            raise DeviceError(say("contec.no_connection", name=self.name, error=error)) from error
