"""A drive under manual control: it stands still, and makes small moves that end by themselves."""

import math

from soilrig.analysis import geometry
from soilrig.config.rig import AxisName
from soilrig.control.axis import Axis
from soilrig.control.loop import Loop
from soilrig.control.setpoints import Load, Position

MAX_JOG: dict[AxisName, float] = {"torsion": 0.01, "axial": 1.0}  # rad, mm
JOG_STRESS_KPA: dict[AxisName, float] = {"torsion": 1.0, "axial": 5.0}  # where a jog stops
_JOG_S = 10.0  # for the longest
_STRAY_S = 0.2  # of a jog's travel
_HANDLED = math.inf  # how far a hand may move a sensor
_EASING = 20  # small loads, below which unloading slows down


def small_load(name: AxisName, size: geometry.Size) -> float:
    """In N·m or N."""
    factors = geometry.elastic_torsion(size) if name == "torsion" else geometry.axial(size)
    return JOG_STRESS_KPA[name] / factors.stress_kPa


class JogDrive:
    """Stands still, which is safe with or without a specimen, until it is jogged."""

    def __init__(self, loop: Loop, axis: Axis) -> None:
        self._loop, self.axis = loop, axis
        self.small = small_load(axis.name, loop.initial)
        self._found = self._before_jog = axis.load
        self._speed = MAX_JOG[axis.name] / _JOG_S
        self.halt()

    def halt(self) -> None:
        self._target = self._goal = self.axis.position
        self._hold_target()

    def hold_load(self) -> None:
        """Until `halt`, or until it has gone as far as a jog, as a ram that is not attached may."""
        self._loop.aim(self.axis, Load(self.axis.load))

    def _hold_target(self) -> None:
        self._loop.aim(self.axis, Position(self._target, _HANDLED))

    @property
    def _holds_load(self) -> bool:
        return self.axis.load_target is not None

    @property
    def jogging(self) -> bool:
        return self._goal != self._target

    def jog(self, distance: float) -> None:
        self._goal, self._before_jog = self._target + distance, self.axis.load

    def advance(self, dt_s: float) -> bool:
        """False if the jog has just met a load. One that relieves a load may go on."""
        if self._holds_load:
            if abs(self.axis.position - self._target) > MAX_JOG[self.axis.name]:
                self.halt()
            return True
        if not self.jogging:
            # A geared drive does not wander, so someone has touched its sensor. Do not chase it.
            strayed = abs(self.axis.position - self._target) > self._speed * _STRAY_S
            if strayed and self.axis.actuator.config.kind != "force":
                self.halt()
            return True
        load, small = self.axis.load, self.small
        pushing = load * math.copysign(1.0, self._goal - self._target) > small
        reversed_sign = abs(load) > abs(self._before_jog) + 2 * small
        if pushing or reversed_sign or self.axis.blind:
            self.halt()
            return False
        self._target = towards(self._target, self._goal, self._speed * dt_s)
        self._hold_target()
        return True

    def give_way(self, dt_s: float) -> None:
        """Follow a specimen that a change of pressure shortens or lengthens."""
        load = self.axis.load
        if not self.jogging and abs(load) > abs(self._found) + self.small and not self._holds_load:
            self._target = self._goal = self._target - math.copysign(self._speed * dt_s, load)
            self._hold_target()

    def relieve(self, dt_s: float) -> bool:
        """Move towards no load. False once it is there."""
        load, self._found = self.axis.load, 0.0
        if not abs(load) > self.small / 4:
            return False
        share = min(1.0, abs(load) / (_EASING * self.small) + 0.05)
        self._target = self._goal = self._target - math.copysign(share * self._speed * dt_s, load)
        self._hold_target()
        return True


def towards(value: float, goal: float, step: float) -> float:
    return goal if abs(goal - value) <= step else value + math.copysign(step, goal - value)
