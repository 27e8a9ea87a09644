"""What has been proved and measured of a rig, as far as it holds for the rig as it is now."""

import datetime
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from soilrig.config.messages import say
from soilrig.config.rig.commissioning import RestsOn
from soilrig.config.rig.ports import AxisName, Output, Switch
from soilrig.config.rig.qualification import DriveResponse
from soilrig.config.rig.sensors import HANDS_OVER, ChannelName

if TYPE_CHECKING:
    from soilrig.config.rig import Rig

# The sensors that each output should move.
MOVES: dict[str, tuple[ChannelName, ...]] = {
    "actuators.torsion": ("torque", "rotation"),
    "actuators.axial": ("axial_force", "axial_displacement"),
    "pressures.cell": ("cell_pressure",),
    "pressures.inner": ("inner_pressure",),
    "pressures.back": ("back_pressure",),
    "valve": ("pore_pressure", "effective_stress"),
}
_OF_TIMING = ("sample_rate_Hz", "tick_s", "poll_s", "baud", "delay_s")  # a proof needs none
_STILL_STEERS = 0.05  # after a smaller change, a drive's figures are better than none


def wiring(rig: "Rig") -> dict[str, str]:
    """For each drive, regulator and valve: its ports, and those of the sensors it moves."""
    claims = {}
    for role, sensors in MOVES.items():
        if ports := [port.label for place, port in rig.outputs() if place.startswith(role)]:
            moved = (rig.channels[name].label for name in sensors if name in rig.channels)
            claims[role] = f"{', '.join(ports)} -> {', '.join(moved)}"
    return claims


def basis(rig: "Rig", *roles: str) -> RestsOn:
    """All that the evidence for these roles, or for every one, rests on. A zero is no part."""
    found: RestsOn = {"timing": rig.timing.model_dump(include={*_OF_TIMING})}
    for role in roles or wiring(rig):
        for place, port in rig.outputs():
            if place.startswith(role):
                assert isinstance(port, Output | Switch)
                keys = {"device", "port", "kind", "scale", "offset", "on", "off"}
                found[place] = port.model_dump(include=keys)
        for name in (*MOVES[role], *(HANDS_OVER[n] for n in MOVES[role] if n in HANDS_OVER)):
            if sensor := rig.channels.get(name):
                terms = dict(zip(("slope", "square"), sensor.coefficients[1:], strict=False))
                own = sensor.model_dump(include={"device", "port", "delay_s"})
                found[f"channels.{name}"] = own | terms
    for facts in [facts for facts in found.values() if "device" in facts]:
        entry = rig.devices.get(str(facts["device"]))  # a recalibrated run may name another
        options = entry.options if entry else {}
        facts |= {key: options[key] for key in _OF_TIMING if key in options}
        tables = (table for table in options.values() if isinstance(table, dict))
        if own_options := [t[facts["port"]] for t in tables if facts["port"] in t]:
            facts["options"] = _flat(own_options[0])
    return found


def _flat(options: object) -> str:
    if isinstance(options, dict):
        return " ".join(f"{key}={value}" for key, value in sorted(options.items()))
    return str(options)


def changes(rig: "Rig", role: str, *, timing: bool = False, within: float = 0.0) -> list[str]:
    """What is no longer as it was when the role was proved. Older files did not keep that."""
    if not (then := rig.commissioning.rests_on if rig.commissioning else {}):
        return []
    changed = []
    for place, now in basis(rig, role).items():
        for key in (then.get(place, now) | now).keys() - (() if timing else _OF_TIMING):
            old, new = then.get(place, now).get(key), now.get(key)
            numbers = isinstance(old, float | int) and isinstance(new, float | int)
            if old != new and not (numbers and math.isclose(old, new, rel_tol=within)):  # type: ignore[arg-type]
                changed.append(f"{place}.{'coefficients' if key in ('slope', 'square') else key}")
    return sorted(set(changed))


def unproved(rig: "Rig") -> list[str]:
    """The outputs that have not been seen to move their sensors, as they are wired now."""
    proved = rig.commissioning.outputs if rig.commissioning else {}

    def only_simulated(role: str) -> bool:
        devices = (facts.get("device") for facts in basis(rig, role).values())
        return all(rig.devices[str(name)].driver == "sim" for name in devices if name)

    return [
        role
        for role, claim in wiring(rig).items()
        if (proved.get(role) != claim or changes(rig, role)) and not only_simulated(role)
    ]


def lapsed_qualification(rig: "Rig", *axes: AxisName) -> list[str]:
    """What has changed since these axes, or all, were measured."""
    roles = [f"actuators.{axis}" for axis in axes or rig.actuators if rig.qualification]
    return sorted({place for role in roles for place in changes(rig, role, timing=True)})


def response(rig: "Rig", axis: AxisName) -> DriveResponse | None:
    """As measured on this drive as it is now. A model's figures never serve a real rig."""
    found = rig.qualification
    if found is None or (found.simulated and not rig.simulated):
        return None
    measured = found.drives.get(axis)
    if not measured or measured.scale != rig.actuators[axis].scale:
        return None
    return None if changes(rig, f"actuators.{axis}", within=_STILL_STEERS) else measured


def overdue(rig: "Rig", day: datetime.date) -> list[str]:
    return [name for name, sensor in rig.sensors().items() if sensor.due and sensor.due < day]


def lapses(rig: "Rig", day: datetime.date) -> Iterator[str]:
    """A sentence for each piece of evidence that no longer counts on that day."""
    for role in rig.commissioning.outputs if rig.commissioning else ():
        if role in wiring(rig) and (changed := changes(rig, role)):
            yield say("evidence.proof_lapsed", role=role, names=changed)
    if changed := lapsed_qualification(rig):
        yield say("evidence.qualification_lapsed", names=changed)
    for name in overdue(rig, day):
        shown = name if name in rig.extra else say("join.name", name=name)
        yield say("evidence.overdue", name=shown, due=rig.sensors()[name].due)
