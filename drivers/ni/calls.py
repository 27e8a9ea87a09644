"""Every call to NI-DAQmx, on this PC or behind NI's gRPC device server, in plain data."""

from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import grpc
import nidaqmx
import numpy as np
from nidaqmx import constants, stream_readers, stream_writers
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, Error
from nidaqmx.system import PhysicalChannel, System
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.types import AOExpirationState, DOExpirationState
from numpy.typing import NDArray

from soilrig.config.messages import say
from soilrig.drivers.device import CallError

CALL_TIMEOUT_S = 5.0
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _call(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(method)
    def translated(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return method(*args, **kwargs)
        except DaqError as error:
            # The lines after the first name the property and the values that it may take.
            text = " ".join(
                str(error).partition("Task Name:")[0].partition("Status Code")[0].split()
            )
            raise CallError(int(error.error_code), text) from error
        except (DaqNotFoundError, DaqNotSupportedError) as error:
            raise CallError(0, say("ni.not_installed")) from error
        except Error as error:
            raise OSError(str(error)) from error

    return translated


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.name.lower()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, str | int | float):
        return value
    return list(value.channel_names) if hasattr(value, "channel_names") else value.name


class _ChannelWithDeadline:
    """nidaqmx gives its calls no deadline, so a dead network would hang the loop for ever."""

    def __init__(self, address: str) -> None:
        self._channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
        self._methods: dict[str, Any] = {}  # nidaqmx asks for all 400 with each task and query

    def unary_unary(self, name: str, **kwargs: Any) -> Any:
        if name not in self._methods:
            method = self._channel.unary_unary(name, **kwargs)
            self._methods[name] = partial(method, timeout=CALL_TIMEOUT_S)
        return self._methods[name]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)


