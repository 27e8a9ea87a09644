"""Go along a path's line: how fast, on which tick, and what ends it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from soilrig.config.events import LoadingEndReason
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.paths import freedoms as fr
from soilrig.control.paths.line import Line
from soilrig.control.paths.steering import LEAST_LATERAL_KPA, Steering
from soilrig.control.setpoints import Load, Position
from soilrig.control.stops import Limit
from soilrig.control.until import Until

# A path that moves a stress slows down when one lags by this, and all but stops at 1.5 times it.
_LAG_KPA = {"axial": 0.5, "torsion": 0.5, "lateral": 0.35}
_EASING_S = 3.0  # to its full rate, since the regulators start late
_ALONE = 4.0  # times those, where one freedom moves and a lag cannot take it off its line
_LEAST_PACE = 0.02
# The slow tick serves unless something changes faster than this.
_QUICK_PER_S = {fr.Q: 3.0, fr.TAU: 3.0, fr.AXIAL_STRAIN: 0.05, fr.SHEAR_STRAIN: 0.05}
_QUICK_PATH_S = 20.0
_LOOK_S, _STAYS_QUICK_S = 0.2, 2.0
_ARRIVED_KPA, _ARRIVING_S, _ARRIVING_DELAYS = 0.25, 30.0, 30.0
_STOPPING_DELAYS = 2.0
_UNDRAINED_SHARE, _UNDRAINED_KPA = 0.1, 3.0  # of the effective stress, and the least


def most_excess_kPa(effective_kPa: float) -> float:
    """Of a specimen that still counts as drained."""
    return max(_UNDRAINED_KPA, _UNDRAINED_SHARE * effective_kPa)


class Journey:
    """`governor` takes a tick's length, and returns the share of the line's rate to use."""

    def __init__(
        self,
        loop: Loop,
        freedoms: fr.Freedoms,
        line: Line,
        governor: Callable[[float], float] | None = None,
    ) -> None:
        self._loop, self._line, self._governor = loop, line, governor
        moving = line.moving
        # A stress that follows another, or holds a strain, moves too.
        follows = fr.follows(freedoms.lateral) or fr.DIRECTION in freedoms
        self.steady = not follows and all(name.endswith("_pct") for name in moving)
        self._steering = Steering(loop, freedoms, steady=self.steady)
        self._easing_s, self._paced_s = min(_EASING_S, line.duration_s / 10), loop.time_s
        self._leniency = _ALONE if len(moving) == 1 and not follows else 1.0
        self.share, self._pace, self._dt_s = 0.0, float(self.steady), 0.0
        self._seen = loop.state()
        self._held, self._seen_s = loop.setpoints, loop.time_s
        quick = line.duration_s < _QUICK_PATH_S and not governor
        self._quick_until_s = math.inf if quick else loop.time_s + _STAYS_QUICK_S * bool(moving)
        self._warned = governor is not None or loop.valve_open is False

    async def go(self, until: Until | None = None) -> LoadingEndReason:
        """Raises Limit where the specimen or the rig can go no further."""
        loop, line = self._loop, self._line
        if not self.steady:
            loop.supervisor.close()
            loop.set(holding=False)
        loop.operator.end_stage = False
        while self.share < 1:
            pace = 0.0 if loop.operator.pause or loop.supervisor.pressures.astray else self._pace
            loop.progress.paused = loop.operator.pause
            pace *= self._governor(self._dt_s) if self._governor else 1.0
            self.share = min(1.0, self.share + pace * self._dt_s / line.duration_s)
            await self.tick()
            loop.progress.step_ends_s += (1 - pace) * self._dt_s * (not self._governor)
            if until and until.met():
                return "until"
            if loop.operator.end_stage:
                return "operator"
        await self._arrive()
        await loop.tick(slow=True)  # so what is read next is a mean, with little noise
        return "completed"

    async def tick(self) -> None:
        loop, before_s = self._loop, self._loop.time_s
        slow = before_s >= self._quick_until_s
        self._steering.steer(self._line.at(self.share), self._dt_s)
        await (loop.wait() if loop.operator.pause else loop.tick(slow))
        self._dt_s, due = loop.time_s - before_s, loop.time_s >= self._seen_s + _LOOK_S - 1e-9
        if due or not slow:
            self._watch()
        if due:
            self._choose_tick()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep its end through the slow ticks of some other wait."""
        loop = self._loop

        def steer() -> None:
            self._steering.steer(self._line.goal, loop.dt_s)

        loop.watchers.append(steer)
        try:
            yield
        finally:
            loop.watchers.remove(steer)
            self.halt("completed")

    def halt(self, ending: LoadingEndReason) -> None:
        """After an early end, an axis that was on its way stands still, for it may be flowing."""
        loop, held, state = self._loop, self._loop.setpoints, self._loop.state()
        loop.progress.paused = False
        changed = {
            "axial": held.deviator_kPa != self._held.deviator_kPa,
            "torsion": held.shear_kPa != self._held.shear_kPa,
        }
        for name, axis in loop.axes.items():
            target = getattr(held, name)
            on_its_way = changed[name] or isinstance(target, Position) or ending == "failure"
            if ending != "completed" and on_its_way:
                overrun = _STOPPING_DELAYS * axis.guard.position.rise
                loop.aim(axis, Position(axis.position, abs(overrun), parked=True))
            elif isinstance(target, Load):
                loop.aim(axis, Load(target.value))
        loop.note_parked_stresses()
        loop.set(strains_pct={name: state[name] for name in state if name.endswith("strain_pct")})

    async def _arrive(self) -> None:
        """Drives and regulators are a little behind. What follows the burette is more so."""
        loop = self._loop
        delay_s = loop.axis.facts.loop_delay_s(loop.tick_s)
        deadline_s = loop.time_s + (_ARRIVING_DELAYS * delay_s if self.steady else _ARRIVING_S)
        by_burette = {fr.RADIAL, fr.VOLUMETRIC} & self._line.goal.keys()
        while loop.time_s < deadline_s:
            there = self.steady or max(map(abs, self._steering.lags_kPa().values())) < _ARRIVED_KPA
            for axis in loop.axes.values():
                if axis.position_target is not None:
                    noise = 3 * axis.facts.noise_at(axis.position)
                    there &= abs(axis.position - axis.position_target) < noise
            if there and not by_burette:
                return
            await self.tick()

    def _watch(self) -> None:
        loop = self._loop
        lags_kPa = self._steering.lags_kPa()
        if not self.steady:
            lags = (abs(lag) / _LAG_KPA[name] for name, lag in lags_kPa.items())
            allowed = max(_LEAST_PACE, min(3 - 2 * max(lags) / self._leniency, 1.0))
            self._pace = min(allowed, self._pace + (loop.time_s - self._paced_s) / self._easing_s)
            self._paced_s = loop.time_s
        lateral_kPa = loop.setpoints.lateral_kPa
        if self._steering.at_pressure_limit and lateral_kPa < 2 * LEAST_LATERAL_KPA:
            raise Limit("failure", "gave_way", say("path.unconfined"))
        if self._steering.at_pressure_limit:
            raise Limit("load_limit", "travel_limit", say("path.pressure", lateral_kPa=lateral_kPa))
        if not self._warned and abs(loop.excess_pore_kPa) > most_excess_kPa(lateral_kPa):
            self._warned = True
            loop.alarm("not_drained", say("path.not_drained", excess_kPa=loop.excess_pore_kPa))

    def _choose_tick(self) -> None:
        loop, state, seen = self._loop, self._loop.state(), self._seen
        span_s = loop.time_s - self._seen_s
        self._seen, self._seen_s = state, loop.time_s
        for name, most in _QUICK_PER_S.items():
            if name in state and abs(state[name] - seen[name]) > most * span_s:
                self._quick_until_s = max(self._quick_until_s, loop.time_s + _STAYS_QUICK_S)
