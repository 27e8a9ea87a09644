"""What a consolidation with no radial strain shows."""

from typing import NamedTuple

from soilrig.analysis.recording import Floats, Recording
from soilrig.analysis.results import K0, Results
from soilrig.analysis.signal.slices import bridged
from soilrig.analysis.signal.summit import summit
from soilrig.analysis.stress_strain import rows, usable

MOST_RADIAL_PCT = 0.05  # by custom
_LEAST_RISE_KPA = 1.0


class K0Curves(NamedTuple):
    axial_kPa: Floats  # both are effective
    lateral_kPa: Floats
    radial_strain_pct: Floats | None


def k0_curves(recording: Recording, results: Results) -> K0Curves | None:
    """None unless the plan asks for K₀, and the record shows the stresses of its consolidation."""
    plan, span = recording.plan, results.consolidation
    state = results.specimen.before_consolidation or results.specimen.after_consolidation
    if not (plan.consolidation.k0 and span and not span.origin and state):
        return None
    columns = {n: bridged(x) for n, x in rows(usable(recording), span.start_s, span.end_s).items()}
    deviator = columns.get("deviator_stress_kPa")
    if "axial_force_N" in columns:
        deviator = 1000 * columns["axial_force_N"] / state.area_mm2  # which K₀ keeps
    if deviator is None or "cell_pressure_kPa" not in columns:
        return None
    pore = columns.get("pore_pressure_kPa") if plan.specimen.state == "saturated" else None
    pore = columns.get("back_pressure_kPa") if pore is None else pore
    lateral = columns["cell_pressure_kPa"] - (0.0 if pore is None else pore)
    radial = None
    if {"volume_change_mm3", "axial_displacement_mm"} <= columns.keys():
        radial = columns["volume_change_mm3"] - state.area_mm2 * columns["axial_displacement_mm"]
        radial = 50 * (radial - radial[0]) / state.volume_mm3
    return K0Curves(lateral + deviator, lateral, radial)


def k0(recording: Recording, results: Results) -> K0 | None:
    if (curves := k0_curves(recording, results)) is None:
        return None
    axial, lateral, radial = curves
    last = slice(-max(1, min(10, len(axial) // 100)), None)
    axial_kPa, lateral_kPa = axial[last].mean(), lateral[last].mean()
    rise_kPa, largest_pct = axial_kPa - axial[0], None
    if radial is not None:
        largest_pct = max((float(radial[summit(way * radial)].mean()) for way in (1, -1)), key=abs)
    return K0(
        ratio=lateral_kPa / axial_kPa if axial_kPa > 0 else None,
        slope=(lateral_kPa - lateral[0]) / rise_kPa if abs(rise_kPa) > _LEAST_RISE_KPA else None,
        max_radial_strain_pct=largest_pct,
    )
