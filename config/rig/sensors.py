"""The sensors of a rig: the standard channels, and a laboratory's own."""

import datetime
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from soilrig.config.messages import say
from soilrig.config.model import NonNegative, Positive
from soilrig.config.record import QUANTITIES
from soilrig.config.rig.ports import Port
from soilrig.config.spelling import nearest_quantity
from soilrig.config.state_names import UNTIL_NAMES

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


def printed_unit(unit: str) -> str:
    return {"Nm": "N·m", "mm3": "mm³"}.get(unit, unit)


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

    def shown(self, value: float) -> str:
        """To the digits that it resolves."""
        if self.resolution is None:
            return f"{value:z.5g}"
        return f"{value:z.{max(0, -math.floor(math.log10(self.resolution)))}f}"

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


OWN_COLUMNS = frozenset(
    {column_of(*each) for each in (*UNITS.items(), *QUANTITIES.items())}
    | {*UNTIL_NAMES, "cycle", "raw", "cell_target_kPa", "back_target_kPa", "deviator_target_N"}
)
LONGEST_COLUMN = 80


def check_channels(channels: Any) -> Any:
    for name in channels if isinstance(channels, dict) else ():
        if name not in UNITS:
            nearest = nearest_quantity(str(name), UNITS)
            hint = say("file.nearest", nearest=nearest) if nearest else None
            hint = hint or say("file.use", names=UNITS)
            raise ValueError(say("extra.misspelt", name=name, hint=hint))
    return channels


def check_extras(extras: dict[str, Extra]) -> dict[str, Extra]:
    taken = set(OWN_COLUMNS)
    for name, extra in extras.items():
        column = column_of(name, extra.unit)
        if name in UNITS:
            raise ValueError(say("extra.standard_name", name=name))
        # A spreadsheet would take a heading that begins with a sign for a formula.
        if not (name[:1].isalnum() and column.isprintable() and len(column) <= LONGEST_COLUMN):
            raise ValueError(say("extra.name", name=column, most=LONGEST_COLUMN))
        if column in taken or name in QUANTITIES:
            raise ValueError(say("extra.column_taken", name=name, column=column))
        taken.add(column)
    return extras
