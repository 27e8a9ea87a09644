"""The base of every table in a plan or rig file."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from soilrig.config.messages import say


def _not_zero(value: float) -> float:
    if value == 0:
        raise ValueError(say("plan.zero_scale"))
    _physical(abs(value))
    return value


def _physical(value: float) -> float:
    if not 1e-12 <= value <= 1e9:
        raise ValueError(say("invalid.unphysical", value=value))
    return value


Positive = Annotated[float, Field(gt=0), AfterValidator(_physical)]
Signed = Annotated[float, AfterValidator(_not_zero)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]


class Table(BaseModel):
    """Immutable, and refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
