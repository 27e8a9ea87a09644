"""Section 6.4 of both liquefaction methods."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, repeat
from statistics import fmean

import numpy as np

from soilrig.analysis.recording import Columns
from soilrig.analysis.results import (
    LARGE_PEAK,
    Cycle,
    HalfCycle,
    Liquefaction,
    Outcome,
    Stage,
    StrainCount,
    Stresses,
    Threshold,
    until,
)
from soilrig.analysis.rounding import round_n_c
from soilrig.analysis.stress_strain import LoadedAxis, Series, rows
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


def averaged_cycles(plan: Plan, stage: Stage, fades: bool) -> Sequence[Cycle]:
    """Those that give the amplitude: to the first threshold, or one if the stress fades."""
    early = until(plan.standard.thresholds_da_pct[0], stage.cycles, stage.half_cycles)
    return stage.cycles[:1] if fades or not early else early


def liquefaction(
    axis: LoadedAxis, stage: Stage, stresses: Stresses, customary: Plan | None = None
) -> Liquefaction:
    """`customary` gives the thresholds, where the test's own method has none."""
    plan, halves = customary or axis.plan, stage.half_cycles
    standard, curve = plan.standard, double_amplitudes(halves)
    by_strain = stage.control == "displacement"
    early = averaged_cycles(plan, stage, bool(plan.loading.strain_pct or (customary and by_strain)))
    amplitude = _mean(cycle.amplitude_kPa for cycle in early)
    if not stage.cycles:  # it went far enough in one half
        amplitude = _mean(h.stress_kPa and abs(h.stress_kPa) for h in halves if h.complete)
    if stage.motion:
        amplitude = max((abs(half.stress_kPa) for half in halves if half.stress_kPa), default=None)
    confining = stresses.effective_mean_kPa
    unit_ratio_kPa = confining and confining * plan.apparatus.stress_per_shear
    ratios = [(half.n, half.pore_pressure_ratio) for half in halves]
    reached = (n for n, ratio in ratios if (ratio or 0.0) >= _PORE_PRESSURE_RATIO)
    n_u95 = None if stage.motion else next(reached, None)
    held = until(standard.amplitude_held_until_da_pct or 0.0, halves, halves)
    to_stop = halves[: len(until(plan.stop_da_pct or 0.0, halves, halves)) + 1]
    target_kPa = None if by_strain else stage.target
    static_kPa = (stage.zero.load or 0.0) * axis.factors.stress_kPa
    biased = axis.is_biased(stage.zero, amplitude)
    strains = [strain_pct for _, strain_pct in _furthest(halves)]
    n_peak, n_residual = _one_way_counts(plan, stage, biased)
    wanted_kPa = None if stage.motion else target_kPa or amplitude
    if customary and wanted_kPa:  # the limits of its stress may be unequal
        wanted_kPa = min([wanted_kPa, *(abs(h.stress_kPa or 0.0) for h in halves[:2])])
    outcome = _outcome(plan, to_stop, wanted_kPa, by_strain)
    furthest_pct = max(strains, key=abs, default=None)
    limit_pct = plan.stop_strain_pct or (biased and plan.stop_da_pct) or math.inf
    if outcome == "not_reached" and abs(furthest_pct or 0.0) >= limit_pct:
        outcome = "accumulated"
    thresholds = () if stage.motion else _thresholds_pct(plan, curve)
    return Liquefaction(
        outcome=outcome,
        amplitude_kPa=amplitude,
        amplitude_uncertainty_kPa=_mean(h.stress_uncertainty_kPa for h in halves[: 2 * len(early)]),
        csr=amplitude / unit_ratio_kPa if amplitude and unit_ratio_kPa else None,
        load_ratio=_mean(cycle.load_ratio for cycle in early),
        n_u95=None if n_u95 is None else int(n_u95 + 0.5),
        n_c=tuple(_threshold(da_pct, curve, stage) for da_pct in thresholds),
        cycles=halves[-1].n,
        max_da_pct=max((da for _, da in curve), default=None),
        max_pore_pressure_ratio=max((r for _, r in ratios if r is not None), default=None),
        static_stress_kPa=static_kPa,
        membrane_corrected=axis.membrane_kPa_per_pct > 0,
        target_kPa=target_kPa,
        peak_error_pct=_peak_error_pct(held, stage, axis),
        peak_error_to_stop_pct=_peak_error_pct(to_stop, stage, axis),
        static_ratio=static_kPa / unit_ratio_kPa if unit_ratio_kPa else None,
        reverses=abs(static_kPa) < 0.98 * amplitude if amplitude else None,
        n_peak=n_peak,
        n_residual=n_residual,
        max_strain_pct=furthest_pct,
    )


