"""What each programme adds to the reduction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilrig.analysis.models import fits
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction.liquefaction import height_change_pct, liquefaction
from soilrig.analysis.reduction.many_stages import StagedSplitter, StepSplitter
from soilrig.analysis.reduction.normalised import hardin
from soilrig.analysis.reduction.one_stage import OneStageSplitter
from soilrig.analysis.reduction.record_stages import Splitter
from soilrig.analysis.results import Liquefaction, Results
from soilrig.analysis.stress_strain import Axis, is_own, usable
from soilrig.config.methods.programmes import ProgrammeName


@dataclass(frozen=True)
class Reducer:
    splitter: type[Splitter]  # finds the stages of a record made elsewhere
    conclude: Callable[[Recording, Results], dict[str, Any]]  # gives further fields of the results
    needs_cycles: bool = True


def _fitted(_: Recording, results: Results) -> dict[str, Any]:
    cycles = [c for stage in results.stages if not stage.one_way and (c := stage.representative)]
    points = np.array([(c.gamma_sa_pct, c.G_eq_MPa, c.h_pct) for c in cycles], float).reshape(-1, 3)
    found = (fit(*points.T) for fit in (fits.fit_hardin_drnevich, fits.fit_ramberg_osgood))
    return {"fits": {fit.model: fit for fit in found if fit}}


def _normalised(recording: Recording, results: Results) -> dict[str, Any]:
    return _fitted(recording, results) | {"hardin": hardin(results)}


def _counted(recording: Recording, results: Results) -> dict[str, Any]:
    if not results.stages:
        return {"liquefaction": Liquefaction(outcome="unknown")}
    plan, columns, stage = recording.plan, usable(recording), results.stages[0]
    size = stage.specimen.size if stage.specimen else None
    found = liquefaction(Axis.of(plan, columns, size), stage, results.stresses)
    if "axial" in plan.apparatus.held_axes:
        axial = None
        if is_own(recording) or plan.loading.axial or plan.holds_height:
            axial = "hold-height" if plan.holds_height else "hold-stress"
        found = found.updated(axial=axial, axial_strain_pct=height_change_pct(columns, stage))
    return {"liquefaction": found}


REDUCERS: dict[ProgrammeName, Reducer] = {
    "staged": Reducer(StagedSplitter, _fitted),
    "liquefaction": Reducer(OneStageSplitter, _counted),
    "custom": Reducer(StepSplitter, _normalised, needs_cycles=False),
}
