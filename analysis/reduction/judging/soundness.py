"""Whether each loading was what it is called. What is flawed is neither fitted nor exported."""

from collections.abc import Iterator, Sequence
from statistics import median_low

import numpy as np

from soilrig.analysis.pore_water import PoreWater, means, most_excess_kPa
from soilrig.analysis.recording import Floats, Recording
from soilrig.analysis.reduction.monotonic.curves import ShearCurves
from soilrig.analysis.reduction.run_stages import in_phase
from soilrig.analysis.results import Flaw, PathResult, Results, ShearResult, Stage
from soilrig.analysis.signal.summit import summit
from soilrig.analysis.stress_strain import loading_series
from soilrig.config.events import PathEnd, ShearStart
from soilrig.config.messages import say

_REPORTED_CYCLE = 10
_RAN_AWAY = 2.0  # a set load whose strain grows so much has skipped a stage of the ladder
_ELASTIC_DA_PCT = 0.01  # below it, only noise grows
_GAVE_WAY = ("strain_cap", "failure")
_AS_PLANNED = (None, "completed", "until")
_FOLLOWS = 1 / 6  # Δu/Δq: half of what an undrained elastic specimen shows
_CLAY_THRESHOLD_PCT = 0.05  # of shear strain, from which cycles may raise a clay's pore pressure
_CLAY_DRAINS_S = 600.0  # no clay is taken to drain in less, unless its consolidation showed it
_MOST_DRAINED_PCT = 0.5  # at the failure of an undrained shear

_Found = Iterator[tuple[Flaw, str]]


def with_flaws(
    recording: Recording, results: Results, curves: Sequence[ShearCurves]
) -> tuple[Results, list[str]]:
    """And a warning for each flaw. `curves` are those of the shears."""
    judge, said = _Judge(recording, results), list[str]()

    def flaws(found: _Found) -> tuple[Flaw, ...]:
        reasons = dict(found)
        said.extend(filter(None, reasons.values()))
        return tuple(reasons)

    sheared = zip(results.shears, curves, strict=True)
    return results.updated(
        stages=[s.model_copy(update={"flaws": flaws(judge.stage(s))}) for s in results.stages],
        shears=[s.updated(flaws=flaws(judge.shear(s, each))) for s, each in sheared],
        paths=[path.updated(flaws=flaws(judge.path(path))) for path in results.paths],
    ), said


def never_carried(results: Results) -> bool:
    """Whether a liquefaction test's peaks are not the load that it was given, because it gave
    way in the first cycle."""
    found, stages = results.liquefaction, results.stages
    if not (found and stages) or stages[0].motion or stages[0].control == "displacement":
        return False
    first = stages[0].half_cycles[:2]
    moved_pct = max(max(half.da_pct or 0.0, abs(half.strain_pct or 0.0)) for half in first)
    if moved_pct < results.standard.thresholds_da_pct[0] and found.n_u95 != 1:
        return False
    peaks = [half.stress_kPa or 0.0 for half in first]
    if len(peaks) == 1 and not found.target_kPa:  # there is nothing to hold its one peak against
        return found.outcome == "collapsed"
    carried_kPa = abs(peaks[0] - peaks[1]) / 2 if len(peaks) > 1 else abs(peaks[0])
    wanted_kPa = found.target_kPa or max(map(abs, peaks))
    if found.target_kPa and found.n_peak:  # under a static stress, only one way is hard
        carried_kPa = min(map(abs, peaks))
    return carried_kPa < (1 - min(results.standard.max_amplitude_variation, 0.1)) * wanted_kPa


def _largest(excess_kPa: Floats) -> float:
    return float(excess_kPa[abs(excess_kPa).argmax()])


