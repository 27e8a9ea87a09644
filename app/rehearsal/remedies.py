"""Rehearse a plan, and if it would miss, look for a frequency or a first strain that would not."""

import datetime
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from soilrig.analysis.results import SHORTFALLS, in_words
from soilrig.config.errors import InputError
from soilrig.config.messages import joined, say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.config.rig.evidence import lapses
from soilrig.config.simulator import Simulator
from soilrig.control.loop import Loop
from soilrig.control.procedures.staged import stage_strains_pct
from soilrig.control.stops import Trip
from soilrig.rehearsal.model import model_of
from soilrig.rehearsal.shorter import Shorter, changed, loaded, shortened
from soilrig.rehearsal.trial import StageErrors, Trial, is_staged, run_trial
from soilrig.rehearsal.truth import DAMPING_POINTS, MODULUS_PCT, PEAK_PCT
from soilrig.simulators.plant import Plant
from soilrig.simulators.soils import SoilLike, chosen_soil

LONGEST_S = 105.0  # of the processor's time; a trial that is then unfinished is given up
_AXIAL_KPA, _OVERSHOOT_PCT, _OVERSHOOT_KPA = 10.0, 10.0, 0.1
_CLOSE = 0.7  # of what is promised: a model is never the rig, so this much earns a note
_LOOSE_CSR, _DENSE_CSR = 0.16, 0.3  # beyond which our medium sand would tell little
_MOST_CONFIRMED = 3  # stages
_OF_THE_SPECIMEN = {"masing_modulus_MPa", "dummy_modulus_MPa", "viscosity_kPa_s"}

# A trial's title, and the share of it that is done.
OnProgress = Callable[[str, float], None]


@dataclass(frozen=True)
class Miss:
    """Each kind but `accuracy` would show in the run's own results."""

    text: str
    stage: int | None
    kind: Literal["check", "fault", "short", "unsound", "accuracy"]
    check: str | None = None  # the id of the one that would fail


@dataclass
class Rehearsal:
    """All but `misses` are sentences."""

    misses: list[Miss] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    remedies: list[str] = field(default_factory=list)

    @property
    def failures(self) -> list[Miss]:
        return [miss for miss in self.misses if miss.kind != "accuracy"]

    def told(self, plan: Plan, failures: bool = True) -> Iterator[str]:
        """Each failure, or else each note on accuracy, once and with its stages."""
        stages: dict[str, list[int]] = {}
        for miss in (m for m in self.misses if (m.kind != "accuracy") == failures):
            stages.setdefault(miss.text, []).extend([miss.stage] if miss.stage else [])
        for text, numbers in stages.items():
            where, staged = ", ".join(map(str, numbers)), numbers and not plan.liquefaction
            yield say("rehearsal.in_stages", stages=where, text=text) if staged else text


class _OutOfTime(Exception):
    pass


def rehearse(
    plan: Plan,
    rig: Rig,
    soil: SoilLike | None = None,
    modulus_MPa: float | None = None,
    progress: OnProgress = lambda *_: None,
    remedies: bool = True,
) -> Rehearsal:
    """`modulus_MPa` asks for a Masing soil of that G₀."""
    lapsed = list(lapses(rig, datetime.date.today()))
    if lapsed and not all(map(rig.response, rig.actuators)):
        raise InputError(joined(lapsed, "lines"))
    model, given = model_of(rig), rig.simulator or Simulator()
    specimen = given.model_dump(include=_OF_THE_SPECIMEN)
    if modulus_MPa:
        specimen["masing_modulus_MPa"], soil = modulus_MPa, "masing"
    model = changed(model, simulator=changed(model.simulator or Simulator(), **specimen))
    soil = soil or (given.soil if given.soil != Simulator().soil else _soil_for(plan))
    name = soil if isinstance(soil, str) else getattr(chosen_soil(soil), "model", "?")
    short, trials = shortened(plan, rig), _Trials(plan, model, soil, progress)
    found = Rehearsal(notes=[say("rehearsal.specimen", soil=name), *_savings(plan, short)])
    found.notes += lapsed
    try:
        found.misses = trials.misses(short, say("rehearsal.as_planned"), whole=True)
    except _OutOfTime:
        raise InputError(say("rehearsal.slow_pc", longest_s=LONGEST_S)) from None
    try:
        if is_staged(plan) and short.faster != (1.0,):
            found.misses = _confirmed(plan, rig, found, trials)
        if found.misses and remedies and plan.loading.frequency_Hz and not plan.loading.motion:
            wanted = found.failures or found.misses
            for remedy in _remedies(plan, rig, wanted, trials):
                found.remedies.append(remedy)
            found.remedies = found.remedies or [say("rehearsal.no_remedy")]
    except _OutOfTime:
        found.remedies.append(say("rehearsal.no_time"))
    return found


