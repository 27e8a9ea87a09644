"""Limited manual control, for mounting a specimen and taking it out. Every movement ends by itself.

| command  | data                                                         |
| -------- | ------------------------------------------------------------ |
| pressure | line (cell, back), step_kPa; the inner follows the cell      |
| valve    | open                                                         |
| jog      | axis (torsion, axial), distance (rad, mm)                    |
| ramp     | cell_kPa, back_kPa (either may be None), rate_kPa_per_min    |
| b_check  | measures B, and puts the pressure and the valve back         |
| unload   | moves each drive until it carries no load                    |
| halt     | ends every movement where it is                              |
| watch    | someone is looking; with no command for a while, it all ends |

A ramp, a B check and unloading each have their own phase, and go on unwatched. Meanwhile only
`halt` is obeyed.
"""

import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.procedures.jogging import MAX_JOG, JogDrive, towards
from soilrig.control.steps.actions import average, hold, turn_valve
from soilrig.control.steps.saturation import step_for_b
from soilrig.control.stops import Stop

UNWATCHED_S = 15.0
MAX_STEP_KPA = 10.0
MIN_EFFECTIVE_KPA = 5.0
RATES_KPA_PER_MIN = (1.0, 240.0)  # a step goes at the fastest
VENTED_KPA = 3.0  # a line this near the atmosphere cannot blow a specimen up
_SETTLE_S = 3.0
_DRAINING_S = 600.0  # for which a ramp waits for the pore pressure
_UNLOADING_S = 120.0


class _Refused(Exception):
    """Its arguments are an alarm's code and message."""


class _Halted(Exception):
    pass


async def manual(loop: Loop) -> None:
    loop.progress.step = "manual"
    loop.set(by_hand=True)
    hands = _Hands(loop)
    await hold(loop, 1.0, slow=False)  # the servos learn their drives' offsets
    watched_s = loop.time_s
    while loop.time_s - watched_s < UNWATCHED_S:
        while loop.operator.others:
            command = loop.operator.others.popleft()
            try:
                await hands.obey(command.name, command.data)
            except _Refused as refusal:
                loop.alarm(*refusal.args)
            watched_s = loop.time_s
        await hands.tick()
    raise Stop("completed", say("manual.unwatched"))


