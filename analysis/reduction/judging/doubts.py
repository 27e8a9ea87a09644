"""Results held against the plain samples and against common sense. Each doubt names its cycles."""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import median

import numpy as np

from soilrig.analysis.results import Cycle, Liquefaction, Results, Stage
from soilrig.config.messages import say
from soilrig.config.methods import staged_method
from soilrig.config.plan import Plan

_USUAL_CSR = (0.02, 1.5)
_MOST_LOPSIDED = 3.0
_STIFFEST_MPA = 10_000.0
_MOST_DAMPING_PCT = 200 / math.pi  # of a rectangular loop
_MOST_DA_PCT, _MOST_PORE_RATIO = 100.0, 1.6
_STEPPED = 1.7  # the last cycles' amplitude, over the first ones'
_IRREGULAR = 0.2  # the usual change of the logarithm of the amplitude, from cycle to cycle


def listed(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers[:10])) + (" …" if len(numbers) > 10 else "")


def doubts(plan: Plan, results: Results) -> Iterator[str]:
    for stage in results.stages:
        found: dict[str, list[int]] = {}
        for half in stage.half_cycles:
            if half.doubt and not stage.motion:  # whose half cycles have many peaks
                found.setdefault(half.doubt, []).append(math.ceil(half.n))
        for kind, is_odd in _oddities(plan, stage).items():
            found[kind] = [cycle.cycle for cycle in stage.cycles if is_odd(cycle)]
        for kind, cycles in found.items():
            if cycles:
                why, cycles = say(f"doubt.{kind}"), sorted(set(cycles))
                yield say("doubt.cycles", stage=stage.stage, cycles=listed(cycles), why=why)
    if results.liquefaction and results.stages:
        yield from _one_amplitude(plan, results.liquefaction, results.stages[0])


def _oddities(plan: Plan, stage: Stage) -> dict[str, Callable[[Cycle], bool]]:
    def lopsided(cycle: Cycle) -> bool:
        ratio = cycle.load_ratio or 1.0
        even = stage.control != "displacement" and not stage.unequal
        even &= "not_carried" not in stage.flaws  # which explains it
        return even and not 1 / _MOST_LOPSIDED < ratio < _MOST_LOPSIDED

    def impossible_damping(cycle: Cycle) -> bool:
        room_pct = 2 * (cycle.h_uncertainty_pct or 0.0) + 0.1
        return not -room_pct < (cycle.h_pct or 0.0) < _MOST_DAMPING_PCT + room_pct

    oddities: dict[str, Callable[[Cycle], bool]] = {
        "lopsided": lopsided,
        "stiff": lambda cycle: (cycle.modulus_MPa or 0.0) > _STIFFEST_MPA,
        "strain": lambda cycle: (cycle.da_pct or 0.0) > _MOST_DA_PCT,
        "pore_pressure": lambda cycle: (cycle.pore_pressure_ratio or 0.0) > _MOST_PORE_RATIO,
    }
    if "h_pct" in plan.programme.live_results:
        oddities["damping"] = impossible_damping
    return oddities


def _one_amplitude(plan: Plan, found: Liquefaction, stage: Stage) -> Iterator[str]:
    low, high = _USUAL_CSR
    if found.csr and stage.control != "displacement" and not low < found.csr < high:
        yield say("doubt.csr", csr=found.csr, low=low, high=high)
    moved = stage.control == "displacement"
    sizes = [c.da_pct if moved else c.amplitude_kPa for c in stage.cycles]
    amplitudes = [size for size in sizes if size and size > 0]
    if rises_in_steps(amplitudes):
        yield say("doubt.stepped", method=staged_method(plan.apparatus))
    elif len(amplitudes) > 3 and np.median(abs(np.diff(np.log(amplitudes)))) > _IRREGULAR:
        yield say("doubt.irregular")


def rises_in_steps(amplitudes: Sequence[float]) -> bool:
    """Whether cycles of these amplitudes are more like a staged test than one of one amplitude."""
    quarter = len(amplitudes) // 4
    return quarter > 3 and median(amplitudes[-quarter:]) > _STEPPED * median(amplitudes[:quarter])


def runs_against_the_load(stage: Stage) -> bool:
    """Whether the strain's extremes fall where the load is least, as a reversed sensor's do."""
    shares = [
        half.stress_at_strain_kPa / half.stress_kPa
        for half in stage.half_cycles
        if half.stress_kPa and half.stress_at_strain_kPa is not None
    ]
    if stage.motion:
        return False
    if stage.control == "displacement":  # a load that has faded no longer says anything
        shares = shares[:4]
    return len(shares) > 3 and median(shares) < 0.3 and not stage.one_way
