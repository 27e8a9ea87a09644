"""What has been proved and measured of a rig, as far as it holds for the rig as it is now."""

from typing import TYPE_CHECKING

from soilrig.config.rig.ports import AxisName
from soilrig.config.rig.qualification import DriveResponse
from soilrig.config.rig.sensors import ChannelName

if TYPE_CHECKING:
    from soilrig.config.rig import Rig

# The sensors that each output should move.
_MOVES: dict[str, tuple[ChannelName, ...]] = {
    "actuators.torsion": ("torque", "rotation"),
    "actuators.axial": ("axial_force", "axial_displacement"),
    "pressures.cell": ("cell_pressure",),
    "pressures.inner": ("inner_pressure",),
    "pressures.back": ("back_pressure",),
    "valve": ("pore_pressure", "effective_stress"),
}


def wiring(rig: "Rig") -> dict[str, str]:
    """For each drive, regulator and valve: its ports, and those of the sensors it moves."""
    claims = {}
    for role, sensors in _MOVES.items():
        if ports := [port.label for place, port in rig.outputs() if place.startswith(role)]:
            moved = (rig.channels[name].label for name in sensors if name in rig.channels)
            claims[role] = f"{', '.join(ports)} -> {', '.join(moved)}"
    return claims


def unproved(rig: "Rig") -> list[str]:
    """The outputs that have not been seen to move their sensors, as they are wired now."""
    proved = rig.commissioning.outputs if rig.commissioning else {}
    claims = {} if rig.in_process else wiring(rig)
    return [role for role, claim in claims.items() if proved.get(role) != claim]


def response(rig: "Rig", axis: AxisName) -> DriveResponse | None:
    """As measured on this drive as it is now. A model's figures never serve a real rig."""
    found = rig.qualification
    if found is None or (found.simulated and not rig.simulated):
        return None
    measured = found.drives.get(axis)
    return measured if measured and measured.scale == rig.actuators[axis].scale else None
