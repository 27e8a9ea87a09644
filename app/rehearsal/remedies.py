"""Rehearse a plan, and if it would miss, look for a frequency or a first strain that would not."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.loop import Loop
from soilrig.control.procedures.staged import stage_strains_pct
from soilrig.control.stops import Trip
from soilrig.rehearsal.model import model_of
from soilrig.rehearsal.trial import StageErrors, Trial, is_staged, run_trial
from soilrig.simulators.soils.user import Factory

LONGEST_S = 105.0  # of the user's time; a trial that is then unfinished is given up
_MOST_TICKS = 130_000  # in one trial, which is 20 to 40 s of work
_LEAST_CYCLES = 5
# What is promised on an ordinary rig. A model is never the rig, so `_CLOSE` of each is a miss.
_PEAK_PCT, _MODULUS_PCT, _DAMPING_POINTS, _AXIAL_KPA = 2.0, 1.0, 0.3, 10.0
_OVERSHOOT_PCT, _OVERSHOOT_KPA = 10.0, 0.1
_CLOSE = 0.7
_LOOSE_CSR, _DENSE_CSR = 0.16, 0.3  # beyond which our medium sand would tell little

# A trial's title, and the share of it that is done.
Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Miss:
    text: str
    stage: int | None = None


@dataclass
class Rehearsal:
    """All but `misses` are sentences."""

    misses: list[Miss] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    remedies: list[str] = field(default_factory=list)

    def told(self, plan: Plan) -> Iterator[str]:
        """Each miss once, with its stages."""
        stages: dict[str, list[int]] = {}
        for miss in self.misses:
            stages.setdefault(miss.text, []).extend([miss.stage] if miss.stage else [])
        for text, numbers in stages.items():
            where, staged = ", ".join(map(str, numbers)), numbers and is_staged(plan)
            yield say("rehearsal.in_stages", stages=where, text=text) if staged else text


class _OutOfTime(Exception):
    pass


def rehearse(
    plan: Plan,
    rig: Rig,
    soil: str | Factory | None = None,
    modulus_MPa: float | None = None,
    progress: Progress = lambda *_: None,
    remedies: bool = True,
) -> Rehearsal:
    """`modulus_MPa` asks for a Masing soil of that G₀."""
    if "steps" in plan.programme.tables or plan.loading.motion or plan.monotonic:
        raise InputError(say("rehearsal.custom"))
    plan = plan.model_copy(update={"after": None})
    model = model_of(rig)
    if modulus_MPa and model.simulator:
        truth = model.simulator.model_copy(update={"masing_modulus_MPa": modulus_MPa})
        model, soil = model.model_copy(update={"simulator": truth}), "masing"
    soil = soil or _soil_for(plan)
    found, trials = Rehearsal(), _Trials(model, soil, progress)
    found.notes.append(say("rehearsal.specimen", soil=soil if isinstance(soil, str) else "?"))
    try:
        short = _shortened(plan, rig)
        if short.loading.frequency_Hz != plan.loading.frequency_Hz:
            found.notes.append(say("rehearsal.faster", frequency_Hz=short.loading.frequency_Hz))
        if short.loading.cycles != plan.loading.cycles:
            found.notes.append(say("rehearsal.fewer", cycles=short.loading.cycles))
        found.misses = trials.misses(short, say("rehearsal.as_planned"), whole=True)
    except _OutOfTime:
        raise InputError(say("rehearsal.slow_pc", longest_s=LONGEST_S)) from None
    if found.misses and remedies:
        try:
            for remedy in _remedies(plan, rig, found.misses, trials):
                found.remedies.append(remedy)
        except _OutOfTime:
            found.remedies.append(say("rehearsal.no_time"))
        found.remedies = found.remedies or [say("rehearsal.no_remedy")]
    return found


def _soil_for(plan: Plan) -> str:
    csr = plan.loading.csr or _LOOSE_CSR
    return "loose-sand" if csr < _LOOSE_CSR else "dense-sand" if csr > _DENSE_CSR else "sand"


def _changed(plan: Plan, **loading: Any) -> Plan:
    return plan.model_copy(update={"loading": plan.loading.model_copy(update=loading)})


def _shortened(plan: Plan, rig: Rig, keep_frequency: bool = False) -> Plan:
    """From the consolidated specimen on. Fewer cycles come first, and then faster, harder ones."""
    given = plan.consolidation
    lateral_kPa, axial_kPa = given.expected_lateral_kPa or 1.0, given.axial_stress_kPa or 1.0
    usual = {"k0": False, "vertical_stress_kPa": None, "stress_ratio": lateral_kPa / axial_kPa}
    known = {"skip": True, "lateral_stress_kPa": lateral_kPa} | (usual if given.k0 else {})
    consolidated = given.model_copy(update=known)
    plan, loading = plan.model_copy(update={"consolidation": consolidated}), plan.loading
    frequency_Hz, most_s = loading.frequency_Hz or 1.0, _MOST_TICKS * rig.timing.tick_s
    staged = is_staged(plan)
    stages = len(stage_strains_pct(plan)) if staged else 1
    planned = loading.cycles if staged else plan.max_cycles or 1
    least = min(planned, _LEAST_CYCLES if staged else 4 * _LEAST_CYCLES)
    cycles = max(least, min(planned, math.floor(most_s * frequency_Hz / stages)))
    if not keep_frequency:
        frequency_Hz = max(frequency_Hz, float(f"{cycles * stages / most_s:.2g}"))
    if not staged:
        return _changed(plan, frequency_Hz=frequency_Hz, max_cycles=cycles)
    return _changed(plan, frequency_Hz=frequency_Hz, cycles=cycles, rest_s=min(loading.rest_s, 1.0))


class _Trials:
    def __init__(self, model: Rig, soil: str | Factory, progress: Progress) -> None:
        self._model, self._soil, self._progress = model, soil, progress
        self._deadline_s = time.monotonic() + LONGEST_S

    def misses(self, plan: Plan, title: str, whole: bool = False) -> list[Miss]:
        """Unless it is `whole`, the plan is a part of the user's, and the ladder is not judged."""
        staged, shown_s = is_staged(plan), 0.0
        stages = len(stage_strains_pct(plan)) if staged else 1

        def each_tick(loop: Loop, _: object) -> None:
            nonlocal shown_s
            if loop.time_s < shown_s:
                return
            shown_s, progress = loop.time_s + 1.0, loop.progress
            if progress.cycle:
                self._progress(title, (loop.stage - 1 + progress.cycle / progress.cycles) / stages)
            if time.monotonic() > self._deadline_s:
                raise Trip("aborted", say("rehearsal.no_time"))

        trial = run_trial(plan, self._model, self._soil, each_tick=each_tick)
        if trial.ending.reason == "operator":
            raise _OutOfTime
        return list(_misses(plan, trial, whole))


