"""What a specimen asks of its soil. Stresses are effective, in kPa, and strains are fractions."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

REFERENCE_KPA = 100.0
# Grains keep touching under their own weight, so the mean stress only approaches this.
_FLOOR_KPA = 0.6
_ROUNDING = 0.1


def bulk_over_shear(poisson_ratio: float) -> float:
    """K/G of an isotropic elastic body."""
    return 2 * (1 + poisson_ratio) / (3 * (1 - 2 * poisson_ratio))


@dataclass(frozen=True)
class Bulk:
    """How a soil changes volume under pressure."""

    modulus_kPa: float = 70_000.0  # at the reference stress; it goes with the square root
    drainage_s: float = 0.05  # time constant of the pore water's escape
    virgin_ratio: float = 1.5  # lasting compression on first loading, over the elastic part
    virgin_s: float = 12.0  # how long that takes to develop

    @property
    def resistance_kPa_s(self) -> float:
        return self.modulus_kPa * self.drainage_s

    def stress(self, strain: float) -> tuple[float, float]:
        """Mean stress and its slope at an elastic strain. Below zero the grains lose contact."""
        x = strain * self.modulus_kPa / (2 * REFERENCE_KPA)
        hypotenuse = math.sqrt(x * x + 4 * _ROUNDING**2)
        square = (x + hypotenuse) ** 2 / 4
        return _FLOOR_KPA + REFERENCE_KPA * square, self.modulus_kPa * square / hypotenuse

    def strain(self, mean_kPa: float) -> float:
        """The inverse of `stress`."""
        root = math.sqrt(max(mean_kPa - _FLOOR_KPA, 1e-3) / REFERENCE_KPA)
        return (root - _ROUNDING**2 / root) * 2 * REFERENCE_KPA / self.modulus_kPa


class Soil(ABC):
    """A skeleton under two distortions: torsional shear γ, and axial ε_a - ε_r.

    Their stresses, τ and (σ_a - σ_r)/2, are each `kPa + ratio × mean stress`.
    """

    machined = False  # so that its ends bed without giving
    shear_kPa = 0.0
    shear_ratio = 0.0
    axial_kPa = 0.0
    axial_ratio = 0.0
    modulus_kPa: float  # the stiffest that the next step can be

    @abstractmethod
    def preload(self, mean_kPa: float, axial_kPa: float) -> None:
        """Start from rest under these stresses."""


class Uncoupled(Soil):
    """It distorts first, and its specimen then finds the volume from `bulk`."""

    bulk = Bulk()
    compaction = 0.0  # the loss of volume that distortion has caused
    mean_change_kPa: float | None = None  # from a model that works out its own pore pressure

    @abstractmethod
    def distort(self, shear: float, axial: float, mean_kPa: float, drained: bool) -> None:
        """Take one step of strain, for good."""
