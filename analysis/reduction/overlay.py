"""Several specimens' modulus and damping side by side, as `series.json` then holds them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from soilrig.analysis.fits.curves import ModelFit, fit_each_model
from soilrig.analysis.fits.estimate import Estimate
from soilrig.analysis.recording import Floats
from soilrig.analysis.reduction.backbone import SAME_STRESS
from soilrig.analysis.reduction.envelope import label
from soilrig.analysis.results import (
    Cycle,
    Number,
    Result,
    Results,
    Sentence,
    Warned,
    curve_cycles,
    left_out,
)
from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, say


class StagePoint(Result):
    strain_pct: float
    modulus_MPa: float
    h_pct: Number


class Overlaid(Result):
    name: str
    source: str
    checksum: str
    method: str
    simulated: bool
    effective_mean_kPa: Number
    points: tuple[StagePoint, ...]  # each stage's tenth cycle, by rising strain
    G0_MPa: Number = None

    def normalised(self) -> Floats:
        """Rows of strain, G/G₀ and damping."""
        g0 = self.G0_MPa or max(point.modulus_MPa for point in self.points)
        return np.array([(p.strain_pct, p.modulus_MPa / g0, p.h_pct) for p in self.points], float).T


class Overlay(Warned):
    format: Literal[1] = 1
    modulus: Literal["G", "E"]  # G against γ, unless none of them has it
    simulated: bool
    specimens: tuple[Overlaid, ...]
    fits: dict[str, ModelFit] = {}  # through every specimen's G/G₀
    warnings: tuple[Sentence, ...] = ()


def overlay(tests: Sequence[Results]) -> Overlay:
    cycles = [curve_cycles(test.stages) for test in tests]
    sheared = any(cycle.G_eq_MPa for each in cycles for cycle in each)
    specimens = []
    for test, each in zip(tests, cycles, strict=True):
        if not (points := [point for cycle in each if (point := _point(cycle, sheared))]):
            why = "series.no_poisson" if any(c.E_eq_MPa for c in each) else "series.no_stages"
            raise InputError(
                joined([say(why, source=test.source), *left_out(test.stages)], "sentences")
            )
        specimens.append(
            Overlaid(
                name=test.specimen.name,
                source=test.source,
                checksum=test.checksum,
                method=test.method,
                simulated=test.simulated,
                effective_mean_kPa=test.stresses.effective_mean_kPa,
                points=tuple(sorted(points, key=lambda point: point.strain_pct)),
                G0_MPa=test.small_strain.G0_MPa.value if test.small_strain else None,
            )
        )
    simulated = any(test.simulated for test in tests)
    said: list[str] = [at(label(test), text) for test in tests for text in left_out(test.stages)]
    stresses_kPa = [each.effective_mean_kPa or 0.0 for each in specimens]
    fits = {}
    if np.ptp(stresses_kPa) > SAME_STRESS * max(stresses_kPa):
        said.append(say("fit.other_stresses"))
    else:
        strain_pct, ratio, h_pct = np.hstack([each.normalised() for each in specimens])
        fits = fit_each_model(strain_pct, ratio, h_pct, Estimate(1.0))
    return Overlay(
        fits={name: replace(fit, modulus="G" if sheared else "E") for name, fit in fits.items()},
        modulus="G" if sheared else "E",
        simulated=simulated,
        specimens=tuple(specimens),
        warnings=tuple(said),
    )


def _point(cycle: Cycle, sheared: bool) -> StagePoint | None:
    strain = cycle.gamma_sa_pct if sheared else cycle.strain_pct
    modulus = cycle.G_eq_MPa if sheared else cycle.E_eq_MPa
    if not (strain and modulus):
        return None
    return StagePoint(strain_pct=strain, modulus_MPa=modulus, h_pct=cycle.h_pct)
