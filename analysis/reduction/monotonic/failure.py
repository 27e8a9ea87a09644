"""Where a shear failed, and the specimen's state there."""

import math
from typing import Any

import numpy as np

from soilrig.analysis.recording import Floats, Recording
from soilrig.analysis.reduction.monotonic.curves import ShearCurves
from soilrig.analysis.results import Criterion, Results, ShearResult, Strength
from soilrig.analysis.signal.summit import noise_worth_smoothing, running_means, summit
from soilrig.analysis.stress_strain import LoadedAxis, usable
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.shear_rate import suggested_rate_pct_per_min

_CHANGE = 0.01  # a smaller rise or fall of the stress is none
_RELAXES = 0.04  # as the drive stops, the stress may fall by this much more
_LEAST_CENTRE_KPA = 2.0  # below this effective stress, a ratio of stresses is mostly noise
_BESIDE = 0.02  # of the points: those that a noisy value at a chosen strain is averaged over
_AGAINST = 20.0  # a stress that falls so many times further than it rose has the wrong sign
NEAR_STRAIN = 0.99  # of a chosen strain: a shear that was to end there may stop so far short


def with_peak(plan: Plan, shear: ShearResult, curves: ShearCurves) -> ShearResult:
    """Its greatest stress, at any strain."""
    rise = curves.stress_kPa - curves.initial_kPa
    rise = rise if rise.max() >= -rise.min() else -rise
    top = summit(rise)
    top_kPa, early = float(rise[top].mean()), rise[: max(1, int(0.9 * len(rise)))]
    level = top_kPa < (1 + _CHANGE) * early[summit(early)].mean()
    return shear.updated(
        tau_max_kPa=top_kPa / plan.apparatus.stress_per_shear or None,
        strain_at_max_pct=None if curves.strain_pct is None else curves.strain_pct[top].mean(),
        peaked=bool(level or _falls_after(curves, rise, top)),
    )


def strength(recording: Recording, results: Results, curves: ShearCurves) -> Strength:
    """Of the last shear, whose curves these are."""
    plan, drainage = recording.plan, recording.plan.loading.drainage or "drained"
    limit_pct, stress = plan.loading.failure_strain_pct, curves.direction * curves.stress_kPa
    if recording.rig is None:
        _require_one_way(recording, results, curves)
    within = len(stress)
    if curves.strain_pct is not None:
        within = max(1, int(np.r_[abs(curves.strain_pct) > limit_pct, True].argmax()))
    criterion: Criterion = plan.loading.failure
    followed, peak = stress, summit(stress[:within])
    top = peak
    if criterion == "stress-ratio" and (obliquity := _obliquity(curves)) is not None:
        followed, top = obliquity, summit(obliquity[:within])
    elif criterion != "strain" or curves.strain_pct is None:
        criterion = "peak"
    peaked = _falls_after(curves, followed, top)
    # What is still rising as it passes the limit is read at the limit itself.
    if criterion == "strain" or (top.stop == within < len(stress) and not peaked):
        point = _at_strain(curves, limit_pct)
    else:
        point = curves.mapped(lambda x: x[top].mean(keepdims=True))
    t100_s = results.consolidation.t100_s if results.consolidation else None
    modulus_MPa, strain_50_pct = _secant_at_half(curves, peak)
    found = _state(point, undrained=plan.undrained)
    found["G50_MPa" if plan.torsional else "E50_MPa"] = modulus_MPa
    if not recording.timed:
        del found["time_s"]
    return Strength(
        **found,
        criterion=criterion,
        drainage=drainage,
        peaked=peaked,
        initial_stress_kPa=curves.initial_kPa,
        strain_50_pct=strain_50_pct,
        rate_pct_per_min=_rate_pct_per_min(curves) if recording.timed else None,
        suggested_rate_pct_per_min=suggested_rate_pct_per_min(t100_s, drainage),
    )


def _require_one_way(recording: Recording, results: Results, curves: ShearCurves) -> None:
    rise = curves.direction * (curves.stress_kPa - curves.initial_kPa)
    if -rise.min() > _AGAINST * rise.max():
        axis = LoadedAxis.of(recording.plan, usable(recording), results.shears[-1].size)
        raise InputError(say("shear.against", load=axis.load, position=axis.position))


def _obliquity(curves: ShearCurves) -> Floats | None:
    """sin φ', which peaks with σ'₁/σ'₃ and stays finite. Stress against the shear is negative."""
    if (centre := curves.centre_kPa) is None or centre.max() < _LEAST_CENTRE_KPA:
        return None
    radius = curves.radius_kPa * np.sign(curves.direction * curves.stress_kPa)
    return np.asarray(radius / np.maximum(centre, _LEAST_CENTRE_KPA))