class Daqmx:
    """Tasks go by name, so that a later process finds those that a killed one left on a server."""

    def __init__(self, grpc_address: str | None) -> None:
        self._address = grpc_address
        self._options: Any = None
        self._tasks: dict[str, Any] = {}
        self._streams: dict[tuple[str, type], Any] = {}

    @_call
    def connect(self) -> None:
        if self._address:
            self._options = nidaqmx.GrpcSessionOptions(_ChannelWithDeadline(self._address), "")

    def disconnect(self) -> None:
        for task in list(self._tasks):
            with suppress(CallError, OSError):
                self.clear(task)
        if self._options:
            self._options.grpc_channel.close()
            self._options = None

    @_call
    def ask(self, device: str, attribute: str) -> Any:
        """An attribute of nidaqmx's `Device`. Channels, devices and enums come as names."""
        system = System.remote(self._options) if self._options else System.local()
        try:
            return _plain(getattr(system.devices[device], attribute))
        except ValueError as error:  # an enum that is newer than nidaqmx
            raise CallError(0, str(error)) from error

    @_call
    def terminals(self, port: str) -> list[str]:
        return list(map(_plain, PhysicalChannel(port, grpc_options=self._options).ai_term_cfgs))

    @_call
    def create(self, task: str) -> None:
        self._tasks[task] = nidaqmx.Task(task, grpc_options=self._options)

    @_call
    def clear(self, task: str) -> None:
        """If there is one. A server keeps a killed client's task, with its hardware reserved."""
        self._streams = {key: s for key, s in self._streams.items() if key[0] != task}
        if task in self._tasks:
            self._tasks.pop(task).close()
        elif self._options:
            nidaqmx.Task(task, grpc_options=self._options).close()

    @_call
    def start(self, task: str) -> None:
        self._tasks[task].start()

    @_call
    def add_voltage(self, task: str, port: str, terminal: str, range_V: float) -> None:
        self._tasks[task].ai_channels.add_ai_voltage_chan(
            port,
            terminal_config=constants.TerminalConfiguration[terminal.upper()],
            min_val=-range_V,
            max_val=range_V,
        )

    @_call
    def terminal(self, task: str, port: str) -> str:
        """What `default` came to."""
        return str(_plain(self._tasks[task].ai_channels[port].ai_term_cfg))

    @_call
    def add_bridge(
        self, task: str, port: str, kind: str, range_V_per_V: float, volts: float, ohms: float
    ) -> None:
        self._tasks[task].ai_channels.add_ai_bridge_chan(
            port,
            min_val=-range_V_per_V,
            max_val=range_V_per_V,
            bridge_config=constants.BridgeConfiguration[f"{kind.upper()}_BRIDGE"],
            voltage_excit_val=volts,
            nominal_bridge_resistance=ohms,
        )

    @_call
    def add_encoder(self, task: str, port: str, pulses_per_rev: int) -> None:
        self._tasks[task].ci_channels.add_ci_ang_encoder_chan(
            port, units=constants.AngleUnits.RADIANS, pulses_per_rev=pulses_per_rev
        )

    @_call
    def add_output(self, task: str, port: str, low_V: float, high_V: float) -> None:
        self._tasks[task].ao_channels.add_ao_voltage_chan(port, min_val=low_V, max_val=high_V)

    @_call
    def add_line(self, task: str, port: str) -> None:
        grouping = constants.LineGrouping.CHAN_PER_LINE
        self._tasks[task].do_channels.add_do_chan(port, line_grouping=grouping)

    @_call
    def clock(self, task: str, rate_Hz: float, source: str, buffer: int) -> None:
        mode = constants.AcquisitionType.CONTINUOUS
        timing = self._tasks[task].timing
        timing.cfg_samp_clk_timing(rate_Hz, source, sample_mode=mode, samps_per_chan=buffer)

    @_call
    def sample_rate_Hz(self, task: str) -> float:
        return float(self._tasks[task].timing.samp_clk_rate)

    @_call
    def convert_rate_Hz(self, task: str, module: str) -> float:
        """Of one module, or with none named, of the whole task."""
        timing = self._tasks[task].timing
        return float((timing[module] if module else timing).ai_conv_rate)

    @_call
    def read_analog(self, task: str, rows: int, count: int, wait_s: float) -> NDArray[np.float64]:
        block = np.empty((rows, count))
        reader = self._stream(task, stream_readers.AnalogMultiChannelReader, "in_stream")
        reader.read_many_sample(block, count, wait_s)
        return block

    @_call
    def read_counter(self, task: str, count: int, wait_s: float) -> NDArray[np.float64]:
        row = np.empty(count)
        reader = self._stream(task, stream_readers.CounterReader, "in_stream")
        reader.read_many_sample_double(row, count, wait_s)
        return row

    @_call
    def read_volts(self, task: str) -> float:
        reader = self._stream(task, stream_readers.AnalogSingleChannelReader, "in_stream")
        return float(reader.read_one_sample())

    @_call
    def read_line(self, task: str) -> float:
        reader = self._stream(task, stream_readers.DigitalSingleChannelReader, "in_stream")
        return float(reader.read_one_sample_one_line())

    @_call
    def write_volts(self, task: str, values: list[float]) -> None:
        writer = self._stream(task, stream_writers.AnalogMultiChannelWriter, "out_stream")
        writer.write_one_sample(np.array(values, dtype=np.float64))

    @_call
    def write_lines(self, task: str, values: list[float]) -> None:
        writer = self._stream(task, stream_writers.DigitalMultiChannelWriter, "out_stream")
        writer.write_one_sample_one_line(np.array(values, dtype=bool))

    @_call
    def create_watchdog(self, task: str, device: str, line: str, timeout_s: float) -> None:
        """Once started, it pulls `line` low unless it is fed in time."""
        watchdog = self._tasks[task] = WatchdogTask(device, task, timeout_s, self._options)
        watchdog.cfg_watchdog_do_expir_states([DOExpirationState(line, constants.Level.LOW)])

    @_call
    def watch_also(self, task: str, lines: list[str], volts: dict[str, float]) -> None:
        """On expiry, these lines go low too, and these analog outputs take these voltages."""
        watchdog, voltage = self._tasks[task], constants.WatchdogAOExpirState.VOLTAGE
        if lines:
            low = [DOExpirationState(line, constants.Level.LOW) for line in lines]
            watchdog.cfg_watchdog_do_expir_states(low)
        if volts:
            states = [AOExpirationState(port, value, voltage) for port, value in volts.items()]
            watchdog.cfg_watchdog_ao_expir_states(states)

    @_call
    def feed(self, task: str) -> None:
        self._tasks[task].reset_timer()

    @_call
    def expired(self, task: str) -> bool:
        return bool(self._tasks[task].expired)

    @_call
    def clear_expiration(self, task: str) -> None:
        self._tasks[task].clear_expiration()

    def _stream(self, task: str, kind: type, side: str) -> Any:
        if (task, kind) not in self._streams:
            stream = self._streams[task, kind] = kind(getattr(self._tasks[task], side))
            stream.verify_array_shape = False  # it would cost a call each time
        return self._streams[task, kind]
