"""One stage of cycles: the same code for every step that loads back and forth."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from soilrig.analysis.geometry import Factors, loading_factors
from soilrig.config.events import HalfCycleEnd, LoadingEnd, LoadingEndReason, LoadingStart
from soilrig.config.messages import say
from soilrig.config.steps import Control, Waveform
from soilrig.control.loop import Loop
from soilrig.control.paths.freedoms import eased_kPa
from soilrig.control.safety.cap_slip import SlipWatch
from soilrig.control.setpoints import Follow
from soilrig.control.steps import actions, resting
from soilrig.control.steps.base import StepResult
from soilrig.control.steps.probing import zero_readings
from soilrig.control.stops import Limit, Trip
from soilrig.control.until import Until
from soilrig.control.waves import Irregular, Wave

W = TypeVar("W", Wave, Irregular)
_PAST, _FAR_PAST = 1.003, 1.5  # of a one-way limit: when the half cycle ends, and at once
_UNMOVED_PCT = 0.01
_RECOVERY_S = 10.0  # for a pressure, once the load is off
_SURE_SHARE, _SURE_SIGMAS = 0.9995, 5.0


@dataclass(frozen=True)
class StageLimits:
    """What ends a stage before its last cycle."""

    stop_da_pct: float | None = None
    stop_strain_pct: float | None = None  # either way from the start
    cap_da_pct: float = math.inf  # ends it at once, and not when the half cycle is over
    ends_at_failure: bool = True  # or else loads on through it, to `stop_da_pct`
    expected_strain_pct: float | None = None  # single; far more is a failure or a slip
    carried_kPa: float = 0.0  # a stress that the specimen is known to carry
    sheds_deviator: bool = False  # it rests with what the cycles have left of its deviator stress


class Cycler(ABC, Generic[W]):
    """Follows a wave, whose amplitude is in the axis's units, about the state that it finds."""

    def __init__(self, loop: Loop, control: Control, wave: W, limits: StageLimits) -> None:
        self._loop, self._control, self._limits = loop, control, limits
        self._wave: W = wave
        self._furthest_pct = 0.0
        # The extremes of the last two half cycles, from the zero.
        self._positions: deque[float] = deque([0.0], maxlen=2)
        self._loads: deque[float] = deque([0.0], maxlen=2)
        self._end = LoadingEnd(loop.stage, "stopped")
        self._excused: set[str] = set()  # pressures that only the cycles take out of tolerance

    async def run(self, until: Mapping[str, float]) -> StepResult:
        """Load, and come to rest."""
        loop, axis = self._loop, self._loop.axis
        loop.learned.position_before_cycles = axis.position
        await self._prepare()
        self._until = Until(loop, until)
        loop.log(start := self._facts())
        loop.progress.cycles, ending = start.cycles, self._end.reason
        limit: Limit | None = None
        try:
            ending = await self._load(self._start(0.0))
        except Limit as met:
            limit, ending = met, self._planned_end() or met.ending
        finally:
            loop.set(static_kPa=0.0)  # a softened specimen would flow under it
            loop.log(end := replace(self._end, reason=ending))
            loop.learned.loadings.append(end)
        detail = limit.detail if limit and ending == limit.ending else ""
        if limit:
            (loop.fall_short if detail else loop.alarm)(limit.alarm, limit.detail)
            await resting.back_off(loop, limit)
        elif self._limits.sheds_deviator:
            self._shed_deviator()
        await resting.come_to_rest(loop)
        loop.supervisor.limits.start()
        return StepResult(ending, end.strain_pct, end.stress_kPa, detail)

    def _planned_end(self) -> LoadingEndReason | None:
        """A specimen that flows may pass the plan's limit on its way to the rig's."""
        if self._double_amplitude_pct() >= (self._limits.stop_da_pct or math.inf):
            return "strain_limit"
        passed = self._furthest_pct >= (self._limits.stop_strain_pct or math.inf)
        return "one_way_limit" if passed else None

    @abstractmethod
    def _facts(self) -> LoadingStart: ...

    @abstractmethod
    async def _load(self, origin_s: float) -> LoadingEndReason: ...

    async def _prepare(self) -> None:
        loop, limits = self._loop, self._limits
        loop.operator.end_stage = False
        await actions.wait_while_paused(loop)
        await actions.confirm_stresses(loop)
        await actions.hold(loop, 0.5, slow=False)
        self._zero_load, self._zero_position = await zero_readings(loop)
        centre = self._zero_load if self._control == "load" else self._zero_position
        self._wave = replace(self._wave, centre=centre)
        self._size, self._height_mm = loop.size(), loop.axial.position
        self._factors = loop.factors()
        self._slip = SlipWatch(loop, self._control, limits.expected_strain_pct, limits.carried_kPa)

    def _shed_deviator(self) -> None:
        loop = self._loop
        left_kPa = (self._zero_load + sum(self._loads) / 2) * loop.kPa_per_N
        loop.set(deviator_kPa=eased_kPa(left_kPa, loop.setpoints.deviator_kPa))

    def _facts_of(self, waveform: Waveform, cycles: int, one_way: bool) -> LoadingStart:
        loop, wave = self._loop, self._wave
        return LoadingStart(
            stage=loop.stage,
            control=self._control,
            waveform=waveform,
            frequency_Hz=wave.frequency_Hz,
            drained=loop.valve_open is not False,
            amplitude=wave.amplitude,
            centre=wave.centre,
            cycles=cycles,
            one_way=one_way,
            zero_load=self._zero_load,
            zero_position=self._zero_position,
            reading_interval_s=loop.reading_interval_s,
        )

    def _limit_reached(self, index: int) -> LoadingEndReason | None:
        limits = self._limits
        swing_kPa = abs(self._loads[-1] - self._loads[0]) * self._factors.stress_kPa
        if index > 1 and self._until.met_by_half_cycle(self._sure_swing_pct(), swing_kPa / 2):
            return "until"
        if index > 1 and limits.stop_da_pct and self._sure_swing_pct() >= limits.stop_da_pct:
            return "strain_limit"
        passed = self._furthest_pct > _PAST * (limits.stop_strain_pct or math.inf)
        return "one_way_limit" if passed else None

    def _double_amplitude_pct(self) -> float:
        return abs(self._positions[-1] - self._positions[0]) * self._present().strain_pct

    def _sure_swing_pct(self) -> float:
        """Less what noise may have added, so that the report agrees that the limit was reached."""
        noise_pct = self._loop.axis.facts.noise.coarse_position * self._factors.strain_pct
        return _SURE_SHARE * self._double_amplitude_pct() - _SURE_SIGMAS * noise_pct

    def _present(self) -> Factors:
        loop = self._loop
        if not loop.plan.standard.follows_height:
            return self._factors
        shortening_mm = loop.axial.position - self._height_mm
        return loading_factors(loop.plan, self._size.after(0.0, shortening_mm))

    def _start(self, done_s: float) -> float:
        """Start the wave, after whole cycles of this length. Returns the stage's origin."""
        loop = self._loop
        loop.set(phase="loading")
        loop.aim(loop.axis, Follow(self._wave, self._control, loop.time_s))
        return loop.time_s - done_s

    async def _half_cycle(
        self, index: int, sign: int, start_s: float, end_s: float
    ) -> LoadingEndReason | None:
        loop, axis, factors = self._loop, self._loop.axis, self._factors
        loop.progress.cycle = (index + 1) // 2
        flowed_pct = _FAR_PAST * (self._limits.stop_strain_pct or math.inf)
        turned_at = self._positions[-1]
        older = old = reach = sign * (axis.position - self._zero_position)
        peak = sign * (axis.load - self._zero_load)
        ending: LoadingEndReason | None = None
        try:
            while ending is None and not self._is_over(end_s):
                await self._tick()
                new = sign * (axis.position - self._zero_position)
                # The middle of three ticks, so that one wild sample ends no test.
                middle = min(max(older, old), max(min(older, old), new))
                reach, older, old = max(reach, middle), old, new
                self._furthest_pct = max(self._furthest_pct, abs(middle) * factors.strain_pct)
                peak = max(peak, sign * (axis.load - self._zero_load))
                swing_pct = (reach - sign * turned_at) * factors.strain_pct
                gave_way = self._slip.gave_way(swing_pct, peak * factors.stress_kPa)
                if self._slip.suspects:
                    await self._examine_cap()
                if gave_way and self._limits.ends_at_failure:
                    ending = "failure"
                elif self._furthest_pct >= flowed_pct:
                    ending = "one_way_limit"
                elif swing_pct >= self._limits.cap_da_pct:
                    ending = "strain_cap"
                elif self._until.met(cycling=True):
                    ending = "until"
        finally:
            self._positions.append(sign * reach)
            self._loads.append(sign * peak)
            complete = self._is_over(end_s)
            loop.log(HalfCycleEnd(loop.stage, index, start_s, min(end_s, loop.time_s), complete))
        return ending

    async def _examine_cap(self) -> None:
        loop, axis = self._loop, self._loop.axis
        target = getattr(loop.setpoints, axis.name)
        await resting.stand_still(loop, axis)
        await self._slip.verdict()
        loop.aim(axis, target)

    def _is_over(self, end_s: float) -> bool:
        return self._loop.time_s >= end_s - 1e-9

    async def _tick(self) -> None:
        await self._loop.tick()

    def _require_movement(self, done: float, asked: float) -> None:
        """A specimen that gives way moves far. Neither load nor movement is the drive's fault."""
        if done < 0.15 * asked and self._double_amplitude_pct() < _UNMOVED_PCT:
            raise Trip("drive_not_following", say("trip.unmoved", axis=self._loop.axis.name))


