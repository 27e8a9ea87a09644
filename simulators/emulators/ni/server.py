"""The calls of NI's gRPC device server that the `nidaqmx` driver makes."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.constants import AcquisitionType, Level, TerminalConfiguration, WDTTaskAction
from nidaqmx.utils import unflatten_channel_string

from soilrig.config.rig import Rig
from soilrig.drivers import clock
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.instrument import HOST, LATE_S, Instrument
from soilrig.simulators.emulators.ni import properties
from soilrig.simulators.emulators.ni.errors import NiError, require
from soilrig.simulators.emulators.ni.hardware import NiHardware
from soilrig.simulators.emulators.ni.models import MODELS, coerced_rate_Hz
from soilrig.simulators.emulators.ni.tasks import BUSY, NiTask, TaskChannel
from soilrig.simulators.emulators.ni.truth import NiTruth, fitted

_SERVICE = messages.DESCRIPTOR.services_by_name["NiDAQmx"].full_name
GrpcReply = dict[str, Any] | None
CallHandler = Callable[[Any], GrpcReply]


class NiServer(Instrument):
    """Like NI's own, it keeps a client's tasks after that client has died."""

    TRUTH = NiTruth

    @classmethod
    def clock_Hz(cls, name: str, rig: Rig, options: Any) -> float:
        boards = fitted(name, rig, options, cls.truth_of(name, rig))
        used = [c.port.split("/")[0] for c in rig.channels.values() if c.device == name]
        models = [model for board in used if (model := boards[board].model).inputs]
        return coerced_rate_Hz(models or [MODELS["PCIe-6363"]], rig.timing.sample_rate_Hz)

    def __init__(self, name: str, bench: EmulatorBench, options: Any) -> None:
        super().__init__(name, bench, options)
        self.hardware = NiHardware(name, bench, options, self.truth)
        self.calls: Counter[str] = Counter()
        # Told of each analog read: its length, and how long ago the last one's samples were due.
        self.on_read: Callable[[int, float], None] = lambda *_: None

    def serve(self) -> dict[str, str]:
        handlers = {
            name: grpc.unary_unary_rpc_method_handler(
                self._handler(name, call),
                getattr(messages, f"{name}Request").FromString,
                getattr(messages, f"{name}Response").SerializeToString,
            )
            for name, call in (self._questions() | self._actions()).items()
        }
        self._server = grpc.server(
            ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler(_SERVICE, handlers)]
        )
        port = self._server.add_insecure_port(f"{HOST}:0")
        self._server.start()
        return {"grpc": f"{HOST}:{port}"}

    def stop(self) -> None:
        self._server.stop(None).wait()

    def _questions(self) -> dict[str, CallHandler]:
        boards, task = self.hardware.boards, self._task

        def device(field: str) -> CallHandler:
            return lambda r: {field: properties.of_device(boards, r.device_name, r.attribute_raw)}

        plain = ("String", "UInt32", "Bool", "Double", "DoubleArray")
        return {f"GetDeviceAttribute{kind}": device("value") for kind in plain} | {
            "GetDeviceAttributeInt32Array": device("value_raw"),
            "GetSystemInfoAttributeUInt32": lambda _: None,
            "GetTaskAttributeString": lambda r: {"value": r.task.name},
            "GetPhysicalChanAttributeInt32": lambda r: {
                "value_raw": properties.of_input(boards, r.physical_channel, r.attribute_raw)
            },
            "GetChanAttributeInt32": lambda r: {
                "value_raw": properties.of_channel(task(r), r.channel, r.attribute_raw)
            },
            "GetTimingAttributeDouble": self._timing,
            "GetTimingAttributeExDouble": lambda r: self._timing(r, r.device_names),
            "GetWatchdogAttributeBool": lambda r: {"value": self.hardware.has_expired(task(r))},
        }

    def _actions(self) -> dict[str, CallHandler]:
        hardware, task = self.hardware, self._task
        return {
            "ResetDevice": lambda r: hardware.reset(r.device_name),
            "CreateTask": lambda r: self._create(r, NiTask(hardware.boards)),
            "StartTask": lambda r: hardware.start(task(r)),
            "ClearTask": self._clear,
            "CreateAIVoltageChan": lambda r: task(r).add(
                "ai", _analog(r, terminal=TerminalConfiguration(r.terminal_config_raw).name.lower())
            ),
            "CreateAIBridgeChan": lambda r: task(r).add(
                "ai", _analog(r, excitation_V=r.voltage_excit_val)
            ),
            "CreateCIAngEncoderChan": lambda r: task(r).add(
                "ctr", TaskChannel(r.counter, pulses_per_rev=r.pulses_per_rev)
            ),
            "CreateAOVoltageChan": lambda r: task(r).add("ao", _analog(r)),
            "CreateDOChan": lambda r: task(r).add("do", TaskChannel(r.lines)),
            "CfgSampClkTiming": self._clock,
            "ReadAnalogF64": self._read,
            "ReadCounterF64Ex": self._read,
            "ReadAnalogScalarF64": lambda r: {"value": hardware.measure(task(r))},
            "ReadDigitalLines": self._read_line,
            "WriteAnalogF64": self._write,
            "WriteDigitalLines": self._write,
            "CreateWatchdogTimerTaskEx": lambda r: self._create(
                r, hardware.watchdog(r.device_name, r.timeout)
            ),
            "CfgWatchdogDOExpirStates": self._watch,
            "CfgWatchdogAOExpirStates": self._watch_volts,
            "ControlWatchdogTask": self._control_watchdog,
        }

    def _handler(self, name: str, call: CallHandler) -> Callable[[Any, Any], Any]:
        response = getattr(messages, f"{name}Response")

        def handle(request: Any, context: Any) -> Any:
            self.calls[name] += 1
            try:
                if call == self._read:
                    self._await_samples(request)
                elif call == self._write and (s := self.hardware.latency_s(self._task(request))):
                    clock.sleep(s)
                with self.bench.now():
                    require(not self.unplugged, "DEVICE_REMOVED")
                    return response(**call(request) or {})
            except NiError as error:
                context.set_trailing_metadata([("ni-error", str(error.code))])
                context.abort(grpc.StatusCode.UNKNOWN, f"The emulated device refused: {error}")

        return handle

    def _task(self, request: Any) -> NiTask:
        require(request.task.name in self.hardware.tasks, "INVALID_TASK")
        return self.hardware.tasks[request.task.name]

    def _create(self, request: Any, new: NiTask) -> GrpcReply:
        task = self.hardware.tasks.setdefault(request.session_name, new)
        return {"task": {"name": request.session_name}, "new_session_initialized": task is new}

    def _clear(self, request: Any) -> None:
        self.hardware.stop(self._task(request))
        del self.hardware.tasks[request.task.name]

    def _clock(self, request: Any) -> None:
        task = self._task(request)
        require(not task.running, "CANNOT_SET_PROPERTY_WHEN_TASK_RUNNING")
        require(task.channels, "CAN_NOT_PERFORM_OP_WHEN_NO_CHANS_IN_TASK")
        task.wanted_Hz, task.source = request.rate, request.source
        task.continuous = request.sample_mode_raw == AcquisitionType.CONTINUOUS.value
        task.buffer = request.samps_per_chan

    def _timing(self, request: Any, module: str = "") -> GrpcReply:
        task = self._task(request)
        task.verify(self.truth.rtsi)
        return {"value": properties.of_timing(task, request.attribute_raw, module)}

    def _await_samples(self, request: Any) -> None:
        if fault := self.next_fault():
            # gRPC passes on no broken reply: the read just fails.
            require(fault.kind == "late", "SAMPLES_NOT_YET_AVAILABLE")
            clock.sleep(fault.size or LATE_S)
        task, count = self._task(request), request.num_samps_per_chan
        position = self.hardware.position(task)
        if task.kind == "ai":
            self.on_read(count, -self.bench.wait_s(position))
        if 0 <= request.timeout < self.bench.wait_s(position + count):
            clock.sleep(request.timeout)
            raise NiError("SAMPLES_NOT_YET_AVAILABLE")
        while (wait_s := self.bench.wait_s(position + count)) >= 0:
            clock.sleep(wait_s)

    def _read(self, request: Any) -> GrpcReply:
        values = self.hardware.read(self._task(request), request.num_samps_per_chan)
        return {"read_array": values.tolist(), "samps_per_chan_read": request.num_samps_per_chan}

    def _read_line(self, request: Any) -> GrpcReply:
        level = bool(self.hardware.measure(self._task(request)))
        return {"read_array": bytes([level]), "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    def _write(self, request: Any) -> None:
        self.hardware.write(self._task(request), list(request.write_array), request.auto_start)

    def _watch(self, request: Any) -> None:
        task = self._task(request)
        require(not task.running, BUSY)
        lines = unflatten_channel_string(request.channel_names)
        for line, state in zip(lines, request.expir_state_array, strict=True):
            if state == Level.LOW.value:
                task.add("watchdog", TaskChannel(line))

    def _watch_volts(self, request: Any) -> None:
        task, boards = self._task(request), self.hardware.boards
        require(not task.running, BUSY)
        require(boards[task.watched].model.family == "chassis", "WATCHDOG_TIMER_NOT_SUPPORTED")
        ports = unflatten_channel_string(request.channel_names)
        for port, volts in zip(ports, request.expir_state_array, strict=True):
            require(boards[TaskChannel(port).board].host == task.watched, "MULTI_DEVS_IN_TASK")
            task.expiry_V[port] = volts

    def _control_watchdog(self, request: Any) -> None:
        if request.action_raw == WDTTaskAction.CLEAR_EXPIRATION.value:
            self.hardware.clear_expiry(self._task(request))
        else:
            self.hardware.feed(self._task(request))


def _analog(request: Any, **settings: Any) -> TaskChannel:
    return TaskChannel(request.physical_channel, request.min_val, request.max_val, **settings)
