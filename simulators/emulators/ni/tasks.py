"""A task, and what NI-DAQmx demands of one before it touches the hardware."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from soilrig.simulators.emulators.ni.errors import require
from soilrig.simulators.emulators.ni.models import Product, coerced_rate_Hz
from soilrig.simulators.emulators.ni.truth import TrueBoard

INTERNAL = re.compile(r"_(ao\d+)_vs_aognd")
BAD_SETTING = "INVALID_ATTRIBUTE_VALUE"
_GROUP = "MUST_SPECIFY_EXPIRATION_STATE_FOR_ALL_LINES_IN_RANGE"
_WHOLE = "WATCHDOG_CHANNEL_EXPIRATION_STATE_NOT_SPECIFIED"
BUSY = "CAN_NOT_PERFORM_OP_WHILE_TASK_RUNNING"


@dataclass
class TaskChannel:
    port: str
    low: float = 0.0
    high: float = 0.0
    terminal: str = "default"
    excitation_V: float = 0.0  # only a bridge has any
    pulses_per_rev: int = 0

    @property
    def board(self) -> str:
        return self.port.partition("/")[0]

    @property
    def pin(self) -> str:
        return self.port.partition("/")[2]


@dataclass
class NiTask:
    boards: Mapping[str, TrueBoard]
    kind: str = ""  # ai, ctr, ao, do or watchdog
    channels: list[TaskChannel] = field(default_factory=list)
    running: bool = False
    wanted_Hz: float = 0.0  # none, for a task that works on demand
    source: str = ""  # of its sample clock
    continuous: bool = False
    buffer: int = 0
    first: int | None = None  # its first sample, on the bench's count, once its clock runs
    taken: int = 0
    origin_rad: float | None = None
    watched: str = ""  # the board or chassis, for a watchdog
    timeout_s: float = 0.0
    expiry_V: dict[str, float] = field(default_factory=dict)  # by analog output

    @property
    def ports(self) -> list[str]:
        return [channel.port for channel in self.channels]

    @property
    def names(self) -> list[str]:
        """Of its boards and modules."""
        return list(dict.fromkeys(channel.board for channel in self.channels))

    @property
    def hosts(self) -> set[str]:
        return {self.watched} if self.watched else {self.boards[n].host for n in self.names}

    @property
    def rate_Hz(self) -> float:
        if self.source or not self.wanted_Hz:
            return self.wanted_Hz
        return coerced_rate_Hz([self.boards[name].model for name in self.names], self.wanted_Hz)

    def on(self, name: str) -> list[TaskChannel]:
        return [channel for channel in self.channels if channel.board == name]

    def spacing_s(self, name: str) -> float:
        return self.boards[name].model.spacing_s(len(self.on(name)), self.rate_Hz or 1.0)

    def add(self, kind: str, channel: TaskChannel) -> None:
        require(not self.running, BUSY)
        require(self.kind in ("", kind), "MULTI_CHAN_TYPES_IN_TASK")
        require(channel.port not in self.ports, "CHAN_ALREADY_IN_TASK")
        model = find(self.boards, "do" if kind == "watchdog" else kind, channel)
        if kind == "ai":
            _settle_input(model, channel)
            same = {other.excitation_V for other in (channel, *self.on(channel.board))}
            require(len(same) == 1, "ATTRIBUTE_INCONSISTENT_ACROSS_CHANNELS_ON_DEVICE")
        elif kind == "ao":
            require(-10 <= channel.low < channel.high <= 10, BAD_SETTING, "AO.Max")
        elif kind == "ctr":
            require(not self.channels, "MULTIPLE_COUNTER_INPUT_TASK")
            require(model.family != "usb", "PHYS_CHAN_MEAS_TYPE")
        elif kind == "watchdog":
            require(self.boards[channel.board].host == self.watched, "MULTI_DEVS_IN_TASK")
        self.kind = kind
        self.channels.append(channel)

    def verify(self, rtsi: bool) -> None:
        require(self.kind, "CAN_NOT_PERFORM_OP_WHEN_NO_CHANS_IN_TASK")
        hosts = self.hosts
        require(len(hosts) == 1 or self.wanted_Hz, "MULTIDEVICE_WITH_ON_DEMAND_TIMING")
        if self.source:
            clock = re.fullmatch(r"/([\w-]+)/ai/SampleClock", self.source)
            name = clock[1] if clock else ""
            known = name in self.boards and self.boards[name].host == name
            require(known, "INVALID_ROUTING_SOURCE_TERMINAL_NAME_ROUTING")
            hosts.add(name)
        elif self.kind == "ctr" and self.wanted_Hz:
            require(self.source, "EXT_SAMP_CLK_SRC_NOT_SPECIFIED")
        if len(hosts) > 1:
            cabled = all(self.boards[host].product.startswith("PCIe") for host in hosts)
            require(cabled or self.source, "DEVS_WITHOUT_SYNC_STRATEGIES")
            require(cabled and rtsi, "TRIG_LINE_NOT_FOUND_ROUTING")
        for name in self.names if self.kind == "watchdog" else ():
            model = self.boards[name].model
            lines, given, size = model.channels("do"), self.on(name), model.expiry_group
            groups = {lines.index(channel.pin) // size for channel in given}
            require(len(given) == size * len(groups), _WHOLE if size == len(lines) else _GROUP)
        for name in self.names if self.kind == "ai" else ():
            model = self.boards[name].model
            sharing = 1 if model.simultaneous else len(self.on(name))
            require(sharing * self.wanted_Hz <= model.max_rate_Hz, "SAMP_RATE_TOO_HIGH")

    def claims(self) -> set[str]:
        """What no other task may use while this one runs."""
        owners = self.hosts if self.kind == "watchdog" else self.names
        return set(self.ports) if self.kind == "ctr" else {f"{n}/{self.kind}" for n in owners}


def find(boards: Mapping[str, TrueBoard], kind: str, channel: TaskChannel) -> Product:
    require(channel.board in boards, "INVALID_DEVICE_ID", channel.board)
    model, pin = boards[channel.board].model, channel.pin
    if kind == "ai" and model.family == "x" and (internal := INTERNAL.fullmatch(pin)):
        kind, pin = "ao", internal[1]
    require(pin in model.channels(kind), "PHYSICAL_CHAN_DOES_NOT_EXIST", channel.port)
    return model


def _settle_input(model: Product, channel: TaskChannel) -> None:
    """Choose the terminals and the range, as NI-DAQmx does."""
    require(bool(channel.excitation_V) == bool(model.excitations_V), "PHYS_CHAN_MEAS_TYPE")
    require(channel.excitation_V in (0, *model.excitations_V), BAD_SETTING, "AI.Excit.Val")
    internal = INTERNAL.fullmatch(channel.pin)
    terminals = ("diff",) if internal else model.terminals_of(int(channel.pin[2:]))
    if channel.terminal == "default":
        channel.terminal = terminals[-1]
    require(channel.terminal in terminals, BAD_SETTING, "AI.TermCfg")
    wide_enough = [limit for limit in model.ranges if limit >= max(-channel.low, channel.high)]
    require(wide_enough, BAD_SETTING, "AI.Max")
    channel.low, channel.high = -wide_enough[0], wide_enough[0]
