"""The sensors of a rig: the standard channels, and a laboratory's own."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from soilrig.config.messages import say
from soilrig.config.model import NonNegative, Positive
from soilrig.config.rig.ports import Port

ChannelName = Literal[
    "torque",
    "rotation",
    "rotation_coarse",
    "axial_force",
    "axial_displacement",
    "cell_pressure",
    "inner_pressure",
    "back_pressure",
    "pore_pressure",
    "effective_stress",
    "volume_change",
    "axial_gap",
    "local_axial_1",
    "local_axial_2",
]

UNITS: dict[str, str] = {
    "torque": "Nm",
    "rotation": "rad",
    "rotation_coarse": "rad",
    "axial_force": "N",
    "axial_displacement": "mm",
    "cell_pressure": "kPa",
    "inner_pressure": "kPa",
    "back_pressure": "kPa",
    "pore_pressure": "kPa",
    "effective_stress": "kPa",
    "volume_change": "mm3",
    "axial_gap": "mm",
    "local_axial_1": "mm",
    "local_axial_2": "mm",
}
LOCAL_GAUGES: tuple[ChannelName, ...] = ("local_axial_1", "local_axial_2")
# For small axial strains. A test that has no use for them does not read them.
SMALL_STRAIN_GAUGES: tuple[ChannelName, ...] = ("axial_gap", *LOCAL_GAUGES)
# A fine sensor, and the one that takes over when it runs out.
HANDS_OVER: dict[str, ChannelName] = {
    "rotation": "rotation_coarse",
    "axial_gap": "axial_displacement",
}

_Label = Annotated[str, Field(coerce_numbers_to_str=True)]


class Sensor(Port):
    """`coefficients` give c0 + c1·raw + c2·raw² …; all else is in the sensor's unit."""

    coefficients: Annotated[tuple[float, ...], Field(min_length=2)] = (0.0, 1.0)
    range: tuple[float, float] | None = None
    resolution: Positive | None = None
    delay_s: NonNegative = 0.0
    description: str = ""
    calibrated: datetime.date | None = None
    residual: NonNegative | None = None  # the worst of the calibration's fit
    zeroed: datetime.date | None = None
    serial: _Label = ""
    certificate: _Label = ""
    due: datetime.date | None = None  # the last day on which the calibration counts

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError(say("rig.range"))
        if not any(self.coefficients[1:]):
            raise ValueError(say("rig.coefficients"))
        return self


class Channel(Sensor):
    """A sensor whose job soilrig knows, from its name."""

    range: tuple[float, float]
    resolution: Positive
    compliance: NonNegative = 0.0  # the rig's own movement that a displacement sensor sees, a load
    position: Literal["inside", "outside"] | None = None  # of the cell
    gauge_length_mm: Positive | None = None  # of a local gauge


class Extra(Sensor):
    """Any other sensor. It is recorded, and steers nothing."""

    unit: str


def column_of(name: str, unit: str) -> str:
    return f"{name}_{unit}" if unit else name


def check_extras(extras: dict[str, Extra]) -> dict[str, Extra]:
    for name in extras:
        if name in UNITS:
            raise ValueError(say("extra.standard_name", name=name))
    return extras
