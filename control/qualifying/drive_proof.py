"""Prove, at a harmless size, that a drive's ports move its own sensors, and the right way."""

import math
from collections.abc import Mapping
from itertools import permutations
from statistics import fmean

from soilrig.config import rig
from soilrig.config.messages import say
from soilrig.control.qualifying.dummy_bench import DummyBench, DummyDrive
from soilrig.control.qualifying.pressure_proof import PRESSURES, crossed, require_no_regulator
from soilrig.control.stops import Trip
from soilrig.drivers.roles import ActuatorOutput

# Shares of the load limit: enough to tell a sign by, and enough whatever the movement.
_TINY_LOAD, _SMALL_LOAD = 0.005, 0.03
_SHAKEN_LOAD, _CLEAR_WAVERINGS = 0.08, 4.0  # for a position sensor that wavers at rest
_CLEAR_STEPS, _LEAST_STEPS = 8, 3  # of the position sensor's resolution, or of its noise
_GROWTH = 1.3  # so the pulse that first crosses the backlash goes little beyond it
# A movement that must give a tiny load. It is small, in case it is the load sensor that is dead.
_LOOSE_TRAVEL = {"torsion": 5e-4, "axial": 0.05}
_STRAY_KPA = 1.5
_BELOW_LOGIC_LEVEL = 0.15  # of a clutch's top speed: too few volts to throw a switch
_ABOVE_CREEP = 0.03  # of the top speed
_LONGEST_PULSE_S = 30.0
_AVERAGED_S = 0.04


def prove_drive(bench: DummyBench, drive: DummyDrive) -> float:
    """Returns a rough flexibility, or raises a Trip that says what to fix."""
    engage, direction = drive.config.engage, drive.config.direction
    for name, switch in (("engage", engage), ("direction", direction)):
        if switch:
            rest = switch.off if switch is engage else min(switch.on, switch.off)
            require_no_regulator(bench, f"actuators.{drive.name}.{name}", switch, rest)
    if engage and direction and engage.analog and direction.analog:
        _check_clutch_order(bench, drive, engage, direction)
    return _check_signs(bench, drive)


def _check_clutch_order(
    bench: DummyBench, drive: DummyDrive, engage: rig.Switch, direction: rig.Switch
) -> None:
    """A switch's volts on the speed input would be half speed, so the three ports are first
    told apart with one of them high at a time, and the speed too low to throw a switch.
    """
    config, declared = drive.config, drive.actuator
    ports = (engage.port, direction.port, config.port)
    alike = engage.device == direction.device == config.device and engage.off < engage.on
    for order in permutations(ports) if alike else [ports]:
        switches = {
            "engage": engage.model_copy(update={"port": order[0]}),
            "direction": direction.model_copy(update={"port": order[1]}),
        }
        tried = config.model_copy(update=switches | {"port": order[2]})
        drive.actuator = ActuatorOutput(tried, bench.acquisition)
        try:
            moves = _takes_speed(bench, drive, 1 if direction.on < direction.off else -1)
        finally:
            drive.actuator = declared
        if moves and order == ports:
            return
        if moves:
            axis, (to_engage, to_turn, speed) = drive.name, order
            advice = say(
                "proof.clutch_ports", axis=axis, engage=to_engage, speed=speed, direction=to_turn
            )
            raise Trip("crossed", advice)
    raise _unmoved(bench, drive)


def _takes_speed(bench: DummyBench, drive: DummyDrive, sign: int) -> bool:
    """Whether a slow command, one way, moves the axis more than merely engaging it does."""
    config, sensors = drive.config, drive.sensors
    resolution = _grain(bench, drive)
    least = config.step or 1e-4 * config.max_command
    travel, seen = max(resolution, config.backlash), False
    while travel < 2 * (_LOOSE_TRAVEL[drive.name] + config.backlash + _CLEAR_STEPS * resolution):
        speed = min(travel / drive.pulse_s, _BELOW_LOGIC_LEVEL * config.max_command)
        if travel / speed > _LONGEST_PULSE_S:
            break
        fast, idle = (_pulse(bench, drive, sign * s, travel / speed) for s in (speed, least))
        response = {name: fast[name] - idle[name] for name in fast}
        stray = _stray(bench, drive, response)
        loaded = abs(response[sensors.load]) > _TINY_LOAD * sensors.max_load
        if not (stray or loaded or abs(response[sensors.position]) > _clear(bench, drive)):
            travel, seen = 2.5 * travel, False
        elif not seen:  # once may be a spike, or backlash being taken up
            seen = True
        elif stray:
            raise crossed(f"actuators.{drive.name}", drive.actuator.config, stray)
        else:
            return True
    return False


def _stray(bench: DummyBench, drive: DummyDrive, response: Mapping[str, float]) -> str | None:
    """A sensor that answered, and is another output's. A pressure also loads the dummy."""
    for name in PRESSURES:
        if abs(response.get(name, 0.0)) > _STRAY_KPA:
            return name
    own = abs(response[drive.sensors.load]) / drive.sensors.max_load
    for other in bench.drives:
        load, position = other.sensors.load, other.sensors.position
        moved = abs(response[position]) > _clear(bench, other, _LEAST_STEPS)
        if moved and abs(response[load]) / other.sensors.max_load > max(_TINY_LOAD, 2 * own):
            return load
    return None


