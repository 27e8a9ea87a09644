"""Hardin's procedure for reducing the shear modulus with strain (AFWL-TR-72-201, 1973).

Equation numbers are the report's. docs/hardin.md explains the two that are misprinted.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.messages import joined, say
from soilrig.config.model import Positive, Table
from soilrig.config.plan import Plan

KPA_PER_PSI = 6.894757293168
SoilClass = Literal["clean-sand", "low-plasticity", "high-plasticity"]

_ZERO_STIFFNESS_VOID_RATIO = 2.973
_MAX_TESTED_STRAIN_PCT = 0.5
# Rounded outwards from the report's tables; the strain time is from its charts and examples.
_TESTED = {
    "g_max_MPa": (" MPa", 9.0, 210.0),
    "void_ratio": ("", 0.35, 1.45),
    "plasticity_index_pct": ("", 0.0, 52.0),
    "cycles": ("", 1, 10_000),
    "strain_time_min": (" min", 0.01, 100.0),
}


@dataclass(frozen=True)
class Curve:
    strain_pct: Floats
    hyperbolic_strain: Floats
    ratio: Floats  # G/G_max
    modulus_MPa: Floats
    reference_strain_pct: float
    c1_MPa: float | None  # None where the strength was given
    a: Floats
    warnings: tuple[str, ...]


class _Case(Table):
    soil: SoilClass
    g_max_MPa: Positive
    void_ratio: Annotated[float, Field(gt=0, lt=_ZERO_STIFFNESS_VOID_RATIO)] | None
    saturation_pct: Annotated[float, Field(ge=0, le=100)] | None
    plasticity_index_pct: Annotated[float, Field(ge=0, le=400)] | None
    strength_kPa: Positive | None
    cycles: Annotated[float, Field(ge=1)]
    strain_time_min: Positive | None
    frequency_Hz: Positive | None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.strain_time_min is None) == (self.frequency_Hz is None):
            raise ValueError(say("hardin.time_or_frequency"))
        needed = [] if self.strength_kPa else ["void_ratio"]
        if self.soil != "clean-sand":
            needed += ["saturation_pct"] + ([] if self.strength_kPa else ["plasticity_index_pct"])
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(say("hardin.needs", soil=self.soil, names=joined(missing, "and")))
        return self


def curve(
    strain_pct: ArrayLike,
    *,
    soil: SoilClass,
    g_max_MPa: float,
    void_ratio: float | None = None,
    saturation_pct: float | None = None,
    plasticity_index_pct: float | None = None,
    strength_kPa: float | None = None,
    cycles: float = 1,
    strain_time_min: float | None = None,
    frequency_Hz: float | None = None,
) -> Curve:
    """The secant modulus at each strain amplitude.

    The reference strain is `strength_kPa` / G_max if the strength was measured, and otherwise
    comes from the void ratio. The rate is either Hardin's T, the minutes taken to reach the
    reference strain, or a frequency, with which each amplitude is reached in a quarter cycle.
    """
    given = {name: value for name, value in locals().items() if name in _Case.model_fields}
    case = validate(_Case, given, "Hardin's procedure")
    strains = np.atleast_1d(np.asarray(strain_pct, dtype=np.float64))
    if not (strains.size and np.isfinite(strains).all() and (strains > 0).all()):
        raise InputError(say("hardin.strains"))
    c1_MPa = None if strength_kPa else _c1_psi(case) * KPA_PER_PSI / 1000
    reference = g_max_MPa / c1_MPa if c1_MPa else (strength_kPa or 0) / 1000 / g_max_MPa  # 7, 17
    x = strains / 100 / reference
    time_min = 1 / (240 * frequency_Hz * x) if frequency_Hz else np.full_like(x, strain_time_min)
    a = _a(case, time_min)
    hyperbolic = x * (1 + a * np.exp(-(x**0.4)))  # 9
    ratio = 1 / (1 + hyperbolic)  # 8
    warnings = _warnings(case, strains, a)
    return Curve(
        strains, hyperbolic, ratio, g_max_MPa * ratio, 100 * reference, c1_MPa, a, warnings
    )


def curve_for(
    plan: Plan,
    strain_pct: ArrayLike,
    *,
    g_max_MPa: float,
    void_ratio: float | None,
    frequency_Hz: float,
    cycle: int = 10,
    measured_lateral_kPa: float | None = None,  # effective, which a K₀ plan cannot give
) -> Curve | None:
    """The curve to lay over a specimen's measured points, if the plan asks for one."""
    if plan.report.hardin_soil is None:
        return None
    saturation_pct = plan.report.saturation_pct
    if saturation_pct is None:
        saturation_pct = {"saturated": 100.0, "dry": 0.0}.get(plan.specimen.state)
    return curve(
        strain_pct,
        soil=plan.report.hardin_soil,
        g_max_MPa=g_max_MPa,
        void_ratio=void_ratio,
        saturation_pct=saturation_pct,
        plasticity_index_pct=plan.specimen.plasticity_index_pct,
        strength_kPa=_strength_kPa(plan, measured_lateral_kPa),
        cycles=cycle,
        frequency_Hz=frequency_Hz,
    )


