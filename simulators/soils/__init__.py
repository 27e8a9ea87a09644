"""Soil models."""

import math
from collections.abc import Mapping
from typing import Any

from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.simulator import Simulator
from soilrig.config.simulator.soils import (
    SOILS,
    CamClaySoil,
    ElasticSoil,
    SoilTable,
    ToyouraSoil,
    soil_table,
)
from soilrig.simulators.size import size_mm
from soilrig.simulators.soils.base import Uncoupled
from soilrig.simulators.soils.bounding_sand import BoundingSand
from soilrig.simulators.soils.cam_clay import CamClay
from soilrig.simulators.soils.coupled import Coupled
from soilrig.simulators.soils.frictional import PRESETS, Frictional
from soilrig.simulators.soils.ideal import Elastic, Masing
from soilrig.simulators.soils.user import Factory, UserSoil, import_factory

# A built-in name, a model with its settings, `module:factory`, or the factory itself.
SoilLike = str | Mapping[str, Any] | SoilTable | Factory
_SAME_VOID_RATIO = 0.005


def chosen_soil(soil: SoilLike) -> SoilTable | Factory:
    """Raises InputError for what is not a soil."""
    if callable(soil):
        return soil
    if isinstance(soil, str) and ":" in soil:
        return import_factory(soil)
    if isinstance(soil, str) and soil not in SOILS:
        raise InputError(say("sim.no_soil", soil=soil, names=SOILS))
    return soil_table(validate(Simulator, {"soil": soil}, "soilrig.run").soil)


def make_soil(soil: SoilLike, plan: Plan, settings: Simulator) -> Uncoupled | Coupled:
    soil = chosen_soil(soil)
    if callable(soil):
        return UserSoil(soil, plan)
    if isinstance(soil, CamClaySoil):
        return CamClay(soil, _void_ratio(soil, plan), plan)
    if isinstance(soil, ToyouraSoil):
        return BoundingSand(soil, _void_ratio(soil, plan))
    if isinstance(soil, ElasticSoil):
        return Elastic(1000 * settings.dummy_modulus_MPa, soil.poisson_ratio)
    if soil.model == "masing":
        return Masing(plan.torsional, 1000 * settings.masing_modulus_MPa)
    return Frictional(PRESETS[soil.model])


def _void_ratio(soil: CamClaySoil | ToyouraSoil, plan: Plan) -> float:
    """As mounted: the plan's, or else the setting."""
    given, void_ratio = plan.specimen, soil.void_ratio or soil.usual_void_ratio
    if given.dry_mass_g and given.particle_density_Mg_m3:
        outer_mm, inner_mm, height_mm = size_mm(plan)
        volume_cm3 = math.pi / 4000 * (outer_mm**2 - inner_mm**2) * height_mm
        voidless_g = volume_cm3 * given.particle_density_Mg_m3
        void_ratio = voidless_g / given.dry_mass_g - 1
        if (setting := soil.void_ratio) and abs(setting - void_ratio) > _SAME_VOID_RATIO:
            mass_g = voidless_g / (1 + setting)
            raise InputError(
                say("sim.two_void_ratios", setting=setting, planned=void_ratio, mass_g=mass_g)
            )
    least, most = soil.void_ratios
    if not least <= void_ratio <= most:
        raise InputError(
            say("sim.void_ratio", given=void_ratio, soil=soil.model, least=least, most=most)
        )
    return void_ratio


def soil_as_recorded(soil: SoilLike | None) -> str | dict[str, Any] | None:
    """Settings are kept whole, so that they outlast a change of the defaults."""
    if soil is None or isinstance(soil, str):
        return soil
    if callable(chosen := chosen_soil(soil)):
        return f"{chosen.__module__}:{getattr(chosen, '__qualname__', type(chosen).__name__)}"
    return chosen.model_dump(exclude_none=True)
