"""Figures in a plan that look like unit mistakes: some impossible, and some only unusual."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from soilrig.analysis.geometry import initial_size
from soilrig.config import steps
from soilrig.config.errors import InputError
from soilrig.config.messages import at, say
from soilrig.config.plan import Plan

Range = tuple[float, float]
# What is possible, what is usual, and the hint. The bounds are judgement, and kept wide.
_STRESS = ((2.0, 1e5), (10.0, 5000.0), "kPa")
_LENGTH = ((15.0, 3000.0), (30.0, 1000.0), "mm")
_RULES: dict[str, tuple[Range, Range, str]] = {
    "specimen.outer_diameter_mm": _LENGTH,
    "specimen.inner_diameter_mm": ((8.0, 3000.0), (15.0, 1000.0), "mm"),
    "specimen.diameter_mm": _LENGTH,
    "specimen.height_mm": ((15.0, 5000.0), (45.0, 2000.0), "mm"),
    "specimen.particle_density_Mg_m3": ((1.0, 8.0), (2.0, 3.2), "density"),
    "specimen.water_content_pct": ((0.0, 3000.0), (1.0, 400.0), "water"),
    "specimen.max_void_ratio": ((0.1, 20.0), (0.3, 4.0), "fraction"),
    "specimen.min_void_ratio": ((0.05, 20.0), (0.15, 3.0), "fraction"),
    "membrane.youngs_modulus_kPa": ((20.0, 1e5), (500.0, 5000.0), "kPa"),
    "membrane.thickness_mm": ((0.005, 10.0), (0.05, 3.0), "mm"),
    "saturation.effective_stress_kPa": ((2.0, 1e5), (5.0, 200.0), "kPa"),
    "consolidation.lateral_stress_kPa": _STRESS,
    "consolidation.back_pressure_kPa": ((1.0, 1e5), (10.0, 5000.0), "kPa"),
    "consolidation.stress_ratio": ((0.1, 10.0), (0.3, 1.2), "stress_ratio"),
    "loading.csr": ((0.0, 1.9), (0.03, 0.8), "csr"),
    "loading.strain_pct": ((0.0, 50.0), (0.005, 10.0), "pct"),
    "loading.static_ratio": ((-1.9, 1.9), (-0.6, 0.6), "csr"),
    "consolidation.vertical_stress_kPa": _STRESS,
    "loading.last_strain_pct": ((-50.0, 50.0), (-25.0, 25.0), "pct"),
    "loading.rate_pct_per_min": ((0.0, 6000.0), (0.0, 10.0), "pct"),
    "loading.stop_da_pct": ((0.0, 100.0), (0.3, 30.0), "pct"),
}
_DRY_DENSITY_MG_M3 = ((0.02, 4.0), (0.5, 2.4))
_WET_DENSITY_MG_M3 = ((0.1, 4.5), (0.9, 2.6))
_CYCLED_PCT = (0.0, 10.0)
_SLENDERNESS = ((0.2, 8.0), (0.5, 4.0))
_STEP_STRESS_RATIO = ((0.0, math.inf), (0.0, 1.0))


@dataclass(frozen=True)
class UnitMistake:
    key: str
    message: str
    impossible: bool


def unit_mistakes(plan: Plan) -> Iterator[UnitMistake]:
    """At most one for each key."""
    found: dict[str, UnitMistake] = {}
    for key, what, value, (possible, usual), hint in _figures(plan):
        if not value or usual[0] <= value <= usual[1]:
            continue
        impossible = not possible[0] <= value <= possible[1]
        verdict = "slip.impossible" if impossible else "slip.unusual"
        message = say(verdict, what=what, low=usual[0], high=usual[1], hint=say(f"slip.{hint}"))
        if key not in found or impossible > found[key].impossible:
            found[key] = UnitMistake(key, message, impossible)
    return iter(found.values())


def require_possible(plan: Plan, changed: Collection[str]) -> None:
    """Refuse an impossible figure among these keys. What the plan already held is not judged."""
    resized = any(key.endswith("_mm") or "density" in key for key in changed)
    for mistake in unit_mistakes(plan):
        follows = resized and mistake.key in ("specimen.dry_mass_g", "specimen.height_mm")
        if mistake.impossible and (mistake.key in changed or follows):
            raise InputError(at(mistake.key, mistake.message))


def _figures(plan: Plan) -> Iterator[tuple[str, str, float | None, tuple[Range, Range], str]]:
    for key, (possible, usual, hint) in _RULES.items():
        table, name = key.split(".")
        if name == "last_strain_pct" and not plan.monotonic:
            usual = _CYCLED_PCT
        if value := getattr(getattr(plan, table), name, None):
            yield key, f"{value:g}", value, (possible, usual), hint
    specimen = plan.specimen
    if size := initial_size(specimen):
        ratio = size.height_mm / size.outer_diameter_mm
        what = say("slip.slenderness", ratio=ratio)
        yield "specimen.height_mm", what, ratio, _SLENDERNESS, "mm"
        density = 1000 * (specimen.dry_mass_g or 0.0) / size.volume_mm3
        (least, most), usual = _DRY_DENSITY_MG_M3
        most = min(most, max(specimen.particle_density_Mg_m3 or most, 1.0))
        ranges = (least, most), (usual[0], min(usual[1], most))
        yield "specimen.dry_mass_g", say("slip.dry_density", density=density), density, ranges, "g"
        density = 1000 * (specimen.wet_mass_g or 0.0) / size.volume_mm3
        what = say("slip.wet_density", density=density)
        yield "specimen.wet_mass_g", what, density, _WET_DENSITY_MG_M3, "g"
    confining_kPa = plan.consolidation.expected_lateral_kPa
    for number, step in enumerate(plan.steps, 1):
        key = f"steps.{number}"
        if isinstance(step, steps.Ramp) and (value := step.lateral_stress_kPa):
            confining_kPa = value
            yield key, f"{value:g}", value, _STRESS[:2], "kPa"
        elif isinstance(step, steps.Cycles | steps.Hold) and step.stress_kPa and confining_kPa:
            ratio = abs(step.stress_kPa) / confining_kPa / plan.apparatus.stress_per_shear
            yield key, say("slip.ratio", ratio=ratio), ratio, _STEP_STRESS_RATIO, "kPa"
