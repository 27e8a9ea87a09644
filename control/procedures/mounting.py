"""Limited manual control, for mounting a specimen. Every movement ends by itself.

| command  | data                                                        |
| -------- | ----------------------------------------------------------- |
| pressure | line (cell, back), step_kPa; the inner follows the cell     |
| valve    | open                                                        |
| jog      | axis (torsion, axial), distance (rad, mm)                   |
| halt     | ends the jogs and the pressure steps where they are         |
| watch    | someone is looking; with no command for a while, it all ends |
"""

import math
from typing import Any

from soilrig.analysis import geometry
from soilrig.config.messages import say
from soilrig.config.rig import AxisName
from soilrig.control.axis import Axis
from soilrig.control.loop import Loop
from soilrig.control.steps.actions import hold, set_valve
from soilrig.control.stops import Stop

UNWATCHED_S = 15.0
MAX_STEP_KPA = 10.0
MIN_EFFECTIVE_KPA = 5.0
MAX_JOG: dict[AxisName, float] = {"torsion": 0.01, "axial": 1.0}  # rad, mm
JOG_STRESS_KPA: dict[AxisName, float] = {"torsion": 1.0, "axial": 5.0}  # where a jog stops
_JOG_S = 10.0  # for the longest
_STRAY_S = 0.2  # of a jog's travel
_RATE_KPA_PER_S = 4.0
_VENTED_KPA = 3.0  # a line this near the atmosphere cannot blow a specimen up
_SETTLE_S = 3.0
_HANDLED = math.inf  # how far a hand may move a sensor


class _Refused(Exception):
    """Its arguments are an alarm's code and message."""


async def manual(loop: Loop) -> None:
    loop.progress.step, loop.by_hand = "manual", True
    hands = _Hands(loop)
    await hold(loop, 1.0, slow=False)  # the servos learn their drives' offsets
    watched_s, dt_s = loop.time_s, loop.tick_s
    while loop.time_s - watched_s < UNWATCHED_S:
        while loop.operator.others:
            command, watched_s = loop.operator.others.popleft(), loop.time_s
            try:
                await hands.obey(command.name, command.data)
            except _Refused as refusal:
                loop.alarm(*refusal.args)
        hands.advance(dt_s)
        dt_s = await loop.tick(slow=not hands.jogging)
    raise Stop("completed", say("manual.unwatched"))


class _Drive:
    """Stands still, which is safe with or without a specimen, until it is jogged."""

    def __init__(self, axis: Axis, size: geometry.Size) -> None:
        self.axis = axis
        torsion = axis.name == "torsion"
        factors = geometry.elastic_torsion(size) if torsion else geometry.axial(size)
        self._small = JOG_STRESS_KPA[axis.name] / factors.stress_kPa
        self._found = self._before_jog = axis.load
        self._speed = MAX_JOG[axis.name] / _JOG_S
        self.halt()

    def halt(self) -> None:
        self._target = self._goal = self.axis.position
        self.axis.hold_position(self._target, _HANDLED)

    @property
    def jogging(self) -> bool:
        return self._goal != self._target

    def jog(self, distance: float) -> None:
        self._goal, self._before_jog = self._target + distance, self.axis.load

    def advance(self, dt_s: float) -> bool:
        """False if the jog has just met a load. One that relieves a load may go on."""
        if not self.jogging:
            # A geared drive does not wander, so someone has touched its sensor. Do not chase it.
            strayed = abs(self.axis.position - self._target) > self._speed * _STRAY_S
            if strayed and self.axis.actuator.config.kind != "force":
                self.halt()
            return True
        load, small = self.axis.load, self._small
        pushing = load * math.copysign(1.0, self._goal - self._target) > small
        reversed_sign = abs(load) > abs(self._before_jog) + 2 * small
        if pushing or reversed_sign or self.axis.blind:
            self.halt()
            return False
        self._target = _towards(self._target, self._goal, self._speed * dt_s)
        self.axis.hold_position(self._target, _HANDLED)
        return True

    def give_way(self, dt_s: float) -> None:
        """Follow a specimen that a change of pressure shortens or lengthens."""
        load = self.axis.load
        if not self.jogging and abs(load) > abs(self._found) + self._small:
            self._target = self._goal = self._target - math.copysign(self._speed * dt_s, load)
            self.axis.hold_position(self._target, _HANDLED)


