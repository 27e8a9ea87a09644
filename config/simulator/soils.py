"""The simulated soils, and what may be set of each."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, TypeAdapter, model_validator

from soilrig.config.messages import say
from soilrig.config.model import Positive, Table


class FixedSoil(Table):
    """One that has no settings."""

    model: Literal["sand", "loose-sand", "dense-sand", "clay", "masing"]


class ElasticSoil(Table):
    model: Literal["elastic"] = "elastic"
    poisson_ratio: Annotated[float, Field(ge=0, le=0.49)] | None = None


class CamClaySoil(Table):
    """Normally consolidated, unless `ocr` or `preconsolidation_kPa` is given."""

    model: Literal["cam-clay"] = "cam-clay"
    void_ratio: Positive | None = None  # as mounted
    ocr: Annotated[float, Field(ge=1, le=50)] | None = None  # of p', at the start of loading
    preconsolidation_kPa: Annotated[float, Field(ge=1, le=20_000)] | None = None
    critical_ratio: Annotated[float, Field(ge=0.5, le=1.8)] = 1.0  # M
    compression_slope: Annotated[float, Field(ge=0.02, le=1)] = 0.1  # λ, of e against ln p'
    swelling_slope: Annotated[float, Field(ge=0.002, le=0.2)] = 0.02  # κ
    poisson_ratio: Annotated[float, Field(ge=0, le=0.45)] = 0.25
    drainage_s: Annotated[float, Field(ge=0.01, le=1e5)] = 120.0  # on first loading, at 100 kPa

    usual_void_ratio: ClassVar[float] = 1.2
    void_ratios: ClassVar[tuple[float, float]] = (0.3, 6.0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ocr and self.preconsolidation_kPa:
            raise ValueError(say("sim.ocr_twice"))
        if 2 * self.swelling_slope > self.compression_slope:
            raise ValueError(say("sim.slopes"))
        return self


class ToyouraSoil(Table):
    """Dafalias and Manzari's (2004) constants, with their symbols.

    The last three differ, since with theirs a medium dense sand never liquefies.
    """

    model: Literal["toyoura-sand"] = "toyoura-sand"
    void_ratio: Positive | None = None  # as mounted
    modulus_factor: Annotated[float, Field(ge=20, le=1000)] = 125.0  # G₀
    poisson_ratio: Annotated[float, Field(ge=0, le=0.4)] = 0.05  # ν
    critical_ratio: Annotated[float, Field(ge=0.8, le=1.8)] = 1.25  # M
    extension_share: Annotated[float, Field(ge=0.65, le=1)] = 0.712  # c
    critical_void_ratio: Annotated[float, Field(ge=0.4, le=1.5)] = 0.934  # e₀
    critical_slope: Annotated[float, Field(ge=0.001, le=0.3)] = 0.019  # λ_c
    critical_power: Annotated[float, Field(ge=0.1, le=1)] = 0.7  # ξ
    hardening_factor: Annotated[float, Field(ge=1, le=50)] = 7.05  # h₀
    hardening_void_factor: Annotated[float, Field(ge=0, le=1.5)] = 0.968  # c_h
    peak_factor: Annotated[float, Field(ge=0, le=4)] = 1.1  # n^b
    dilatancy_factor: Annotated[float, Field(ge=0, le=2)] = 0.704  # A₀
    turning_factor: Annotated[float, Field(ge=0, le=6)] = 3.5  # n^d
    fabric_limit: Annotated[float, Field(ge=0, le=40)] = 25.0  # z_max; theirs is 4
    fabric_rate: Annotated[float, Field(ge=0, le=10_000)] = 2000.0  # c_z; theirs is 600
    fluid_rate: Annotated[float, Field(ge=0, le=1000)] = 160.0  # c_ℓ; they have none

    usual_void_ratio: ClassVar[float] = 0.8

    @property
    def void_ratios(self) -> tuple[float, float]:
        """The least and the most. The sand has no plastic stiffness at 1/c_h."""
        return 0.3, min(0.98 / max(self.hardening_void_factor, 0.01), 1.5)


SoilTable = FixedSoil | ElasticSoil | CamClaySoil | ToyouraSoil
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