def _falls_after(curves: ShearCurves, values: Floats, top: slice) -> bool:
    """Whether it falls by more than noise explains, before it ever rises higher."""
    later, height = values[top.stop :], values[top].mean()
    if not len(later):
        return False
    noise = noise_worth_smoothing(values)
    width = max(1, len(later) // 4) if noise else 1
    doubt = 4 * noise * math.sqrt(1 / width + 1 / (top.stop - top.start))
    means, room = running_means(later, width), _CHANGE * abs(height) + doubt
    higher = int(np.r_[means > height + room, True].argmax())
    least = np.full(len(means), height - room)
    onward = np.arange(len(values)) if curves.strain_pct is None else abs(curves.strain_pct)
    least[onward[-len(means) :] > NEAR_STRAIN * onward[-1]] -= _RELAXES * abs(height)
    return bool((means < least)[:higher].any())


def _at_strain(curves: ShearCurves, strain_pct: float) -> ShearCurves:
    """Or at the end, of a shear that stopped short of it."""
    assert curves.strain_pct is not None
    onward = np.maximum.accumulate(curves.direction * curves.strain_pct)
    strain_pct = min(strain_pct, float(onward[-1]))
    reach = int(_BESIDE * len(onward)) if noise_worth_smoothing(curves.stress_kPa) else 0
    row = int(onward.searchsorted(strain_pct))
    near = slice(max(row - 1 - reach, 0), row + 1 + reach)
    away = curves.direction * curves.strain_pct[near] - strain_pct
    line = np.linalg.pinv(np.column_stack([np.ones(len(away)), away]))[:1]
    return curves.mapped(lambda x: line @ x[near])


def _state(point: ShearCurves, *, undrained: bool) -> dict[str, Any]:
    """The results that follow from one point of the curves."""
    found = {name: float(x[0]) for name, x in point.arrays.items()}
    rise_kPa = found.pop("stress_kPa") - point.initial_kPa
    deviator_kPa, radius_kPa = found["deviator_stress_kPa"], float(point.radius_kPa[0])
    found["radius_kPa"] = radius_kPa
    if (total_kPa := found.get("total_lateral_stress_kPa")) is not None:
        found["total_minor_stress_kPa"] = total_kPa + deviator_kPa / 2 - radius_kPa
    if (lateral_kPa := found.get("lateral_stress_kPa")) is not None:
        centre_kPa = lateral_kPa + deviator_kPa / 2
        major_kPa, minor_kPa = centre_kPa + radius_kPa, centre_kPa - radius_kPa
        found |= {"major_stress_kPa": major_kPa, "minor_stress_kPa": minor_kPa}
        found["mean_stress_kPa"] = lateral_kPa + deviator_kPa / 3
        if minor_kPa > 0:
            found["principal_ratio"] = major_kPa / minor_kPa
            found["phi_deg"] = math.degrees(math.asin(radius_kPa / centre_kPa))
    if undrained:
        found["s_u_kPa"] = radius_kPa
        if rise_kPa and "excess_pore_pressure_kPa" in found and point.shear_stress_kPa is None:
            found["A_f"] = found["excess_pore_pressure_kPa"] / rise_kPa
    return found


def _secant_at_half(curves: ShearCurves, peak: slice) -> tuple[float | None, float | None]:
    """The modulus from the start of shear to halfway to the peak stress, and the strain there."""
    if curves.strain_pct is None:
        return None, None
    rise = curves.direction * (curves.stress_kPa - curves.initial_kPa)
    half_kPa = float(rise[peak].mean()) / 2
    # Sorted, noise crosses the half once, and no sooner than the curve itself does.
    rising, onward = np.sort(rise[: peak.stop]), curves.direction * curves.strain_pct[: peak.stop]
    strain_pct = float(np.interp(half_kPa, rising, np.sort(onward)))
    if half_kPa <= 0 or strain_pct <= 0:
        return None, None
    return half_kPa / strain_pct / 10, curves.direction * strain_pct


def _rate_pct_per_min(curves: ShearCurves) -> float | None:
    """The usual one, which a pause does not change."""
    if curves.strain_pct is None or len(curves.time_s) < 2:
        return None
    marks = np.unique(np.linspace(0, len(curves.time_s) - 1, 12).astype(int))
    moved_pct, taken_s = np.diff(curves.strain_pct[marks]), np.diff(curves.time_s[marks])
    return 60 * abs(float(np.median(moved_pct / np.maximum(taken_s, 1e-9))))
