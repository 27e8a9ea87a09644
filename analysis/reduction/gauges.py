"""A stage's cycles by each of its gauges, and which to believe: live or afterwards."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from soilrig.analysis.geometry import Size
from soilrig.analysis.recording import Columns
from soilrig.analysis.reduction.cycles import CycleMeter
from soilrig.analysis.reduction.run_stages import FoundStage
from soilrig.analysis.reduction.specimen_state import zero_of
from soilrig.analysis.results import Cycle, HalfCycle, Stresses, representative
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.stress_strain import LoadedAxis
from soilrig.config.plan import Plan

_PRECISE = 0.02  # of the modulus
_MOST_MISSING = 0.002  # of a gauge's samples; with more it has run out of range
# Bedding error makes an outer gauge read soft. A local one that reads softer has slipped or failed.
PLAUSIBLE = (0.85, 3.0)


class Measured(NamedTuple):
    gauge: str | None  # None where there is no choice
    meter: CycleMeter
    half_cycles: list[HalfCycle]
    cycles: list[Cycle]


class StageMeter:
    """Give it a stage whole, or piece by piece. It chooses on all that it has seen."""

    def __init__(
        self, plan: Plan, columns: Columns, stage: FoundStage, size: Size | None, stresses: Stresses
    ) -> None:
        mean_kPa, one_way = stresses.effective_mean_kPa, stage.asked.one_way
        self._fine = {
            name: column
            for name, column in plan.apparatus.gauges.items()
            if column in columns and (size or column.endswith("_pct"))
        }
        self._meters: dict[str | None, CycleMeter] = {}
        for name in [*self._fine, "outside" if plan.apparatus.gauges else None]:
            axis = LoadedAxis.of(plan, columns, size, name)
            meter = CycleMeter(axis, zero_of(axis, stage.before), mean_kPa, one_way)
            self._meters[name] = meter.after_rest(columns, int(stage.halves.start[0]))
        self._missing: Counter[str | None] = Counter()
        self._seen, self._seen_until_s = 0, -math.inf
        self._compared: dict[str, Cycle | None] = {}  # each one's representative cycle

    def measure(self, columns: Columns, halves: Halves) -> Measured:
        self._count_missing(columns, halves)
        measured = {
            name: Measured(name, meter, *meter.measure(columns, halves))
            for name, meter in self._meters.items()
            if self._missing[name] < _MOST_MISSING * self._seen
        }
        self._compared = {
            name: representative([*filter(None, [self._compared.get(name)]), *each.cycles])
            for name, each in measured.items()
            if name
        }
        return measured[_best(self._compared)]

    def moduli_MPa(self) -> dict[str, float | None]:
        return {name: c.modulus_MPa if c else None for name, c in self._compared.items()}

    def _count_missing(self, columns: Columns, halves: Halves) -> None:
        time_s, stop = columns["time_s"], halves.stop[-1]
        start = max(halves.start[0], time_s.searchsorted(self._seen_until_s, "right"))
        self._seen, self._seen_until_s = self._seen + stop - start, time_s[stop - 1]
        for name, column in self._fine.items():
            self._missing[name] += int(np.isnan(columns[column][start:stop]).sum())


def _best(cycles: Mapping[str, Cycle | None]) -> str | None:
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
