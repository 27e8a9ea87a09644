"""Build simulated rigs, and load their specimens with no controller."""

import numpy as np

from soilrig.config.plan import Plan
from soilrig.simulators.plant import Plant
from support.runs import make_rig, merged

HOLLOW = {"outer_diameter_mm": 100, "inner_diameter_mm": 60, "height_mm": 100}
SOLID = {"diameter_mm": 50, "height_mm": 100}


def sim_plan(method="torsion-deformation", **changes):
    """Already consolidated to 100 kPa, unless `changes` say otherwise."""
    plan = {
        "method": method,
        "specimen": SOLID if method.startswith("triaxial") else HOLLOW,
        "consolidation": {"lateral_stress_kPa": 100, "back_pressure_kPa": 200, "skip": True},
    }
    return Plan.model_validate(merged(plan, changes))


def specimen_of(soil, method="torsion-deformation", **changes):
    return Plant(make_rig(), sim_plan(method, **changes), soil=soil).specimen


def twist_cycles(specimen, amplitude_rad, cycles, opening=1.0):
    """At no deviator. Returns the last loop's G in MPa and h in %."""
    angles = amplitude_rad * np.sin(np.linspace(0, 2 * np.pi * cycles, 200 * cycles + 1))
    loop = [(specimen.shear_strain, specimen.shear_kPa)]
    for step in np.diff(angles).tolist():
        relief_mm = -specimen.force_N / specimen.axial_stiffness
        specimen.step(0.05, step, relief_mm, 200.0, opening)
        loop.append((specimen.shear_strain, specimen.shear_kPa))
    strain, stress = np.array(loop[-201:]).T
    damping = np.trapezoid(stress, strain) / (np.pi / 2 * np.ptp(stress) * np.ptp(strain))
    return np.ptp(stress) / np.ptp(strain) / 1000, 100 * damping


def strain_to(specimen, axial=0.0, shear=0.0, *, drained, steps=500, each=lambda specimen: None):
    """Add these strains under a constant cell pressure, slowly enough to drain if it may."""
    back_kPa = specimen.pore_kPa
    for _ in range(steps):
        specimen.step(
            1e6 if drained else 0.1, 2.45 * shear / steps, 100 * axial / steps, back_kPa, drained
        )
        each(specimen)
    return specimen


def press_to(specimen, mean_kPa, steps=400):
    """Drained, with the deviator stress let go."""
    back_kPa = specimen.pore_kPa
    for effective_kPa in (
        np.geomspace(specimen.mean_kPa, mean_kPa, steps).tolist() + [mean_kPa] * 50
    ):
        specimen.lateral_kPa = back_kPa + effective_kPa
        for _ in range(3):
            specimen.step(1e6, 0, -specimen.force_N / specimen.axial_stiffness, back_kPa, 1)
    return specimen
