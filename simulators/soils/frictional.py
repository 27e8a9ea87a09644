"""Sand and clay: Masing loops in stress ratio, with dilatancy in two parts.

The split follows Zhang and Wang (2012), "Large post-liquefaction deformation of sand, part I",
Acta Geotechnica 7. Irreversible compaction builds pore pressure, and goes on at zero effective
stress, where it leaves gaps between grains. Reversible dilation must close those gaps before the
soil stiffens, and is given back on unloading. The rate laws here are simpler than theirs.
"""

import math
from dataclasses import dataclass, field

from soilrig.simulators.soils.base import REFERENCE_KPA, Bulk, Uncoupled
from soilrig.simulators.soils.hysteresis import Hysteresis


@dataclass(frozen=True)
class Parameters:
    """Rates are volumetric strain for each unit of plastic shear strain."""

    modulus_kPa: float = 80_000.0  # G₀ at 100 kPa; it goes with the square root
    friction_deg: float = 36.0
    contraction: float = 0.09
    contraction_fade: float = 0.004  # the strain along one branch that halves the contraction
    hardening: float = 0.05  # the compaction that halves it
    dilation: float = 0.09  # the rate at failure
    transformation: float = 0.7  # the share of the strength from which the soil dilates
    critical_kPa: float = 1500.0  # dilation ends at this mean stress
    fabric_loss: float = 1.0  # G₀ is divided by up to 1 + this, once dilation has disturbed it
    bulk: Bulk = field(default_factory=Bulk)


PRESETS = {
    "sand": Parameters(),
    "loose-sand": Parameters(
        modulus_kPa=60_000.0,
        friction_deg=31.0,
        contraction=0.25,
        contraction_fade=0.05,
        dilation=0.0,
        bulk=Bulk(modulus_kPa=50_000.0, virgin_ratio=2.5),
    ),
    "dense-sand": Parameters(
        modulus_kPa=110_000.0,
        friction_deg=41.0,
        contraction=0.012,
        hardening=0.0005,
        dilation=0.25,
        transformation=0.6,
        critical_kPa=4000.0,
        bulk=Bulk(modulus_kPa=95_000.0, virgin_ratio=0.8),
    ),
    "clay": Parameters(
        modulus_kPa=28_000.0,
        friction_deg=30.0,
        contraction=0.05,
        hardening=0.004,
        dilation=0.05,
        critical_kPa=300.0,
        fabric_loss=0.3,
        bulk=Bulk(modulus_kPa=15_000.0, drainage_s=250.0, virgin_ratio=2.0, virgin_s=30.0),
    ),
}

_RELEASE_STRAIN = 0.001  # dilation is given back over about this much plastic strain,
_MAX_RELEASE = 1.5  # but no faster than this
_FABRIC_DILATION = 0.004  # the dilation, summed, that does half of the fabric's loss
_SEATING = 0.0002  # extra compaction in the first cycles, as the least stable grains give way
_SETTLEMENT = 0.25  # axial distortion for each unit of plastic shear, under a full axial load
_ANISOTROPY = 0.05  # axial distortion for each unit of volume lost in torsion


class _Direction:
    """One of the two distortions, with the dilation that it has caused."""

    def __init__(self, parameters: Parameters, stress: float = 0.0) -> None:
        self.parameters = parameters
        self.loop = Hysteresis(stress)
        self.dilation = 0.0
        self.contraction = 0.0
        self.fabric = 0.0
        self._dilations = [0.0, 0.0]  # gained going backward and forward
        self._branch = 0.0

    def move(self, step: float, reference: float, mean_kPa: float) -> float:
        """Take a step of strain, and return the size of its plastic part."""
        if step == 0:
            return 0.0
        soil, forward = self.parameters, step > 0
        before = self.loop.stress
        after = self.loop.move(step / reference)
        share = 1 - (after - before) * reference / step
        share = share if share > 0 else 0.0
        plastic = share * abs(step)
        # The branch unwinds with the strain, so a jitter of the drive does not restart it.
        if step * self._branch < 0:
            self._branch *= math.exp(-plastic / reference)
        self._branch += math.copysign(plastic, step)
        fade = 1 + abs(self._branch) / soil.contraction_fade
        self.contraction += soil.contraction * share * plastic / fade
        mobilised = (before + after) / 2 if forward else -(before + after) / 2
        if mobilised > soil.transformation:
            room = 1 - mean_kPa / soil.critical_kPa
            excess = (mobilised - soil.transformation) / (1 - soil.transformation)
            gain = soil.dilation * excess * max(room, 0.0) * plastic
            self._dilations[forward] += gain
            self.fabric += gain
        if held := self._dilations[not forward]:
            release = min(held / _RELEASE_STRAIN, _MAX_RELEASE)
            self._dilations[not forward] -= min(release * plastic, held)
        self.dilation = self._dilations[0] + self._dilations[1]
        return plastic


class Frictional(Uncoupled):
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.bulk = parameters.bulk
        self.modulus_kPa = parameters.modulus_kPa
        self._friction = math.sin(math.radians(parameters.friction_deg))
        self._shear = _Direction(parameters)
        self._axial = _Direction(parameters)

    def preload(self, mean_kPa: float, axial_kPa: float) -> None:
        ratio = axial_kPa / mean_kPa
        mobilised = ratio / (self._friction * (1 + ratio / 3))
        self._axial = _Direction(self.parameters, max(-0.98, min(mobilised, 0.98)))
        self.distort(0.0, 0.0, mean_kPa, drained=True)

    def distort(self, shear: float, axial: float, mean_kPa: float, drained: bool) -> None:
        soil, torsion, vertical = self.parameters, self._shear, self._axial
        fabric = torsion.fabric + vertical.fabric
        disturbed = fabric**2 / (fabric**2 + _FABRIC_DILATION**2)
        loss = 1 + soil.fabric_loss * disturbed
        self.modulus_kPa = soil.modulus_kPa * math.sqrt(mean_kPa / REFERENCE_KPA) / loss
        reference = self._friction * mean_kPa / self.modulus_kPa

        before = torsion.contraction - torsion.dilation
        plastic = torsion.move(shear, reference, mean_kPa)
        # Twisting lets the specimen settle under its axial load, or sheds the load if it cannot.
        axial -= _SETTLEMENT * plastic * vertical.loop.stress
        axial -= _ANISOTROPY * (torsion.contraction - torsion.dilation - before)
        vertical.move(axial, reference, mean_kPa)

        # Solves d(lasting) = d(contraction) / (1 + lasting/hardening).
        contraction = torsion.contraction + vertical.contraction
        lasting = soil.hardening * (math.sqrt(1 + 2 * contraction / soil.hardening) - 1)
        lasting += _SEATING * contraction / (contraction + _SEATING / 4)
        self.compaction = lasting - torsion.dilation - vertical.dilation
        self.shear_ratio = self._friction * torsion.loop.stress
        # Mohr-Coulomb in terms of the mean stress, which is weaker in extension.
        mobilised = self._friction * vertical.loop.stress
        self.axial_ratio = mobilised / (1 - mobilised / 3)
