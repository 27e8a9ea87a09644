"""The cyclic load: its wave, its steadiness, its stages and its end."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from statistics import median_low

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.checks.clauses import at_least, at_most, between, judged
from soilrig.analysis.pore_water import means
from soilrig.analysis.recording import Recording
from soilrig.analysis.results import Check, Cycle, Results, Stage, representatives, until
from soilrig.analysis.stress_strain import loading_series, rows
from soilrig.config.events import LoadingStart, facts_of
from soilrig.config.methods.programmes import ProgrammeName

# "About double": nearer to twice the last strain than to the same or to four times it.
_DOUBLING = (math.sqrt(2), math.sqrt(8))
_TIMING = 1e-3
_AT_REST_S = 0.5  # before each loading
NEAR_LAST_STRAIN = 0.9  # a set load gives its strain no more closely


def checks(recording: Recording, results: Results) -> Iterator[Check | None]:
    plan, standard, stages = recording.plan, recording.plan.standard, results.stages
    frequencies = [stage.frequency_Hz for stage in stages if stage.frequency_Hz]
    frequencies = [_at_edge(Hz, standard.frequency_Hz) for Hz in frequencies]
    yield between(plan, "frequency", standard.frequency_Hz, frequencies, "Hz")
    waves = [stage.waveform for stage in stages if stage.waveform]
    odd = [wave for wave in waves if wave not in standard.waveforms]
    shown = next(iter(odd + waves), None)
    yield judged(plan, "waveform", ", ".join(standard.waveforms), shown, not odd)
    yield from _steadiness(recording, stages)
    used, slower = plan.apparatus, recording.rows_per_reading
    judged_columns = (each.column for each in (used.load, used.stress, used.movement, used.strain))
    rows_each = max(slower.get(name, 1.0) for name in judged_columns)
    counts = [round(_samples(stage.cycles) / rows_each) for stage in stages if stage.cycles]
    for start in facts_of(recording.events if counts else (), LoadingStart):
        if interval_s := start.reading_interval_s:  # the samples between are interpolated
            counts.append(round(1 / (interval_s * start.frequency_Hz)))
    fewest = min(counts, default=None)
    yield at_least(plan, "samples_per_cycle", standard.min_samples_per_cycle, fewest)
    if standard.asks_for("compression_first"):
        first_kPa = _first_stress_kPa(recording, results)
        yield judged(plan, "compression_first", "> 0 kPa", first_kPa, (first_kPa or 0) > 0, "kPa")
    yield from _BY_PROGRAMME[plan.programme.name](recording, results)


def _at_edge(measured_Hz: float, limits: tuple[float, float]) -> float:
    """A frequency is not measured so finely that one set at a limit comes out exactly there."""
    near = (Hz for Hz in limits if math.isclose(measured_Hz, Hz, rel_tol=_TIMING))
    return next(near, measured_Hz)


def _first_stress_kPa(recording: Recording, results: Results) -> float | None:
    """From the samples, since a run's half cycles take their signs from the command."""
    if not results.stages:
        return None
    stage = results.stages[0]
    stress = loading_series(recording, results, stage, end_s=stage.half_cycles[0].end_s).stress_kPa
    return float(max(np.fmin.reduce(stress), np.fmax.reduce(stress), key=abs))


def _samples(cycles: Sequence[Cycle]) -> int:
    """The usual count, since crossings move a cycle's ends; or that of a cycle with gaps."""
    usual = median_low(cycle.samples for cycle in cycles)
    return min([usual, *(cycle.samples for cycle in cycles if cycle.samples < usual / 2)])


def _on_evidence(check: Check | None, surely_failed: bool) -> Check | None:
    """A miss that the sensors' own noise could have made is no failure."""
    undecided = check and check.status == "fail" and not surely_failed
    return check.updated(status="not_checked") if check and undecided else check


def _steadiness(recording: Recording, stages: Sequence[Stage]) -> Iterator[Check | None]:
    plan, standard = recording.plan, recording.plan.standard
    variations, ratios, unsteady, lopsided = [], [], False, False
    limit, (low, high) = standard.max_amplitude_variation, standard.symmetry
    for stage in stages:
        pairs = list(_single_amplitudes(stage, standard.amplitude_held_until_da_pct))
        up, down, doubt = np.array(pairs).reshape(-1, 3).T
        wander, of_zero = _wander(recording, stage)
        sums, doubt = up + down, np.hypot(doubt, wander)
        if len(sums) > 1 and sums.mean():
            variations.append(float(100 * np.ptp(sums) / sums.mean()))
            unsteady |= bool((sums - doubt).max() - (sums + doubt).min() > limit * sums.mean())
        ratios += (up[down != 0] / down[down != 0]).tolist()
        shift = doubt / 2 + of_zero  # of a cycle's middle
        lopsided |= bool(
            ((up - shift > high * (down + shift)) | (up + shift < low * (down - shift))).any()
        )
    most = max(variations, default=None)
    yield _on_evidence(at_most(plan, "amplitude_variation", 100 * limit, most, "%"), unsteady)
    yield _on_evidence(between(plan, "symmetry", standard.symmetry, ratios), lopsided)


def _single_amplitudes(stage: Stage, until_da_pct: float | None) -> Iterator[tuple[float, ...]]:
    """Of whichever is controlled: each cycle's positive peak and its negative one, as sizes, and
    the uncertainty of their sum."""
    halves = stage.half_cycles
    held = until(until_da_pct, halves, halves) if until_da_pct else halves
    values = [
        (half.strain_pct, half.strain_uncertainty_pct)
        if stage.control == "displacement"
        else (half.stress_kPa, half.stress_uncertainty_kPa)
        for half in held
        if half.complete
    ]
    for (one, doubt), (other, others) in zip(values[::2], values[1::2], strict=False):
        if one is not None and other is not None:
            yield max(one, other), -min(one, other), math.hypot(doubt or 0.0, others or 0.0)


