"""A specimen as one uniform element: its soil, its pore water and its membranes.

The geometry is worked out here apart from `analysis`, so that each is a check on the other.
"""

import math

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.simulators.soils.base import Soil

_MAX_STRAIN_STEP = 2.5e-4
_MAX_SUBSTEPS = 200
_ATMOSPHERE_KPA = 101.3
_POROSITY = 0.43
_WATER_MODULUS_KPA = 2.2e6
_TRAPPED_AIR = 0.034  # of the pores, as mounted
_UNSATURATED_AIR = 0.4
_HENRY = 0.02  # volume of air that a volume of water dissolves
_DISSOLVING_S = 50.0


class Specimen:
    """Compression and loss of volume are positive."""

    def __init__(self, plan: Plan, soil: Soil) -> None:
        given = plan.specimen
        keys = plan.apparatus.diameters
        diameters = [getattr(given, key) for key in keys]
        if None in diameters or given.height_mm is None:
            raise InputError(say("sim.no_size", names=keys))
        outer, inner, *_ = *diameters, 0.0
        self.soil = soil
        self._wet, self._saturable = given.state != "dry", given.state == "saturated"
        self._shape(outer / 2, inner / 2, given.height_mm, plan)
        self.shortening_mm = 0.0
        self.shear_strain = self.volume_strain = 0.0
        self._drained_mm3 = 0.0
        self.leak_mm3_per_kPa_s = 0.0
        self._virgin = self._axial_distortion = 0.0
        self._distorting = 1.0  # the share of an axial step that is not a change of volume

        consolidation = plan.consolidation
        lateral = self.mean_kPa = plan.saturation.effective_stress_kPa
        soaked = plan.unconsolidated  # as it came from the ground, with no back pressure
        if consolidation.skip and consolidation.expected_lateral_kPa and not soaked:
            lateral = consolidation.expected_lateral_kPa
            self.mean_kPa = consolidation.mean_stress_kPa or lateral
        prepared = self._wet and (plan.saturation.skip or consolidation.skip or soaked)
        self.pore_kPa = (consolidation.back_pressure_kPa or 0.0) if prepared and not soaked else 0.0
        air = (0.0 if prepared else _TRAPPED_AIR) if self._saturable else _UNSATURATED_AIR
        self._air = self._trapped_air = air
        self.lateral_kPa = lateral + self.pore_kPa
        self._elastic = self._start = soil.bulk.strain(self.mean_kPa)
        soil.preload(self.mean_kPa, 1.5 * (self.mean_kPa - lateral))
        self._update_loads()

    def _shape(self, ro: float, ri: float, height_mm: float, plan: Plan) -> None:
        """Factors at the first size. Each standard defines stress and strain in its own way."""
        self._height_mm = height_mm
        self.area_mm2 = math.pi * (ro**2 - ri**2)
        self.volume_mm3 = self.area_mm2 * height_mm
        self.inner_share = ri / (ro + ri)
        if plan.standard.stress_distribution == "uniform":
            self._radius_mm = 2 / 3 * (ro**3 - ri**3) / (ro**2 - ri**2)
            self._Nm_per_kPa = 2e-6 / 3 * math.pi * (ro**3 - ri**3)
        else:
            self._radius_mm = (ro + ri) / 2
            self._Nm_per_kPa = 1e-6 * math.pi / 2 * (ro**4 - ri**4) / self._radius_mm
        self._membrane_kPa = 0.0
        if plan.membrane:
            # Two thin tubes of incompressible rubber, twisted through the same angle.
            rubber = plan.membrane.youngs_modulus_kPa / 3 * plan.membrane.thickness_mm
            tubes_Nm = 2e-6 * math.pi * rubber * (ro**3 + ri**3) / self._radius_mm
            self._membrane_kPa = tubes_Nm / self._Nm_per_kPa

    @property
    def shear_kPa(self) -> float:
        return self.soil.shear_kPa + self.soil.shear_ratio * self.mean_kPa

    @property
    def deviator_kPa(self) -> float:
        return 2 * (self.soil.axial_kPa + self.soil.axial_ratio * self.mean_kPa)

    @property
    def axial_strain(self) -> float:
        return self.shortening_mm / self._height_mm

    @property
    def volume_change_mm3(self) -> float:
        """The water in a burette, or the specimen's own volume where it is not saturated."""
        return self._drained_mm3 if self._saturable else self.volume_strain * self.volume_mm3

    def step(
        self, dt_s: float, twist_rad: float, shortening_mm: float, back_kPa: float, opening: float
    ) -> None:
        """Move the cap by these increments, under `lateral_kPa`, with the valve open 0 to 1."""
        self.shortening_mm = min(self.shortening_mm + shortening_mm, 0.9 * self._height_mm)
        shear = twist_rad * self._strain_per_rad
        axial = 1.5 * self.axial_strain - self.volume_strain / 2 - self._axial_distortion
        axial *= self._distorting
        self.shear_strain += shear
        self._axial_distortion += axial
        count = min(1 + int((abs(shear) + abs(axial)) / _MAX_STRAIN_STEP), _MAX_SUBSTEPS)
        storage = self._dissolve(dt_s, opening) if self._wet else 0.0
        self._creep(dt_s)
        for _ in range(count):
            self.soil.distort(shear / count, axial / count, self.mean_kPa, opening > 0)
            if self.soil.mean_change_kPa is None or opening > 0:
                self._balance(dt_s / count, back_kPa, opening, storage)
            else:
                self._impose(self.mean_kPa + self.soil.mean_change_kPa)
        self._update_loads()

    def _dissolve(self, dt_s: float, opening: float) -> float:
        """Return the pore fluid's compressibility, by Boyle's and Henry's laws."""
        if self._air < 1e-9:
            return _POROSITY / _WATER_MODULUS_KPA
        absolute = max(self.pore_kPa + _ATMOSPHERE_KPA, 10.0)
        left = max(0.0, self._trapped_air - _HENRY * self.pore_kPa / _ATMOSPHERE_KPA)
        dissolved = (self._air - left) * dt_s / (dt_s + _DISSOLVING_S)
        self._air -= dissolved
        squeezed = _POROSITY * _ATMOSPHERE_KPA / absolute
        self._drained_mm3 -= opening * dissolved * squeezed * self.volume_mm3
        return _POROSITY / _WATER_MODULUS_KPA + self._air * squeezed / absolute

    def _creep(self, dt_s: float) -> None:
        """Stress beyond any borne before compresses the soil for good, for as long as it acts."""
        bulk = self.soil.bulk
        due = bulk.virgin_ratio * (self._elastic - self._start) - self._virgin
        if due > 0:
            self._virgin += due * dt_s / (dt_s + bulk.virgin_s)

    def _balance(self, dt_s: float, back_kPa: float, opening: float, storage: float) -> None:
        """Find the volume at which skeleton and water together carry the lateral stress.

        Implicit in the flow, so it is stable for any step.
        """
        soil, bulk = self.soil, self.soil.bulk
        drain = opening * dt_s / (bulk.modulus_kPa * bulk.drainage_s)
        leak = self.leak_mm3_per_kPa_s * dt_s / self.volume_mm3
        # The pore pressure is `settled + stiffness × (loss of volume in this step)`.
        stiffness = settled = 0.0
        if self._wet:
            stiffness = 1 / (storage + drain + leak)
            settled = stiffness * (
                storage * self.pore_kPa + drain * back_kPa + leak * self.lateral_kPa
            )
        unchanged = self._start + self.volume_strain - self._virgin - soil.compaction
        share = 1 - 2 / 3 * soil.axial_ratio
        carried = self.lateral_kPa + 2 / 3 * soil.axial_kPa - settled
        if not self._wet:
            elastic = bulk.strain(carried / share)
            mean, slope = bulk.stress(elastic)
        else:
            elastic = self._elastic
            for _ in range(30):
                mean, slope = bulk.stress(elastic)
                excess = share * mean + stiffness * (elastic - unchanged) - carried
                change = excess / (share * slope + stiffness)
                elastic -= change
                if abs(change) < 3e-6:
                    break
            mean -= slope * change
        self._elastic, self.mean_kPa = elastic, mean
        self._distorting = 1 / (1 + soil.modulus_kPa / (3 * (slope + stiffness)))
        self.volume_strain += elastic - unchanged
        self.pore_kPa = settled + stiffness * (elastic - unchanged)
        self._drained_mm3 += drain * (self.pore_kPa - back_kPa) * self.volume_mm3

    def _impose(self, mean_kPa: float) -> None:
        """Take the mean stress from a model that assumes constant volume."""
        self.mean_kPa = max(mean_kPa, 1e-3)
        self._elastic = self.soil.bulk.strain(mean_kPa)
        self.pore_kPa = self.lateral_kPa - self.mean_kPa + self.deviator_kPa / 3

    def _update_loads(self) -> None:
        height_mm = self._height_mm - self.shortening_mm
        area = max(1 - self.volume_strain, 0.1) * self._height_mm / height_mm
        width = math.sqrt(area)
        Nm_per_kPa = self._Nm_per_kPa * area * width
        N_per_kPa = self.area_mm2 * area / 1000
        self._strain_per_rad = self._radius_mm * width / height_mm
        self.torque_Nm = (self.shear_kPa + self._membrane_kPa * self.shear_strain) * Nm_per_kPa
        self.force_N = self.deviator_kPa * N_per_kPa
        self.torsional_stiffness = self.soil.modulus_kPa * Nm_per_kPa * self._strain_per_rad
        self.axial_stiffness = 3 * self.soil.modulus_kPa * N_per_kPa / height_mm
