"""Back-pressure saturation and the B value (JGS 0541 5.2)."""

import math
from collections.abc import Awaitable, Callable, Iterator
from functools import partial

from soilrig.config import steps
from soilrig.config.events import BMeasured, When
from soilrig.config.messages import say
from soilrig.control.loop import Loop, most_pressure_kPa
from soilrig.control.steps.actions import ask, average, hold, ramp, set_valve, turn_valve
from soilrig.control.steps.base import Demand, Step

_MIN_INCREMENT_KPA = 10.0
_SETTLED_KPA = 0.05  # in one look
_LOOK_S = 5.0
_MAX_SETTLING_S = 600.0
_IMPOSSIBLE_B = 1.05
ReadMeans = Callable[[float], Awaitable[dict[str, float]]]  # the mean readings of so many seconds


class Saturating(Step[steps.Saturate]):
    """Raise the back pressure to the plan's, then on in steps until B is high enough."""

    name = "saturation"
    prepares = True

    @property
    def description(self) -> str:
        back_kPa, least = self.plan.consolidation.back_pressure_kPa, self.plan.standard.min_b_value
        return say("step.saturate", back_pressure_kPa=back_kPa, min_b_value=least)

    @property
    def duration_s(self) -> float:
        settings, consolidation = self.plan.saturation, self.plan.consolidation
        back_kPa = consolidation.back_pressure_kPa or 0.0
        waits_s = max(1, math.ceil(back_kPa / settings.step_kPa)) * settings.wait_s
        ramps_s = 60 * back_kPa / consolidation.rate_kPa_per_min
        return waits_s + ramps_s + 2 * (settings.b_ramp_s + 3 * _LOOK_S)

    def demands(self) -> Iterator[Demand]:
        yield Demand(channel="pore_pressure")

    async def run(self, loop: Loop) -> None:
        await _raise_b(loop)
        now = await average(loop, 1.0)
        if "volume_change_mm3" in now:
            strain = 3 * now["axial_displacement_mm"] / loop.initial.height_mm  # taken as isotropic
            loop.learned.absorbed_mm3 = now["volume_change_mm3"] - strain * loop.initial.volume_mm3


async def _raise_b(loop: Loop) -> None:
    settings, consolidation = loop.plan.saturation, loop.plan.consolidation
    lateral_kPa = consolidation.expected_lateral_kPa
    assert lateral_kPa is not None
    loop.set(phase="saturation")
    now = await average(loop, 1.0)
    # A specimen that already carries more is not unloaded, for it would remember that.
    effective_kPa = max(
        min(settings.effective_stress_kPa, lateral_kPa / 2),
        now["cell_pressure_kPa"] - now["pore_pressure_kPa"],
    )
    await ramp(loop, cell_kPa=loop.setpoints.back_kPa + effective_kPa, deviator_kPa=0.0)
    await set_valve(loop, True)
    goal_kPa = consolidation.back_pressure_kPa or 0.0
    highest_kPa = max(goal_kPa, _highest_back_pressure_kPa(loop))
    room_kPa = lateral_kPa - effective_kPa
    while True:
        loop.set(phase="saturation")
        rises = math.ceil((goal_kPa - loop.setpoints.back_kPa) / settings.step_kPa - 0.1)
        for left in reversed(range(max(1, rises))):
            back_kPa = max(0.0, goal_kPa - left * settings.step_kPa)
            await ramp(loop, cell_kPa=back_kPa + effective_kPa, back_kPa=back_kPa)
            await hold(loop, settings.wait_s)
        increment_kPa = min(settings.b_increment_kPa, room_kPa)
        if increment_kPa < min(_MIN_INCREMENT_KPA, settings.b_increment_kPa, effective_kPa):
            increment_kPa = -min(settings.b_increment_kPa, effective_kPa / 2)
        b_value = await measure_b(loop, increment_kPa, "before")
        if b_value >= loop.plan.standard.min_b_value or "b_value" in loop.plan.departures:
            return None
        if goal_kPa >= highest_kPa:
            return await ask_about_b(loop, b_value)
        goal_kPa = min(highest_kPa, goal_kPa + settings.step_kPa)


async def measure_b(loop: Loop, increment_kPa: float, when: When) -> float:
    """Change the cell pressure behind a closed valve, and change it back.

    A fall uses both legs, as 5.2 c) does, and never passes the consolidation stress.
    """
    loop.set(phase="b_check")
    await set_valve(loop, False)
    move = partial(ramp, loop, duration_s=loop.plan.saturation.b_ramp_s)
    b_value = await step_for_b(loop, increment_kPa, when, move, partial(average, loop))
    if b_value > _IMPOSSIBLE_B:
        message = say("ask.impossible_b", b_value=b_value)
        await ask(loop, "membrane_leak", message)
    await turn_valve(loop, True)
    return b_value


async def step_for_b(
    loop: Loop,
    increment_kPa: float,
    when: When,
    move: Callable[..., Awaitable[None]],
    look: ReadMeans,
) -> float:
    """The valve is closed. `move` takes the cell to `cell_kPa`."""
    cell_kPa, start = loop.setpoints.cell_kPa, await look(_LOOK_S)
    await move(cell_kPa=cell_kPa + increment_kPa)
    legs = [(start, turn := await _settled(loop, look))]
    await move(cell_kPa=cell_kPa)
    if increment_kPa < 0:
        legs.append((turn, await _settled(loop, look)))
    stress_kPa, pore_kPa = (
        sum(abs(after[name] - before[name]) for before, after in legs) / len(legs)
        for name in ("cell_pressure_kPa", "pore_pressure_kPa")
    )
    b_value = pore_kPa / stress_kPa
    loop.log(BMeasured(b_value, stress_kPa, pore_kPa, loop.setpoints.back_kPa, when))
    return b_value


async def ask_about_b(loop: Loop, b_value: float) -> None:
    message = say("ask.low_b", b_value=b_value, back_kPa=loop.setpoints.back_kPa)
    await ask(loop, "low_b_value", message)


async def _settled(loop: Loop, look: ReadMeans) -> dict[str, float]:
    deadline_s = loop.time_s + _MAX_SETTLING_S
    now = await look(_LOOK_S)
    while loop.time_s < deadline_s:
        before, now = now, await look(_LOOK_S)
        if abs(now["pore_pressure_kPa"] - before["pore_pressure_kPa"]) < _SETTLED_KPA:
            break
    return now


def _highest_back_pressure_kPa(loop: Loop) -> float:
    """The plan's ceiling, or what leaves the cell room for consolidation."""
    rig, plan = loop.rig, loop.plan
    cell_kPa = 0.95 * most_pressure_kPa(rig, "cell")
    room_kPa = cell_kPa - (plan.consolidation.expected_lateral_kPa or 0.0)
    return min(plan.saturation.max_back_pressure_kPa, room_kPa)
