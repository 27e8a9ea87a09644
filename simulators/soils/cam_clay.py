"""Modified Cam Clay, of Roscoe and Burland (1968), with a constant Poisson's ratio."""

import math

from soilrig.config.plan import Plan
from soilrig.config.simulator.soils import CamClaySoil
from soilrig.simulators.soils.base import REFERENCE_KPA, bulk_over_shear
from soilrig.simulators.soils.coupled import FLOOR_KPA, Coupled

_LEAST_SHARE = 0.2  # of the elastic stiffness. Softening beyond it snaps, over a few substeps


class CamClay(Coupled):
    """It yields on q²/M² = p'(p'_c - p'), and flows along that ellipse's normal."""

    largest_change = 0.01

    def __init__(self, settings: CamClaySoil, void_ratio: float, plan: Plan) -> None:
        virgin_kPa = (1 + void_ratio) * REFERENCE_KPA / settings.compression_slope
        super().__init__(void_ratio, settings.drainage_s * virgin_kPa)
        self._kappa = settings.swelling_slope
        self._plastic_slope = settings.compression_slope - settings.swelling_slope
        self._ratio_squared = settings.critical_ratio**2
        self._shear_over_bulk = 1 / bulk_over_shear(settings.poisson_ratio)
        self.preconsolidation_kPa = settings.preconsolidation_kPa or 0.0
        if settings.ocr and settings.ocr > 1:
            self.preconsolidation_kPa = settings.ocr * self._ellipse_kPa(*_loaded_from(plan))

    def preload(self, mean_kPa: float, axial_kPa: float) -> None:
        super().preload(mean_kPa, axial_kPa)
        borne_kPa = self._ellipse_kPa(self.mean_kPa, 2 * axial_kPa)
        self.preconsolidation_kPa = max(self.preconsolidation_kPa, borne_kPa)

    def _ellipse_kPa(self, mean_kPa: float, deviator_kPa: float) -> float:
        """The p'_c of the ellipse through these stresses."""
        return mean_kPa + deviator_kPa**2 / (self._ratio_squared * mean_kPa)

    def _update_moduli(self) -> None:
        self._bulk_kPa = (1 + self.void_ratio) * self.mean_kPa / self._kappa
        self.modulus_kPa = self._shear_over_bulk * self._bulk_kPa

    def _substep(self, volume: float, distortion: complex) -> float:
        start, size, squared = self.mean_kPa, self.preconsolidation_kPa, self._ratio_squared
        specific = (1 + self.void_ratio) * (1 - volume / 2)
        # Exact along the swelling line, and alike both ways, or a jitter would ratchet.
        mean = max(start * math.exp(min(specific * volume / self._kappa, 1.0)), FLOOR_KPA)
        stress = self._stress + 1.5 * self.modulus_kPa * (1 + mean / start) * distortion
        excess = abs(stress) ** 2 / squared + mean * (mean - size)
        if excess > 0:
            compaction, flow = 2 * mean - size, 2 * stress / squared
            gain, mean_fall, stress_fall = self._relief(compaction, flow)
            elastic = compaction * mean_fall + (flow.conjugate() * stress_fall).real
            hardening = specific * compaction / self._plastic_slope
            plastic = excess / max(elastic + mean * size * hardening, _LEAST_SHARE * elastic)
            volume += plastic * gain
            stress -= plastic * stress_fall
            mean = max(mean * math.exp(min(-plastic * mean_fall / start, 1.0)), FLOOR_KPA)
            size *= math.exp(min(plastic * hardening, 1.0))
            self.preconsolidation_kPa = max(size, 2 * FLOOR_KPA)
        self.mean_kPa, self._stress = mean, stress
        return volume


def _loaded_from(plan: Plan) -> tuple[float, float]:
    """The planned p' and q at the start of loading."""
    consolidation = plan.consolidation
    mean_kPa, lateral_kPa = consolidation.mean_stress_kPa, consolidation.expected_lateral_kPa
    if plan.unconsolidated or not (mean_kPa and lateral_kPa):
        return plan.saturation.effective_stress_kPa, 0.0
    return mean_kPa, 3 * (mean_kPa - lateral_kPa)
