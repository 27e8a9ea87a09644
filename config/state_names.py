"""The names under which samples, procedures and steps know a specimen's state.

Strains count from the end of consolidation, and stresses are effective.
"""

import math
from collections.abc import Mapping
from typing import Any

STATE = (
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
# These follow from those.
DERIVED = ("axial_stress_kPa", "principal_difference_kPa", "principal_direction_deg")
# With the channel that gives each.
READINGS = {
    "torque_Nm": "torque",
    "rotation_rad": "rotation",
    "axial_force_N": "axial_force",
    "axial_displacement_mm": "axial_displacement",
    "cell_pressure_kPa": "cell_pressure",
    "inner_pressure_kPa": "inner_pressure",
    "back_pressure_kPa": "back_pressure",
    "pore_pressure_kPa": "pore_pressure",
    "volume_change_mm3": "volume_change",
}
# Only a hollow specimen has these.
OF_TORSION = ("shear_stress_kPa", "shear_strain_pct", *DERIVED[1:], "torque_Nm", "rotation_rad")
PATH_NAMES = (*(n for n in STATE if n != "pore_pressure_ratio"), *DERIVED, "cell_pressure_kPa")
SIZES = ("double_amplitude_pct", "drop_from_peak_pct")  # of what the step itself has done
UNTIL_NAMES = (*STATE, *DERIVED, *SIZES, *READINGS)


def derived(state: Mapping[str, Any], maths: Any = math) -> dict[str, Any]:
    """DERIVED. α is from the vertical, within ±90°. For arrays, `maths` is numpy."""
    q, tau = state["deviator_stress_kPa"], state.get("shear_stress_kPa", 0.0)
    return {
        "axial_stress_kPa": state.get("lateral_stress_kPa", math.nan) + q,
        "principal_difference_kPa": maths.hypot(q, 2 * tau),
        "principal_direction_deg": maths.degrees(maths.atan2(2 * tau, q)) / 2,
    }
