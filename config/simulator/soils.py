"""The simulated soils, and what may be set of each."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, TypeAdapter

from soilrig.config.messages import say
from soilrig.config.model import Table


class FixedSoil(Table):
    """One that has no settings."""

    model: Literal["sand", "loose-sand", "dense-sand", "clay", "masing"]


class ElasticSoil(Table):
    model: Literal["elastic"] = "elastic"
    poisson_ratio: Annotated[float, Field(ge=0, le=0.49)] | None = None


SoilTable = FixedSoil | ElasticSoil
SOILS: tuple[str, ...] = tuple(
    name
    for table in get_args(SoilTable)
    for name in get_args(table.model_fields["model"].annotation)
)
_TABLES: TypeAdapter[SoilTable] = TypeAdapter(Annotated[SoilTable, Field(discriminator="model")])


def soil_table(given: Any) -> SoilTable:
    """From a name, or from a model's name with its settings. Raises ValueError."""
    if isinstance(given, SoilTable):
        return given
    keys = dict(given) if isinstance(given, Mapping) else {"model": given}
    if "model" not in keys:
        raise ValueError(say("sim.no_model", names=SOILS))
    if isinstance(name := keys["model"], str) and ":" in name:
        raise ValueError(say("sim.names_code"))
    if name not in SOILS:
        raise ValueError(say("sim.unknown_soil", soil=repr(name), names=SOILS))
    return _TABLES.validate_python(keys)
