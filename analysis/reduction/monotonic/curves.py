"""A shear's corrected curves, from which its results and its plots are both taken."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from soilrig.analysis.recording import Columns, Floats, Recording
from soilrig.analysis.results import Results, ShearResult
from soilrig.analysis.signal.noise import noise_of
from soilrig.analysis.signal.slices import Indices, bridged, span
from soilrig.analysis.signal.spikes import without_spikes
from soilrig.analysis.signal.summit import running_means
from soilrig.analysis.stress_strain import LoadedAxis, is_own, loading_series, rows, usable

_POINTS = 4000  # a peak at 0.5 % of a shear to 15 % still has over 100 before it
_BACKWARDS = 6.0  # times the strain's noise: further back than this, the specimen was unloaded


@dataclass(frozen=True)
class ShearCurves:
    """Stresses are in full, and effective unless they are called total. Strains count from the
    start of shear. What was not measured is None."""

    time_s: Floats
    stress_kPa: Floats  # q or τ, whichever was loaded
    strain_pct: Floats | None
    deviator_stress_kPa: Floats
    shear_stress_kPa: Floats | None
    lateral_stress_kPa: Floats | None
    total_lateral_stress_kPa: Floats | None
    pore_pressure_kPa: Floats | None
    excess_pore_pressure_kPa: Floats | None
    volumetric_strain_pct: Floats | None
    area_correction_kPa: Floats | None
    membrane_correction_kPa: Floats | None
    filter_correction_kPa: Floats | None
    initial_kPa: float  # of `stress_kPa`
    direction: int  # -1 in extension

    @property
    def mean_stress_kPa(self) -> Floats | None:
        lateral = self.lateral_stress_kPa
        return None if lateral is None else lateral + self.deviator_stress_kPa / 3

    @property
    def radius_kPa(self) -> Floats:
        """Of Mohr's circle."""
        shear = 0.0 if self.shear_stress_kPa is None else self.shear_stress_kPa
        return np.hypot(self.deviator_stress_kPa / 2, shear)

    @property
    def centre_kPa(self) -> Floats | None:
        lateral = self.lateral_stress_kPa
        return None if lateral is None else lateral + self.deviator_stress_kPa / 2

    @property
    def arrays(self) -> Columns:
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}

    def mapped(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(self, **{name: change(x) for name, x in self.arrays.items()})  # type: ignore[arg-type]


def shear_curves(recording: Recording, results: Results, shear: ShearResult) -> ShearCurves:
    """Rid of spikes and of any unloading. Dense samples are averaged over equal steps of strain."""
    curves = sampled_curves(recording, results, shear).mapped(_cleaned)
    onward = curves.time_s if curves.strain_pct is None else curves.strain_pct
    signed = curves.stress_kPa - curves.initial_kPa if curves.strain_pct is None else onward
    direction = 1 if signed.max() >= -signed.min() else -1
    onward = onward if curves.strain_pct is None else direction * onward
    furthest, noise = np.maximum.accumulate(onward), noise_of(onward)
    kept = onward >= furthest - _BACKWARDS * min(noise, span(onward) / 100)
    kept[max(int(furthest.searchsorted(furthest[-1] - noise)), 1) + 1 :] = False
    starts = _averaged_from(onward[kept])
    counts = np.diff(starts, append=kept.sum())
    averaged = curves.mapped(lambda x: np.add.reduceat(x[kept], starts) / counts)
    return replace(averaged, direction=direction)


def _averaged_from(onward: Floats) -> Indices:
    """The first sample of each point."""
    if len(onward) <= _POINTS:
        return np.arange(len(onward))
    reach = 4 * len(onward) // _POINTS  # unsmoothed, a noisy strain would give very unequal points
    smooth = running_means(np.pad(onward, reach, "reflect", reflect_type="odd"), 2 * reach + 1)
    furthest = np.maximum.accumulate(smooth) - smooth[0]
    steps = np.floor(furthest / (furthest[-1] or 1.0) * (_POINTS - 1))
    return np.flatnonzero(np.diff(steps, prepend=-1))


def _cleaned(samples: Floats) -> Floats:
    samples = bridged(np.asarray(samples, float))
    noise = noise_of(samples[-_POINTS:])
    for _ in range(2):  # one burst can hide another beside it
        if not np.isnan(samples := without_spikes(samples, noise)).any():
            break
        samples = bridged(samples)
    return samples


def sampled_curves(recording: Recording, results: Results, shear: ShearResult) -> ShearCurves:
    """With a point for each sample."""
    plan, before = recording.plan, results.stresses
    columns = rows(usable(recording), shear.start_s, shear.end_s)
    columns = {name: x for name, x in columns.items() if np.isfinite(x).any()}
    series = loading_series(recording, results, shear)
    factor = LoadedAxis.of(plan, usable(recording), shear.size).factors.stress_kPa
    initial_kPa = (shear.zero.load or 0.0) * factor
    stress, corrections = series.stress_kPa + initial_kPa, series.corrections_kPa
    planned_kPa = (before.effective_axial_kPa or 0.0) - (before.effective_lateral_kPa or 0.0)
    axial = plan.apparatus.stress.name == "deviator_stress"
    if axial and load_has_offset(recording):
        offset_kPa = initial_kPa - planned_kPa
        share = _area_share(series.axial_strain_pct, series.volumetric_strain_pct)
        stress, initial_kPa = stress - offset_kPa * share, planned_kPa
        corrections = corrections | {"area": corrections["area"] - offset_kPa * (1 - share)}
    deviator = stress if axial else series.deviator_stress_kPa
    if deviator is not None and not axial and load_has_offset(recording):
        deviator = deviator - bridged(deviator)[0] + planned_kPa
    if deviator is None:
        deviator = np.full(len(stress), planned_kPa)
    return ShearCurves(
        time_s=series.time_s,
        stress_kPa=stress,
        strain_pct=series.strain_pct,
        deviator_stress_kPa=deviator,
        shear_stress_kPa=None if axial else stress,
        volumetric_strain_pct=series.volumetric_strain_pct,
        area_correction_kPa=corrections.get("area"),
        membrane_correction_kPa=corrections.get("membrane"),
        filter_correction_kPa=corrections.get("filter"),
        initial_kPa=initial_kPa,
        direction=1,
        **_pressures(recording, results, shear, columns, deviator + axial * _carried(corrections)),
    )


def load_has_offset(recording: Recording) -> bool:
    """Another laboratory's load cell may count from anywhere, so its plan's stresses are taken."""
    plan = recording.plan
    stated = plan.unconsolidated or plan.consolidation.lateral_stress_kPa is not None
    return stated and not is_own(recording) and "axial_force_N" in usable(recording)


def _area_share(axial_pct: Floats | None, volumetric_pct: Floats | None) -> Floats | float:
    """The area at the start, over the present one."""
    height, volume = (1.0 if pct is None else 1 - pct / 100 for pct in (axial_pct, volumetric_pct))
    return height / volume


def _carried(corrections: Columns) -> Floats | float:
    return sum((x for name, x in corrections.items() if name != "area"), 0.0)


def _pressures(
    recording: Recording, results: Results, shear: ShearResult, columns: Columns, deviator: Floats
) -> dict[str, Floats | None]:
    """The effective stress is the record's own, or else follows from its pressures or its plan."""
    plan, before = recording.plan, results.stresses
    level = np.zeros(len(deviator))
    cell, pore = columns.get("cell_pressure_kPa"), columns.get("pore_pressure_kPa")
    if plan.specimen.state != "saturated":
        pore = None
    excess = None
    if pore is not None:
        zero_kPa = shear.zero.pore_pressure_kPa
        excess = pore - (bridged(pore)[0] if zero_kPa is None else zero_kPa)
    drains = not plan.undrained or plan.specimen.state == "dry"
    if pore is None and drains and not plan.liquefaction:
        pore = columns.get("back_pressure_kPa", level + (plan.consolidation.back_pressure_kPa or 0))
    lateral = None
    if not (is_own(recording) and cell is not None):
        lateral = columns.get("lateral_stress_kPa")
        if lateral is None and "mean_stress_kPa" in columns:
            lateral = columns["mean_stress_kPa"] - deviator / 3
    if lateral is not None and excess is None and not drains:
        # The pore pressure gains what the effective stress loses, beyond any change of the cell's.
        lost = bridged(lateral) - (0.0 if cell is None else bridged(cell))
        excess, pore = lost[0] - lost, None if cell is None else -lost
    if lateral is None and pore is not None:
        stated = before.effective_lateral_kPa is not None and not before.measured
        if before.effective_lateral_kPa is not None and (stated or cell is None):
            raised = 0.0 if cell is None else cell - (before.cell_kPa or bridged(cell)[0])
            lateral = before.effective_lateral_kPa + raised - (level if excess is None else excess)
        elif cell is not None:
            lateral = cell - pore
    if cell is None and plan.unconsolidated and before.cell_kPa is not None:
        cell = level + before.cell_kPa
    if cell is None and lateral is not None and pore is not None:
        cell = lateral + pore
    return {
        "lateral_stress_kPa": lateral,
        "total_lateral_stress_kPa": cell,
        "pore_pressure_kPa": pore,
        "excess_pore_pressure_kPa": excess,
    }
