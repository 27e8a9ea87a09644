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
from soilrig.config.state_names import STATE

NAMES = STATE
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
    return StateMeter(plan, reference)(columns)


class StateMeter:
    """`quantities`, with its factors worked out once, since a path needs it on every tick."""

    def __init__(self, plan: Plan, reference: Reference) -> None:
        self.reference, self._plan, size = reference, plan, reference.size
        self._used = used = plan.apparatus
        self._columns = [q.column for q in (used.load, used.movement, used.stress, used.strain)]
        # The cycles of some liquefaction tests keep the first area.
        self._follows = not plan.liquefaction or plan.standard.follows_height
        if size:
            self.mm_per_pct, self._mm3_per_pct = size.height_mm / 100, size.volume_mm3 / 100
            self._factors = geometry.loading_factors(plan, size)
            self._kPa_per_N = geometry.axial(size).stress_kPa
            self._membrane = LoadedAxis(plan, size, used.load.column, None).membrane_kPa_per_pct

    def __call__(self, columns: Values) -> dict[str, Any]:
        zero = self.reference.readings
        found = {name: columns[name] for name in NAMES if name in columns}
        found |= {n: x - zero.get(n, 0.0) for n, x in found.items() if n.endswith("_pct")}
        if self.reference.size:
            if (name := "axial_displacement_mm") in columns:
                found["axial_strain_pct"] = (columns[name] - zero.get(name, 0.0)) / self.mm_per_pct
            if (name := "volume_change_mm3") in columns:
                lost_mm3 = columns[name] - zero.get(name, 0.0)
                found["volumetric_strain_pct"] = lost_mm3 / self._mm3_per_pct
            self._add_loading(columns, found)
        if "axial_strain_pct" in found and "volumetric_strain_pct" in found:
            beyond_axial_pct = found["volumetric_strain_pct"] - found["axial_strain_pct"]
            found["radial_strain_pct"] = beyond_axial_pct / 2
        deviator = found.get("deviator_stress_kPa")
        return found | _effective(self._plan, columns, self.reference, deviator)

    def _add_loading(self, columns: Values, found: dict[str, Any]) -> None:
        load, movement, stress, strain = self._columns
        follows = self._follows or columns.get("phase") == PHASES.index("shear")
        height = _share_left(follows * _or_zero(found, "axial_strain_pct"))
        volume = _share_left(follows * _or_zero(found, "volumetric_strain_pct"))
        stress_power, strain_power = self._used.height_powers
        if movement in columns:
            moved = columns[movement] - self.reference.readings.get(movement, 0.0)
            squat = height**strain_power * volume ** (-strain_power / 3)
            found[strain] = moved * self._factors.strain_pct * squat
        if load in columns:
            per_load = self._factors.stress_kPa * (height / volume) ** stress_power
            found[stress] = columns[load] * per_load - self._membrane * _or_zero(found, strain)
        if self._used.pressures and "axial_force_N" in columns:
            on_area_kPa = columns["axial_force_N"] * self._kPa_per_N
            found["deviator_stress_kPa"] = on_area_kPa * height / volume


def _share_left(strain_pct: Any) -> Any:
    left = 1 - strain_pct / 100
    return max(left, 0.01) if isinstance(left, float) else np.maximum(left, 0.01)


def _or_zero(values: Values, name: str) -> Any:
    """A strain that was not read corrects nothing."""
    if isinstance(x := values.get(name, 0.0), float):
        return x if x == x else 0.0
    return np.where(np.isnan(x), 0.0, x)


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