def _strength_kPa(plan: Plan, measured_lateral_kPa: float | None) -> float | None:
    """The shear stress on the horizontal plane that brings Mohr's circle to the envelope.

    For an isotropic stress and no cohesion this is equation 12.
    """
    lateral, axial = plan.consolidation.lateral_stress_kPa, plan.consolidation.axial_stress_kPa
    if plan.consolidation.k0:
        lateral = measured_lateral_kPa
    if plan.report.friction_angle_deg is None or not lateral or not axial:
        return None
    angle = math.radians(plan.report.friction_angle_deg)
    radius = (axial + lateral) / 2 * math.sin(angle) + plan.report.cohesion_kPa * math.cos(angle)
    if radius <= abs(axial - lateral) / 2:
        raise InputError(say("hardin.too_weak"))
    return math.sqrt(radius**2 - ((axial - lateral) / 2) ** 2)


def _c1_psi(case: _Case) -> float:
    assert case.void_ratio is not None
    f = (_ZERO_STIFFNESS_VOID_RATIO - case.void_ratio) ** 2 / (1 + case.void_ratio)  # 2
    if case.soil == "clean-sand":
        return (f * 1100) ** 2 / 0.6  # 5
    assert case.saturation_pct is not None and case.plasticity_index_pct is not None
    friction = 0.6 - 0.25 * math.pow(case.plasticity_index_pct / 100, 0.6)  # 15
    return (f * (1100 - 6 * case.saturation_pct)) ** 2 / friction  # 6


def _a(case: _Case, time_min: Floats) -> Floats:
    """Equation 10."""
    if case.soil == "clean-sand":
        return (3.85 / case.cycles - 0.85) * time_min**0.025
    wetness = 1 + 0.02 * (case.saturation_pct or 0.0)
    if case.soil == "low-plasticity":
        return 1.6 * wetness * time_min**0.2 / math.pow(case.cycles, 0.6)
    return 0.2 * wetness * time_min**0.75 / math.pow(case.cycles, 0.15)


def _warnings(case: _Case, strain_pct: Floats, a: Floats) -> tuple[str, ...]:
    found: list[str] = [
        say(
            "hardin.untested", name=say(f"hardin.{key}"), value=value, unit=unit, low=low, high=high
        )
        for key, (unit, low, high) in _TESTED.items()
        if (value := getattr(case, key)) is not None and not low <= value <= high
    ]
    if strain_pct.max() > _MAX_TESTED_STRAIN_PCT:
        found.append(say("hardin.large_strain", most_pct=_MAX_TESTED_STRAIN_PCT))
    if case.soil == "clean-sand" and case.saturation_pct:
        found.append(say("hardin.wet_sand"))
    if case.soil == "clean-sand" and case.plasticity_index_pct:
        found.append(say("hardin.plastic_sand"))
    if case.soil == "high-plasticity" and not case.strength_kPa:
        found.append(say("hardin.high_plasticity"))
    if a.min() < -1:
        found.append(say("hardin.low_a"))
    return tuple(found)
