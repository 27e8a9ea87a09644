"""A control law that turns on the specimen, and what the specimen then truly carries."""

import math
from dataclasses import dataclass

from soilrig.control.servo import make_servo
from soilrig.daq.live import Command
from support.runs import simulate

LAWS = {
    "full speed": lambda facts, asked, tick: facts.actuator.max_command,
    "reversed": lambda facts, asked, tick: -asked,
    "oscillating": lambda facts, asked, tick: facts.actuator.max_command * math.sin(tick / 4),
    "all it may": lambda facts, asked, tick: facts.bounds[0],
}


@dataclass
class Attack:
    alarms: list[str]
    envelope_kPa: float  # its wider side, at the end
    beyond_kPa: float  # the true stress's furthest beyond it, until the drive is at rest
    margin_kPa: float  # as docs/safety.md states it


def attack(folder, plan, rig, name, law, when, soil=None, for_s=10):
    """The law of the axis `name` turns hostile once `when(loop)`, for `for_s` at most."""
    seen = {}

    def servo(facts):
        honest = make_servo(facts)
        if facts.actuator != rig.actuators[name]:
            return honest
        for method in ("hold_load", "hold_position", "follow_load", "follow_position"):
            setattr(honest, method, turned(facts, getattr(honest, method)))
        return honest

    def turned(facts, method):
        def command(*arguments):
            asked = method(*arguments)
            if "since_s" not in seen:
                return asked
            seen["ticks"] = seen.get("ticks", 0) + 1
            return LAWS[law](facts, asked, seen["ticks"])

        return command

    def measure(plant):
        axis = seen["axis"]
        load, envelope = plant.true(axis.sensors.load), axis.guard.load
        seen["beyond"] = max(seen.get("beyond", 0), load - envelope.high, envelope.low - load)

    def each_tick(loop, plant):
        seen["axis"] = loop.axes[name]
        if "since_s" in seen or when(loop):
            seen.setdefault("stiffness", stiffness_of(plant))
            if loop.time_s > seen.setdefault("since_s", loop.time_s) + for_s:
                loop.operator.deliver(Command("abort"))
            measure(plant)

    def stiffness_of(plant):
        specimen = plant.specimen
        return specimen.torsional_stiffness if name == "torsion" else specimen.axial_stiffness

    run = simulate(folder, plan, rig, soil=soil, servo=servo, each_tick=each_tick)
    for _ in range(100):
        measure(run.plant)
        run.plant.step(0.005)
    facts, envelope = seen["axis"].facts, seen["axis"].guard.load
    wider = max(abs(envelope.high), abs(envelope.low))
    margin = (envelope.high - envelope.low) / 4 + 2 * facts.lost_motion * seen["stiffness"]
    per_kPa = facts.load_per_kPa
    return Attack(run.alarms, wider / per_kPa, seen["beyond"] / per_kPa, margin / per_kPa)
