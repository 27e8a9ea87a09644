"""Stresses in a hollow cylinder under torsion, and the tapered specimen.

After NPTEL's Soil Dynamics, lecture 24. docs/hardin.md explains its two misprints.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from soilrig.analysis.geometry import Size, uniform_torsion
from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.messages import say


@dataclass(frozen=True)
class PrincipalStresses:
    major_kPa: Floats
    intermediate_kPa: Floats
    minor_kPa: Floats
    direction_deg: Floats  # of the major stress from the vertical, with the shear stress's sign


def principal_stresses(
    vertical_kPa: ArrayLike, horizontal_kPa: ArrayLike, shear_kPa: ArrayLike
) -> PrincipalStresses:
    """With equal inner and outer pressure, so that the radial stress is the intermediate one."""
    vertical, horizontal, shear = np.broadcast_arrays(
        *(np.asarray(stress, np.float64) for stress in (vertical_kPa, horizontal_kPa, shear_kPa))
    )
    centre, half = (vertical + horizontal) / 2, (vertical - horizontal) / 2
    radius = np.hypot(half, shear)
    direction_deg = np.degrees(np.arctan2(shear, half)) / 2
    return PrincipalStresses(centre + radius, horizontal.copy(), centre - radius, direction_deg)


def elastic_shear_stress_kPa(torque_Nm: ArrayLike, size: Size) -> Floats:
    """The average over the area, where stress grows in proportion to the radius."""
    ro, ri = size.radii_mm
    factor = 4e6 / (3 * math.pi) * (ro**3 - ri**3) / ((ro**2 - ri**2) * (ro**4 - ri**4))
    return factor * np.asarray(torque_Nm, np.float64)


def plastic_shear_stress_kPa(torque_Nm: ArrayLike, size: Size) -> Floats:
    """Where the stress is the same at every radius."""
    return uniform_torsion(size).stress_kPa * np.asarray(torque_Nm, np.float64)


@dataclass(frozen=True)
class TaperedSpecimen:
    """A hollow cylinder whose height changes with the radius, so that its strain need not."""

    outer_diameter_mm: float
    inner_diameter_mm: float
    outer_height_mm: float
    inner_height_mm: float

    def __post_init__(self) -> None:
        if not all(0 < length < math.inf for length in vars(self).values()):
            raise InputError(say("result.tapered_size"))
        if self.inner_diameter_mm >= self.outer_diameter_mm:
            raise InputError(say("result.tapered_bore"))

    @property
    def uniform_inner_height_mm(self) -> float:
        """The inner height for which r₁/r₂ = h₁/h₂."""
        return self.outer_height_mm * self.inner_diameter_mm / self.outer_diameter_mm

    def strains_pct(self, rotation_rad: ArrayLike) -> tuple[Floats, Floats]:
        """At the outer and the inner wall."""
        rotation = np.asarray(rotation_rad, np.float64)
        return (
            50 * self.outer_diameter_mm / self.outer_height_mm * rotation,
            50 * self.inner_diameter_mm / self.inner_height_mm * rotation,
        )

    def is_uniform(self, tolerance: float = 0.01) -> bool:
        """Whether the inner wall's strain is within this fraction of the outer wall's."""
        return abs(self.uniform_inner_height_mm / self.inner_height_mm - 1) <= tolerance
