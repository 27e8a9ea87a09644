"""Elastoplastic soils, whose distortion and volume cannot be found apart.

The deviatoric plane is held as a complex number. Its stress is q + i√3 τ, whose size is von
Mises's q, and its strain is ⅔(ε_a - ε_r) + iγ/√3, so that elastic stress is 3G times strain.
"""

import math
from abc import abstractmethod

from soilrig.simulators.soils.base import Soil

FLOOR_KPA = 0.5  # of the mean stress: grains keep touching under their own weight
_ROOT_3 = math.sqrt(3)
_MOST_SUBSTEPS = 4000


class Coupled(Soil):
    """Strains are natural: each step's is of the size that the specimen then has."""

    largest_change: float  # of the mean stress: the most that a substep may load elastically

    def __init__(self, void_ratio: float, resistance_kPa_s: float) -> None:
        """The pore water's excess pressure is `resistance_kPa_s` × the rate at which it drains."""
        self.void_ratio = void_ratio
        self._most_swollen = math.log(2 * (1 + void_ratio))
        self.resistance_kPa_s = resistance_kPa_s
        self.mean_kPa = self._bulk_kPa = self._lateral_stiffness_kPa = 0.0
        self._stress = 0j

    def preload(self, mean_kPa: float, axial_kPa: float) -> None:
        self.mean_kPa, self.axial_kPa = max(mean_kPa, FLOOR_KPA), axial_kPa
        self._stress = complex(2 * axial_kPa)
        self._update_moduli()

    def deform(self, shear: float, axial: float, carried_kPa: float, water_kPa: float) -> float:
        """Take a step of γ and ε_a for good, and return the loss of volume.

        That loss is the one at which σ'_r + `water_kPa` × loss comes to `carried_kPa`. Whatever a
        step misses of this, the next one makes up, so errors do not gather.
        """
        lost, strain = 0.0, complex(axial, shear / _ROOT_3)
        for left in range(_MOST_SUBSTEPS, 0, -1):
            mean, modulus, bulk = self.mean_kPa, self.modulus_kPa, self._bulk_kPa
            self._lateral_stiffness_kPa = stiffness = bulk + modulus / 3 + water_kPa
            missing = carried_kPa - water_kPa * lost - mean + self._stress.real / 3
            volume = (missing + modulus * strain.real) / stiffness
            distortion = strain - volume / 3
            change = bulk * abs(volume) + 3 * modulus * abs(distortion)
            parts = min(1 + int(change / (self.largest_change * mean)), left)
            volume = self._substep(volume / parts, distortion / parts)
            if self.mean_kPa <= FLOOR_KPA:
                # The grains carry no more and no less, so the water alone sets the volume.
                missing += mean - FLOOR_KPA
                volume = missing / parts / water_kPa if water_kPa else 0.0
            # It cannot lose more than its pores, and its membrane will not swell without end.
            squeezed = math.log1p(self.void_ratio)
            volume = max(squeezed - self._most_swollen, min(volume, squeezed))
            lost += volume
            self.void_ratio = math.expm1(squeezed - volume)
            self._update_moduli()
            if parts == 1:
                break
            strain -= strain / parts
        self.axial_kPa, self.shear_kPa = self._stress.real / 2, self._stress.imag / _ROOT_3
        return lost

    def _relief(self, compaction: float, flow: complex) -> tuple[float, float, complex]:
        """What a unit of plastic strain does, with the cap still and the side in equilibrium.

        Returns the loss of volume, and the falls in the mean and the deviatoric stress.
        """
        modulus, bulk = self.modulus_kPa, self._bulk_kPa
        volume = (bulk * compaction - modulus * flow.real) / self._lateral_stiffness_kPa
        return volume, bulk * (compaction - volume), modulus * (3 * flow + volume)

    @abstractmethod
    def _substep(self, volume: float, distortion: complex) -> float:
        """Take the strains of an elastic trial, and return the loss of volume after yielding."""

    @abstractmethod
    def _update_moduli(self) -> None:
        """Set the elastic G and K of the present state."""
