"""What a step of the plant costs, and the critical-state soils through whole simulated runs.

python benchmarks/soils.py
"""

import math
import time
from typing import Any

from rig import CONSOLIDATED, plan_like, prepared

from soilrig.analysis.reduction import reduce
from soilrig.analysis.results import Results
from soilrig.config.files import load_rig
from soilrig.running.folders import load_run
from soilrig.simulators.plant import Plant

STEPS = 3000


def step_us(soil: str, speed_mm_per_s: float) -> float:
    """The best of five, for a step of 0.1 s with the valve open."""
    plan, best_s = plan_like("triaxial-shear", consolidation=CONSOLIDATED), math.inf
    for _ in range(5):
        plant = Plant(load_rig("sim"), plan, soil=soil)
        plant.command("actuators.axial", speed_mm_per_s)
        start_s = time.process_time()
        for _ in range(STEPS):
            plant.step(0.1)
        best_s = min(best_s, time.process_time() - start_s)
    return 1e6 * best_s / STEPS


def results_of(name: str, soil: dict[str, Any], **tables: dict[str, Any]) -> Results:
    with prepared(plan_like(name, specimen={"dry_mass_g": None}, **tables), soil=soil) as session:
        if not (ending := session.run()).finished:
            print(ending.detail)
        return reduce(load_run(session.folder))


def peak_kPa(ocr: float) -> float:
    """With M = 1 and κ/λ = 0.2. The path is p' = 100 kPa until it yields."""
    critical_kPa = 100 * (ocr / 2) ** 0.8
    if ocr <= 2:
        return critical_kPa
    # Then q² = p'(p'_c - p'), with p'_c = 100 ocr (p'/100)^-¼, which is greatest here.
    mean_kPa = max(100 * (3 * ocr / 8) ** 0.8, 100)
    return math.sqrt(mean_kPa * (100 * ocr * (mean_kPa / 100) ** -0.25 - mean_kPa))


if __name__ == "__main__":
    for name in ("sand", "clay", "toyoura-sand", "cam-clay"):
        held, slow = step_us(name, 0.0), step_us(name, 0.1 / 60)
        print(f"{name}: {held:.0f} µs held, {slow:.0f} µs at 0.1 %/min", flush=True)
    for method in ("torsion-liquefaction", "triaxial-liquefaction"):
        for void_ratio in (0.9, 0.8, 0.67):
            sand = {"model": "toyoura-sand", "void_ratio": void_ratio}
            found = results_of(method, sand, consolidation=CONSOLIDATED, loading={"max_cycles": 30})
            counts = {n.da_pct: n.exact and round(n.exact, 1) for n in found.liquefaction.n_c}
            print(f"{method}, e {void_ratio}: simulated N_c {counts}", flush=True)
    for ratio in (1, 2, 4, 8):
        loading = {"drainage": "undrained", "rate_pct_per_min": 1}
        found = results_of("triaxial-shear", {"model": "cam-clay", "ocr": ratio}, loading=loading)
        found_kPa, wanted_kPa = found.strength.deviator_stress_kPa, peak_kPa(ratio)
        print(
            f"OCR {ratio}: simulated {found_kPa:.2f} kPa, closed form {wanted_kPa:.2f}", flush=True
        )
