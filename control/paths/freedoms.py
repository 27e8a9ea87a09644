"""A specimen has three freedoms, and each can follow one quantity."""

import math
from collections.abc import Collection, Mapping
from itertools import product
from typing import NamedTuple

from soilrig.config.rig import AxisName
from soilrig.config.state_names import derived

Q, LATERAL, TAU = "deviator_stress_kPa", "lateral_stress_kPa", "shear_stress_kPa"
MEAN, AXIAL_STRESS = "mean_stress_kPa", "axial_stress_kPa"
DIRECTION, DIFFERENCE = "principal_direction_deg", "principal_difference_kPa"
CELL, RADIAL, VOLUMETRIC = "cell_pressure_kPa", "radial_strain_pct", "volumetric_strain_pct"
AXIAL_STRAIN, SHEAR_STRAIN = "axial_strain_pct", "shear_strain_pct"
# Each of these stresses is σ'_r plus this share of q.
SHARE_OF_Q = {LATERAL: 0.0, MEAN: 1 / 3, AXIAL_STRESS: 1.0}
# The freedoms that can serve a quantity, the best first.
_SERVED_BY = {
    Q: ("axial",),
    AXIAL_STRAIN: ("axial",),
    DIFFERENCE: ("axial",),
    TAU: ("torsion",),
    SHEAR_STRAIN: ("torsion",),
    LATERAL: ("lateral",),
    CELL: ("lateral",),
    VOLUMETRIC: ("lateral",),
    DIRECTION: ("torsion", "axial"),
    RADIAL: ("lateral", "axial"),
    AXIAL_STRESS: ("axial", "lateral"),
    MEAN: ("lateral", "axial"),
}
# A freedom is free for each of these, but the soil ties them together.
_TIED = ({VOLUMETRIC, MEAN}, {VOLUMETRIC, RADIAL, AXIAL_STRAIN})
OF_AXIS: dict[AxisName, tuple[str, str]] = {
    "axial": (Q, AXIAL_STRAIN),
    "torsion": (TAU, SHEAR_STRAIN),
}
OF_DRAINAGE = (*SHARE_OF_Q, RADIAL, VOLUMETRIC)  # behind a closed valve, the water decides these


class Freedoms(NamedTuple):
    """The quantity that each follows. One that is not named keeps its stress."""

    axial: str = Q
    torsion: str = TAU
    lateral: str = CELL


class PathStresses(NamedTuple):
    deviator_kPa: float
    lateral_kPa: float  # effective, once drained
    shear_kPa: float

    def named(self, pore_kPa: float) -> dict[str, float]:
        """Every stress that a path can follow."""
        q, lateral, tau = self
        known = {Q: q, LATERAL: lateral, TAU: tau, CELL: lateral + pore_kPa}
        return known | {MEAN: lateral + q / 3} | derived(known)


def eased_kPa(now_kPa: float, start_kPa: float) -> float:
    """The deviator stress that a path falls back to: the one it started from, if that is less."""
    return sorted((0.0, now_kPa, start_kPa))[1]


def follows(lateral: str) -> bool:
    """Whether the cell pressure moves with the specimen, to keep this quantity."""
    return lateral not in (CELL, LATERAL)


def implied(names: Collection[str]) -> list[str]:
    """What must be held with these. The principal stresses turn at one size, and grow one way."""
    if DIFFERENCE in names and DIRECTION not in names:
        return [DIRECTION]
    sizes = {Q, AXIAL_STRAIN, DIFFERENCE, TAU, SHEAR_STRAIN, AXIAL_STRESS}
    return [DIFFERENCE] if DIRECTION in names and not sizes & set(names) else []


def assigned(names: Collection[str]) -> Freedoms | None:
    """None if they ask more than the three freedoms can give."""
    ordered = [name for name in _SERVED_BY if name in names]
    if any(tied <= set(names) for tied in _TIED):
        return None
    for choice in product(*(_SERVED_BY[name] for name in ordered)):
        if len(set(choice)) == len(choice):
            return Freedoms(**dict(zip(choice, ordered, strict=True)))
    return None


def stresses_for(
    freedoms: Freedoms, wanted: Mapping[str, float], found: PathStresses, pore_kPa: float
) -> PathStresses:
    """Those that give the wanted values. One that the soil decides is taken as it is `found`."""
    (axial, torsion, lateral), (q, lateral_kPa, tau) = freedoms, found
    twice = math.radians(2 * wanted.get(DIRECTION, 0.0))
    if axial == DIFFERENCE:
        q, tau = wanted[axial] * math.cos(twice), wanted[axial] * math.sin(twice) / 2
    tau = wanted[TAU] if torsion == TAU else tau
    q = wanted[Q] if axial == Q else 2 * tau / math.tan(twice) if axial == DIRECTION else q
    if lateral == CELL:
        lateral_kPa = wanted[CELL] - pore_kPa
    if axial in SHARE_OF_Q and lateral in SHARE_OF_Q:
        q = (wanted[axial] - wanted[lateral]) / (SHARE_OF_Q[axial] - SHARE_OF_Q[lateral])
    elif axial in SHARE_OF_Q:
        q = (wanted[axial] - lateral_kPa) / SHARE_OF_Q[axial]
    if lateral in SHARE_OF_Q:
        lateral_kPa = wanted[lateral] - SHARE_OF_Q[lateral] * q
    if torsion == DIRECTION and axial != DIFFERENCE:
        tau = q * math.tan(twice) / 2
    return PathStresses(q, lateral_kPa, tau)
