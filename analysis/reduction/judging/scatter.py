"""Slow noise fools a cycle's own uncertainty, but shows as scatter from one cycle to the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from soilrig.analysis.results import Cycle
from soilrig.analysis.rounding import digits_for

_LEAST_CYCLES = 7
_COVERAGE = 2.5  # for 95 %, from so few cycles
_PLAINLY = 1.3  # times the stated uncertainty
_STEADY = 1.25  # a strain that changes by more has a course of its own
_LEAST_POINTS, _LEAST_SHARE = 0.1, 0.003  # of h and of the modulus: less changes no conclusion


def with_scatter(cycles: Sequence[Cycle]) -> tuple[Cycle, ...]:
    """With uncertainties no smaller than the scatter about a smooth course shows."""
    settled = cycles[1:]  # the first sets off from rest
    strains = np.array([cycle.strain_pct for cycle in settled], float)
    if len(cycles) < _LEAST_CYCLES or not strains.max() < _STEADY * strains.min():
        return tuple(cycles)
    changes: dict[str, float] = {}
    for name, key in (
        ("G_eq_MPa", "G_uncertainty_MPa"),
        ("E_eq_MPa", "E_uncertainty_MPa"),
        ("h_pct", "h_uncertainty_pct"),
    ):
        values, stated = np.array([(getattr(c, name), getattr(c, key)) for c in settled], float).T
        # A second difference has six times the variance, and next to nothing of a trend.
        doubt = _COVERAGE * float(np.sqrt(np.mean(np.diff(values, 2) ** 2) / 6))
        least = _LEAST_POINTS if name == "h_pct" else _LEAST_SHARE * abs(values.mean())
        if doubt > least and doubt > _PLAINLY * np.median(stated):
            changes[key] = doubt
    return tuple(_widened(cycle, changes) for cycle in cycles) if changes else tuple(cycles)


def _widened(cycle: Cycle, doubts: dict[str, float]) -> Cycle:
    known = {key: getattr(cycle, key) for key in doubts}
    wider: dict[str, Any] = {k: max(x, doubts[k]) for k, x in known.items() if x is not None}
    cycle = cycle.updated(**wider)
    digits = {
        "G_digits": (cycle.modulus_MPa, cycle.modulus_uncertainty_MPa),
        "h_digits": (cycle.h_pct, cycle.h_uncertainty_pct),
    }
    return cycle.updated(
        **{
            key: digits_for(value, doubt / 2)
            for key, (value, doubt) in digits.items()
            if value and doubt
        }
    )
