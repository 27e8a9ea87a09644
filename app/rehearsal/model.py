"""A simulated rig that behaves as a real one was measured to."""

import math
from typing import Any

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.rig import AxisName, Rig
from soilrig.config.rig.qualification import Qualification
from soilrig.control.axis import axis_sensors

_RANGE_V = 10.0
_TAIL = 1.3  # the mean wait that gives a unit of scatter, when commands queue behind each other
_RINGING = 0.6  # a speed loop's shape is not measured, so it is taken to overshoot


def model_of(rig: Rig) -> Rig:
    """Every device becomes one simulated board. The controller is told what it is on the rig."""
    found = rig.qualification
    if found is None or not found.channels or not all(map(rig.response, rig.actuators)):
        raise InputError(say("rehearsal.unqualified", rig=rig.name))
    tables = rig.model_dump(include={"name", "timing", "piston", "limits", "qualification"})
    tables |= {"devices": {"model": {"driver": "sim"}}, "channels": {}, "actuators": {}}
    truth: dict[str, Any] = {
        "sensors": {},
        "acquisition": {
            "bits": 24,
            "output_bits": 24,
            "skew_s": 0.0,
            "mains_Hz": found.mains_Hz or 50.0,
            "spikes_per_s": found.spikes_per_s or 0.0,
        },
    }
    if found.tone_Hz:
        truth["acquisition"]["tone_Hz"] = found.tone_Hz
    refresh_s = rig.commissioning.refresh_s if rig.commissioning else {}
    for name, channel in rig.channels.items():
        per_volt = max(map(abs, channel.range)) / _RANGE_V
        delay_s = channel.delay_s + refresh_s.get(name, 0.0) / 2
        port = {"device": "model", "port": name}
        changes = port | {"coefficients": (0.0, per_volt), "delay_s": delay_s}
        tables["channels"][name] = channel.model_dump() | changes
        noise = _sensor(rig, found, name, channel.resolution)
        truth["sensors"][name] = noise | {"delay_s": delay_s}
    for axis, actuator in rig.actuators.items():
        scale = actuator.max_command / _RANGE_V
        changes = {"device": "model", "port": axis, "scale": scale, "offset": 0.0}
        for switch in ("engage", "direction"):
            wired = {"device": "model", "port": f"{axis}_{switch}"}
            changes[switch] = wired if getattr(actuator, switch) else None
        tables["actuators"][axis] = actuator.model_dump() | changes
        truth[axis] = _drive(rig, axis)
        tables["qualification"]["drives"][axis]["scale"] = scale
        if rig.commissioning:  # the later of its two sensors is as much later as was found
            late_s, sensors = rig.commissioning.delay_s.get(axis, 0.0), axis_sensors(rig, axis)
            later = sensors.load if late_s > 0 else sensors.position
            truth["sensors"][later]["delay_s"] += abs(late_s)
    # What a hand would set is set exactly, so every pressure and the valve get an output.
    lines = [name for name in ("cell", "inner", "back") if f"{name}_pressure" in rig.channels]
    tables["pressures"] = {n: {"device": "model", "port": n, "scale": 100.0} for n in lines}
    for line, pressure in rig.pressures.items():
        if line in lines:
            tables["pressures"][line] |= pressure.model_dump(include={"lag_s", "max_kPa"})
    truth["regulators"] = {"lag_s": max((p.lag_s for p in rig.pressures.values()), default=0.3)}
    tables["valve"] = {"device": "model", "port": "valve"}
    return Rig.model_validate(tables | {"simulator": truth})


def _sensor(rig: Rig, found: Qualification, name: str, resolution: float) -> dict[str, Any]:
    if (seen := found.channels.get(name)) is None:
        return {"noise": resolution, "hum": 0.0}
    # As white noise that leaves as much in a tick's mean.
    samples = rig.timing.tick_s * rig.timing.sample_rate_Hz
    of_ticks = math.sqrt(samples * max(0.0, seen.tick_noise**2 - seen.slow_noise**2))
    noise = max(seen.noise, of_ticks, resolution / math.sqrt(12))
    return {"noise": noise} | seen.model_dump(include={"hum", "tone", "slow_noise"})


def _drive(rig: Rig, axis: AxisName) -> dict[str, Any]:
    actuator, response = rig.actuators[axis], rig.response(axis)
    compliance = rig.channels[axis_sensors(rig, axis).travel].compliance
    assert response
    truth = {
        "lag_s": actuator.lag_s,
        "stiffness": 1 / compliance if compliance else None,
        # The simulated board takes a tick of its own.
        "latency_s": max(0.0, response.latency_s - response.scatter_s - rig.timing.tick_s),
        "latency_tail_s": _TAIL * response.scatter_s,
        "gain": response.gain,
    }
    if actuator.kind == "force":
        return truth | {"friction": response.friction}
    return truth | {
        "max_speed": actuator.max_command,
        "damping_ratio": _RINGING,
        "offset": 0.0,
        "slow_speeds": response.slow_speeds,
        "backlash": actuator.backlash,
        "free_play": response.free_play,
    }
