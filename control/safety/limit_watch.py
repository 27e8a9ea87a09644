"""Foresee what the specimen or the rig cannot give, so that a step ends before anything trips."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from soilrig.config.messages import say
from soilrig.config.rig import Rig
from soilrig.control.axis import Axis
from soilrig.control.rig_state import RigState
from soilrig.control.setpoints import Follow, Load
from soilrig.control.stops import Limit

# Of the supervisor's limits, which leaves room to stop. A set load cannot overrun as far.
_IN_GOOD_TIME, _SET_LOAD = 0.97, 0.995
_STOPPING_DELAYS, _LOAD_DELAYS = 2.0, 1.5
_PORE_KPA = 5.0
_LEAST_CARRIED_KPA = 1.0
_FALL_SHARE = 0.4  # of the guard's margin
# The strain of a specimen that has lost load, which is more than a lagging hold explains. The
# second is of one that never reaches its load.
_YIELDED_PCT, _FLOWED_PCT = 1.0, 15.0


class _Range:
    """A step may start near an end, and lead away from it."""

    def __init__(self, low: float, high: float, start: float) -> None:
        room = (1 - _IN_GOOD_TIME) * (high - low) / 2
        self.low = min(low + room, start - (start - low) / 4)
        self.high = max(high - room, start + (high - start) / 4)


class _AxisWatch:
    def __init__(self, axis: Axis, state: RigState) -> None:
        self._axis, self._state = axis, state
        names = axis.sensors
        self._travel = _Range(*names.travel_range, state.sensors[names.travel])
        self._most_load = _Range(-names.max_load, names.max_load, abs(axis.load)).high
        self._way = 0  # of the load that it is to carry
        self._borne = self._start = self._carried_at = 0.0

    def check(self) -> None:
        axis, state = self._axis, self._state
        guard, target = axis.guard, getattr(state.setpoints, axis.name)
        heading = state.sensors[axis.sensors.travel] + _STOPPING_DELAYS * guard.position.rise
        if heading < self._travel.low or heading > self._travel.high:
            message = say("alarm.travel", axis=axis.name)
            raise Limit("travel_limit", "travel_limit", message, axis.name)
        if isinstance(target, Load):
            self._check_flow(target.value)
        else:
            self._way = 0
        if abs(axis.load + _LOAD_DELAYS * guard.load.rise) > self._most_load:
            waved = isinstance(target, Follow) and target.control == "load"
            set_load = waved or isinstance(target, Load)
            if not set_load or abs(axis.load) > _SET_LOAD * axis.sensors.max_load:
                raise Limit("load_limit", "travel_limit", say("path.most_load", axis=axis.name))

    def _check_flow(self, target: float) -> None:
        axis, facts = self._axis, self._axis.facts
        least = _LEAST_CARRIED_KPA * facts.load_per_kPa
        way = (target > least) - (target < -least)
        load, position = way * axis.load, way * axis.position
        if way != self._way:
            self._way, self._borne, self._start, self._carried_at = way, load, position, position
        if not way:
            return
        self._borne, phase = max(self._borne, load), self._state.setpoints.phase
        if min(self._borne, way * target) - load < _FALL_SHARE * axis.guard.load_margin():
            self._carried_at = position
        flowed_pct = math.inf if phase == "consolidation" else _FLOWED_PCT  # as a soft clay may
        if (
            position - self._carried_at > _YIELDED_PCT * facts.position_per_pct
            or position - self._start > flowed_pct * facts.position_per_pct
        ):
            raise gave_way(axis)


def gave_way(axis: Axis) -> Limit:
    return Limit("failure", "gave_way", say("path.gave_way", axis=axis.name), axis.name)


class LimitWatch:
    """Raises Limit from a tick, whatever the step is doing. Then it waits to be started again."""

    def __init__(self, state: RigState, rig: Rig) -> None:
        self._state, self._rig = state, rig
        self._axes: list[_AxisWatch] = []
        self.flowed: set[str] = set()  # the axes that gave way, or ran out of travel
        self._burette: _Range | None = None
        self._least_pore_kPa = -math.inf
        self._most_kPa = {
            name: rig.channels[name].range[1] - 2 * _PORE_KPA
            for name in ("pore_pressure", "effective_stress")
            if name in rig.channels
        }

    @contextmanager
    def watching(self) -> Iterator[None]:
        self.start()
        try:
            yield
        finally:
            self._axes = []

    def start(self) -> None:
        state, channels = self._state, self._rig.channels
        self._axes = [_AxisWatch(axis, state) for axis in state.axes.values()]
        if burette := channels.get("volume_change"):
            self._burette = _Range(*burette.range, state.sensors["volume_change"])
        gauge, pore_kPa = (
            channels.get("pore_pressure"),
            state.readings.get("pore_pressure_kPa", 0.0),
        )
        low_kPa = gauge.range[0] if gauge else 0.0
        # With no back pressure, it starts there.
        least_kPa = min(low_kPa + _PORE_KPA, pore_kPa - 2 * _PORE_KPA)
        self._least_pore_kPa = max(least_kPa, low_kPa - 3 * _PORE_KPA)

    def check(self) -> None:
        if not self._axes:
            return
        try:
            for axis in self._axes:
                axis.check()
            self._check_water()
        except Limit as limit:
            self._axes = []
            self.flowed |= {limit.axis} if limit.axis else set()
            raise

    def _check_water(self) -> None:
        state, burette = self._state, self._burette
        if state.valve_open is not False:
            volume = state.sensors.get("volume_change", math.nan)
            if burette and (volume < burette.low or volume > burette.high):
                raise Limit("travel_limit", "burette_full", say("path.burette"))
        elif state.setpoints.phase not in ("unloading", "rest", "dissipation"):
            if state.readings.get("pore_pressure_kPa", math.nan) < self._least_pore_kPa:
                raise Limit("load_limit", "suction", say("path.suction"))
            for name, most_kPa in self._most_kPa.items():
                if state.sensors[name] > most_kPa:
                    raise Limit("load_limit", "travel_limit", say("limit.gauge", name=name))
