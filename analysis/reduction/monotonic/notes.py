"""What the reader of a monotonic test's results must be told."""

from collections.abc import Iterator, Sequence

import numpy as np

from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction.monotonic.curves import ShearCurves
from soilrig.analysis.reduction.monotonic.failure import NEAR_STRAIN
from soilrig.analysis.results import Results, ShearResult, Strength
from soilrig.analysis.signal.crossings import large_swings
from soilrig.analysis.stress_strain import BIASED, LoadedAxis, is_own, rows, usable
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.shear_rate import TOO_FAST

_MOST_PHI_DEG = 60.0
_OTHER_AREA = 0.02
_MOST_SWINGS = 7  # a few loops of unloading do not make a cyclic test


def strength_notes(
    recording: Recording, results: Results, shears: Sequence[ShearCurves]
) -> Iterator[str]:
    plan, found = recording.plan, results.strength
    if found is None:
        yield say("shear.none")
        return
    curves = shears[-1]
    yield from _criterion(plan, found)
    yield from _drainage(plan, found)
    yield from _corrections(recording, found)
    if found.lateral_stress_kPa is None and not plan.unconsolidated:
        yield say("shear.no_effective_stress")
    elif not plan.unconsolidated and (found.phi_deg or 90.0) > _MOST_PHI_DEG:
        yield say("shear.no_friction", stress_kPa=found.minor_stress_kPa)
    if not is_own(recording):
        yield from _of_a_record(recording, results, found, curves)


def _criterion(plan: Plan, found: Strength) -> Iterator[str]:
    wanted_pct, reached_pct = plan.loading.failure_strain_pct, abs(found.strain_pct or 0.0)
    if found.strain_pct is None:
        yield say("result.no_strain")
    elif found.criterion != plan.loading.failure:
        yield say("shear.no_ratio")
    elif found.criterion == "strain" and reached_pct < NEAR_STRAIN * wanted_pct:
        yield say("shear.short", wanted_pct=wanted_pct, reached_pct=reached_pct)


def _drainage(plan: Plan, found: Strength) -> Iterator[str]:
    rate, suggested = found.rate_pct_per_min, found.suggested_rate_pct_per_min
    if rate and suggested and rate > TOO_FAST * suggested:
        yield say("shear.too_fast", rate=rate, suggested=suggested)
    measured = found.volumetric_strain_pct is not None
    if not plan.undrained and not measured and found.area_correction_kPa is not None:
        yield say("shear.no_volume")


def _corrections(recording: Recording, found: Strength) -> Iterator[str]:
    plan = recording.plan
    applied = found.membrane_correction_kPa is not None or found.filter_correction_kPa is not None
    if plan.filter_strips and plan.torsional:
        yield say("shear.strips_in_torsion")
    elif (plan.membrane or plan.filter_strips) and found.strain_pct is not None and not applied:
        yield say("shear.uncorrected")


def _of_a_record(
    recording: Recording, results: Results, found: Strength, curves: ShearCurves
) -> Iterator[str]:
    plan, shear = recording.plan, results.shears[-1]
    initial_kPa, large_kPa = found.initial_stress_kPa or 0.0, BIASED * abs(found.stress_kPa or 0.0)
    axis = LoadedAxis.of(plan, usable(recording), shear.size)
    offset_kPa = (shear.zero.load or 0.0) * axis.factors.stress_kPa - initial_kPa
    if abs(offset_kPa) > large_kPa:
        yield say("shear.offset_removed", stress_kPa=offset_kPa)
    elif plan.consolidation.isotropic and abs(initial_kPa) > large_kPa:
        advice = say("shear.offset") if axis.load == "axial_force_N" else ""
        yield say("shear.initial_stress", stress_kPa=initial_kPa, advice=advice)
    load = rows(recording.columns, shear.start_s, shear.end_s)[axis.load]
    if (count := len(large_swings(load))) > _MOST_SWINGS:
        yield say("shear.cyclic", count=count)
    if (plan.loading.last_strain_pct or 0.0) * curves.direction < 0:
        yield say("shear.other_way")
    before, pore_kPa = results.stresses, shear.zero.pore_pressure_kPa
    planned_kPa = None if before.measured else before.effective_lateral_kPa
    if planned_kPa and before.cell_kPa and pore_kPa:
        read_kPa = before.cell_kPa - pore_kPa
        if abs(read_kPa - planned_kPa) > BIASED * planned_kPa:
            yield say("shear.other_stress", planned_kPa=planned_kPa, read_kPa=read_kPa)
    yield from _other_area(recording, shear, curves)


def _other_area(recording: Recording, shear: ShearResult, curves: ShearCurves) -> Iterator[str]:
    """Of a record whose own deviator stress was used in place of its load."""
    force = "axial_force_N"
    if shear.size and force in recording.columns and force not in usable(recording):
        columns = rows(recording.columns, shear.start_s, shear.end_s)
        row = int(np.nanargmax(abs(columns["deviator_stress_kPa"])))
        strains = (curves.strain_pct, curves.volumetric_strain_pct)
        axial_pct, volume_pct = (
            0.0 if x is None else np.interp(columns["time_s"][row], curves.time_s, x)
            for x in strains
        )
        area_mm2 = shear.size.area_mm2 * (100 - volume_pct) / (100 - axial_pct)
        theirs, ours = columns["deviator_stress_kPa"][row], 1000 * columns[force][row] / area_mm2
        if abs(ours - theirs) > _OTHER_AREA * abs(theirs):
            yield say("shear.other_area", theirs_kPa=theirs, ours_kPa=ours)
