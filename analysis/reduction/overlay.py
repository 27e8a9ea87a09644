"""Several specimens' modulus and damping side by side, as `series.json` then holds them."""

from collections.abc import Sequence
from typing import Literal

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


class Overlay(Warned):
    format: Literal[1] = 1
    modulus: Literal["G", "E"]  # G against γ, unless none of them has it
    simulated: bool
    specimens: tuple[Overlaid, ...]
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
            )
        )
    simulated = any(test.simulated for test in tests)
    return Overlay(
        modulus="G" if sheared else "E",
        simulated=simulated,
        specimens=tuple(specimens),
        warnings=tuple(at(label(test), text) for test in tests for text in left_out(test.stages)),
    )


def _point(cycle: Cycle, sheared: bool) -> StagePoint | None:
    strain = cycle.gamma_sa_pct if sheared else cycle.strain_pct
    modulus = cycle.G_eq_MPa if sheared else cycle.E_eq_MPa
    if not (strain and modulus):
        return None
    return StagePoint(strain_pct=strain, modulus_MPa=modulus, h_pct=cycle.h_pct)
