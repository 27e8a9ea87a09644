"""Drained paths, K₀ consolidation, a clay's strength and the hybrid example, against closed forms.

    python benchmarks/paths.py [--first 2000] [--count 10] [--quiet] [--cost]

On the reference rig, and on ordinary ones after `qualify`. Seeds under 2000 were used for tuning.
Paths and K₀ are the simulated specimen's own, at its worst tick. `--cost` sets a slow shear beside
a hold instead.
"""

import argparse
import asyncio
import math
import runpy
import tempfile
import time
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import numpy as np
from rig import qualified

import soilrig
from soilrig.config.files import load_plan, load_rig
from soilrig.config.rig import Rig
from soilrig.devices import build_devices
from soilrig.session import Session
from soilrig.simulators.plant import Plant

SOLID = {"diameter_mm": 50, "height_mm": 100}
HOLLOW = {"outer_diameter_mm": 100, "inner_diameter_mm": 60, "height_mm": 100}
CONSOLIDATED = {"lateral_stress_kPa": 100, "back_pressure_kPa": 200, "skip": True}
MEAN = ["mean_stress_kPa"]
POISSON = 0.3


def path(duration_s: float, hold: list[str] | None = None, **to: float) -> dict[str, Any]:
    return {"type": "path", "to": to, "hold": hold or [], "duration_s": duration_s}


def arc(degrees: np.ndarray) -> np.ndarray:
    """(σ'_a, σ'_r, τ) at p' = 100 kPa, with principal stresses 60 kPa apart."""
    q, tau = 60 * np.cos(np.radians(2 * degrees)), 30 * np.sin(np.radians(2 * degrees))
    return np.c_[100 + 2 * q / 3, 100 - q / 3, tau]


# The specimen, and each step with the corners of its line in (σ'_a, σ'_r, τ).
PATHS = {
    "solid": (
        SOLID,
        [
            (
                path(300, axial_stress_kPa=250, lateral_stress_kPa=150),
                [(100, 100, 0), (250, 150, 0)],
            ),
            (path(300, axial_stress_kPa=70, lateral_stress_kPa=115), [(250, 150, 0), (70, 115, 0)]),
            (path(300, MEAN, axial_strain_pct=1), [(40, 130, 0), (240, 30, 0)]),
        ],
    ),
    "hollow": (
        HOLLOW,
        [
            (path(200, MEAN, deviator_stress_kPa=60), [(100, 100, 0), (140, 80, 0)]),
            (path(450, MEAN, principal_direction_deg=90), arc(np.linspace(0, 90, 181))),
            (
                path(300, axial_stress_kPa=200, lateral_stress_kPa=150, shear_stress_kPa=50),
                [(60, 120, 0), (200, 150, 50)],
            ),
        ],
    ),
}
# Each with the axial stress to which it is taken.
K0_SOILS = {
    "sand": ("sand", 200),
    "clay": ({"model": "cam-clay", "drainage_s": 20}, 30),
    "elastic": ({"model": "elastic", "poisson_ratio": POISSON}, 200),
}
CLAY_KPA = 100 * 0.5**0.8  # Cam Clay's undrained q, M p' 2^-Λ, with M = 1 and Λ = 1 - κ/λ
HYBRID = runpy.run_path(str(Path(__file__).parents[1] / "tests/api/test_hybrid_example.py"))


def run(
    tables: dict[str, Any], rig: Rig, soil: Any, seed: int, watch: Any = None
) -> tuple[str, int]:
    """Returns why it ended, and the record's size in bytes."""
    plan = load_plan({"method": "custom", **tables})
    plant = Plant(rig, plan, seed, soil)
    watchers = [lambda loop: watch(loop, plant)] if watch else []
    with tempfile.TemporaryDirectory() as folder:
        devices = build_devices(rig, plan, plant=plant)
        ending = Session(plan, rig, devices, Path(folder), watchers=watchers).run()
        return ending.reason, Path(folder, "record.sqlite").stat().st_size


def stresses(plant: Plant) -> tuple[float, float, float]:
    """No controller can know the zero errors of its transducers, so they are not counted."""
    specimen, sensors = plant.specimen, plant.sensors
    zeros_kPa = sensors["cell_pressure"].offset - sensors["pore_pressure"].offset
    lateral_kPa = specimen.lateral_kPa - specimen.pore_kPa + zeros_kPa
    deviator_kPa = specimen.deviator_kPa + 1000 * sensors["axial_force"].offset / specimen.area_mm2
    return lateral_kPa + deviator_kPa, lateral_kPa, specimen.shear_kPa


def distance_kPa(points: np.ndarray, corners: np.ndarray) -> float:
    """Of the farthest point from the nearest piece of the line."""
    start, along = corners[:-1], np.diff(corners, axis=0)
    offsets = points[:, None] - start
    shares = np.clip((offsets * along).sum(2) / (along**2).sum(1), 0, 1)
    return float(np.linalg.norm(offsets - shares[..., None] * along, axis=2).min(1).max())