class _Hands:
    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._drives = {name: JogDrive(loop, axis) for name, axis in loop.axes.items()}
        self._goals_kPa: dict[str, float] = {}
        self._settled_s = 0.0
        self._dt_s = loop.tick_s
        # Whatever is wrong already, the operator must be able to let the cell down.
        excused = loop.supervisor.excuse_what_is_beyond()
        for name in sorted(excused):
            loop.alarm("sensor_beyond", say("manual.beyond", name=name))
        self._blind = {
            name
            for name, axis in loop.axes.items()
            if excused & {axis.sensors.load, axis.sensors.position, axis.sensors.travel}
        }

    async def obey(self, name: str, data: dict[str, Any]) -> None:
        if name == "pressure" and data.get("line") in ("cell", "back"):
            self._step(f"{data['line']}_pressure", _bounded(data.get("step_kPa"), MAX_STEP_KPA))
        elif name == "jog" and data.get("axis") in tuple(self._drives):
            self._require_sensors(data["axis"])
            self._drives[data["axis"]].jog(_bounded(data.get("distance"), MAX_JOG[data["axis"]]))
        elif name == "valve" and self._loop.valve and isinstance(data.get("open"), bool):
            await self._turn_valve(data["open"])
        elif name == "ramp":
            await self._alone("ramp", partial(self._typed_ramp, data))
        elif name == "b_check" and "pore_pressure_kPa" in self._loop.readings:
            await self._alone("b_check", self._check_b)
        elif name == "unload":
            await self._alone("unloading", self._unload)
        elif name == "halt":
            self._halt()
        elif name != "watch":
            raise _Refused("manual_refused", say("manual.impossible", name=name))

    async def tick(self, fast: bool = False) -> None:
        loop, dt_s = self._loop, self._dt_s
        for name, goal_kPa in list(self._goals_kPa.items()):
            step_kPa = RATES_KPA_PER_MIN[1] * dt_s / 60
            self._aim({name: towards(loop.regulators[name].target_kPa, goal_kPa, step_kPa)})
            if loop.regulators[name].target_kPa == goal_kPa:
                del self._goals_kPa[name]
        if loop.time_s < self._settled_s and "axial" not in self._blind:
            self._drives["axial"].give_way(dt_s)
        for name, drive in self._drives.items():
            if not drive.advance(loop.tick_s):
                loop.alarm("jog_stopped", say("manual.jog_stopped", axis=name))
        fast |= any(drive.jogging for drive in self._drives.values())
        self._dt_s = await loop.tick(slow=not fast)

    def _aim(self, targets_kPa: dict[str, float]) -> None:
        self._loop.set(pressures_kPa={**self._loop.setpoints.pressures_kPa, **targets_kPa})
        self._settled_s = self._loop.time_s + _SETTLE_S

    def _halt(self) -> None:
        self._goals_kPa.clear()
        for drive in self._drives.values():
            drive.halt()

    async def _turn_valve(self, is_open: bool) -> None:
        if is_open:
            self._keep_confined(self._lowest_cell_kPa(), self._highest_back_kPa())
        await turn_valve(self._loop, is_open)

    async def _alone(self, phase: str, work: Callable[[], Awaitable[None]]) -> None:
        self._halt()
        self._loop.set(phase=phase)
        try:
            await work()
        except _Halted:
            pass
        finally:
            self._halt()
            self._loop.set(phase="setup")

    async def _busy_tick(self, fast: bool = False) -> None:
        loop = self._loop
        while loop.operator.others:
            if (name := loop.operator.others.popleft().name) == "halt":
                raise _Halted
            if name != "watch":
                loop.alarm("manual_refused", say("manual.busy"))
        await self.tick(fast)

    async def _typed_ramp(self, data: dict[str, Any]) -> None:
        goals_kPa: dict[str, float] = {}
        for line in ("cell", "back"):
            if (goal_kPa := data.get(f"{line}_kPa")) is not None:
                goal_kPa = _between(goal_kPa, 0.0, math.inf, say("manual.target"))
                goals_kPa |= dict.fromkeys(self._regulated(f"{line}_pressure"), goal_kPa)
        least, most = RATES_KPA_PER_MIN
        refusal = say("manual.rate", least=least, most=most)
        rate = _between(data.get("rate_kPa_per_min"), least, most, refusal)
        changes_kPa = [abs(g - self._loop.regulators[n].target_kPa) for n, g in goals_kPa.items()]
        await self._ramp(goals_kPa, 60 * max(changes_kPa, default=0.0) / rate)

    async def _ramp(self, goals_kPa: dict[str, float], duration_s: float) -> None:
        """All together, so that the effective stress stays between its first and last values."""
        loop = self._loop
        starts_kPa = {name: loop.regulators[name].target_kPa for name in goals_kPa}
        self._require_room(goals_kPa)
        cell_kPa = goals_kPa.get("cell_pressure", loop.sensors["cell_pressure"])
        self._keep_confined(cell_kPa, goals_kPa.get("back_pressure", self._highest_back_kPa()))
        falling = goals_kPa.get("cell_pressure", math.inf) < loop.setpoints.cell_kPa
        share, moved_s = 0.0, loop.time_s
        while share < 1:
            inside_kPa = max(loop.readings.get("pore_pressure_kPa", 0.0), self._highest_back_kPa())
            if not falling or _is_confined(
                loop.setpoints.cell_kPa + 1, inside_kPa
            ):  # 1 kPa for noise
                share, moved_s = min(1.0, share + self._dt_s / max(duration_s, 1e-9)), loop.time_s
            elif loop.time_s - moved_s > _DRAINING_S:
                raise _Refused("effective_stress_low", say("manual.undrained"))
            self._aim({n: g + (starts_kPa[n] - g) * (1 - share) for n, g in goals_kPa.items()})
            await self._busy_tick()

    async def _check_b(self) -> None:
        """A valve that is turned by hand has been closed."""
        loop, settings = self._loop, self._loop.plan.saturation
        cells, was_open = self._regulated("cell_pressure"), loop.valve and loop.valve_open
        self._require_room(dict.fromkeys(cells, loop.setpoints.cell_kPa + settings.b_increment_kPa))

        async def move(cell_kPa: float) -> None:
            await self._ramp(dict.fromkeys(cells, cell_kPa), settings.b_ramp_s)

        self._require_sensors("axial")
        self._keep_confined(self._lowest_cell_kPa(), self._highest_back_kPa())
        if loop.valve:
            await self._turn_valve(False)
        self._drives["axial"].hold_load()  # a ram that stood still would take up part of the step
        look = partial(average, loop, tick=self._busy_tick)
        first_kPa = loop.setpoints.cell_kPa
        try:
            await step_for_b(loop, settings.b_increment_kPa, "before", move, look)
        except _Halted:
            message = say("manual.b_halted", now_kPa=loop.setpoints.cell_kPa, first_kPa=first_kPa)
            raise _Refused("b_halted", message) from None
        if was_open:
            await self._turn_valve(True)

    async def _unload(self) -> None:
        loop = self._loop
        for name, drive in self._drives.items():
            self._require_sensors(name)
            end_s, first = loop.time_s + _UNLOADING_S, abs(drive.axis.load)
            while drive.relieve(loop.tick_s):
                # A load that no movement relieves is a sensor's zero, or a reversed drive.
                if loop.time_s > end_s or abs(drive.axis.load) > first + 2 * drive.small:
                    drive.halt()
                    raise _Refused("jog_stopped", say("manual.still_loaded", axis=name))
                await self._busy_tick(fast=True)
            drive.halt()

    def _require_sensors(self, axis: str) -> None:
        if axis in self._blind:
            raise _Refused("manual_refused", say("manual.blind", axis=axis))

    def _regulated(self, name: str) -> list[str]:
        """The regulators that this line moves."""
        regulators, names = self._loop.regulators, [name]
        if name == "cell_pressure" and "inner_pressure" in regulators:
            names.append("inner_pressure")
        if not all(n in regulators and regulators[n].controller for n in names):
            raise _Refused("manual_refused", say("manual.by_hand", name=name))
        return names

    def _require_room(self, goals_kPa: dict[str, float]) -> None:
        for name, goal_kPa in goals_kPa.items():
            if goal_kPa > max(self._ceiling_kPa(name), self._loop.regulators[name].target_kPa):
                raise _Refused("manual_refused", say("manual.near_limit"))

    def _step(self, name: str, step_kPa: float) -> None:
        """From the present target, so that clicks do not pile up."""
        loop = self._loop
        names = self._regulated(name)
        goals_kPa = {n: max(0.0, loop.regulators[n].target_kPa + step_kPa) for n in names}
        self._require_room(goals_kPa)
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
        if not _is_confined(cell_kPa, inside_kPa):
            message = say("manual.unconfined", least_kPa=MIN_EFFECTIVE_KPA)
            raise _Refused("effective_stress_low", message)


def _is_confined(cell_kPa: float, inside_kPa: float) -> bool:
    return inside_kPa <= VENTED_KPA or cell_kPa - inside_kPa >= MIN_EFFECTIVE_KPA


def _bounded(value: object, limit: float) -> float:
    return _between(value, -limit, limit, say("manual.large_step", limit=limit))


def _between(value: object, least: float, most: float, refusal: str) -> float:
    if not isinstance(value, int | float) or not least <= value <= most:
        raise _Refused("manual_refused", refusal)
    return value