def _misses(plan: Plan, trial: Trial, whole: bool) -> Iterator[Miss]:
    if not trial.ending.finished:
        yield Miss(say("rehearsal.ended", detail=trial.ending.detail), len(trial.stages) or 1)
    for check in trial.failed:
        stages = [errors.stage for errors in trial.stages if check.id in errors.failed]
        if check.id in plan.departures or check.id == "cycles" or not (whole or stages):
            continue
        measured = check.measured if isinstance(check.measured, str) else f"{check.measured:.3g}"
        measured = f"{measured} {check.unit}".strip()
        text = say("rehearsal.check", id=check.id, measured=measured, limit=check.limit)
        first = 1 if check.id == "first_strain" else None
        yield from [Miss(text, stage) for stage in stages] or [Miss(text, first)]
    if trial.axial_kPa > _CLOSE * _AXIAL_KPA:
        yield Miss(say("rehearsal.axial", error_kPa=trial.axial_kPa))
    for errors in trial.stages:
        yield from (Miss(text, errors.stage) for text in _inexact(plan, errors))


def _inexact(plan: Plan, errors: StageErrors) -> Iterator[str]:
    over = min(errors.overshoot_pct / _OVERSHOOT_PCT, errors.overshoot_kPa / _OVERSHOOT_KPA)
    if over > _CLOSE:
        yield say("rehearsal.overshoot", error_pct=errors.overshoot_pct)
    elif not is_staged(plan) and errors.peak_pct > _CLOSE * _PEAK_PCT:
        yield say("rehearsal.peak", error_pct=errors.peak_pct)
    if errors.modulus_pct > _CLOSE * _MODULUS_PCT:
        yield say("rehearsal.modulus", error_pct=errors.modulus_pct)
    if errors.damping_points > _CLOSE * _DAMPING_POINTS:
        yield say("rehearsal.damping", points=errors.damping_points)


def _remedies(plan: Plan, rig: Rig, misses: list[Miss], trials: _Trials) -> Iterator[str]:
    """Each is tried on the stages that missed."""
    part, stages = plan, [miss.stage for miss in misses if miss.stage]
    if is_staged(plan) and len(stages) == len(misses):
        strains_pct = stage_strains_pct(plan)
        first, last = min(stages), min(max(stages), len(strains_pct))
        first_pct, last_pct = strains_pct[first - 1], strains_pct[last - 1]
        part = _changed(plan, first_strain_pct=first_pct, last_strain_pct=last_pct)
        if last <= len(strains_pct) // 2:
            later_pct = strains_pct[last]
            rest = _changed(plan, first_strain_pct=later_pct, last_strain_pct=later_pct)
            title = say("rehearsal.at_strain", strain_pct=later_pct)
            if not trials.misses(_shortened(rest, rig), title):
                yield say("rehearsal.first_strain", strain_pct=later_pct)
                if later_pct > (most_pct := plan.standard.max_first_strain_pct):
                    yield say("rehearsal.departs", most_pct=most_pct)
    frequency_Hz = _shortened(plan, rig).loading.frequency_Hz or 1.0
    slowest_Hz = plan.standard.frequency_Hz[0]
    while frequency_Hz > slowest_Hz:
        frequency_Hz = max(slowest_Hz, float(f"{0.4 * frequency_Hz:.1g}"))
        slower = _shortened(_changed(part, frequency_Hz=frequency_Hz), rig, keep_frequency=True)
        if not trials.misses(slower, say("rehearsal.at_frequency", frequency_Hz=frequency_Hz)):
            yield say("rehearsal.frequency", frequency_Hz=frequency_Hz)
            return
