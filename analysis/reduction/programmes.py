"""What each programme adds to the reduction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction.backbone import fitted, with_states
from soilrig.analysis.reduction.liquefaction import energy_ratios, height_change_pct, liquefaction
from soilrig.analysis.reduction.many_stages import StagedSplitter, StepSplitter
from soilrig.analysis.reduction.monotonic.curves import ShearCurves
from soilrig.analysis.reduction.monotonic.failure import strength
from soilrig.analysis.reduction.normalised import hardin
from soilrig.analysis.reduction.one_stage import OneStageSplitter
from soilrig.analysis.reduction.record_stages import Splitter
from soilrig.analysis.reduction.reloading import counted_stages
from soilrig.analysis.reduction.run_stages import in_phase
from soilrig.analysis.results import AfterCycles, Liquefaction, Results, Stage
from soilrig.analysis.stress_strain import LoadedAxis, is_own, loading_series, usable
from soilrig.config.methods.programmes import ProgrammeName

_Curves = Sequence[ShearCurves]  # of each shear
_Fields = dict[str, Any]  # of the results


@dataclass(frozen=True)
class Reducer:
    splitter: type[Splitter] | None  # finds the stages of a record made elsewhere
    conclude: Callable[[Recording, Results, _Curves], _Fields] = lambda *_: {}
    fit: Callable[[Recording, Results], _Fields] = lambda *_: {}  # once the flaws are known
    needs_cycles: bool = True
    counts_each_stage: bool = False  # an undrained one, from the stresses just before it


def _normalised(recording: Recording, results: Results) -> _Fields:
    results = results.updated(stages=with_states(recording, results))
    fields = fitted(recording, results)
    return fields | {"stages": results.stages, "hardin": hardin(results.updated(**fields))}


def _each_counted(recording: Recording, results: Results, _: _Curves) -> _Fields:
    return {"stages": counted_stages(recording, results)}


def _counted(recording: Recording, results: Results, _: _Curves) -> _Fields:
    if not results.stages:
        return {"liquefaction": Liquefaction(outcome="unknown")}
    plan, columns, stage = recording.plan, usable(recording), results.stages[0]
    found = liquefaction(LoadedAxis.of(plan, columns, stage.size), stage, results.stresses)
    if "axial" in plan.apparatus.held_axes:
        axial = None
        if is_own(recording) or plan.loading.axial or plan.holds_height:
            axial = "hold-height" if plan.holds_height else "hold-stress"
        found = found.updated(axial=axial, axial_strain_pct=height_change_pct(columns, stage))
    if confining_kPa := results.stresses.effective_mean_kPa:
        series = loading_series(recording, results, stage)
        found = found.updated(**energy_ratios(series, found, confining_kPa, plan.stop_da_pct or 0))
    return {"liquefaction": found, "after": _after(recording, stage, found)}


def _after(recording: Recording, stage: Stage, found: Liquefaction) -> AfterCycles | None:
    plan, columns = recording.plan, usable(recording)
    if plan.after is None:
        return None
    largest = found.max_strain_pct and plan.apparatus.shear_per_strain * abs(found.max_strain_pct)
    after = AfterCycles(step=plan.after.step, max_shear_strain_pct=largest)
    whole = recording.stop_reason not in ("fault", "interrupted")
    drained = whole and in_phase(columns, "dissipation")
    if drained and stage.specimen and stage.volume_change_mm3 is not None:
        strain_pct = 100 * stage.volume_change_mm3 / stage.specimen.volume_mm3
        return after.updated(volumetric_strain_pct=strain_pct)
    return after


def _failed(recording: Recording, results: Results, curves: _Curves) -> _Fields:
    return {"strength": strength(recording, results, curves[-1]) if curves else None}


REDUCERS: dict[ProgrammeName, Reducer] = {
    "staged": Reducer(StagedSplitter, fit=fitted),
    "liquefaction": Reducer(OneStageSplitter, _counted),
    "monotonic": Reducer(None, _failed, needs_cycles=False),
    "custom": Reducer(
        StepSplitter, _each_counted, _normalised, needs_cycles=False, counts_each_stage=True
    ),
}
