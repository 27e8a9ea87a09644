"""Soils with closed-form answers, whatever the pressure."""

from dataclasses import replace

from soilrig.simulators.soils.base import Bulk, Uncoupled, bulk_over_shear
from soilrig.simulators.soils.hysteresis import Hysteresis


class _LinearBulk(Bulk):
    """A solid's, which also bears tension."""

    def stress(self, strain: float) -> tuple[float, float]:
        return self.modulus_kPa * strain, self.modulus_kPa

    def strain(self, mean_kPa: float) -> float:
        return mean_kPa / self.modulus_kPa


class Elastic(Uncoupled):
    """A dummy specimen, with no damping."""

    machined = True
    bulk: Bulk = _LinearBulk(modulus_kPa=50_000.0, drainage_s=1e-5, virgin_ratio=0.0)

    def __init__(self, modulus_kPa: float, poisson_ratio: float | None = None) -> None:
        self.modulus_kPa = modulus_kPa
        if poisson_ratio is not None:
            self.bulk = replace(self.bulk, modulus_kPa=modulus_kPa * bulk_over_shear(poisson_ratio))

    def preload(self, mean_kPa: float, axial_kPa: float) -> None:
        self.axial_kPa = axial_kPa

    def distort(self, shear: float, axial: float, mean_kPa: float, drained: bool) -> None:
        self.shear_kPa += self.modulus_kPa * shear
        self.axial_kPa += self.modulus_kPa * axial


class Masing(Elastic):
    """γ_r = 0.1 % in the direction of cyclic loading, and elastic in the other."""

    REFERENCE_STRAIN = 1e-3
    machined = False

    def __init__(self, torsional: bool, modulus_kPa: float = 80_000.0) -> None:
        super().__init__(modulus_kPa)
        # A rock's bulk is as stiff as its shear, or its Poisson's ratio would be negative.
        self.bulk = Bulk(modulus_kPa=Bulk.modulus_kPa * max(1.0, modulus_kPa / 80_000))
        self._torsional = torsional
        self._loop = Hysteresis()

    def distort(self, shear: float, axial: float, mean_kPa: float, drained: bool) -> None:
        before = self._loop.stress
        after = self._loop.move((shear if self._torsional else axial) / self.REFERENCE_STRAIN)
        elastic = (after - before) * self.REFERENCE_STRAIN
        if self._torsional:
            super().distort(elastic, axial, mean_kPa, drained)
        else:
            super().distort(shear, elastic, mean_kPa, drained)