def _soil_for(plan: Plan) -> str:
    if plan.specimen.cohesive:
        return "cam-clay" if plan.monotonic else "clay"
    csr = plan.loading.csr or _LOOSE_CSR
    return "loose-sand" if csr < _LOOSE_CSR else "dense-sand" if csr > _DENSE_CSR else "sand"


def _savings(plan: Plan, short: Shorter) -> Iterator[str]:
    loading = short.plan.loading
    if short.plan.consolidation.skip and not plan.consolidation.skip:
        yield say("rehearsal.consolidated")
    if loading.frequency_Hz != plan.loading.frequency_Hz:
        yield say("rehearsal.faster", frequency_Hz=loading.frequency_Hz)
    elif max(short.faster, default=1.0) > 1 or short.plan.all_steps != plan.all_steps:
        yield say("rehearsal.hurried")
    if loading.cycles != plan.loading.cycles:
        yield say("rehearsal.fewer", cycles=loading.cycles)
    if short.plan.max_cycles != plan.max_cycles:
        yield say("rehearsal.at_most", cycles=short.plan.max_cycles)


class _Trials:
    def __init__(self, plan: Plan, model: Rig, soil: SoilLike, progress: OnProgress) -> None:
        self._plan, self._model, self._soil, self._progress = plan, model, soil, progress
        self._deadline_s = time.process_time() + LONGEST_S

    def misses(self, short: Shorter, title: str, whole: bool = False) -> list[Miss]:
        """Unless it is `whole`, the plan is a part of the user's, and the ladder is not judged."""
        shown_s = 0.0

        def each_tick(loop: Loop, plant: Plant) -> None:
            nonlocal shown_s
            plant.hurry = short.hurry(loop)
            if loop.time_s < shown_s:
                return
            shown_s, progress = loop.time_s + 1.0, loop.progress
            within = progress.cycle / progress.cycles if progress.cycles else 0.0
            done = max(0, progress.step_index - 1) + within
            self._progress(title, min(1.0, done / max(1, progress.step_count)))
            if time.process_time() >= self._deadline_s:
                raise Trip("aborted", say("rehearsal.no_time"))

        trial = run_trial(short.plan, self._model, self._soil, each_tick=each_tick)
        if trial.ending.reason == "operator":
            raise _OutOfTime
        # These would judge what the rehearsal has changed.
        excused = {"consolidation_pressure", "frequency"}
        excused |= {"cycles"} if short.plan.loading.cycles != self._plan.loading.cycles else set()
        return [miss for miss in _misses(short.plan, trial, whole) if miss.check not in excused]


def _misses(plan: Plan, trial: Trial, whole: bool) -> Iterator[Miss]:
    results, last = trial.results, len(trial.stages) or None
    if not trial.ending.finished:
        yield Miss(say("rehearsal.ended", detail=trial.ending.detail), last, "fault")
    for warning in results.warnings if trial.ending.finished else ():
        code = getattr(warning, "code", "")
        if code in SHORTFALLS:
            why = getattr(warning, "params", {}).get("why", warning)
            yield Miss(say("rehearsal.short", why=why), last if is_staged(plan) else None, "short")
        elif code == "result.peaks_missed":
            yield Miss(warning, None, "unsound")
    for loading in (*results.stages, *results.shears, *results.paths):
        flaws = getattr(loading, "flaws", ())
        if getattr(loading, "liquefaction", None):  # a programme may mean it to give way
            flaws = [flaw for flaw in flaws if flaw not in ("ran_away", "cut_short")]
        if flaws:
            text = say("rehearsal.unsound", flaws=in_words(flaws))
            yield Miss(text, getattr(loading, "stage", None), "unsound")
    for check in trial.failed:
        stages: list[int | None] = [each.stage for each in trial.stages if check.id in each.failed]
        if whole or stages:
            measured = (
                check.measured if isinstance(check.measured, str) else f"{check.measured:.3g}"
            )
            measured = f"{measured} {check.unit}".strip()
            text = say("rehearsal.check", id=check.id, measured=measured, limit=check.limit)
            stages = stages or [1 if check.id == "first_strain" else None]
            yield from (Miss(text, stage, "check", check.id) for stage in stages)
    if trial.axial_kPa > _CLOSE * _AXIAL_KPA and plan.torsional and not results.paths:
        yield Miss(say("rehearsal.axial", error_kPa=trial.axial_kPa), None, "accuracy")
    for errors, stage in zip(trial.stages, results.stages, strict=True):
        if not stage.flaws:
            yield from (Miss(text, errors.stage, "accuracy") for text in _inexact(plan, errors))


