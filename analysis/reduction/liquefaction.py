"""Section 6.4 of both liquefaction methods."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np

from soilrig.analysis.recording import Columns
from soilrig.analysis.results import (
    HalfCycle,
    Liquefaction,
    Outcome,
    Stage,
    Stresses,
    Threshold,
    until,
)
from soilrig.analysis.rounding import round_n_c
from soilrig.analysis.stress_strain import Axis, rows
from soilrig.config.plan import Plan

_PORE_PRESSURE_RATIO = 0.95
_CARRIED = 0.7  # of the amplitude, at the strain's extreme; less, and the specimen flowed


def double_amplitudes(halves: Sequence[HalfCycle]) -> list[tuple[float, float]]:
    """N and DA(N). A test that flowed in its first half cycle has that movement as DA(1)."""
    if len(halves) == 1 and halves[0].strain_pct is not None:
        return [(1.0, abs(halves[0].strain_pct))]
    return [(half.n, half.da_pct) for half in halves if half.da_pct is not None]


def cycles_to(da_pct: float, curve: Sequence[tuple[float, float]]) -> float | None:
    """N_c. Below the first cycle the curve runs from the origin, which gives DA/DA(1)."""
    for (n, below), (following, above) in zip([(0.0, 0.0), *curve], curve, strict=False):
        if above >= da_pct:
            return n + (following - n) * (da_pct - below) / (above - below)
    return None


def liquefaction(axis: Axis, stage: Stage, stresses: Stresses) -> Liquefaction:
    plan, halves = axis.plan, stage.half_cycles
    standard, curve = plan.standard, double_amplitudes(halves)
    early = until(standard.thresholds_da_pct[0], stage.cycles, halves) or stage.cycles[:1]
    amplitude = _mean(cycle.amplitude_kPa for cycle in early)
    confining = stresses.effective_mean_kPa
    unit_ratio_kPa = confining and confining * plan.apparatus.stress_per_shear
    ratios = [(half.n, half.pore_pressure_ratio) for half in halves]
    reached = (n for n, ratio in ratios if (ratio or 0.0) >= _PORE_PRESSURE_RATIO)
    n_u95 = next(reached, None)
    held = until(standard.amplitude_held_until_da_pct or 0.0, halves, halves)
    to_stop = halves[: len(until(plan.stop_da_pct or 0.0, halves, halves)) + 1]
    return Liquefaction(
        outcome=_outcome(plan, to_stop, stage.target or amplitude, stage.control == "displacement"),
        amplitude_kPa=amplitude,
        amplitude_uncertainty_kPa=_mean(h.stress_uncertainty_kPa for h in halves[: 2 * len(early)]),
        csr=amplitude / unit_ratio_kPa if amplitude and unit_ratio_kPa else None,
        load_ratio=_mean(cycle.load_ratio for cycle in early),
        n_u95=None if n_u95 is None else int(n_u95 + 0.5),
        n_c=tuple(_threshold(da_pct, curve, stage) for da_pct in _thresholds_pct(plan, curve)),
        cycles=halves[-1].n,
        max_da_pct=max((da for _, da in curve), default=None),
        max_pore_pressure_ratio=max((r for _, r in ratios if r is not None), default=None),
        static_stress_kPa=(stage.zero.load or 0.0) * axis.factors.stress_kPa,
        membrane_corrected=axis.membrane_kPa_per_pct > 0,
        target_kPa=stage.target,
        peak_error_pct=_peak_error_pct(held, stage, axis),
        peak_error_to_stop_pct=_peak_error_pct(to_stop, stage, axis),
    )


def height_change_pct(columns: Columns, stage: Stage) -> float | None:
    """The largest axial strain of a torsional test, with its sign."""
    if stage.specimen is None or stage.zero.axial_displacement_mm is None:
        return None
    moved = rows(columns, stage.start_s, stage.end_s)["axial_displacement_mm"]
    ends = np.array([np.fmin.reduce(moved), np.fmax.reduce(moved)])
    return float(
        100 * max(ends - stage.zero.axial_displacement_mm, key=abs) / stage.specimen.height_mm
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _thresholds_pct(plan: Plan, curve: Sequence[tuple[float, float]]) -> list[float]:
    """The method's own, its optional one if that was reached, and the plan's stop."""
    standard = plan.standard
    thresholds = {*standard.thresholds_da_pct, *filter(None, [plan.stop_da_pct])}
    if (optional := standard.optional_threshold_da_pct) and cycles_to(optional, curve):
        thresholds.add(optional)
    return sorted(thresholds)


def _threshold(da_pct: float, curve: Sequence[tuple[float, float]], stage: Stage) -> Threshold:
    exact = cycles_to(da_pct, curve)
    if exact is None:
        return Threshold(da_pct=da_pct)
    cycle = next((cycle for cycle in stage.cycles if cycle.cycle >= exact), None)
    if cycle is None and stage.cycles:
        cycle = stage.cycles[-1]
    return Threshold(
        da_pct=da_pct,
        exact=exact,
        reported=round_n_c(exact),
        uncertainty=_n_c_uncertainty(da_pct, exact, curve, stage),
        amplitude_kPa=cycle.amplitude_kPa if cycle else None,
    )


def _n_c_uncertainty(
    da_pct: float, exact: float, curve: Sequence[tuple[float, float]], stage: Stage
) -> float:
    """How far N_c moves when DA moves by the uncertainty of the two peaks that passed it."""
    passing = [half for half in stage.half_cycles if exact - 0.5 <= half.n < exact + 0.5]
    doubt_pct = math.hypot(*(half.strain_uncertainty_pct or 0.0 for half in passing))
    counts = (cycles_to(da_pct + way * min(doubt_pct, da_pct / 2), curve) for way in (-1, 1))
    return max(abs((count or curve[-1][0]) - exact) for count in counts)


def _outcome(
    plan: Plan, halves: Sequence[HalfCycle], amplitude_kPa: float | None, strain_held: bool
) -> Outcome:
    """A specimen that ran away within one half cycle, while the load fell off, collapsed."""
    curve = double_amplitudes(halves)
    if not curve:
        return "unknown"
    if strain_held:  # it cannot run away, so only its pore pressure tells
        ratio = max(half.pore_pressure_ratio or 0.0 for half in halves)
        gone = ratio >= _PORE_PRESSURE_RATIO and not plan.specimen.cohesive
        return "liquefied" if gone else "not_reached"
    standard, before = plan.standard, 0.0
    for half in halves:
        swing = half.da_pct or abs(half.strain_pct or 0.0)
        direction = 1 if (half.stress_kPa or 0.0) > 0 else -1
        carried = direction * (half.stress_at_strain_kPa or 0.0)
        wanted = amplitude_kPa or abs(half.stress_kPa or 0.0)
        if swing - before >= standard.thresholds_da_pct[0] and carried < _CARRIED * wanted:
            return "collapsed"
        before = max(before, swing)
    if not cycles_to(plan.stop_da_pct or 0.0, curve):
        return "not_reached"
    return "strain_reached" if plan.specimen.cohesive else "liquefied"


def _peak_error_pct(halves: Sequence[HalfCycle], stage: Stage, axis: Axis) -> float | None:
    if not stage.target:
        return None
    target = stage.target / axis.factors.stress_kPa
    loads = [half.load for half in halves if half.complete and half.load is not None]
    return max((100 * abs(abs(load) / target - 1) for load in loads), default=None)
