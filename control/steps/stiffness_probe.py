"""Meet the specimen gently, so that the control laws know its stiffness before they need it."""

import math
from collections import deque

from soilrig.control.axis import Axis
from soilrig.control.loop import Loop
from soilrig.control.setpoints import Load, Push
from soilrig.control.steps.actions import hold

_RISE_KPA, _RISE_SIGMAS = 0.6, 20.0
_OVERRUN_KPA = 2.5  # on the stiffest specimen, in the time that it takes to stop
_MOST_PCT = 0.004  # no soil remembers this strain
_CHORD_SIGMAS, _MOVED_SIGMAS = 10.0, 5.0
_STEADYING_S, _SMOOTHING_S = 5.0, 0.1
_YIELDING_KPA, _FIRST_PRESS, _RELEASE_S = 5.0, 1.5, 10.0
_ORDINARY_BACKLASH_MM = 0.02


async def feel_axial_stiffness(loop: Loop) -> None:
    """Press until the load has risen by a fraction of a kPa, and let the hold take it off again.

    A drive that meets nothing leaves its law as it was: slow enough for the stiffest specimen.
    """
    axis, facts = loop.axial, loop.axial.facts
    if facts.actuator.kind == "force" or (target := axis.load_target) is None:
        return
    wanted = max(_RISE_KPA * facts.load_per_kPa, _RISE_SIGMAS * facts.noise.load)
    if abs(target) > _YIELDING_KPA * facts.load_per_kPa:
        # Under a deviator it yields when first pressed, and is several times stiffer after that.
        await _press(loop, target, _FIRST_PRESS * wanted)
        deadline_s = loop.time_s + _RELEASE_S
        while axis.load > target + wanted / 4 and loop.time_s < deadline_s:
            await loop.tick()
    await _press(loop, target, wanted)


async def _press(loop: Loop, target: float, wanted: float, again: bool = True) -> None:
    axis, facts = loop.axial, loop.axial.facts
    delay_s = facts.loop_delay_s(loop.tick_s)
    speed = _OVERRUN_KPA * facts.load_per_kPa / facts.stiffest / delay_s
    most = _MOST_PCT * facts.position_per_pct + 1.2 * facts.response.free_play
    most += _MOVED_SIGMAS * facts.noise_at(axis.position)  # slow noise looks like movement
    lost = 1.2 * facts.lost_motion if facts.qualified else _ORDINARY_BACKLASH_MM
    lost += speed * (delay_s + 2 * _SMOOTHING_S)  # by which the movement is seen late
    # The load of a specimen that is settling falls by itself.
    loop.aim(axis, Push(0.0))
    leash = math.inf if facts.qualified else wanted
    before = await _mean_load(loop, axis, 2 * delay_s, leash)
    start_s = loop.time_s
    still = await _mean_load(loop, axis, span_s := max(0.3, 4 * delay_s), leash)
    if math.isnan(still + before):  # the drive itself creeps
        loop.aim(axis, Load(target))
        await hold(loop, _STEADYING_S, slow=False)
        if again:
            await _press(loop, target, wanted, again=False)
        return
    # Noise that passed for a fall would pass for a slow rise, and so for a very soft specimen.
    drift = min(0.0, still - before + _MOVED_SIGMAS * facts.noise.load) / (loop.time_s - start_s)
    start_s, start = loop.time_s - span_s / 2, axis.position
    loop.aim(axis, Push(speed))
    seen: deque[tuple[float, float]] = deque()
    lowest = rise = moved = 0.0
    while rise - lowest < wanted and moved < most and (loop.time_s - start_s) * speed < most + lost:
        await loop.tick()
        rise = axis.load - still - drift * (loop.time_s - start_s)
        lowest = min(lowest, rise + 3 * facts.noise.load)
        moved += (axis.position - start - moved) * min(1.0, loop.tick_s / _SMOOTHING_S)
        seen.append((loop.time_s, rise))
        if abs(axis.load - target) > 4 * wanted + abs(still - target):
            break  # it settles faster than this, and the hold is needed
    loop.aim(axis, Load(target))
    if rise - lowest >= wanted:
        least = _CHORD_SIGMAS * facts.noise.load + wanted / 4
        since_s, load = next(
            (pair for pair in reversed(seen) if pair[1] < rise - least), (start_s, 0.0)
        )
        axis.servo.know((rise - load) / (speed * (loop.time_s - since_s)))
    elif moved >= most and facts.qualified:  # or else a loose coupling could pass for softness
        axis.servo.know(wanted / (_MOST_PCT * facts.position_per_pct))


async def _mean_load(loop: Loop, axis: Axis, duration_s: float, leash: float) -> float:
    """NaN as soon as the load has strayed by `leash`."""
    count, total, start = math.ceil(duration_s / loop.tick_s), 0.0, axis.load
    for _ in range(count):
        await loop.tick()
        if abs(axis.load - start) > leash:
            return math.nan
        total += axis.load
    return total / count
