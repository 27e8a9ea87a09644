"""The stresses and strains that samples, procedures and steps share.

Strains count from the end of consolidation, and stresses are effective. The same code serves one
tick's readings and whole arrays.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.reduction import specimen_state
from soilrig.analysis.results import Stresses
from soilrig.analysis.stress_strain import LoadedAxis, effective_stresses
from soilrig.config.events import PHASES
from soilrig.config.plan import Plan

NAMES = (
    "deviator_stress_kPa",
    "lateral_stress_kPa",
    "mean_stress_kPa",
    "shear_stress_kPa",
    "axial_strain_pct",
    "radial_strain_pct",
    "volumetric_strain_pct",
    "shear_strain_pct",
    "pore_pressure_ratio",
)
Values = Mapping[str, Any]  # numbers or arrays, under their exported names


@dataclass(frozen=True)
class Reference:
    """The specimen at the end of consolidation."""

    size: geometry.Size | None
    readings: Mapping[str, float]
    stresses: Stresses

    @classmethod
    def measured(cls, plan: Plan, size: geometry.Size | None, readings: Values) -> Self:
        """On a rig of ours, before any static shear is applied."""
        loading = plan.loading.model_copy(update={"static_ratio": 0.0})
        unsheared = plan.model_copy(update={"loading": loading})
        kept = dict(readings)
        return cls(size, kept, specimen_state.stresses(unsheared, kept, size, own=True))


def quantities(plan: Plan, columns: Values, reference: Reference) -> dict[str, Any]:
    """Those of NAMES that the columns give. A stress that a record gives is used as it is."""
    size, used = reference.size, plan.apparatus

    def moved(name: str) -> Any:
        return columns[name] - reference.readings.get(name, 0.0)

    read = [name for name in NAMES if name in columns]
    found = {name: moved(name) if name.endswith("_pct") else columns[name] for name in read}
    if size and "axial_displacement_mm" in columns:
        found["axial_strain_pct"] = 100 * moved("axial_displacement_mm") / size.height_mm
    if size and "volume_change_mm3" in columns:
        found["volumetric_strain_pct"] = 100 * moved("volume_change_mm3") / size.volume_mm3
    if "axial_strain_pct" in found and "volumetric_strain_pct" in found:
        beyond_axial_pct = found["volumetric_strain_pct"] - found["axial_strain_pct"]
        found["radial_strain_pct"] = beyond_axial_pct / 2
    if size:
        height, volume = _shares_left(plan, columns, found)
        factors = geometry.loading_factors(plan, size)
        stress_power, strain_power = used.height_powers
        if used.movement.column in columns:
            squat = height**strain_power * volume ** (-strain_power / 3)
            found[used.strain.column] = moved(used.movement.column) * factors.strain_pct * squat
        if (load := used.load.column) in columns:
            stress_kPa = columns[load] * factors.stress_kPa * (height / volume) ** stress_power
            membrane = LoadedAxis(plan, size, load, None).membrane_kPa_per_pct
            found[used.stress.column] = stress_kPa - membrane * _or_zero(found, used.strain.column)
        if used.pressures and "axial_force_N" in columns:
            on_area_kPa = columns["axial_force_N"] * geometry.axial(size).stress_kPa
            found["deviator_stress_kPa"] = on_area_kPa * height / volume
    return found | _effective(plan, columns, reference, found.get("deviator_stress_kPa"))


def _shares_left(plan: Plan, columns: Values, strains: Values) -> tuple[Any, Any]:
    """Of the height and of the volume, as the method's stresses take them."""
    follows = True
    if plan.liquefaction and not plan.standard.follows_height:  # its cycles keep the first area
        follows = columns.get("phase") == PHASES.index("shear")
    height, volume = (
        np.maximum(1 - follows * _or_zero(strains, name) / 100, 0.01)
        for name in ("axial_strain_pct", "volumetric_strain_pct")
    )
    return height, volume


def _or_zero(values: Values, name: str) -> Any:
    """A strain that was not read corrects nothing."""
    return np.where(np.isnan(values[name]), 0.0, values[name]) if name in values else 0.0


def _effective(plan: Plan, columns: Values, reference: Reference, deviator: Any) -> dict[str, Any]:
    before, found = reference.stresses, {}
    pore = "pore_pressure_kPa"
    if pore in columns and pore in reference.readings:
        pore_kPa, excess_kPa = columns[pore], columns[pore] - reference.readings[pore]
        if before.effective_mean_kPa:
            found["pore_pressure_ratio"] = excess_kPa / before.effective_mean_kPa
    elif plan.specimen.state != "saturated" or plan.loading.drainage == "drained":
        planned_kPa = plan.consolidation.back_pressure_kPa or 0.0
        pore_kPa, excess_kPa = columns.get("back_pressure_kPa", planned_kPa), 0.0
    else:
        return {}
    return found | effective_stresses(before, columns, pore_kPa, excess_kPa, deviator)
