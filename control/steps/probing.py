"""Measure the specimen just before it is loaded: its stiffness, and where it stands."""

import math

from soilrig.config.messages import say
from soilrig.control.loop import Loop
from soilrig.control.setpoints import Follow, Load, Position
from soilrig.control.steps.resting import move_load, resting_load
from soilrig.control.stops import Trip
from soilrig.control.waves import Wave

PROBE_HZ = 0.05  # for a step with no frequency, or as much faster as the rig allows
_TAKING_UP_S = 20.0
_PRESS_KPA, _PRESS_S = 1.5, 4.0  # a force actuator's first press grows by this in about so long
_CLEAR_SIGMAS = 8.0
_SOFTENED = 0.5  # an excess pore pressure, over the effective stress
_PROBE_PCT = 0.001
_ELASTIC_PCT = 0.005  # below this no soil builds pore pressure or remembers


async def meet_specimen(loop: Loop, frequency_Hz: float) -> None:
    """Once, let the control law feel its stiffness, if the rig can resolve a harmless strain."""
    step, facts = loop.rig.channels[loop.axis.sensors.position].resolution, loop.axis.facts
    strain_pct = max(_PROBE_PCT, 4 * step * loop.factors().strain_pct)
    resolved = strain_pct <= _ELASTIC_PCT and (facts.inside or not facts.response.free_play)
    softened = loop.excess_pore_kPa > _SOFTENED * loop.setpoints.lateral_kPa
    if resolved and not (loop.learned.met or softened):
        await probe(loop, strain_pct, max(frequency_Hz, min(0.5, 0.01 / loop.tick_s)))


async def probe(loop: Loop, strain_pct: float, frequency_Hz: float) -> float:
    """Two cycles of a set strain, which cannot overshoot whatever the specimen's stiffness.

    Returns that stiffness in kPa for each percent, and teaches it to the control law.
    """
    axis = loop.axis
    if axis.facts.actuator.kind == "force":  # which finds a position only by its sensor
        clear_pct = _CLEAR_SIGMAS * axis.facts.noise.position * loop.factors().strain_pct
        strain_pct = max(strain_pct, min(clear_pct, _PROBE_PCT))
    # Noise can hide a soft specimen's load, so a larger strain is tried before any blame.
    for tried_pct in (strain_pct, max(strain_pct, min(4 * strain_pct, _ELASTIC_PCT))):
        loop.set(phase="probing")
        if (stiffness := await _cycle(loop, tried_pct, frequency_Hz)) > 0:
            break
    else:
        message = say("trip.no_stiffness", load=axis.sensors.load, position=axis.sensors.position)
        raise Trip("no_stiffness", message)
    await move_load(loop, axis, resting_load(loop), 0.5)
    loop.set(phase="rest")
    loop.learned.met = True
    return stiffness


async def _cycle(loop: Loop, strain_pct: float, frequency_Hz: float) -> float:
    axis, factors = loop.axis, loop.factors()
    zero_load, zero_position = await zero_readings(loop)
    wave = Wave("sine", strain_pct / factors.strain_pct, frequency_Hz, zero_position)
    config, seen = axis.actuator.config, []
    leash = 4 * (wave.amplitude + axis.facts.lost_motion) if config.kind == "speed" else math.inf
    leash += config.step * loop.tick_s + 6 * axis.facts.noise.position

    async def tick() -> None:
        await loop.tick()
        if abs(axis.position - wave.centre) > leash:
            message = say("trip.probe_ran_away", axis=axis.name, position=axis.sensors.position)
            raise Trip("reversed_sign", message)

    # First through any backlash or friction, which may be many times this amplitude.
    loop.aim(axis, Position(wave.centre + wave.amplitude))
    start_s, moved = loop.time_s, 0.0
    enough = wave.amplitude * (0.7 if config.kind == "force" else 1 / 3)
    while moved < enough and loop.time_s < start_s + _TAKING_UP_S:
        if config.kind == "force":
            pressed = (
                _PRESS_KPA * math.expm1((loop.time_s - start_s) / _PRESS_S) / factors.stress_kPa
            )
            loop.aim(axis, Load(zero_load + pressed, steady=False))
        await tick()
        moved += (axis.position - wave.centre - moved) * min(1.0, loop.tick_s / 0.05)
    loop.aim(axis, Follow(wave, "displacement", start_s := loop.time_s))
    while loop.time_s < start_s + 2 / frequency_Hz:
        await tick()
        seen.append((axis.position, axis.load))
    mean_position, mean_load = (sum(column) / len(seen) for column in zip(*seen, strict=True))
    product = sum((position - mean_position) * (load - mean_load) for position, load in seen)
    stiffness = product / (sum((position - mean_position) ** 2 for position, _ in seen) or 1.0)
    return stiffness * factors.stress_kPa / factors.strain_pct


async def zero_readings(loop: Loop) -> tuple[float, float]:
    """The load and the position just before loading."""
    axis, loads, positions = loop.axis, [], []
    for _ in range(max(1, round(0.1 / loop.tick_s))):
        await loop.tick()
        loads.append(axis.load)
        positions.append(axis.position)
    return sum(loads) / len(loads), sum(positions) / len(positions)