class _Hands:
    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._drives = {name: _Drive(axis, loop.initial) for name, axis in loop.axes.items()}
        self._goals_kPa: dict[str, float] = {}
        self._settled_s = 0.0

    @property
    def jogging(self) -> bool:
        return any(drive.jogging for drive in self._drives.values())

    async def obey(self, name: str, data: dict[str, Any]) -> None:
        if name == "pressure" and data.get("line") in ("cell", "back"):
            self._step(f"{data['line']}_pressure", _bounded(data.get("step_kPa"), MAX_STEP_KPA))
        elif name == "jog" and data.get("axis") in tuple(self._drives):
            self._drives[data["axis"]].jog(_bounded(data.get("distance"), MAX_JOG[data["axis"]]))
        elif name == "valve" and self._loop.valve and isinstance(data.get("open"), bool):
            if data["open"]:
                self._keep_confined(self._lowest_cell_kPa(), self._highest_back_kPa())
            await set_valve(self._loop, data["open"])
        elif name == "halt":
            self._goals_kPa.clear()
            for drive in self._drives.values():
                drive.halt()
        elif name != "watch":
            raise _Refused("manual_refused", say("manual.impossible", name=name))

    def advance(self, dt_s: float) -> None:
        loop = self._loop
        for name, goal_kPa in list(self._goals_kPa.items()):
            regulator = loop.regulators[name]
            regulator.target_kPa = _towards(regulator.target_kPa, goal_kPa, _RATE_KPA_PER_S * dt_s)
            self._settled_s = loop.time_s + _SETTLE_S
            if regulator.target_kPa == goal_kPa:
                del self._goals_kPa[name]
        if loop.time_s < self._settled_s:
            self._drives["axial"].give_way(dt_s)
        for name, drive in self._drives.items():
            if not drive.advance(loop.tick_s):
                loop.alarm("jog_stopped", say("manual.jog_stopped", axis=name))

    def _step(self, name: str, step_kPa: float) -> None:
        """From the present target, so that clicks do not pile up."""
        loop = self._loop
        names = [name]
        if name == "cell_pressure" and "inner_pressure" in loop.regulators:
            names.append("inner_pressure")
        controllers = [n in loop.regulators and loop.regulators[n].controller for n in names]
        if not all(controllers):
            raise _Refused("manual_refused", say("manual.by_hand", name=name))
        goals_kPa = {n: max(0.0, loop.regulators[n].target_kPa + step_kPa) for n in names}
        if step_kPa > 0 and any(goals_kPa[n] > self._ceiling_kPa(n) for n in names):
            raise _Refused("manual_refused", say("manual.near_limit"))
        if name == "cell_pressure" and step_kPa < 0:
            pore_kPa = loop.readings.get("pore_pressure_kPa", 0.0)
            self._keep_confined(min(goals_kPa.values()), max(pore_kPa, self._highest_back_kPa()))
        elif name == "back_pressure" and step_kPa > 0:
            self._keep_confined(self._lowest_cell_kPa(), goals_kPa[name])
        self._goals_kPa |= goals_kPa

    def _ceiling_kPa(self, name: str) -> float:
        controller = self._loop.regulators[name].controller
        assert controller
        return 0.9 * min(controller.config.max_kPa, self._loop.calibration.channels[name].range[1])

    def _lowest_cell_kPa(self) -> float:
        return min(
            self._loop.sensors["cell_pressure"], self._goals_kPa.get("cell_pressure", math.inf)
        )

    def _highest_back_kPa(self) -> float:
        return max(
            self._loop.sensors.get("back_pressure", 0.0), self._goals_kPa.get("back_pressure", 0)
        )

    @staticmethod
    def _keep_confined(cell_kPa: float, inside_kPa: float) -> None:
        if not (inside_kPa <= _VENTED_KPA or cell_kPa - inside_kPa >= MIN_EFFECTIVE_KPA):
            raise _Refused(
                "effective_stress_low",
                say("manual.unconfined", least_kPa=MIN_EFFECTIVE_KPA),
            )


def _bounded(value: object, limit: float) -> float:
    if not isinstance(value, int | float) or not abs(value) <= limit:
        raise _Refused("manual_refused", say("manual.large_step", limit=limit))
    return value


def _towards(value: float, goal: float, step: float) -> float:
    return goal if abs(goal - value) <= step else value + math.copysign(step, goal - value)
