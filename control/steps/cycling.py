"""One stage of cycles: the same code for every method, each passing its own limits."""

import math
from collections import deque
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal

from soilrig.analysis.geometry import Factors, loading_factors
from soilrig.analysis.results import LARGE_PEAK
from soilrig.config.messages import say
from soilrig.config.names import readable
from soilrig.control.loop import Loop
from soilrig.control.motion import Course
from soilrig.control.safety.cap_slip import SlipWatch
from soilrig.control.steps.actions import (
    ask_about_tolerance,
    come_to_rest,
    confirm_stresses,
    hold,
    wait_while_paused,
)
from soilrig.control.steps.probing import zero_readings
from soilrig.control.stops import Stop, Trip
from soilrig.control.waves import Irregular, Reference, Wave

# After these the specimen can take no more cycles.
Spent = Literal[
    "strain_limit", "one_way_limit", "strain_cap", "travel_limit", "load_limit", "failure"
]
Ending = Literal["completed", "operator", "stopped", Spent]
_PAST, _FAR_PAST = 1.003, 1.5  # of a one-way limit: when the half cycle ends, and at once
_SURE_SHARE, _SURE_SIGMAS = 0.9995, 5.0
_TRAVEL_SHARE = _LOAD_SHARE = (
    0.97  # of the supervisor's limit, which leaves room to stop in good order
)


@dataclass(frozen=True)
class Stage:
    control: Literal["load", "displacement"]
    waveform: Literal["sine", "triangle"]
    frequency_Hz: float
    amplitude: float  # single, in the axis's units
    cycles: int
    one_way: bool = False
    course: Course | None = None  # a ground motion, in place of the wave
    stop_da_pct: float | None = None
    stop_strain_pct: float | None = None  # either way from the start
    cap_da_pct: float = math.inf  # ends it at once, and not when the half cycle is over
    ends_at_load_limit: bool = False  # in good order, before the supervisor would trip
    expected_strain_pct: float | None = None  # single
    carried_kPa: float = 0.0  # a stress that the specimen is known to carry
    eased: bool = False  # into its first cycle
    ends_at_failure: bool = True  # or else loads on through it, to `stop_da_pct`


@dataclass(frozen=True)
class Outcome:
    """The amplitudes are single, and of the tenth cycle or else the last whole one."""

    ending: Ending
    strain_pct: float | None = None
    stress_kPa: float | None = None
    second_strain_pct: float | None = None  # of the second cycle


async def run_stage(loop: Loop, stage: Stage) -> Outcome:
    """Load, and come to rest. The stage's number is `loop.stage`."""
    axis = loop.axis
    loop.operator.end_stage = False
    await wait_while_paused(loop)
    await confirm_stresses(loop)
    await hold(loop, 0.5, slow=False)
    cycling = _Cycling(loop, stage, await zero_readings(loop))
    loop.log(
        "loading_start",
        stage=loop.stage,
        reading_interval_s=loop.reading_interval_s,
        control=stage.control,
        waveform=stage.waveform,
        frequency_Hz=stage.frequency_Hz,
        drained=loop.valve_open is not False,
        amplitude=stage.amplitude,
        centre=cycling.wave.centre,
        cycles=stage.cycles,
        one_way=stage.one_way,
        zero_load=cycling.zero_load,
        zero_position=cycling.zero_position,
        **_motion_facts(loop, stage.course),
    )
    ending: Ending = "stopped"
    try:
        ending = await cycling.run()
    finally:
        loop.static_kPa = 0.0  # a softened specimen would flow under it
        loop.log(
            "loading_end",
            stage=loop.stage,
            reason=ending,
            **cycling.amplitudes,
        )
    if ending == "travel_limit":
        loop.alarm("travel_limit", say("alarm.travel", axis=axis.name))
    await come_to_rest(loop)
    if ending != "travel_limit":
        return Outcome(ending, **cycling.amplitudes)
    if stage.stop_da_pct and cycling.double_amplitude_pct() >= stage.stop_da_pct:
        return Outcome("strain_limit", **cycling.amplitudes)
    raise Stop("fault", say("end.travel", axis=axis.name), "overtravel")