def _wander(recording: Recording, stage: Stage) -> tuple[float, float]:
    """What slow noise may add to a swing of the controlled signal, which its peaks' own
    uncertainties cannot show, and how far off its zero may be. In kPa or percent."""
    rig, used, moved = recording.rig, recording.plan.apparatus, stage.control == "displacement"
    if rig is None or stage.size is None:
        return 0.0, 0.0
    factors = geometry.loading_factors(recording.plan, stage.size)
    quantity, factor = (
        (used.movement, factors.strain_pct) if moved else (used.load, factors.stress_kPa)
    )
    seen = rig.qualification.channels.get(quantity.name) if rig.qualification else None
    slow = 2 * seen.slow_noise if seen else 0.0
    rest = rows(recording.columns, stage.start_s - _AT_REST_S, stage.start_s)[quantity.column]
    strays = float(np.ptp(means(rest, _AT_REST_S / 2))) if len(rest) > 2 else 0.0
    return factor * math.sqrt(2) * slow, factor * max(slow, strays)


def _strain_range_pct(stage: Stage) -> tuple[float, float] | None:
    """The least and the most that its representative cycle's strain may be."""
    if not ((cycle := stage.representative) and cycle.strain_pct):
        return None
    halves = (half for half in stage.half_cycles if math.ceil(half.n) == cycle.cycle)
    doubt_pct = math.hypot(*(half.strain_uncertainty_pct or 0.0 for half in halves)) / 2
    return cycle.strain_pct - doubt_pct, cycle.strain_pct + doubt_pct


def _liquefied(recording: Recording, results: Results) -> Iterator[Check | None]:
    """Both methods let the plan choose the most cycles, but not a smaller strain."""
    plan = recording.plan
    found, most = results.liquefaction, plan.max_cycles or 0
    stop_pct = plan.standard.stop_da_pct or math.inf
    limit = f"DA ≥ {stop_pct:g} % / N ≥ {most}"
    if found is None or not results.stages:
        yield judged(plan, "stop_condition", limit, None, None)
        return
    reached, furthest_pct = (found.max_da_pct or 0.0) >= stop_pct, abs(found.max_strain_pct or 0.0)
    one_way_pct = (plan.loading.static_ratio and plan.stop_strain_pct) or math.inf
    if not reached and furthest_pct >= one_way_pct:  # whether it crept there or flowed
        limit = f"|{plan.apparatus.strain.symbol}| ≥ {one_way_pct:g} %"
        yield judged(plan, "stop_condition", limit, furthest_pct, True, "%")
    elif not reached and found.cycles >= most:
        yield judged(plan, "stop_condition", limit, found.cycles, True)
    else:
        yield judged(plan, "stop_condition", limit, found.max_da_pct, reached, "%")


def _staging(recording: Recording, results: Results) -> Iterator[Check | None]:
    plan = recording.plan
    standard, stages = plan.standard, results.stages
    stop_pct, cycles = standard.stop_da_pct or math.inf, standard.stage_cycles or 0
    largest_da_pct = largest_strain_da_pct(stages)
    gave_way = results.stop_reason == "strain_limit" or (largest_da_pct or 0.0) >= stop_pct
    # A stage that runs away cannot have its cycles. Its flaw says so, and it is not used.
    whole = (s for s in (stages[:-1] if gave_way else stages) if "ran_away" not in s.flaws)
    counts = [len(stage.cycles) for stage in whole]
    worst = max(counts, key=lambda count: abs(count - cycles), default=None)
    yield judged(plan, "cycles", f"= {cycles}", worst, worst == cycles)

    strains = [c.strain_pct if (c := stage.representative) else None for stage in stages]
    first = strains[0] if strains else None
    limit = standard.max_first_strain_pct
    ranges = [_strain_range_pct(stage) for stage in stages]
    check = judged(plan, "first_strain", f"≤ {limit:g} %", first, (first or 0.0) <= limit, "%")
    yield _on_evidence(check, any(each[0] > limit for each in ranges[:1] if each))

    ratios = [strain / last for last, strain in pairwise(strains) if last and strain]
    if len(stages) != 1:
        pairs = ((last, this) for last, this in pairwise(ranges) if last and this)
        odd = any(b[0] > _DOUBLING[1] * a[1] or b[1] < _DOUBLING[0] * a[0] for a, b in pairs)
        yield _on_evidence(between(plan, "strain_doubling", _DOUBLING, ratios), odd)

    wanted = NEAR_LAST_STRAIN * (plan.loading.last_strain_pct or standard.min_last_strain_pct)
    least = float(f"{min(wanted, stop_pct / 2):.3g}")
    largest = largest_da_pct and largest_da_pct / 2
    text = f"{plan.apparatus.strain.symbol}_SA ≥ {least:g} %"
    yield judged(plan, "stop_condition", text, largest, (largest or 0.0) >= least, "%")


def largest_strain_da_pct(stages: Sequence[Stage]) -> float | None:
    """A stage that was cut short counts for as far as it went."""
    known = [cycle.da_pct for cycle in representatives(stages)]
    known += [half.da_pct for stage in stages if not stage.cycle(10) for half in stage.half_cycles]
    return max(filter(None, known), default=None)


_BY_PROGRAMME: dict[ProgrammeName, Callable[[Recording, Results], Iterable[Check | None]]] = {
    "staged": _staging,
    "liquefaction": _liquefied,
    "monotonic": lambda *_: (),
    "custom": lambda *_: (),
}
