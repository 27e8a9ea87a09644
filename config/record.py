"""The `[record]` table of a plan: how to read a file made elsewhere."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from soilrig.config.messages import say
from soilrig.config.model import Positive, Table
from soilrig.config.spelling import nearest_quantity

# What a column can hold, and the unit that ends its exported name.
QUANTITIES = {
    "time": "s",
    "torque": "Nm",
    "rotation": "rad",
    "shear_stress": "kPa",
    "shear_strain": "pct",
    "axial_force": "N",
    "axial_displacement": "mm",
    "deviator_stress": "kPa",
    "axial_strain": "pct",
    "gap_displacement": "mm",
    "local_strain": "pct",  # or else the mean of the next two
    "local_strain_1": "pct",
    "local_strain_2": "pct",
    "shear_force": "N",
    "shear_displacement": "mm",
    "pore_pressure": "kPa",
    "excess_pore_pressure": "kPa",  # this or the next stands in for the pore pressure
    "effective_stress": "kPa",  # lateral, or in simple shear vertical
    "cell_pressure": "kPa",
    "inner_pressure": "kPa",
    "back_pressure": "kPa",
    "volume_change": "mm3",
    "volumetric_strain": "pct",
    "radial_strain": "pct",
    "mean_stress": "kPa",  # effective
    "axial_stress": "kPa",  # this or the next stands in for the deviator stress
    "effective_axial_stress": "kPa",
    "stage": "",
    "phase": "",
    "control": "",
    "simulated": "",
}
# Only a monotonic test's record is searched for these.
OF_SHEAR = (
    "volumetric_strain",
    "radial_strain",
    "mean_stress",
    "axial_stress",
    "effective_axial_stress",
)


class Column(Table):
    """A column's name, or its number from 1. Its values times `scale` are in `unit`."""

    column: Annotated[str, Field(min_length=1)] | Annotated[int, Field(ge=1)]
    unit: str | None = None
    scale: float = 1.0

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError(say("plan.zero_scale"))
        return scale


class RecordLayout(Table):
    """What is left out is found from the file."""

    sample_rate_Hz: Positive | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    header_line: Annotated[int, Field(ge=0)] | None = None
    columns: dict[str, Column] = {}
    shear_stages: tuple[int, ...] = ()  # of a monotonic test, by its stage column
    loading_start_s: float | None = None  # on the record's own clock
    loading_end_s: float | None = None
    recognise: bool = True  # other columns, by their names

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        start_s, end_s = self.loading_start_s, self.loading_end_s
        if start_s is not None and end_s is not None and end_s <= start_s:
            raise ValueError(say("plan.loading_window"))
        return self

    @property
    def states_loading(self) -> bool:
        return self.loading_start_s is not None or self.loading_end_s is not None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"0".decode(encoding or "utf-8", "replace")
        except (LookupError, UnicodeError):
            raise ValueError(say("plan.encoding", encoding=encoding)) from None
        return encoding

    @field_validator("columns", mode="before")
    @classmethod
    def _known_quantities(cls, columns: Any) -> Any:
        for key, value in columns.items() if isinstance(columns, dict) else ():
            if key not in QUANTITIES:
                nearest = nearest_quantity(key, QUANTITIES, cutoff=0.5)
                hint = (
                    say("file.nearest", nearest=nearest)
                    if nearest
                    else say("file.use", names=QUANTITIES)
                )
                raise ValueError(say("plan.quantity", key=key, hint=hint))
            if not isinstance(value, dict | Column):
                raise ValueError(say("plan.column_form", key=key))
        return columns
