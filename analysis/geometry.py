"""A specimen's size, and the stress and strain that a load and a movement give on it."""

import math
from dataclasses import dataclass

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import FilterStrips, Membrane, Plan, Specimen

STRIPS_YIELD_PCT = 2.0  # filter strips take their load in proportion up to this strain


@dataclass(frozen=True)
class Size:
    """A cylinder, solid if the inner diameter is zero."""

    outer_diameter_mm: float
    inner_diameter_mm: float
    height_mm: float

    @property
    def area_mm2(self) -> float:
        return math.pi / 4 * (self.outer_diameter_mm**2 - self.inner_diameter_mm**2)

    @property
    def volume_mm3(self) -> float:
        return self.area_mm2 * self.height_mm

    @property
    def radii_mm(self) -> tuple[float, float]:
        return self.outer_diameter_mm / 2, self.inner_diameter_mm / 2

    def after(self, volume_loss_mm3: float, shortening_mm: float) -> "Size":
        """JGS 0543 6.1 c): both diameters scale alike."""
        height_mm = self.height_mm - shortening_mm
        factor = math.sqrt((self.volume_mm3 - volume_loss_mm3) / height_mm / self.area_mm2)
        return Size(self.outer_diameter_mm * factor, self.inner_diameter_mm * factor, height_mm)


@dataclass(frozen=True)
class Factors:
    """Stress for each N·m or N of load, and strain for each rad or mm of movement."""

    stress_kPa: float
    strain_pct: float


def initial_size(specimen: Specimen) -> Size | None:
    """None if the plan leaves a dimension out."""
    if specimen.height_mm and specimen.diameter_mm:
        return Size(specimen.diameter_mm, 0.0, specimen.height_mm)
    if specimen.height_mm and specimen.outer_diameter_mm and specimen.inner_diameter_mm:
        return Size(specimen.outer_diameter_mm, specimen.inner_diameter_mm, specimen.height_mm)
    return None


def starting_size(plan: Plan) -> Size | None:
    """As this test begins: the plan's size, less what an earlier consolidation took."""
    size = initial_size(plan.specimen)
    return size.after(*lost_before(plan, size)) if size and plan.prepared else size


def lost_before(plan: Plan, size: Size) -> tuple[float, float]:
    """The volume and the height. Where only one was measured, the strain is taken as isotropic."""
    if (prepared := plan.prepared) is None:
        return 0.0, 0.0
    loss_mm3, shortening_mm = prepared.volume_change_mm3, prepared.axial_displacement_mm
    if shortening_mm is None:
        shortening_mm = (loss_mm3 or 0.0) / (3 * size.area_mm2)
    if loss_mm3 is None:
        loss_mm3 = 3 * size.area_mm2 * shortening_mm
    if abs(loss_mm3) > size.volume_mm3 / 2 or abs(shortening_mm) > size.height_mm / 2:
        raise InputError(say("prepared.too_much"))
    return loss_mm3, shortening_mm


def elastic_torsion(size: Size) -> Factors:
    """JGS 0543 6.4 b): elastic stress and strain at mid-radius."""
    ro, ri = size.radii_mm
    return Factors(1e6 / (math.pi * (ro**2 + ri**2) * (ro - ri)), 50 * (ro + ri) / size.height_mm)


def uniform_torsion(size: Size) -> Factors:
    """The torsional liquefaction method's 6.4 a): uniform stress, area-mean strain."""
    ro, ri = size.radii_mm
    cubes = ro**3 - ri**3
    return Factors(1.5e6 / (math.pi * cubes), 200 * cubes / (3 * size.height_mm * (ro**2 - ri**2)))


def axial(size: Size) -> Factors:
    return Factors(1000 / size.area_mm2, 100 / size.height_mm)


_FACTORS = {
    "torsion": {"elastic": elastic_torsion, "uniform": uniform_torsion},
    "axial": {"elastic": axial, "uniform": axial},
}


def loading_factors(plan: Plan, size: Size) -> Factors:
    return _FACTORS[plan.apparatus.loaded_axis][plan.standard.stress_distribution](size)


def membrane_kPa_per_pct(membrane: Membrane | None, size: Size) -> float:
    """The shear stress that the two membranes carry for each percent of shear strain."""
    if membrane is None:
        return 0.0
    ro, ri = size.radii_mm
    stiffness = 2 * membrane.youngs_modulus_kPa * membrane.thickness_mm
    return stiffness * (ro**3 + ri**3) / ((ro**3 - ri**3) * (ro + ri)) / 100


def axial_membrane_kPa_per_pct(membrane: Membrane, size: Size) -> float:
    """The deviator stress that it carries for each percent of axial strain: 4 E t/D."""
    return 4 * membrane.youngs_modulus_kPa * membrane.thickness_mm / size.outer_diameter_mm / 100


def filter_strips_kPa(strips: FilterStrips, size: Size) -> float:
    """The deviator stress that they carry once they have yielded: K P/A."""
    covered_mm = math.pi * size.outer_diameter_mm * strips.covered_pct / 100
    return 1000 * strips.load_kN_per_m * covered_mm / size.area_mm2
