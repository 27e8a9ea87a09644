"""National Instruments data acquisition, through nidaqmx."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from soilrig.config.messages import at, joined, say
from soilrig.config.rig import Rig
from soilrig.drivers import clock
from soilrig.drivers.device import CallError, ClockedDevice, DeviceError
from soilrig.drivers.ni.boards import NiBoard
from soilrig.drivers.ni.calls import Daqmx
from soilrig.drivers.ni.inputs import Inputs
from soilrig.drivers.ni.options import ANALOG_IN, LINE, board_of, read_ni_options
from soilrig.drivers.ni.outputs import Bank
from soilrig.drivers.ni.watchdog import BOARD_EXPIRED, CHASSIS_EXPIRED, NiWatchdog
from soilrig.drivers.wiring import at_rest

CLOCK_DRIFT = 2e-4  # the most that its clock may lose against the PC's
CAUSES = {
    code: cause
    for cause, codes in {
        "ni.overflow": (-200279, -200361),
        "ni.no_samples": (-200284,),
        "ni.in_use": (-50103, -200022, -201477),
        "ni.unplugged": (-200045, -201003, -88705, -88708, -88709, -88710),
        "ni.no_such_name": (-200220, -200170),
        "ni.too_fast": (-200332, -200081),
        "ni.no_shared_clock": (-89125, -201426, -200558),
        "ni.no_watchdog": (-200662,),
        "ni.expired": BOARD_EXPIRED,
        "ni.chassis_expired": (CHASSIS_EXPIRED,),
    }.items()
    for code in codes
}


class NiDaq(ClockedDevice):
    """Ports are NI's physical channels: volts, V/V for a bridge, radians for an encoder."""

    def __init__(self, name: str, rig: Rig) -> None:
        super().__init__(name, rig)
        self.options = read_ni_options(self)
        self._daqmx = Daqmx(self.options.grpc)
        self._at_rest = at_rest(self)
        self._drives = {drive.port for drive in rig.actuators.values() if drive.device == name}
        self._connected = False
        self._watchdog: NiWatchdog | None = None
        self._delays_s: dict[str, float] = {}

    def tap(self, wrap: Callable[[Any], Any]) -> None:
        self._daqmx = wrap(self._daqmx)

    def open(self) -> None:
        self._connected = True
        try:
            with self._calls():
                self._daqmx.connect()
                self._survey()
        except DeviceError:
            self.close()
            raise

    def identify(self) -> str:
        with self._calls():
            names = {name for board in self._boards.values() for name in (board.name, board.host)}
            ask = self._daqmx.ask
            return "; ".join(
                f"{name} is {ask(name, 'product_type')}, serial {ask(name, 'serial_num'):X}"
                for name in sorted(names)
            )

    def address(self) -> str:
        chassis = re.sub(r"(Mod\d+)?/.*", "", next(filter(ANALOG_IN.fullmatch, self.inputs)))
        return f"{self.options.grpc or 'nidaqmx'}/{chassis}"

    def start(self) -> float:
        with self._calls():
            if not self.look_only:
                self._take_over()
            for task in self._inputs.tasks():
                self._daqmx.start(task)
                if self._watchdog:  # a chassis is slow to start a task
                    self._watchdog.feed()
        self._taken_at = clock.now_s()
        return self._inputs.rate_Hz

    def read_block(self, count: int) -> NDArray[np.float64]:
        block = np.empty((len(self.inputs), count))
        with self._calls():
            rate_Hz, watchdog = self._inputs.rate_Hz, self._watchdog
            # A long read must not starve the watchdog.
            most = math.ceil(watchdog.feed_s * rate_Hz) if watchdog else max(1, count)
            for first in range(0, count, most):
                part = block[:, first : first + most]
                if watchdog:  # first, while there is nothing to do but wait
                    watchdog.before_read(part.shape[1] / rate_Hz)
                self._inputs.read(part)
        # When its last sample was taken, on the PC's clock. No block arrives early.
        expected = self._taken_at + (1 + CLOCK_DRIFT) * count / rate_Hz
        self._taken_at = min(expected, clock.now_s())
        return block

    def backlog(self) -> int:
        # Asking would cost a call.
        return int((clock.now_s() - self._taken_at) * self._inputs.rate_Hz)

    def delays_s(self) -> Mapping[str, float]:
        return self._delays_s

    def write(self, values: Mapping[str, float]) -> None:
        if self.look_only:
            raise DeviceError(say("device.look_only", name=self.name))
        moving = any(values[port] != self._at_rest.get(port) for port in self._drives & {*values})
        with self._calls():
            self._set(values)
            if moving and self._watchdog:  # no sooner, since an idle analog servo creeps
                self._set({self._watchdog.line: 1.0})

    def read_output(self, port: str) -> float | None:
        with self._calls():
            bank = self._banks[port]
            if port in bank.values:
                return bank.values[port]
            if LINE.fullmatch(port) and self.options.read_back and not self.look_only:
                with suppress(CallError):
                    return bank.read_line(port)
            return self._found.get(port)

    def make_safe(self) -> None:
        if not self.look_only:
            with self._calls():
                self._stop_motors()

    def close(self) -> None:
        if not self._connected:
            return
        self._connected, watchdog, self._watchdog = False, self._watchdog, None
        if watchdog:
            try:  # the drives must be off before it is disarmed
                self._stop({watchdog.line: 0.0})
            except (CallError, OSError):
                watchdog.await_expiry()
            with suppress(CallError, OSError):
                watchdog.disarm()  # first, or it might expire while the other tasks close
        with suppress(CallError, OSError):
            self._daqmx.disconnect()

    def _survey(self) -> None:
        """Ask what is there, and refuse what cannot work, before anything is written."""
        daqmx, options, rate_Hz = self._daqmx, self.options, self.rig.timing.sample_rate_Hz
        outputs = [*self.outputs, *filter(None, [options.enable_line])]
        ports = self.inputs + outputs
        self._boards = {name: NiBoard(daqmx, name) for name in dict.fromkeys(map(board_of, ports))}
        self._refuse(p for b in self._boards.values() for p in b.problems(ports, options, rate_Hz))
        self._inputs = Inputs(daqmx, self._boards, self.inputs, options)
        measured = [port for port in outputs if options.read_back and not LINE.fullmatch(port)]
        self._found = {port: self._inputs.measure_output(port) for port in measured}
        self._inputs.prepare(rate_Hz)
        self._refuse(self._inputs.problems())
        self._delays_s = self._inputs.delays_s()
        kinds = {
            port: (board_of(port), None if LINE.fullmatch(port) else options.output_range_V)
            for port in outputs
        }
        banks = {kind: Bank(daqmx, *kind) for kind in kinds.values()}
        self._banks = {port: banks[kind] for port, kind in kinds.items()}

    def _refuse(self, problems: Iterable[str]) -> None:
        if text := joined((at(self.name, problem) for problem in problems), "lines"):
            raise DeviceError(text)

    def _take_over(self) -> None:
        # A killed run left its last speed here, and clearing its watchdog would release that.
        self._stop_motors()
        if line := self.options.enable_line:
            for bank in dict.fromkeys(self._banks.values()):
                bank.release()
            board = self._boards[board_of(line)]
            watchdog = NiWatchdog(self._daqmx, board.host, line, self.options.watchdog_s)
            own = {port.port: at for at, port in self.rig.outputs() if port.device == self.name}
            kept = {port: place for port, place in own.items() if self._at_rest.get(port) != 0}
            rest_V = {
                port: volts
                for port, volts in self._at_rest.items()
                if not LINE.fullmatch(port) and self._boards[board_of(port)].chassis == board.host
            }
            watchdog.arm(board.ask("do_lines") or [], kept, rest_V)
            self._watchdog = watchdog
            self._stop_motors()

    def _stop_motors(self) -> None:
        """Port by port, so that one board's failure does not keep another's motor turning."""
        disable = {self._watchdog.line: 0.0} if self._watchdog else {}
        failures = []
        for port, value in (self._at_rest | disable).items():
            try:
                self._stop({port: value})
            except (CallError, OSError) as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def _stop(self, values: Mapping[str, float]) -> None:
        try:
            self._set(values)
        except CallError as error:  # after an expiry the enable line is low, and locked
            if error.code not in (*BOARD_EXPIRED, CHASSIS_EXPIRED):
                raise

    def _set(self, values: Mapping[str, float]) -> None:
        volts: dict[Bank, dict[str, float]] = {}
        lines: dict[Bank, dict[str, float]] = {}
        for port, value in values.items():
            if LINE.fullmatch(port):
                lines.setdefault(self._banks[port], {})[port] = float(bool(value))
            else:
                volts.setdefault(self._banks[port], {})[port] = float(value)
        for bank, changes in (volts | lines).items():  # a speed is set before its clutch closes
            bank.write(changes)

    @contextmanager
    def _calls(self) -> Iterator[None]:
        if not self._connected:
            raise DeviceError(say("device.closed", name=self.name))
        try:
            yield
        except CallError as error:
            cause = say(CAUSES[error.code]) if error.code in CAUSES else error.text
            if error.code:
                cause = say("device.numbered", cause=cause, maker="NI", number=error.code)
            raise DeviceError(at(self.name, cause)) from error
        except OSError as error:
            message = say("ni.no_connection", name=self.name, address=self.address(), error=error)
            raise DeviceError(message) from error
