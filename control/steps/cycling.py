"""One stage of cycles: the same code for every method, each passing its own limits."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

from soilrig.analysis.geometry import Factors, loading_factors
from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.safety.cap_slip import SlipWatch
from soilrig.control.steps.actions import (
    ask_about_tolerance,
    come_to_rest,
    confirm_stresses,
    hold,
    move_load,
    resting_load,
    wait_while_paused,
)
from soilrig.control.stops import Stop, Trip
from soilrig.control.waves import Wave

Ending = Literal[
    "completed",
    "strain_limit",
    "strain_cap",
    "travel_limit",
    "load_limit",
    "failure",
    "operator",
    "stopped",
]
_TAKING_UP_S = 20.0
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
    stop_da_pct: float | None = None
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
    cycling = _Cycling(loop, stage, await _zero(loop))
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
    )
    ending: Ending = "stopped"
    try:
        ending = await cycling.run()
    finally:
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


async def probe(loop: Loop, strain_pct: float, frequency_Hz: float) -> float:
    """Two cycles of a set strain, which cannot overshoot whatever the specimen's stiffness.

    Returns that stiffness in kPa for each percent, and teaches it to the control law.
    """
    axis, factors = loop.axis, loading_factors(loop.plan, loop.size())
    loop.phase = "probing"
    wave = Wave("sine", strain_pct / factors.strain_pct, frequency_Hz, (await _zero(loop))[1])
    config, seen = axis.actuator.config, []
    leash = 4 * (wave.amplitude + axis.facts.lost_motion) if config.kind == "speed" else math.inf
    leash += config.step * loop.tick_s + 6 * axis.facts.noise.position

    async def tick() -> None:
        await loop.tick()
        if abs(axis.position - wave.centre) > leash:
            raise Trip(
                "reversed_sign",
                say("trip.probe_ran_away", axis=axis.name, position=axis.sensors.position),
            )

    # First through any backlash, which may be many times this amplitude.
    axis.hold_position(wave.centre + wave.amplitude)
    deadline_s, moved = loop.time_s + _TAKING_UP_S, 0.0
    while moved < wave.amplitude / 3 and loop.time_s < deadline_s:
        await tick()
        moved += (axis.position - wave.centre - moved) * min(1.0, loop.tick_s / 0.05)
    axis.follow(wave, "displacement", start_s := loop.time_s)
    while loop.time_s < start_s + 2 / frequency_Hz:
        await tick()
        seen.append((axis.position, axis.load))
    mean_position, mean_load = (sum(column) / len(seen) for column in zip(*seen, strict=True))
    product = sum((position - mean_position) * (load - mean_load) for position, load in seen)
    stiffness = product / (sum((position - mean_position) ** 2 for position, _ in seen) or 1.0)
    if stiffness <= 0:
        raise Trip(
            "no_stiffness",
            say("trip.no_stiffness", load=axis.sensors.load, position=axis.sensors.position),
        )
    await move_load(loop, axis, resting_load(loop), 0.5)
    loop.phase = "rest"
    return stiffness * factors.stress_kPa / factors.strain_pct


async def _zero(loop: Loop) -> tuple[float, float]:
    """The load and the position just before loading."""
    axis, loads, positions = loop.axis, [], []
    for _ in range(max(1, round(0.1 / loop.tick_s))):
        await loop.tick()
        loads.append(axis.load)
        positions.append(axis.position)
    return sum(loads) / len(loads), sum(positions) / len(positions)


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
        self.wave = Wave(
            stage.waveform, stage.amplitude, stage.frequency_Hz, centre, stage.one_way, stage.eased
        )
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
        for index in range(1, 2 * stage.cycles + 1):
            loop.progress.cycle = (index + 1) // 2
            start_s = origin_s + (index - 1) * half_s
            if cut_short := await self._half_cycle(index, start_s, start_s + half_s):
                return cut_short
            if index > 1 and stage.stop_da_pct and self._sure_swing_pct() >= stage.stop_da_pct:
                return "strain_limit"
            if index % 2 or index == 2 * stage.cycles:
                continue
            if await self._pause_if_needed():
                origin_s = self._start(index * half_s)
            if loop.operator.end_stage:
                return "operator"
        return "completed"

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

    async def _half_cycle(self, index: int, start_s: float, end_s: float) -> Ending | None:
        loop, axis, factors = self._loop, self._loop.axis, self._factors
        sign = 1 if index % 2 else -1
        turned_at = self._positions[-1]
        older = old = reach = sign * (axis.position - self.zero_position)
        peak = sign * (axis.load - self.zero_load)
        ending: Ending | None = None
        try:
            while ending is None and loop.time_s < end_s - 1e-9:
                await loop.tick()
                new = sign * (axis.position - self.zero_position)
                # The middle of three ticks, so that one wild sample ends no test.
                reach = max(reach, min(max(older, old), max(min(older, old), new)))
                older, old = old, new
                peak = max(peak, sign * (axis.load - self.zero_load))
                swing_pct = (reach - sign * turned_at) * factors.strain_pct
                gave_way = self._slip.gave_way(swing_pct, peak * factors.stress_kPa)
                if gave_way and self._stage.ends_at_failure:
                    ending = "failure"
                elif near_end_of_travel(loop):
                    ending = "travel_limit"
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
        if ending is None:
            swing_pct = self.double_amplitude_pct()
            stress_kPa = abs(self._loads[-1] - self._loads[0]) * factors.stress_kPa
            if index > 1:
                self._require_movement(swing_pct)
                self._slip.half_cycle_ended(swing_pct, stress_kPa / 2)
            if index % 2 == 0 and index <= 20:
                self.amplitudes |= {"strain_pct": swing_pct / 2, "stress_kPa": stress_kPa / 2}
            if index == 4:
                self.amplitudes["second_strain_pct"] = swing_pct / 2
        return ending

    def _require_movement(self, swing_pct: float) -> None:
        """A specimen that gives way moves far. Neither load nor movement is the drive's fault."""
        first, second = self._loads if self._stage.control == "load" else self._positions
        asked = self._stage.amplitude * (1 if self._stage.one_way else 2)
        if abs(second - first) < 0.15 * asked and swing_pct < 0.1:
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