class _Judge:
    def __init__(self, recording: Recording, results: Results) -> None:
        self._recording, self._results, self._plan = recording, results, recording.plan
        self._water = PoreWater(recording, results)
        self._saturated = self._plan.specimen.state == "saturated"
        self._t100_s = results.consolidation.t100_s if results.consolidation else None
        self._usual_cycles = median_low([len(stage.cycles) for stage in results.stages] or [0])
        time_s = recording.columns["time_s"]
        self._drained_s = [time_s[r.start] for r in in_phase(recording.columns, "dissipation")]

    def stage(self, stage: Stage) -> _Found:
        for flaw, why in self._of_a_stage(stage):
            yield flaw, why and say("flaw.stage", stage=stage.stage, why=why)

    def _of_a_stage(self, stage: Stage) -> _Found:
        if stage.drained:
            yield from (("not_drained", why) for why in self._undrained_signs(stage))
        else:
            yield from self._behind_the_valve(stage)
        if not self._plan.liquefaction:
            yield from self._unfinished(stage)
        elif never_carried(self._results):
            peaks = [abs(half.stress_kPa or 0.0) for half in stage.half_cycles[:2]]
            yield "not_carried", say("flaw.not_carried", peaks=[f"{kPa:.3g}" for kPa in peaks])

    def _undrained_signs(self, stage: Stage) -> Iterator[str]:
        """The best evidence only."""
        if not self._saturated:
            return
        water, length_s = self._water, stage.end_s - stage.start_s
        excess = water.excess_kPa(stage.start_s, stage.end_s)
        if excess is not None and (too_much := self._too_much(_largest(excess), stage.start_s)):
            yield say("flaw.not_drained", excess=too_much)
        elif excess is not None and (share := self._share_of_load(stage, excess)):
            yield say("flaw.follows_load", share=share)
        elif water.is_seen:
            return
        elif flow_pct := water.late_flow_pct(stage):
            yield say("flaw.late_flow", flow_pct=abs(flow_pct))
        elif self._plan.specimen.cohesive:
            strain_pct = max((cycle.strain_pct or 0.0 for cycle in stage.cycles), default=0.0)
            straining = strain_pct * self._plan.apparatus.shear_per_strain > _CLAY_THRESHOLD_PCT
            if straining and length_s < (self._t100_s or _CLAY_DRAINS_S):
                yield say("flaw.too_quick", duration_s=length_s)

    def _too_much(self, excess_kPa: float, start_s: float) -> str:
        """The excess in words, unless it is small enough."""
        effective_kPa = self._water.effective_kPa(start_s)
        if not effective_kPa or abs(excess_kPa) <= most_excess_kPa(effective_kPa):
            return ""
        return say("flaw.excess", excess_kPa=excess_kPa, ratio=excess_kPa / effective_kPa)

    def _share_of_load(self, stage: Stage, excess_kPa: Floats) -> float | None:
        """Water that carries the axial load makes E the undrained one, however small the load."""
        if self._plan.apparatus.stress.name != "deviator_stress" or len(excess_kPa) < 20:
            return None
        stress = loading_series(self._recording, self._results, stage).stress_kPa
        stress = means(stress, stage.end_s - stage.start_s)
        stress, excess = stress - stress.mean(), excess_kPa - excess_kPa.mean()
        if not (power := float(stress @ stress)):
            return None
        slope = float(stress @ excess) / power
        doubt = 4 * float(np.std(excess - slope * stress)) / power**0.5
        return slope if slope - doubt > _FOLLOWS else None

    def _behind_the_valve(self, stage: Stage) -> _Found:
        water, stages = self._water, self._results.stages
        leak = water.leak(stage) if stage.drained is False and self._saturated else None
        if leak and leak.tight is False:
            yield "not_undrained", say("flaw.not_undrained", strain_pct=leak.change)
        # A programme of steps may well go on behind a closed valve.
        last_s = max((s.end_s for s in stages if s.end_s < stage.end_s), default=np.inf)
        opened = any(last_s < time_s < stage.start_s for time_s in self._drained_s)
        too_much = self._too_much(water.left_kPa(stage.start_s), stage.start_s)
        if too_much and (opened or self._plan.programme.name == "staged"):
            yield "excess_left", say("flaw.excess_left", excess=too_much)

    def _unfinished(self, stage: Stage) -> _Found:
        count, sizes = len(stage.cycles), [half.da_pct for half in stage.half_cycles[2:]]
        early, latest = next(iter(sizes[1:]), None), max(filter(None, sizes), default=0.0)
        least_pct = max(_RAN_AWAY * (early or np.inf), _ELASTIC_DA_PCT)
        grew = stage.control == "load" and not stage.unequal and latest > least_pct
        softened = bool(stage.liquefaction and stage.liquefaction.met_any)
        if grew or stage.end_reason in _GAVE_WAY:
            # A programme's loading to liquefaction is reported as that.
            yield "ran_away", "" if softened else say("flaw.ran_away")
        elif count < _REPORTED_CYCLE:
            fewer = stage.end_reason is None and not self._plan.steps and count < self._usual_cycles
            if fewer or stage.end_reason not in _AS_PLANNED:
                yield "cut_short", "" if softened else say("flaw.cut_short", cycles=count)

    def shear(self, shear: ShearResult, curves: ShearCurves) -> _Found:
        plan, found, events = self._plan, self._results.strength, self._recording.events
        within = [e.facts for e in events if shear.start_s - 1 <= e.time_s <= shear.end_s + 2]
        valves = [facts.drained for facts in within if isinstance(facts, ShearStart)]
        excess, lateral = curves.excess_pore_pressure_kPa, curves.lateral_stress_kPa
        if (not plan.undrained if plan.monotonic else any(valves)) and self._saturated:
            excess = np.zeros(1) if excess is None else excess
            excess_kPa = max((excess[summit(way * excess)].mean() for way in (1, -1)), key=abs)
            hasty = plan.specimen.cohesive and shear.end_s - shear.start_s < (self._t100_s or 0.0)
            if abs(excess_kPa) > most_excess_kPa(None if lateral is None else lateral[0]):
                yield "not_drained", say("shear.not_drained", excess_kPa=excess_kPa)
            elif hasty and not self._water.is_seen:
                yield "not_drained", say("flaw.unseen")
        strain_pct = (found.volumetric_strain_pct if found else None) or 0.0
        if plan.undrained and self._saturated and abs(strain_pct) > _MOST_DRAINED_PCT:
            yield "not_undrained", say("shear.not_undrained", strain_pct=strain_pct)
        ends = [facts.reason for facts in within if isinstance(facts, PathEnd)]
        spent = bool(ends) and ends[-1] not in (*_AS_PLANNED, "failure", "operator", "stopped")
        if spent and not (found or shear).peaked:
            reached_pct = 0.0 if curves.strain_pct is None else curves.strain_pct[-1]
            yield "cut_short", say("shear.spent", reached_pct=reached_pct)

    def path(self, path: PathResult) -> _Found:
        excess = self._water.excess_kPa(path.start_s, path.end_s) if path.drained else None
        if excess is not None and (too_much := self._too_much(_largest(excess), path.start_s)):
            yield "not_drained", say("flaw.path", step=path.step or 0, excess=too_much)