def _unmoved(bench: DummyBench, drive: DummyDrive) -> Trip:
    role = f"actuators.{drive.name}"
    ports = (port.label for place, port in bench.rig.outputs() if place.startswith(role))
    return Trip("drive_not_following", say("proof.unmoved", axis=drive.name, ports=ports))


def _require_reversal(
    drive: DummyDrive, push: Mapping[str, float], pull: Mapping[str, float], clear: float
) -> None:
    there, back = push[drive.sensors.position], pull[drive.sensors.position]
    if there * back > 0 and min(abs(there), abs(back)) > clear:
        raise Trip("crossed", say("proof.one_way", axis=drive.name))


def _check_signs(bench: DummyBench, drive: DummyDrive) -> float:
    """Push each way with no feedback, harder each time. Returns a rough flexibility."""
    sensors, config = drive.sensors, drive.config
    resolution = _grain(bench, drive)
    size = max(resolution, config.backlash) / (2 * drive.pulse_s)
    length_s = drive.pulse_s
    if config.kind == "force":
        size, length_s = _TINY_LOAD * sensors.max_load / 2, drive.response_s
    least = _clear(bench, drive)
    enough = min(_SMALL_LOAD * least / (_CLEAR_STEPS * resolution), _SHAKEN_LOAD)
    place, suspected = f"actuators.{drive.name}", None
    while True:
        size = min(max(size, config.step), config.max_command)
        push, pull = (_pulse(bench, drive, sign * size, length_s) for sign in (1, -1))
        # Half the difference, which the drive's creep drops out of.
        response = {name: (push[name] - pull[name]) / 2 for name in push}
        if (stray := _stray(bench, drive, response)) and stray == suspected:
            raise crossed(place, config, stray)
        if suspected := stray:
            continue  # once more at this size, in case that was a spike
        if config.kind == "clutch" and size > _ABOVE_CREEP * config.max_command:
            _require_reversal(drive, push, pull, least)
        load, moved = response[sensors.load], response[sensors.position]
        share, clear = abs(load) / sensors.max_load, abs(moved) > least
        if share > (_TINY_LOAD if clear else enough):
            break
        if clear and abs(moved) > _LOOSE_TRAVEL[drive.name]:
            raise Trip("no_stiffness", say("proof.no_load", axis=drive.name, load=sensors.load))
        if size == config.max_command:
            raise _unmoved(bench, drive)
        if config.kind == "speed":
            size = max(_GROWTH * size, size + _LEAST_STEPS * resolution / length_s)
        else:
            size *= 1.8
    if abs(moved) < _LEAST_STEPS * resolution:
        cause = say("proof.no_movement", load=sensors.load, position=sensors.position)
        raise Trip("sensor_stuck", cause)
    if load < 0 and moved < 0:
        raise Trip("reversed", say("proof.drive_reversed", axis=drive.name))
    require_positive({sensors.load: load, sensors.position: moved})
    return moved / load


def _pulse(
    bench: DummyBench, drive: DummyDrive, command: float, length_s: float
) -> dict[str, float]:
    """How far each sensor moves. A speed is followed by a wait, so that late readings catch up."""
    bench.catch_up()
    before = _mean_readings(bench, drive, 0.0)
    for _ in range(max(1, round(length_s / bench.tick_s))):
        bench.tick(drive, command)
    if drive.config.kind != "force":
        for _ in range(round(drive.response_s / 2 / bench.tick_s)):
            bench.tick()
        bench.catch_up()
    after = _mean_readings(bench, drive, command if drive.config.kind == "force" else 0.0)
    return {name: after[name] - before[name] for name in before}


def _mean_readings(bench: DummyBench, drive: DummyDrive, command: float) -> dict[str, float]:
    seen = [bench.readings]
    for _ in range(_averaged(bench, drive) - 1):
        bench.tick(drive, command)
        seen.append(bench.readings)
    return {name: fmean(each[name] for each in seen) for name in bench.readings}


def _averaged(bench: DummyBench, drive: DummyDrive) -> int:
    """As few ticks as bring the noise under a step, for the drives creep until they are proved."""
    name = drive.sensors.position
    steps = max(bench.noise(name), bench.wavering[name]) / bench.rig.channels[name].resolution
    return max(1, round(min(4 * steps**2, _AVERAGED_S / bench.tick_s)))


def _grain(bench: DummyBench, drive: DummyDrive) -> float:
    """The least change that a pulse can show on the position sensor."""
    name = drive.sensors.position
    noise = bench.noise(name) / math.sqrt(_averaged(bench, drive))
    return max(bench.rig.channels[name].resolution, noise)


def _clear(bench: DummyBench, drive: DummyDrive, steps: int = _CLEAR_STEPS) -> float:
    """A movement that neither noise nor a tone can give."""
    wavering = bench.wavering[drive.sensors.position]
    return max(steps * _grain(bench, drive), _CLEAR_WAVERINGS * wavering)


def require_positive(responses: Mapping[str, float]) -> None:
    for name, response in responses.items():
        if response < 0:
            raise Trip("reversed", say("proof.sensor_reversed", name=name))