def _furthest(halves: Sequence[HalfCycle]) -> list[tuple[float, float]]:
    """N and a strain. Under a static stress, a half cycle against it is furthest at its end."""
    return [
        (half.n, max(half.strain_pct, half.end_strain_pct or 0.0, key=abs))
        for half in halves
        if half.strain_pct is not None
    ]


def _one_way_counts(plan: Plan, stage: Stage, biased: bool) -> tuple[tuple[StrainCount, ...], ...]:
    """The cycles to each peak strain, and to each strain left at the end of a cycle."""
    halves, standard = stage.half_cycles, plan.standard
    if stage.motion or not (biased or standard.one_way_thresholds_pct):
        return (), ()
    peaks = [(n, abs(strain_pct)) for n, strain_pct in _furthest(halves)]
    peaks = list(zip((n for n, _ in peaks), accumulate((x for _, x in peaks), max), strict=True))
    ended = (h for h in halves[1::2] if h.complete)
    left = [(h.n, abs(h.end_strain_pct)) for h in ended if h.end_strain_pct is not None]
    thresholds = {*(standard.one_way_thresholds_pct or standard.thresholds_da_pct)}
    thresholds |= {*filter(None, [plan.stop_strain_pct])}

    def count(strain_pct: float, curve: Sequence[tuple[float, float]]) -> StrainCount:
        exact = cycles_to(strain_pct, curve)
        return StrainCount(strain_pct=strain_pct, exact=exact, reported=exact and round_n_c(exact))

    return tuple(tuple(count(pct, curve) for pct in sorted(thresholds)) for curve in (peaks, left))


def energy_ratios(
    series: Series, found: Liquefaction, confining_kPa: float, stop_pct: float
) -> dict[str, float]:
    """The work done when each criterion was first met."""
    work_kPa = series.work_kPa(found.bias_kPa)
    if work_kPa is None or series.strain_pct is None:
        return {}
    swing_pct = np.fmax.accumulate(series.strain_pct) - np.fmin.accumulate(series.strain_pct)
    met = {"stop": swing_pct > stop_pct}
    if (excess := series.excess_pore_pressure_kPa) is not None:
        met |= {f"u{pct}": excess > pct / 100 * confining_kPa for pct in (50, 95)}
    return {
        f"energy_ratio_{name}": float(work_kPa[passed.argmax()] / confining_kPa)
        for name, passed in met.items()
        if passed.any()
    }


def height_change_pct(columns: Columns, stage: Stage) -> float | None:
    """The largest axial strain of a torsional test, with its sign."""
    if stage.specimen is None or stage.zero.axial_displacement_mm is None:
        return None
    moved = rows(columns, stage.start_s, stage.end_s)["axial_displacement_mm"]
    ends = np.array([np.fmin.reduce(moved), np.fmax.reduce(moved)])
    furthest_mm = max(ends - stage.zero.axial_displacement_mm, key=abs)
    return float(100 * furthest_mm / stage.specimen.height_mm)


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
    last = stage.cycles[-1] if stage.cycles else None
    cycle = next((cycle for cycle in stage.cycles if cycle.cycle >= exact), last)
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


def _peak_error_pct(halves: Sequence[HalfCycle], stage: Stage, axis: LoadedAxis) -> float | None:
    if not stage.target or stage.control == "displacement":
        return None
    target = stage.target / axis.factors.stress_kPa
    shares = stage.motion.half_cycle_peaks if stage.motion else repeat(1.0)
    errors = (
        100 * abs(abs(half.load / share) / target - 1)
        for half, share in zip(halves, shares, strict=False)
        if half.complete and half.load is not None and abs(share) > LARGE_PEAK
    )
    return max(errors, default=None)
