"""The highest frequency, and the smallest damping, that a rig's timing can honestly give."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from soilrig.config.messages import say
from soilrig.config.plan import Departure
from soilrig.config.rig import AxisName, ChannelName, Rig
from soilrig.control.axis import axis_sensors
from soilrig.drivers.device import Device, PolledDevice

_MIN_TICKS = 20  # in a cycle
_MAX_SETTLING = 0.02  # of a cycle: a triangle wave's tips then lose under 2 %
DAMPING_SHARE = 0.05  # JGS 0543 4 i) 3): the error that is allowed, as a share of h


@dataclass(frozen=True, order=True)
class Ceiling:
    frequency_Hz: float
    reason: str
    departure: Departure | None = None  # which, if declared, lifts it


@dataclass(frozen=True)
class _Input:
    name: ChannelName
    device: str
    interval_s: float  # between new values
    settling_s: float = 0.0
    exchange_jitter_s: float = 0.0  # shared by all that one poll brings
    own_jitter_s: float = 0.0  # of a free-running converter


class AxisTiming:
    """From what commissioning measured, or else from what the drivers assume.

    `polls_s` holds each polled device's period, where that has just been measured.
    """

    def __init__(
        self,
        rig: Rig,
        axis: AxisName,
        devices: Mapping[str, Device],
        polls_s: Mapping[str, float] | None = None,
    ) -> None:
        sensors, proved, found = axis_sensors(rig, axis), rig.commissioning, rig.qualification
        self._tick_s = rig.timing.tick_s
        self.load, self.position = (
            _input(rig, name, devices, polls_s or {}) for name in (sensors.load, sensors.position)
        )
        self.delay_s = proved.delay_s.get(axis) if proved else None
        self._hysteresis_pct = 0.0
        if found and axis == "torsion":
            self.delay_s = found.residual_delay_s if self.delay_s is None else self.delay_s
            each_pct = (found.torque_hysteresis_pct, found.rotation_hysteresis_pct)
            self._hysteresis_pct = max(pct or 0.0 for pct in each_pct)

    def ceilings(self, samples_per_cycle: int, frequency_Hz: float) -> Iterator[Ceiling]:
        """Their reasons speak of loading at `frequency_Hz`."""
        slowest = max(self.load, self.position, key=lambda each: each.interval_s)
        message = say(
            "ability.samples",
            count=1 / (frequency_Hz * slowest.interval_s),
            channel=slowest.name,
            needed=samples_per_cycle,
        )
        yield Ceiling(1 / (samples_per_cycle * slowest.interval_s), message, "samples_per_cycle")
        message = say("ability.ticks", count=1 / (frequency_Hz * self._tick_s), needed=_MIN_TICKS)
        yield Ceiling(1 / (_MIN_TICKS * self._tick_s), message)
        slowest = max(self.load, self.position, key=lambda each: each.settling_s)
        if slowest.settling_s:
            message = say("ability.settling", channel=slowest.name, settling_s=slowest.settling_s)
            yield Ceiling(_MAX_SETTLING / slowest.settling_s, message, "samples_per_cycle")

    @property
    def doubt_s(self) -> float:
        """How far the load's timing may be out against the movement's."""
        pair = (self.load, self.position)
        doubt_s = abs(self.delay_s or 0.0) + sum(each.own_jitter_s for each in pair)
        if self.load.device != self.position.device:
            doubt_s += sum(each.exchange_jitter_s for each in pair)
        return doubt_s

    def timing_error_pct(self, frequency_Hz: float) -> float:
        """The false damping that this doubt can give."""
        return 100 * math.pi * frequency_Hz * self.doubt_s

    def smallest_damping_pct(self, frequency_Hz: float) -> float:
        return (self.timing_error_pct(frequency_Hz) + self._hysteresis_pct) / DAMPING_SHARE


def _input(
    rig: Rig, name: ChannelName, devices: Mapping[str, Device], polls_s: Mapping[str, float]
) -> _Input:
    channel, interval_s = rig.channels[name], 1 / rig.timing.sample_rate_Hz
    device, proved = devices.get(channel.device), rig.commissioning
    measured = proved.devices.get(channel.device) if proved else None
    poll_s = exchange_s = refresh_s = settling_s = 0.0
    if isinstance(device, PolledDevice):
        converter = device.converter(channel.port)
        exchange_s = device.reach_s() + device.jitter_s
        poll_s = max(device.poll_s, exchange_s)
        refresh_s, settling_s = converter.refresh_s, converter.settling_s
    if proved and measured and measured.poll_s:
        poll_s, exchange_s = measured.poll_s, measured.exchange_s or 0.0
        # A value that outlasts a poll is stale, whatever its maker says.
        if (seen_s := proved.refresh_s.get(name, 0.0)) > 1.5 * poll_s:
            refresh_s = max(refresh_s, seen_s)
    interval_s = max(interval_s, poll_s, refresh_s, polls_s.get(channel.device, 0.0))
    return _Input(name, channel.device, interval_s, settling_s, exchange_s / 2, refresh_s / 2)