def _inexact(plan: Plan, errors: StageErrors) -> Iterator[str]:
    over = min(errors.overshoot_pct / _OVERSHOOT_PCT, errors.overshoot_kPa / _OVERSHOOT_KPA)
    if over > _CLOSE:
        yield say("rehearsal.overshoot", error_pct=errors.overshoot_pct)
    elif not is_staged(plan) and errors.peak_pct > _CLOSE * PEAK_PCT:
        yield say("rehearsal.peak", error_pct=errors.peak_pct)
    if errors.modulus_pct > _CLOSE * MODULUS_PCT:
        yield say("rehearsal.modulus", error_pct=errors.modulus_pct)
    if errors.damping_points > _CLOSE * DAMPING_POINTS:
        yield say("rehearsal.damping", points=errors.damping_points)


def _stages_of(plan: Plan, misses: list[Miss]) -> tuple[int, int] | None:
    """The first and the last that missed, if each miss is of a stage of the ladder."""
    stages = [miss.stage for miss in misses if miss.stage]
    if not (is_staged(plan) and stages and len(stages) == len(misses)):
        return None
    count = len(stage_strains_pct(plan))
    return min(*stages, count), min(max(stages), count)


def _part(plan: Plan, first: int, last: int) -> Plan:
    strains_pct = stage_strains_pct(plan)
    return loaded(
        plan, first_strain_pct=strains_pct[first - 1], last_strain_pct=strains_pct[last - 1]
    )


def _confirmed(plan: Plan, rig: Rig, found: Rehearsal, trials: _Trials) -> list[Miss]:
    """A few stages that failed a check in haste are tried again at the plan's own frequency."""
    hasty = [miss for miss in found.misses if miss.kind == "check" and miss.stage]
    ends = _stages_of(plan, hasty)
    if ends is None or ends[1] - ends[0] >= _MOST_CONFIRMED:
        return found.misses
    part = shortened(_part(plan, *ends), rig, keep_frequency=True)
    title = say("rehearsal.at_frequency", frequency_Hz=plan.loading.frequency_Hz)
    again = {miss.check for miss in trials.misses(part, title)}
    return [miss for miss in found.misses if miss not in hasty or miss.check in again]


def _remedies(plan: Plan, rig: Rig, misses: list[Miss], trials: _Trials) -> Iterator[str]:
    """Each is tried on the stages that missed."""
    exact = misses[0].kind == "accuracy"

    def passes(short: Shorter, title: str) -> bool:
        whole = not ends and short.plan.loading.last_strain_pct == plan.loading.last_strain_pct
        return not any(exact or m.kind != "accuracy" for m in trials.misses(short, title, whole))

    part = plan
    if ends := _stages_of(plan, misses):
        part, strains_pct = _part(plan, *ends), stage_strains_pct(plan)
        if (last := ends[1]) <= len(strains_pct) // 2:
            later_pct = strains_pct[last]
            title = say("rehearsal.at_strain", strain_pct=later_pct)
            if passes(shortened(_part(plan, last + 1, last + 1), rig), title):
                yield say("rehearsal.first_strain", strain_pct=later_pct)
                if later_pct > (most_pct := plan.standard.max_first_strain_pct):
                    yield say("rehearsal.departs", most_pct=most_pct)
    frequency_Hz, slowest_Hz = plan.loading.frequency_Hz or 1.0, plan.standard.frequency_Hz[0]
    while frequency_Hz > slowest_Hz:
        frequency_Hz = max(slowest_Hz, float(f"{0.4 * frequency_Hz:.1g}"))
        slower = shortened(loaded(part, frequency_Hz=frequency_Hz), rig, keep_frequency=True)
        if passes(slower, say("rehearsal.at_frequency", frequency_Hz=frequency_Hz)):
            yield say("rehearsal.frequency", frequency_Hz=frequency_Hz)
            return
