"""What the supervisor and the status may see of a running rig. The loop keeps it up to date."""

from collections.abc import Mapping
from typing import Protocol

from soilrig.config.rig import AxisName
from soilrig.control.axis import Axis
from soilrig.control.regulator import Regulator
from soilrig.control.setpoints import Setpoints


class RigState(Protocol):
    time_s: float
    valve_open: bool | None
    sensors: dict[str, float]  # by channel
    readings: dict[str, float]  # by column
    axes: dict[AxisName, Axis]
    axis: Axis  # the one that cycles
    axial: Axis
    kPa_per_N: float

    @property
    def regulators(self) -> Mapping[str, Regulator]: ...

    @property
    def setpoints(self) -> Setpoints: ...

    @property
    def axial_stress_kPa(self) -> float:
        """Total, as measured."""
