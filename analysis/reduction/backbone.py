"""One G₀ and the fitted curves, through stages that found the specimen in one state."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from soilrig.analysis.fits.curves import fit_each_model, small_strain
from soilrig.analysis.fits.estimate import Estimate
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import specimen_state
from soilrig.analysis.results import Results, Stage, curve_cycles
from soilrig.analysis.stress_strain import is_own, usable

SAME_STRESS = 0.1  # stresses within this share of the mean effective stress are one state
_DAMAGING_PCT = 0.1  # after a strain above this, a much smaller one probes another soil
_MUCH_SMALLER = 0.2


def fitted(recording: Recording, results: Results) -> dict[str, Any]:
    """To G against γ, or with no Poisson's ratio to E against ε."""
    cycles, wanted = curve_cycles(results.stages), recording.plan.report
    axial = any(c.E_eq_MPa and not c.G_eq_MPa for c in cycles)
    values = [(c.gamma_sa_pct or c.eps_sa_pct, c.G_eq_MPa or c.E_eq_MPa, c.h_pct) for c in cycles]
    strain_pct, modulus_MPa, h_pct = np.array(values, float).reshape(-1, 3).T
    if (small := small_strain(strain_pct, modulus_MPa)) is None:
        return {}
    small = replace(small, modulus="E" if axial else "G")
    if wanted.G0_MPa:
        small = replace(small, G0_MPa=Estimate(wanted.G0_MPa), basis="given")
    within = (strain_pct >= (wanted.fit_from_pct or 0)) & (
        strain_pct <= (wanted.fit_to_pct or math.inf)
    )
    fits = fit_each_model(strain_pct[within], modulus_MPa[within], h_pct[within], small.G0_MPa)
    return {
        "small_strain": small,
        "fits": {name: replace(fit, modulus=small.modulus) for name, fit in fits.items()},
    }


def with_states(recording: Recording, results: Results) -> list[Stage]:
    """A new state begins under other stresses, after a shear, and after much larger cycles."""
    stages: list[Stage] = []
    state, first_kPa, largest_pct = 0, None, 0.0
    for stage in results.stages:
        now_kPa = _stresses_kPa(recording, stage)
        strain_pct = (stage.representative and stage.representative.strain_pct) or math.nan
        sheared = stages and any(
            stages[-1].start_s < s.start_s < stage.start_s for s in results.shears
        )
        probes = largest_pct > _DAMAGING_PCT and strain_pct < _MUCH_SMALLER * largest_pct
        if first_kPa is None or sheared or probes or _differ(first_kPa, now_kPa):
            state, first_kPa, largest_pct = state + 1, now_kPa, 0.0
        largest_pct = max(largest_pct, strain_pct)
        stages.append(stage.updated(state=state))
    return stages


def _stresses_kPa(recording: Recording, stage: Stage) -> tuple[float, float]:
    """Effective, axial and lateral, just before it."""
    columns = usable(recording)
    before = specimen_state.readings_before(
        columns, int(columns["time_s"].searchsorted(stage.start_s))
    )
    found = specimen_state.stresses(recording.plan, before, stage.size, own=is_own(recording))
    return found.effective_axial_kPa or 0.0, found.effective_lateral_kPa or 0.0


def _differ(first_kPa: tuple[float, float], now_kPa: tuple[float, float]) -> bool:
    mean_kPa = (first_kPa[0] + 2 * first_kPa[1]) / 3
    return bool(abs(np.subtract(first_kPa, now_kPa)).max() > SAME_STRESS * mean_kPa)