class RegularCycler(Cycler[Wave]):
    def _facts(self) -> LoadingStart:
        return self._facts_of(self._wave.shape, self._wave.cycles, self._wave.one_way)

    async def _load(self, origin_s: float) -> LoadingEndReason:
        half_s = 0.5 / self._wave.frequency_Hz
        for index in range(1, 2 * self._wave.cycles + 1):
            sign = 1 if index % 2 else -1
            if ending := await self._half_cycle(index, sign, *self._begin(index, origin_s)):
                return ending
            self._judge_half_cycle(index)
            if self._slip.suspects:
                await self._examine_cap()
            if ending := self._limit_reached(index):
                return ending
            if index % 2 or index == 2 * self._wave.cycles:
                continue
            if await self._pause_if_needed():
                origin_s = self._start(index * half_s)
            if self._loop.operator.end_stage:
                return "operator"
        return "completed"

    def _begin(self, index: int, origin_s: float) -> tuple[float, float]:
        """When this half cycle starts and ends."""
        half_s = 0.5 / self._wave.frequency_Hz
        return (start_s := origin_s + (index - 1) * half_s), start_s + half_s

    def _judge_half_cycle(self, index: int) -> None:
        wave, swing_pct = self._wave, self._double_amplitude_pct()
        stress_kPa = abs(self._loads[-1] - self._loads[0]) * self._factors.stress_kPa
        if index > 1:
            low, high = wave.extremes
            first, second = self._loads if self._control == "load" else self._positions
            self._require_movement(abs(second - first), high - low)
            self._judge_slip(swing_pct, stress_kPa / 2)
        if index % 2 == 0 and index <= 20:
            self._end = replace(self._end, strain_pct=swing_pct / 2, stress_kPa=stress_kPa / 2)
        if index == 4:
            self._end = replace(self._end, second_strain_pct=swing_pct / 2)

    def _judge_slip(self, swing_pct: float, amplitude_kPa: float) -> None:
        self._slip.half_cycle_ended(swing_pct, amplitude_kPa)

    async def _return_to_centre(self) -> None:
        if self._control == "displacement":
            await actions.move_position(self._loop, self._wave.centre, 1.0)

    async def _pause_if_needed(self) -> bool:
        """A pause harms the stage, so it is only for a pressure that a person could put right."""
        loop = self._loop
        lasting = loop.supervisor.tolerances.lasting(loop.time_s, loop.rig.limits.excursion_s)
        pressures = (loop.regulators.keys() & lasting) - self._excused
        if not (pressures or loop.operator.pause):
            return False
        await resting.come_to_rest(loop)
        self._excused |= pressures - {*loop.supervisor.outside()}
        await actions.wait_while_paused(loop)
        await actions.confirm_stresses(loop, _RECOVERY_S)
        await self._return_to_centre()
        await actions.hold(loop, 0.2, slow=False)
        return True
