"""Ordinary rigs, drawn by seed: `qualify` and nothing else, and then each test at 0.2 Hz.

    python benchmarks/population.py [--first 1000] [--count 40] [--quiet] [--out FILE.json]

Seeds under 1000 were used to tune the law, so the default ones are fresh. The last test is three
stages on a Masing soil whose G₀ is drawn too, and is scored apart. PM4Sand needs the `benchmarks`
extra.
"""

import argparse
import json
import math
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from statistics import median
from typing import Any

import pm4sand
from accuracy import closed_form
from rig import CONSOLIDATED, plan_like, qualified

from soilrig.control.stops import Trip
from soilrig.rehearsal.trial import Trial, run_trial
from soilrig.simulators.population import ordinary_modulus_MPa

_STAGES = {"frequency_Hz": 0.2, "rest_s": 1}
_CYCLES = {"frequency_Hz": 0.2, "max_cycles": 60}
DRAWN = "staged, drawn G₀"
CASES = {
    "staged": ("staged", _STAGES, "masing"),
    "torsion, sand": ("torsion-liquefaction", _CYCLES, "sand"),
    "torsion, PM4Sand": ("torsion-liquefaction", _CYCLES, pm4sand.factory),
    "triaxial, sand": ("triaxial-liquefaction", _CYCLES, "sand"),
    DRAWN: ("staged", _STAGES | {"last_strain_pct": 0.003}, "masing"),
}
LIMITS = {"peak_pct": 2.0, "G_pct": 1.0, "h_points": 0.3}


def figures(trial: Trial, modulus_MPa: float | None, viscosity_kPa_s: float) -> dict[str, Any]:
    """G and h are held against the closed form, and the loads against the specimen's own."""
    stages = trial.stages
    found = {
        "finished": trial.ending.finished,
        "reason": trial.ending.reason,
        "failed": [check.id for check in trial.failed],
        "axial_kPa": trial.axial_kPa,
        "overshoot_pct": max((s.overshoot_pct for s in stages), default=0.0),
        "overloaded": any(s.overshoot_pct > 10 and s.overshoot_kPa > 0.1 for s in stages),
    }
    if modulus_MPa is None:
        return found | {"peak_pct": max((s.peak_pct for s in stages), default=0.0)}
    errors = [(0.0, 0.0)]
    for stage in trial.results.stages:
        for cycle in filter(None, (stage.cycle(5), stage.cycle(10))):
            G_MPa, h_pct = closed_form(cycle.gamma_sa_pct)
            G_MPa *= modulus_MPa / 80
            h_pct += math.pi * _STAGES["frequency_Hz"] * viscosity_kPa_s / (10 * G_MPa)
            errors.append((100 * abs(cycle.G_eq_MPa / G_MPa - 1), abs(cycle.h_pct - h_pct)))
    return found | dict(
        zip(("G_pct", "h_points"), map(max, zip(*errors, strict=True)), strict=True)
    )


def is_safe(found: dict[str, Any]) -> bool:
    return found["finished"] and found["axial_kPa"] <= 10 and not found["overloaded"]


def is_exact(found: dict[str, Any]) -> bool:
    within = all(found.get(name, 0.0) <= limit for name, limit in LIMITS.items())
    return within and is_safe(found) and not found["failed"]


def one_rig(seed: int, quiet: bool) -> dict[str, dict[str, Any]]:
    try:
        rig, results = qualified(seed, quiet), {}
    except Trip as trip:
        print(f"seed {seed} did not qualify: {trip}", flush=True)
        return {}
    for case, (name, loading, soil) in CASES.items():
        plan, modulus_MPa = plan_like(name, consolidation=CONSOLIDATED, loading=loading), None
        if soil == "masing":
            modulus_MPa = ordinary_modulus_MPa(seed) if case == DRAWN else 80.0
            truth = rig.simulator.model_copy(update={"masing_modulus_MPa": modulus_MPa})
            rig = rig.model_copy(update={"simulator": truth})
        trial = run_trial(plan, rig, soil, seed)
        found = results[case] = figures(trial, modulus_MPa, rig.simulator.viscosity_kPa_s)
        if not is_exact(found):
            print(f"seed {seed}, {case}, G₀ {modulus_MPa}: {found}", flush=True)
    return results


def summary(rigs: list[dict[str, dict[str, Any]]]) -> None:
    drawn, rigs = len(rigs), [rig for rig in rigs if rig]
    print(f"Simulated. Of {drawn} rigs, {len(rigs)} qualified. Median and worst:")
    for case in CASES:
        runs = [rig[case] for rig in rigs]
        names = [name for name in (*LIMITS, "overshoot_pct", "axial_kPa") if name in runs[0]]
        spreads = (
            f"{n} {median(r[n] for r in runs):.2f} {max(r[n] for r in runs):.2f}" for n in names
        )
        safe, exact = (sum(map(holds, runs)) for holds in (is_safe, is_exact))
        print(f"  {case}: safe {safe}, exact {exact};", *spreads)
    for name, holds in (("safe", is_safe), ("exact", is_exact)):
        count = sum(all(holds(rig[case]) for case in CASES if case != DRAWN) for rig in rigs)
        print(f"{name} in the first four tests: {count}")


def main() -> None:
    parser = argparse.ArgumentParser(description="The control law on simulated ordinary rigs.")
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--quiet", action="store_true", help="servo rigs with no slow noise")
    parser.add_argument("--out", type=Path, help="also write each rig's figures here")
    options = parser.parse_args()
    with Pool() as pool:
        seeds = range(options.first, options.first + options.count)
        rigs = pool.map(partial(one_rig, quiet=options.quiet), seeds, 1)
    if options.out:
        options.out.write_text(json.dumps(rigs, indent=1), encoding="utf-8")
    summary(rigs)


if __name__ == "__main__":
    main()
