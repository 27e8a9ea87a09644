"""What a reader of the results must be told, in words."""

import math
from collections.abc import Iterator, Sequence

from soilrig.analysis.checks.loading import NEAR_LAST_STRAIN, largest_strain_da_pct
from soilrig.analysis.pore_water import PoreWater, most_excess_kPa
from soilrig.analysis.recording import Recording, shortfalls
from soilrig.analysis.reduction.judging.doubts import listed
from soilrig.analysis.reduction.monotonic.curves import ShearCurves
from soilrig.analysis.reduction.monotonic.k0 import MOST_RADIAL_PCT
from soilrig.analysis.reduction.monotonic.notes import strength_notes
from soilrig.analysis.reduction.programmes import REDUCERS
from soilrig.analysis.results import Liquefaction, Results, Stage, sound
from soilrig.analysis.stress_strain import BIASED, is_own
from soilrig.analysis.unit_mistakes import unit_mistakes
from soilrig.config.events import End, Resumed, facts_of
from soilrig.config.messages import at, joined, say
from soilrig.config.methods import monotonic_method
from soilrig.config.plan import Plan
from soilrig.config.rig.mixed import partly_real

_MOST_AMPLITUDE_PCT, _MOST_PEAK_PCT = 3.0, 10.0  # off the load that was asked for
_UNSURE_PCT, _UNSURE_POINTS = 2.0, 0.5  # of the modulus and of the damping
_SLOW_LINE_S = 0.3  # the lag of a pore pressure line with a little air in it


def notes(recording: Recording, results: Results, shears: Sequence[ShearCurves]) -> Iterator[str]:
    plan = recording.plan
    if recording.rig and results.real_parts:
        yield partly_real(recording.rig)
    yield from (at(mistake.key, mistake.message) for mistake in unit_mistakes(plan))
    if results.stop_reason in ("operator", "fault", "interrupted"):
        detail = [end.detail for end in facts_of(recording.events, End)[-1:]]
        yield joined([say("result.unfinished", reason=results.stop_reason), *detail], "sentences")
    yield from (say("result.fell_short", why=why) for why in shortfalls(recording.events))
    if facts_of(recording.events, Resumed):
        yield say("result.resumed")
    k0 = results.consolidation and results.consolidation.k0
    if k0 and abs(strain_pct := k0.max_radial_strain_pct or 0.0) > MOST_RADIAL_PCT:
        yield say("k0.strained", strain_pct=strain_pct, limit_pct=MOST_RADIAL_PCT)
    if plan.monotonic:
        yield from strength_notes(recording, results, shears)
        return
    if not results.stages:
        if not is_own(recording):
            yield say("result.only_shear", method=monotonic_method(plan.apparatus))
        elif REDUCERS[plan.programme.name].needs_cycles:
            yield say("result.no_cycles")
        return
    halves = [half for stage in results.stages for half in stage.half_cycles]
    if all(half.strain_pct is None for half in halves) and not recording.defects:
        yield say("result.no_strain")
    for stage in results.stages:
        if lost := [c.cycle for c in stage.cycles if c.amplitude_kPa is None]:
            yield say("result.gaps", stage=stage.stage, cycles=listed(lost))
        if recording.rig and stage.control == "load" and not stage.flaws:
            yield from _missed(plan, stage, results.liquefaction)
    if recording.rig and not plan.liquefaction and (bedded := _across_the_ends(results)):
        yield say("result.bedding", stage=bedded)
    if not plan.liquefaction and (noisy := [s.stage for s in sound(results.stages) if _noisy(s)]):
        yield say("result.noisy", stage=noisy, percent=_UNSURE_PCT, points=_UNSURE_POINTS)
    if unsure := [*_perhaps_undrained(recording, results)]:
        yield say("result.slow_line", stage=unsure)
    wanted_pct, reached_pct = plan.loading.last_strain_pct, largest_strain_da_pct(results.stages)
    if wanted_pct and reached_pct and reached_pct / 2 < NEAR_LAST_STRAIN * wanted_pct:
        yield say("result.short_of_last", wanted_pct=wanted_pct, reached_pct=reached_pct / 2)
    if results.liquefaction:
        yield from _liquefaction(plan, results.liquefaction, results)


