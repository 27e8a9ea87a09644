"""Soil models."""

from collections.abc import Mapping
from typing import Any

from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.simulator import Simulator
from soilrig.config.simulator.soils import SOILS, ElasticSoil, SoilTable, soil_table
from soilrig.simulators.soils.base import Soil
from soilrig.simulators.soils.frictional import PRESETS, Frictional
from soilrig.simulators.soils.ideal import Elastic, Masing
from soilrig.simulators.soils.user import Factory, UserSoil, import_factory

# A built-in name, a model with its settings, `module:factory`, or the factory itself.
SoilLike = str | Mapping[str, Any] | SoilTable | Factory


def chosen_soil(soil: SoilLike) -> SoilTable | Factory:
    """Raises InputError for what is not a soil."""
    if callable(soil):
        return soil
    if isinstance(soil, str) and ":" in soil:
        return import_factory(soil)
    if isinstance(soil, str) and soil not in SOILS:
        raise InputError(say("sim.no_soil", soil=soil, names=SOILS))
    return soil_table(validate(Simulator, {"soil": soil}, "soilrig.run").soil)


def make_soil(soil: SoilLike, plan: Plan, settings: Simulator) -> Soil:
    soil = chosen_soil(soil)
    if callable(soil):
        return UserSoil(soil, plan)
    if isinstance(soil, ElasticSoil):
        return Elastic(1000 * settings.dummy_modulus_MPa, soil.poisson_ratio)
    if soil.model == "masing":
        return Masing(plan.torsional, 1000 * settings.masing_modulus_MPa)
    return Frictional(PRESETS[soil.model])


def soil_as_recorded(soil: SoilLike | None) -> str | dict[str, Any] | None:
    """Settings are kept whole, so that they outlast a change of the defaults."""
    if soil is None or isinstance(soil, str):
        return soil
    if callable(chosen := chosen_soil(soil)):
        return f"{chosen.__module__}:{getattr(chosen, '__qualname__', type(chosen).__name__)}"
    return chosen.model_dump(exclude_none=True)
