"""Hardin's result for a programme of cycles that ends in shear: G/G_max against γ/γ_r."""

from collections.abc import Iterator

import numpy as np

from soilrig.analysis.fits.curves import small_strain
from soilrig.analysis.results import Hardin, HardinPoint, Results, Stage, representatives, sound

_SMALL_STRAIN_PCT = 0.001  # where he defines G_max


def hardin(results: Results) -> Hardin | None:
    stages = sound(results.stages)
    cycles = representatives(stages)
    measured = sorted((c.gamma_sa_pct, c.G_eq_MPa) for c in cycles if c.gamma_sa_pct and c.G_eq_MPa)
    strength_kPa = next((s.tau_max_kPa for s in results.shears[-1:] if not s.flaws), None)
    if not measured or not strength_kPa or any(c.E_eq_MPa for c in cycles):  # his test is torsional
        return None
    small = results.small_strain or small_strain(*zip(*measured, strict=True))
    assert small
    modulus_MPa, extrapolated = small.G0_MPa.value, measured[0][0] > _SMALL_STRAIN_PCT
    reference_pct = strength_kPa / modulus_MPa / 10
    points = (
        HardinPoint(
            stage=stage.stage,
            cycle=number,
            strain_pct=strain_pct,
            strain_ratio=strain_pct / reference_pct,
            modulus_ratio=stress_kPa / strain_pct / 10 / modulus_MPa,
        )
        for stage in stages
        for number, stress_kPa, strain_pct in _secants(stage)
        if number in (1, len(stage.cycles)) and strain_pct > 0
    )
    return Hardin(
        G_max_MPa=modulus_MPa,
        extrapolated=extrapolated,
        tau_max_kPa=strength_kPa,
        reference_strain_pct=reference_pct,
        points=tuple(points),
    )


def _secants(stage: Stage) -> Iterator[tuple[int, float, float]]:
    """Each cycle's stress and strain. One way, he counts from its start to its peak."""
    if not stage.one_way:
        yield from ((c.cycle, c.tau_d_kPa or 0.0, c.gamma_sa_pct or 0.0) for c in stage.cycles)
        return
    tips = [(0.0, 0.0), *((h.stress_kPa, h.strain_pct) for h in stage.half_cycles)]
    for cycle in stage.cycles:
        start, peak = np.array(tips[2 * cycle.cycle - 2 : 2 * cycle.cycle], float)
        yield cycle.cycle, float(peak[0] - start[0]), float(peak[1] - start[1])