def _noisy(stage: Stage) -> bool:
    """In either of the cycles that are reported."""
    return any(
        (c.modulus_uncertainty_MPa or 0.0) > _UNSURE_PCT / 100 * (c.modulus_MPa or 0.0)
        or (c.h_uncertainty_pct or 0.0) > max(_UNSURE_POINTS, (c.h_pct or 0.0) / 10)
        for c in filter(None, (stage.cycle(5), stage.representative))
    )


def _perhaps_undrained(recording: Recording, results: Results) -> Iterator[int]:
    """The drained stages whose pore pressure a slow line may have smoothed to within its limit."""
    water = PoreWater(recording, results)
    for stage in sound(results.stages):
        excess_kPa = water.excess_kPa(stage.start_s, stage.end_s) if stage.drained else None
        if excess_kPa is not None and stage.frequency_Hz:
            smoothed = math.hypot(1, math.tau * stage.frequency_Hz * _SLOW_LINE_S)
            swing_kPa = smoothed * abs(excess_kPa - excess_kPa.mean()).max()
            if swing_kPa > most_excess_kPa(water.effective_kPa(stage.start_s)):
                yield stage.stage


def _across_the_ends(results: Results) -> list[int]:
    """The stages whose E includes the give of the specimen's ends against its platens."""
    cycles = ((s, s.representative) for s in sound(results.stages) if s.gauge != "local")
    return [stage.stage for stage, cycle in cycles if cycle and cycle.E_eq_MPa]


def _missed(plan: Plan, stage: Stage, found: Liquefaction | None) -> Iterator[str]:
    """A load that the plan names must be met. A staged test's is only a means to its strain."""
    amplitude_kPa, error_pct = None, 0.0
    if found:
        amplitude_kPa, error_pct = found.amplitude_kPa, found.peak_error_pct or 0.0
    elif plan.steps and not (stage.one_way or stage.unequal):
        amplitude_kPa = max((cycle.amplitude_kPa or 0.0 for cycle in stage.cycles), default=None)
    if not (amplitude_kPa and stage.target):
        return
    off_pct = 100 * abs(amplitude_kPa / stage.target - 1)
    if stage.motion and stage.end_reason != "completed":  # its largest peak may not have come
        off_pct = 0.0
    if off_pct > _MOST_AMPLITUDE_PCT or error_pct > _MOST_PEAK_PCT:
        yield say(
            "result.peaks_missed",
            stage=stage.stage,
            amplitude_kPa=amplitude_kPa,
            target_kPa=stage.target,
            error_pct=max(error_pct, off_pct),
        )


def _liquefaction(plan: Plan, found: Liquefaction, results: Results) -> Iterator[str]:
    last = results.stages[0].half_cycles[-1]
    if found.outcome == "collapsed":
        yield say("result.collapsed")
    if not last.complete and any((t.exact or 0) > last.n - 0.5 for t in found.n_c):
        yield say("result.cut_short")
    if results.stresses.effective_mean_kPa is None:
        yield say("result.no_lateral_stress")
    elif found.max_pore_pressure_ratio is None:
        yield say("result.no_pore_pressure")
    planned_kPa = plan.static_stress_kPa
    if plan.consolidation.k0:
        confining_kPa = (
            results.stresses.effective_mean_kPa or 0.0
        ) * plan.apparatus.stress_per_shear
        planned_kPa = plan.loading.static_ratio * confining_kPa
    unplanned_kPa = abs((found.static_stress_kPa or 0.0) - planned_kPa)
    if found.amplitude_kPa and unplanned_kPa > BIASED * found.amplitude_kPa:
        yield say("result.static_stress", stress_kPa=found.static_stress_kPa)
    if plan.standard.corrects_membrane and not found.membrane_corrected:
        yield say("result.stress_given") if plan.membrane else say("result.no_membrane")