def _motion_facts(loop: Loop, course: Course | None) -> dict[str, object]:
    """So that the record needs the file no more."""
    if course is None:
        return {}
    motion, loading = course.motion, loop.plan.loading
    return {
        "first_sign": 1 if course.halves[0].peak > 0 else -1,
        "motion": {
            "name": readable(PurePath(loading.motion or "").name),
            "checksum": motion.checksum,
            "points": len(motion.acceleration),
            "step_s": motion.step_s,
            "peak": motion.peak,
            "unit": motion.unit,
            "time_stretch": loading.time_stretch,
            "half_cycle_peaks": [round(half.peak, 5) for half in course.halves],
        },
    }


def near_end_of_travel(loop: Loop) -> bool:
    axis = loop.axis
    low, high = axis.sensors.travel_range
    stopping_s = 2 * (axis.actuator.config.lag_s + 2 * loop.tick_s)
    heading = axis.position + loop.calibration.zeros[axis.sensors.travel] + axis.speed * stopping_s
    return bool(abs(2 * heading - low - high) > _TRAVEL_SHARE * (high - low))


class _Cycling:
    def __init__(self, loop: Loop, stage: Stage, zero: tuple[float, float]) -> None:
        self._loop, self._stage = loop, stage
        self.zero_load, self.zero_position = zero
        centre = self.zero_load if stage.control == "load" else self.zero_position
        self.wave: Reference = Wave(
            stage.waveform, stage.amplitude, stage.frequency_Hz, centre, stage.one_way, stage.eased
        )
        if stage.course:
            self.wave = Irregular(stage.course, stage.amplitude, centre)
        self._furthest_pct = 0.0
        self._size, self._height_mm = loop.size(), loop.axial.position
        self._factors = loading_factors(loop.plan, self._size)
        self._most_load = _LOAD_SHARE * loop.axis.sensors.max_load
        self._slip = SlipWatch(loop, stage.control, stage.expected_strain_pct, stage.carried_kPa)
        # The extremes of the last two half cycles, from the zero.
        self._positions: deque[float] = deque([0.0], maxlen=2)
        self._loads: deque[float] = deque([0.0], maxlen=2)
        self.amplitudes: dict[str, float] = {}  # for the Outcome

    async def run(self) -> Ending:
        loop, stage = self._loop, self._stage
        half_s = 0.5 / stage.frequency_Hz
        loop.progress.cycles = stage.cycles
        origin_s = self._start(0.0)
        if stage.course:
            return await self._follow(stage.course, origin_s)
        for index in range(1, 2 * stage.cycles + 1):
            loop.progress.cycle = (index + 1) // 2
            start_s = origin_s + (index - 1) * half_s
            sign = 1 if index % 2 else -1
            if ending := await self._half_cycle(index, sign, start_s, start_s + half_s):
                return ending
            self._judge_half_cycle(index)
            if ending := self._limit_reached(index):
                return ending
            if index % 2 or index == 2 * stage.cycles:
                continue
            if await self._pause_if_needed():
                origin_s = self._start(index * half_s)
            if loop.operator.end_stage:
                return "operator"
        return "completed"

    async def _follow(self, course: Course, origin_s: float) -> Ending:
        """A motion is one event, so it does not pause."""
        loop, start_s = self._loop, origin_s
        for index, half in enumerate(course.halves, 1):
            loop.progress.cycle, end_s = (index + 1) // 2, origin_s + half.end_s
            ending = await self._half_cycle(index, 1 if half.peak > 0 else -1, start_s, end_s)
            if ending := ending or self._limit_reached(index):
                return ending
            if half.peak > LARGE_PEAK:
                self._require_movement(abs(self._loads[-1]), half.peak * self._stage.amplitude)
            if loop.operator.end_stage:
                return "operator"
            start_s = end_s
        return "completed"

    def _limit_reached(self, index: int) -> Ending | None:
        stage = self._stage
        if index > 1 and stage.stop_da_pct and self._sure_swing_pct() >= stage.stop_da_pct:
            return "strain_limit"
        passed = self._furthest_pct > _PAST * (stage.stop_strain_pct or math.inf)
        return "one_way_limit" if passed else None

    def double_amplitude_pct(self) -> float:
        return abs(self._positions[-1] - self._positions[0]) * self._present().strain_pct

    def _sure_swing_pct(self) -> float:
        """Less what noise may have added, so that the report agrees that the limit was reached."""
        noise_pct = self._loop.axis.facts.noise.coarse_position * self._factors.strain_pct
        return _SURE_SHARE * self.double_amplitude_pct() - _SURE_SIGMAS * noise_pct

    def _present(self) -> Factors:
        loop = self._loop
        if not loop.plan.standard.follows_height:
            return self._factors
        shortening_mm = loop.axial.position - self._height_mm
        return loading_factors(loop.plan, self._size.after(0.0, shortening_mm))

    def _start(self, done_s: float) -> float:
        """Start the wave, after whole cycles of this length. Returns the stage's origin."""
        loop = self._loop
        loop.phase = "loading"
        loop.axis.follow(self.wave, self._stage.control, loop.time_s)
        return loop.time_s - done_s

    async def _half_cycle(
        self, index: int, sign: int, start_s: float, end_s: float
    ) -> Ending | None:
        loop, axis, factors = self._loop, self._loop.axis, self._factors
        flowed_pct = _FAR_PAST * (self._stage.stop_strain_pct or math.inf)
        turned_at = self._positions[-1]
        older = old = reach = sign * (axis.position - self.zero_position)
        peak = sign * (axis.load - self.zero_load)
        ending: Ending | None = None
        try:
            while ending is None and loop.time_s < end_s - 1e-9:
                await loop.tick()
                new = sign * (axis.position - self.zero_position)
                # The middle of three ticks, so that one wild sample ends no test.
                middle = min(max(older, old), max(min(older, old), new))
                reach, older, old = max(reach, middle), old, new
                self._furthest_pct = max(self._furthest_pct, abs(middle) * factors.strain_pct)
                peak = max(peak, sign * (axis.load - self.zero_load))
                swing_pct = (reach - sign * turned_at) * factors.strain_pct
                gave_way = self._slip.gave_way(swing_pct, peak * factors.stress_kPa)
                if gave_way and self._stage.ends_at_failure:
                    ending = "failure"
                elif near_end_of_travel(loop):
                    ending = "travel_limit"
                elif self._furthest_pct >= flowed_pct:
                    ending = "one_way_limit"
                elif swing_pct >= self._stage.cap_da_pct:
                    ending = "strain_cap"
                elif self._stage.ends_at_load_limit and abs(axis.load) > self._most_load:
                    ending = "load_limit"
        finally:
            self._positions.append(sign * reach)
            self._loads.append(sign * peak)
            complete = loop.time_s >= end_s - 1e-9
            loop.log(
                "half_cycle",
                stage=loop.stage,
                index=index,
                start_s=start_s,
                end_s=min(end_s, loop.time_s),
                complete=complete,
            )
        return ending

    def _judge_half_cycle(self, index: int) -> None:
        stage, swing_pct = self._stage, self.double_amplitude_pct()
        stress_kPa = abs(self._loads[-1] - self._loads[0]) * self._factors.stress_kPa
        if index > 1:
            first, second = self._loads if stage.control == "load" else self._positions
            asked = stage.amplitude * (1 if stage.one_way else 2)
            self._require_movement(abs(second - first), asked)
            self._slip.half_cycle_ended(swing_pct, stress_kPa / 2)
        if index % 2 == 0 and index <= 20:
            self.amplitudes |= {"strain_pct": swing_pct / 2, "stress_kPa": stress_kPa / 2}
        if index == 4:
            self.amplitudes["second_strain_pct"] = swing_pct / 2

    def _require_movement(self, done: float, asked: float) -> None:
        """A specimen that gives way moves far. Neither load nor movement is the drive's fault."""
        if done < 0.15 * asked and self.double_amplitude_pct() < 0.1:
            raise Trip("drive_not_following", say("trip.unmoved", axis=self._loop.axis.name))

    async def _pause_if_needed(self) -> bool:
        loop, axis = self._loop, self._loop.axis
        lasting = loop.supervisor.tolerances.lasting(loop.time_s, loop.rig.limits.excursion_s)
        if not (lasting or loop.operator.pause):
            return False
        await come_to_rest(loop)
        if lasting:
            await ask_about_tolerance(loop, lasting)
        await wait_while_paused(loop)
        await confirm_stresses(loop)
        if self._stage.control == "displacement":
            start, start_s = axis.position, loop.time_s
            while (share := loop.time_s - start_s) < 1:
                axis.hold_position(start + (self.wave.centre - start) * share)
                await loop.tick()
        await hold(loop, 0.2, slow=False)
        return True
