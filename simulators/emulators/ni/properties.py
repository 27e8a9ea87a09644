"""What NI-DAQmx tells of a device, a channel and a task's timing, by attribute number."""

from collections.abc import Mapping
from typing import Any

from nidaqmx.constants import ChannelType, TerminalConfiguration, UsageTypeAI, UsageTypeCI

from soilrig.simulators.emulators.ni.errors import require
from soilrig.simulators.emulators.ni.tasks import NiTask, TaskChannel, find
from soilrig.simulators.emulators.ni.truth import TrueBoard

SAMPLE_RATE, CONVERT_RATE = 0x1344, 0x1848
KIND, TERMINAL, TERMINALS = 0x187F, 0x1097, 0x2342
_TERMINAL_BITS = {"rse": 1, "nrse": 2, "diff": 4}
_NOT_HERE = "ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT"


def of_device(boards: Mapping[str, TrueBoard], name: str, attribute: int) -> Any:
    require(name in boards, "INVALID_DEVICE_ID", name)
    board = boards[name]
    model = board.model
    known: dict[int, Any] = {0x631: board.product, 0x632: board.serial}
    for number, kind in ((0x231E, "ai"), (0x231F, "ao"), (0x2324, "ctr"), (0x2322, "do")):
        known[number] = ", ".join(f"{name}/{pin}" for pin in model.channels(kind))
    if model.family == "module":
        known[0x29B7] = board.host
    if model.inputs:
        bridge = bool(model.excitations_V)
        known |= {
            0x298D: model.max_rate_Hz,
            0x298F: model.simultaneous,
            0x29C9: model.excitations_V,
            0x2FD0 if bridge else 0x2990: [end for r in model.ranges for end in (-r, r)],
            0x2FD2: [(UsageTypeAI.BRIDGE if bridge else UsageTypeAI.VOLTAGE).value],
        }
    if model.outputs:
        known[0x299B] = [-10.0, 10.0]
    if model.counters:
        encoders = [] if model.family == "usb" else [UsageTypeCI.POSITION_ANGULAR_ENCODER.value]
        known[0x2FD4] = [UsageTypeCI.COUNT_EDGES.value, *encoders]
    require(attribute in known, "ATTR_NOT_SUPPORTED")
    return known[attribute]


def of_input(boards: Mapping[str, TrueBoard], port: str, attribute: int) -> int:
    channel = TaskChannel(port)
    model = find(boards, "ai", channel)
    require(attribute == TERMINALS, "ATTR_NOT_SUPPORTED")
    return sum(_TERMINAL_BITS[name] for name in model.terminals_of(int(channel.pin[2:])))


def of_channel(task: NiTask, port: str, attribute: int) -> int:
    require(port in task.ports, "CHAN_NOT_IN_TASK")
    require(task.kind == "ai" and attribute in (KIND, TERMINAL), _NOT_HERE)
    if attribute == KIND:
        return int(ChannelType.ANALOG_INPUT.value)
    return int(TerminalConfiguration[task.channels[task.ports.index(port)].terminal.upper()].value)


def of_timing(task: NiTask, attribute: int, module: str = "") -> float:
    if attribute == SAMPLE_RATE and not module:
        return task.rate_Hz
    names = [module] if module else task.names
    require(attribute == CONVERT_RATE and task.kind == "ai" and task.on(names[0]), _NOT_HERE)
    model = task.boards[names[0]].model
    if model.family == "module":  # each has a convert clock of its own
        require(len(names) == 1, "GET_ACTIVE_DEV_PRPTY_FAILED_DUE_TO_DIFFT_VALS")
    else:
        require(not module or len(task.names) == 1, "ACTIVE_DEV_NOT_SUPPORTED_WITH_MULTI_DEV_TASK")
    require(not model.simultaneous and model.family != "usb", _NOT_HERE)
    return 1 / task.spacing_s(names[0])