def off_line_kPa(name: str, rig: Rig, seed: int) -> list[float]:
    (specimen, legs), seen = PATHS[name], {}

    def watch(loop: Any, plant: Plant) -> None:
        if loop.phase == "path":
            seen.setdefault(loop.progress.step_index, []).append(stresses(plant))

    tables = {"specimen": specimen, "consolidation": CONSOLIDATED, "steps": [s for s, _ in legs]}
    if run(tables, rig, "sand", seed, watch)[0] != "completed":
        return [math.inf]
    pairs = zip(seen.values(), legs, strict=True)
    return [distance_kPa(np.array(points), np.array(line, float)) for points, (_, line) in pairs]


def k0(soil: Any, axial_kPa: float, rig: Rig, seed: int) -> tuple[float, float]:
    """The largest radial strain in percent, and Δσ'_r/Δσ'_a."""
    seen = []

    def watch(loop: Any, plant: Plant) -> None:
        if loop.phase == "consolidation":
            radial_pct = 50 * (plant.specimen.volume_strain - plant.specimen.axial_strain)
            seen.append((radial_pct, *stresses(plant)[:2]))

    consolidation = {"k0": True, "vertical_stress_kPa": axial_kPa, "back_pressure_kPa": 200}
    tables = {"specimen": SOLID, "saturation": {"skip": True}, "consolidation": consolidation}
    if run(tables | {"steps": [path(1)]}, rig, soil, seed, watch)[0] != "completed":
        return math.inf, math.nan
    changes = np.array(seen) - seen[0]
    return float(abs(changes[:, 0]).max()), float(changes[-1, 2] / changes[-1, 1])


def strength_error_pct(rig: Rig, seed: int) -> float:
    loading = {"drainage": "undrained", "last_strain_pct": 12}
    plan = {"method": "triaxial-shear", "specimen": SOLID, "consolidation": CONSOLIDATED}
    with tempfile.TemporaryDirectory() as folder:
        options = {"soil": "cam-clay", "seed": seed, "progress": False}
        test = soilrig.run(plan | {"loading": loading}, rig, folder, **options)
    return 100 * (test.results.strength.deviator_stress_kPa / CLAY_KPA - 1)


def hybrid_error_pct(peak_m_s: float, rig: Rig, seed: int) -> float:
    """Of the peak strain, against the wholly numerical column."""
    example = HYBRID["EXAMPLE"]
    numerical = asyncio.run(example["shake"](HYBRID["masing_layer"](), peak_m_s))
    with tempfile.TemporaryDirectory() as folder:
        _, history = example["hybrid_test"](peak_m_s, rig=rig, soil="masing", seed=seed, out=folder)
    return 100 * (abs(history[:, 1]).max() / abs(numerical[:, 1]).max() - 1)


def measure(seed: int | None, quiet: bool) -> str:
    rig = load_rig("sim") if seed is None else qualified(seed, quiet)
    cells = [f"{seed or 'reference':>9}"]
    for name in PATHS:
        cells.append(f"{name} " + " ".join(f"{x:.2f}" for x in off_line_kPa(name, rig, seed or 0)))
    for name, (soil, axial_kPa) in K0_SOILS.items():
        radial_pct, slope = k0(soil, axial_kPa, rig, seed or 0)
        cells.append(f"K₀ {name} {radial_pct:.4f} %")
        if name == "elastic":
            cells.append(f"ν/(1 − ν) {100 * (slope * (1 - POISSON) / POISSON - 1):+.1f} %")
    cells.append(f"clay's strength {strength_error_pct(rig, seed or 0):+.1f} %")
    cells += [f"hybrid {hybrid_error_pct(peak, rig, seed or 0):+.1f} %" for peak in (0.005, 0.3)]
    return " | ".join(cells)


def cost() -> None:
    shear = {"type": "path", "by": {"axial_strain_pct": 2}, "duration_s": 3600}
    steps = {"hold": {"type": "hold", "duration_s": 3600}, "shear": shear}
    steps["stress path"] = path(3600, MEAN, deviator_stress_kPa=60)
    figures: dict[str, list[tuple[float, int]]] = {name: [] for name in steps}
    for _ in range(3):
        for name, step in steps.items():
            tables = {"specimen": SOLID, "consolidation": CONSOLIDATED, "steps": [step]}
            start_s = time.process_time()
            size = run(tables, load_rig("sim"), "sand", 0)[1]
            figures[name].append((time.process_time() - start_s, size))
    hold_s, hold_size = min(figures["hold"])
    for name, runs in figures.items():
        spent_s, size = min(runs)
        print(
            f"{name}: {spent_s / hold_s:.2f} of a hold's time, {size / hold_size:.2f} of its disk"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=2000)
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--quiet", action="store_true", help="servo rigs with no slow noise")
    parser.add_argument("--cost", action="store_true")
    options = parser.parse_args()
    if options.cost:
        cost()
    else:
        with Pool(2) as pool:
            seeds = [None, *range(options.first, options.first + options.count)]
            for line in pool.imap(partial(measure, quiet=options.quiet), seeds):
                print(line, flush=True)
