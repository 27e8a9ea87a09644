"""Which of a stage's gauges to believe."""

from collections.abc import Mapping

from soilrig.analysis.results import Cycle

_PRECISE = 0.02  # of the modulus
# Bedding error makes an outer gauge read soft. A local one that reads softer has slipped or failed.
PLAUSIBLE = (0.85, 3.0)


def best_gauge(cycles: Mapping[str, Cycle | None]) -> str | None:
    """Given one cycle by each gauge, the best first: the first that is sound and precise."""
    known = {
        name: (cycle.modulus_MPa, (cycle.modulus_uncertainty_MPa or 0.0) / cycle.modulus_MPa)
        for name, cycle in cycles.items()
        if cycle and cycle.modulus_MPa and cycle.modulus_MPa > 0
    }
    if not known:
        return [None, *cycles][-1]
    wanted = max(_PRECISE, 2 * min(doubt for _, doubt in known.values()))
    precise = [
        (name, modulus, doubt) for name, (modulus, doubt) in known.items() if doubt <= wanted
    ]
    _, outer_MPa, outer_doubt = precise[-1]
    low, high = PLAUSIBLE
    return next(
        name for name, modulus, _ in precise if low - outer_doubt < modulus / outer_MPa < high
    )
