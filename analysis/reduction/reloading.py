"""Each undrained stage of a custom programme, counted as a liquefaction test of its own."""

import numpy as np

from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction.liquefaction import liquefaction
from soilrig.analysis.reduction.run_stages import in_phase
from soilrig.analysis.reduction.specimen_state import readings_before
from soilrig.analysis.results import Liquefaction, Results, Stage
from soilrig.analysis.stress_strain import LoadedAxis, usable
from soilrig.config.events import StepStart
from soilrig.config.methods import likely_methods
from soilrig.config.plan import Plan

_LEAST_KPA = 1.0  # of effective stress: a ratio to less means nothing
_HELD = 1.2  # a strain whose amplitude grows by less was the one that was controlled


def counted_stages(recording: Recording, results: Results) -> list[Stage]:
    plan, columns = recording.plan, usable(recording)
    customary = plan.model_copy(update={"method": likely_methods()[plan.apparatus]})
    settled = _reconsolidations(recording, results)
    return [
        stage.updated(
            liquefaction=_counted(
                LoadedAxis.of(plan, columns, stage.size), customary, stage, results
            ),
            reconsolidation_strain_pct=settled.get(index),
        )
        if stage.stresses
        else stage
        for index, stage in enumerate(results.stages)
    ]


def _counted(axis: LoadedAxis, customary: Plan, stage: Stage, results: Results) -> Liquefaction:
    assert stage.stresses
    stresses, scale = stage.stresses, np.nan
    if (own_kPa := stresses.effective_mean_kPa or 0.0) < _LEAST_KPA:
        stresses = stresses.updated(effective_mean_kPa=None)
    else:  # a half cycle's ratio is to the stress of the first loading
        scale = (results.stresses.effective_mean_kPa or np.nan) / own_kPa
    halves = [
        half.updated(pore_pressure_ratio=scale * half.pore_pressure_ratio)
        if half.pore_pressure_ratio is not None
        else half
        for half in stage.half_cycles
    ]
    # A drive at one speed moves by displacement, though it turns at a stress.
    swings = [half.da_pct for half in halves if half.da_pct and half.complete]
    control = "load" if swings and max(swings) > _HELD * swings[0] else stage.control
    # Its limits may be unequal, so no one target stands for them.
    counted = stage.updated(half_cycles=halves, control=control, target=None)
    return liquefaction(axis, counted, stresses, customary)


def _reconsolidations(recording: Recording, results: Results) -> dict[int, float]:
    """The volumetric strain of each that was finished, by the index of the stage before it."""
    columns = usable(recording)
    if not results.stages or "volume_change_mm3" not in columns:
        return {}
    time_s, found = columns["time_s"], {}
    ends_s = np.array([stage.end_s for stage in results.stages])
    steps_s = np.array([e.time_s for e in recording.events if isinstance(e.facts, StepStart)])
    for rows in in_phase(columns, "dissipation"):
        index = int(ends_s.searchsorted(time_s[rows.start])) - 1
        following_s = steps_s[steps_s > time_s[rows.start] + 1e-6][:1]
        if not len(following_s) and recording.stop_reason in ("fault", "interrupted"):
            break
        # The step may go on after the valve has opened, to restore the axial stress.
        stop = int(time_s.searchsorted(following_s[0])) if len(following_s) else len(time_s)
        stop = stop if len(steps_s) else rows.stop
        before, after = (readings_before(columns, row) for row in (rows.start, stop))
        if index >= 0 and index not in found and (state := results.stages[index].specimen):
            lost_mm3 = after.get("volume_change_mm3", np.nan) - before.get("volume_change_mm3", 0.0)
            found[index] = 100 * lost_mm3 / state.volume_mm3
    return found
