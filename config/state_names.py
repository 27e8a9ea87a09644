"""The names under which samples, procedures and steps know a specimen's state.

Strains count from the end of consolidation, and stresses are effective.
"""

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
PATH_NAMES = (*(n for n in STATE if n != "pore_pressure_ratio"), *DERIVED, "cell_pressure_kPa")
SIZES = ("double_amplitude_pct", "drop_from_peak_pct")  # of what the step itself has done
UNTIL_NAMES = (*STATE, *DERIVED, *SIZES, *READINGS)
