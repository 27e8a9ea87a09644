"""One loading axis: its actuator, its control law, and what it is told to follow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from soilrig.analysis import geometry
from soilrig.config.rig import AxisName, Channel, ChannelName, Rig
from soilrig.config.rig.qualification import DriveResponse
from soilrig.control.safety.guard import Guard
from soilrig.control.servo.base import AxisFacts, Noise, Servo, STIFFEST_MPa
from soilrig.control.setpoints import Follow, Load, Position, Push, Target
from soilrig.daq.calibration import COLUMNS, HANDOVER
from soilrig.drivers.roles import ActuatorOutput

_OWN_COLUMNS = ("rotation", "axial_displacement")  # each holds the best of its axis's sensors
_USABLE = 0.95  # of a sensor's range
_ROUNDING = 0.4  # of a resolution, as an rms
# The slowest ordinary drive and amplifier, and the fastest. Assuming them only slows a law down.
_UNMEASURED: dict[str, Any] = {"latency_s": 0.06, "gain": 1.1}


@dataclass(frozen=True)
class AxisSensors:
    load: ChannelName
    position: ChannelName
    travel: ChannelName  # the sensor that spans the whole stroke
    max_load: float
    travel_range: tuple[float, float]


def axis_sensors(rig: Rig, name: AxisName) -> AxisSensors:
    load: ChannelName
    position: ChannelName
    travel: ChannelName
    if name == "torsion":
        load, position = "torque", "rotation"
        travel = "rotation_coarse" if "rotation_coarse" in rig.channels else position
        max_load, max_travel = rig.limits.torque_Nm, rig.limits.rotation_rad
    else:
        load, travel = "axial_force", "axial_displacement"
        position = "axial_gap" if "axial_gap" in rig.channels else travel
        max_load, max_travel = rig.limits.axial_force_N, rig.limits.axial_displacement_mm
    low, high = _usable(rig.channels[travel])
    if max_travel:
        middle = (low + high) / 2
        low, high = max(low, middle - max_travel), min(high, middle + max_travel)
    max_load = min(max_load or math.inf, _usable(rig.channels[load])[1])
    return AxisSensors(load, position, travel, max_load, (low, high))


def _usable(channel: Channel) -> tuple[float, float]:
    low, high = channel.range
    margin = (1 - _USABLE) * (high - low) / 2
    return low + margin, high - margin


def axis_facts(
    rig: Rig,
    name: AxisName,
    size: geometry.Size,
    tick_s: float,
    delays_s: Mapping[str, float],
    found_command: float | None = None,
) -> AxisFacts:
    sensors, actuator = axis_sensors(rig, name), rig.actuators[name]
    fine = rig.channels[sensors.position]
    factors = geometry.elastic_torsion(size) if name == "torsion" else geometry.axial(size)
    per_MPa, response = 10 * factors.strain_pct / factors.stress_kPa, rig.response(name)
    return AxisFacts(
        actuator=actuator,
        response=response or DriveResponse(scale=actuator.scale, **_UNMEASURED),
        qualified=response is not None,
        tick_s=tick_s,
        noise=Noise(
            *(least_noise(rig, n) for n in (sensors.load, sensors.position, sensors.travel))
        ),
        fine_range=HANDOVER[0] * (fine.range[1] - fine.range[0]) / 2,
        load_delay_s=delays_s[sensors.load],
        position_delay_s=delays_s[sensors.position],
        compliance=rig.channels[sensors.travel].compliance,
        stiffness_per_MPa=per_MPa,
        stiffest=STIFFEST_MPa * per_MPa * (1 if name == "torsion" else 3),  # E = 3G, undrained
        position_per_pct=1 / factors.strain_pct,
        max_load=sensors.max_load,
        inside=fine.position == "inside",
        found_command=found_command,
    )


def rounding_noise(rig: Rig, name: ChannelName) -> float:
    return _ROUNDING * rig.channels[name].resolution


def least_noise(rig: Rig, name: ChannelName) -> float:
    """Of a tick's reading: what qualifying found, and no less than rounding gives."""
    found = rig.qualification.channels.get(name) if rig.qualification else None
    return max(rounding_noise(rig, name), found.tick_noise if found else 0.0)


class Axis:
    """Loads are in N·m or N, positions in rad or mm."""

    def __init__(
        self,
        name: AxisName,
        sensors: AxisSensors,
        actuator: ActuatorOutput,
        facts: AxisFacts,
        servo: Servo,
        readings: Mapping[str, float],
    ) -> None:
        self.name = name
        self.sensors = sensors
        self.actuator = actuator
        self.facts, self.servo = facts, servo
        moved = sensors.position if sensors.position in _OWN_COLUMNS else sensors.travel
        self._columns = COLUMNS[sensors.load], COLUMNS[moved]
        self.load, self.position = (readings[column] for column in self._columns)
        self.guard = Guard(name, facts, self.load, self.position)
        self.speed = 0.0
        self.command = 0.0
        self.blind = False  # a reading is missing, so the drive waits
        self._doubted = False
        config = actuator.config
        self._top_speed = math.inf if config.kind == "force" else 2 * config.max_command
        self.load_target: float | None = None  # set only while a load is held steady
        self.position_target: float | None = None
        self._law: Callable[[float, float], float] = lambda *_: servo.idle()

    def observe(self, readings: Mapping[str, float], dt_s: float) -> None:
        load, position = readings[self._columns[0]], readings[self._columns[1]]
        self.blind = math.isnan(load + position)
        if not self.blind:
            # One wild sample must steer nothing. A jump that lasts a second tick is believed.
            self._doubted = (
                not self._doubted and abs(position - self.position) > self._top_speed * dt_s
            )
            if self._doubted:
                position = self.position + self.speed * dt_s
            self.speed = (position - self.position) / dt_s
            self.load, self.position = load, position
            self.guard.observe(load, position, dt_s)
        self.servo.observe(self.load, self.position, dt_s)

    def drive(self, time_s: float, dt_s: float, stale: bool) -> float:
        waiting = self.blind or stale
        self.facts.bounds[:] = bounds = self.guard.bounds(dt_s)
        wanted = self.servo.pause(dt_s) if waiting else self._law(time_s, dt_s)
        self.command = self.guard.bounded(wanted, bounds, dt_s)
        self.actuator.command(self.command)
        return self.command

    def aim(self, target: Target) -> None:
        """For the loop alone, which keeps the setpoints."""
        servo, guard = self.servo, self.guard
        self.load_target = self.position_target = None
        match target:
            case Load(load, steady):
                self.load_target = load if steady else None
                guard.allow_load(load, load)
                self._law = lambda _, dt_s: servo.hold_load(load, dt_s)
            case Position(position, leeway, _):
                self.position_target = position
                guard.allow_position(position - leeway, position + leeway)
                self._law = lambda _, dt_s: servo.hold_position(position, dt_s)
            case Push(speed):
                self._law = lambda _, dt_s: servo.push(speed, dt_s)
            case Follow(wave, control, origin_s):
                law = servo.follow_load if control == "load" else servo.follow_position
                allow = guard.allow_load if control == "load" else guard.allow_position
                allow(*wave.extremes, 1 / wave.frequency_Hz)
                self._law = lambda time_s, _: law(wave, time_s - origin_s)
