"""A specimen as one uniform element: its soil, its pore water and its membranes.

The geometry is worked out here apart from `analysis`, so that each is a check on the other.
"""

import math

from soilrig.config.plan import Plan
from soilrig.simulators.size import size_mm
from soilrig.simulators.soils.base import Bulk, Uncoupled
from soilrig.simulators.soils.coupled import Coupled

_MAX_STRAIN_STEP = 2.5e-4
_MAX_SUBSTEPS = 200
_ATMOSPHERE_KPA = 101.3
_POROSITY = 0.43
_WATER_MODULUS_KPA = 2.2e6
_TRAPPED_AIR = 0.034  # of the pores, as mounted
_UNSATURATED_AIR = 0.4
_HENRY = 0.02  # volume of air that a volume of water dissolves
_DISSOLVING_S = 50.0
_STRIPS_YIELD_STRAIN = 0.02


class SimulatedSpecimen:
    """Compression and loss of volume are positive."""

    def __init__(self, plan: Plan, soil: Uncoupled | Coupled, viscosity_kPa_s: float = 0.0) -> None:
        given = plan.specimen
        outer, inner, height_mm = size_mm(plan)
        self.soil = soil
        # Asked once, as `isinstance` of an abstract class is slow.
        self._uncoupled = soil if isinstance(soil, Uncoupled) else None
        self._coupled = soil if isinstance(soil, Coupled) else None
        self._viscosity_kPa_s = 0.0 if soil.machined else viscosity_kPa_s
        self.torsional_damping = self.axial_damping = 0.0  # load for each unit of speed
        self.viscous_Nm = self.viscous_N = 0.0  # the parts of the loads that these give
        self._wet, self._saturable = given.state != "dry", given.state == "saturated"
        self._shape(outer / 2, inner / 2, height_mm, plan)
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
        if isinstance(soil, Uncoupled):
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
        # Only the monotonic methods correct a solid specimen's axial load.
        self._sleeve_N = self._strips_N = self._strips_used = 0.0
        if plan.monotonic and not ri:
            perimeter_mm = 2 * math.pi * ro
            if plan.membrane:
                section_mm2 = perimeter_mm * plan.membrane.thickness_mm
                self._sleeve_N = plan.membrane.youngs_modulus_kPa * section_mm2 / 1000
            if strips := plan.filter_strips:
                self._strips_N = strips.load_kN_per_m * perimeter_mm * strips.covered_pct / 100
        self._squat = 0.0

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
        before_mm = self._height_mm - self.shortening_mm
        self.shortening_mm = min(self.shortening_mm + shortening_mm, 0.9 * self._height_mm)
        shear = twist_rad * self._strain_per_rad
        self.shear_strain += shear
        storage = self._dissolve(dt_s, opening) if self._wet else 0.0
        if self._uncoupled:
            self._distort(self._uncoupled, dt_s, shear, back_kPa, opening, storage)
        elif self._coupled:
            axial = math.log(before_mm / (self._height_mm - self.shortening_mm))
            self._deform(self._coupled, dt_s, shear, axial, back_kPa, opening, storage)
        if self._viscosity_kPa_s:
            self.viscous_Nm = self.torsional_damping * twist_rad / dt_s
            self.viscous_N = self.axial_damping * shortening_mm / dt_s
        self._update_loads()

    def _water(
        self, dt_s: float, back_kPa: float, drain: float, storage: float
    ) -> tuple[float, float]:
        """The pore pressure will be `settled + stiffness × (loss of volume in this step)`.

        Implicit in the flow, so it is stable for any step.
        """
        if not self._wet:
            return 0.0, 0.0
        leak = self.leak_mm3_per_kPa_s * dt_s / self.volume_mm3
        stiffness = 1 / (storage + drain + leak)
        settled = storage * self.pore_kPa + drain * back_kPa + leak * self.lateral_kPa
        return stiffness * settled, stiffness

    def _deform(
        self,
        soil: Coupled,
        dt_s: float,
        shear: float,
        axial: float,
        back_kPa: float,
        opening: float,
        storage: float,
    ) -> None:
        drain = opening * dt_s / soil.resistance_kPa_s
        settled, stiffness = self._water(dt_s, back_kPa, drain, storage)
        remaining = 1 - self.volume_strain
        stiffness *= remaining  # the soil's strains are of its present size
        lost = soil.deform(shear, axial, self.lateral_kPa - settled, stiffness)
        self.mean_kPa = soil.mean_kPa
        self.volume_strain -= remaining * math.expm1(-lost)
        self.pore_kPa = settled + stiffness * lost
        self._drained_mm3 += drain * (self.pore_kPa - back_kPa) * self.volume_mm3

    def _distort(
        self,
        soil: Uncoupled,
        dt_s: float,
        shear: float,
        back_kPa: float,
        opening: float,
        storage: float,
    ) -> None:
        axial = 1.5 * self.axial_strain - self.volume_strain / 2 - self._axial_distortion
        axial *= self._distorting
        self._axial_distortion += axial
        count = min(1 + int((abs(shear) + abs(axial)) / _MAX_STRAIN_STEP), _MAX_SUBSTEPS)
        self._creep(soil.bulk, dt_s)
        for _ in range(count):
            soil.distort(shear / count, axial / count, self.mean_kPa, opening > 0)
            if soil.mean_change_kPa is None or opening > 0:
                self._balance(soil, dt_s / count, back_kPa, opening, storage)
            else:
                self._impose(soil.bulk, self.mean_kPa + soil.mean_change_kPa)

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

    def _creep(self, bulk: Bulk, dt_s: float) -> None:
        """Stress beyond any borne before compresses the soil for good, for as long as it acts."""
        due = bulk.virgin_ratio * (self._elastic - self._start) - self._virgin
        if due > 0:
            self._virgin += due * dt_s / (dt_s + bulk.virgin_s)

    def _balance(
        self, soil: Uncoupled, dt_s: float, back_kPa: float, opening: float, storage: float
    ) -> None:
        """Find the volume at which skeleton and water together carry the lateral stress."""
        bulk = soil.bulk
        drain = opening * dt_s / bulk.resistance_kPa_s
        settled, stiffness = self._water(dt_s, back_kPa, drain, storage)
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

    def _impose(self, bulk: Bulk, mean_kPa: float) -> None:
        """Take the mean stress from a model that assumes constant volume."""
        self.mean_kPa = max(mean_kPa, 1e-3)
        self._elastic = bulk.strain(mean_kPa)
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
        if viscosity := self._viscosity_kPa_s:
            self.torsional_damping = viscosity * Nm_per_kPa * self._strain_per_rad
            self.axial_damping = 3 * viscosity * N_per_kPa / height_mm
            self.torque_Nm += self.viscous_Nm
            self.force_N += self.viscous_N
        if self._sleeve_N or self._strips_N:
            self._add_wrapping(height_mm / self._height_mm)

    def _add_wrapping(self, height_share: float) -> None:
        """The membrane is an elastic tube, and the filter strips yield at their full load.

        Both follow the change of shape, so equal shrinkage every way leaves them unloaded.
        """
        squat = 1 - height_share / max(1 - self.volume_strain, 0.1) ** (1 / 3)
        used = self._strips_used + (squat - self._squat) / _STRIPS_YIELD_STRAIN
        self._squat, self._strips_used = squat, max(-1.0, min(used, 1.0))
        # The rubber thickens as it shortens.
        self.force_N += self._sleeve_N * squat / height_share + self._strips_N * self._strips_used
        wrapping_N = self._sleeve_N / height_share**2 + self._strips_N / _STRIPS_YIELD_STRAIN
        self.axial_stiffness += wrapping_N / self._height_mm
