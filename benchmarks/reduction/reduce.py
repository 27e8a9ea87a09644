"""Reducing a long CSV, beside polars only reading it.

    python benchmarks/reduction/reduce.py [--rows 1000000 10000000] [--points 2000]

The files are made from a closed form, in a temporary folder: a staged test with noise, in the
columns of an export. Each time is the best of three, and includes reading the file.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

import soilrig

STAGES = 10
PLAN = {
    "method": "torsion-deformation",
    "specimen": {"outer_diameter_mm": 100, "inner_diameter_mm": 60, "height_mm": 100},
    "consolidation": {"lateral_stress_kPa": 100},
}


def write_record(path: Path, rows: int, points: int) -> None:
    rng, row = np.random.default_rng(0), np.arange(rows)
    stage = row * STAGES // rows
    angle, rotation_rad = 2 * np.pi * row / points, 2e-5 * 2.0**stage

    def noisy(values: np.ndarray | float, noise: float) -> np.ndarray:
        return values + noise * rng.standard_normal(rows)

    columns = {
        "time_s": row / 1000,
        "stage": stage + 1,
        "torque_Nm": noisy(6836 * rotation_rad * np.sin(angle), 0.0015).round(6),
        "rotation_rad": noisy(rotation_rad * np.sin(angle - 0.04), 1.5e-7).round(10),
        "axial_force_N": noisy(0, 0.06).round(4),
        "axial_displacement_mm": noisy(0.1, 0.0006).round(6),
        "cell_pressure_kPa": noisy(300, 0.03).round(4),
        "inner_pressure_kPa": noisy(300, 0.03).round(4),
        "back_pressure_kPa": noisy(200, 0.03).round(4),
        "pore_pressure_kPa": noisy(200, 0.03).round(4),
        "volume_change_mm3": noisy(1500, 1.5).round(2),
    }
    pl.DataFrame(columns).write_csv(path)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(path: Path) -> tuple[float, float]:
    """Taken in turns, so that a busy machine slows both alike."""
    times = [
        (seconds(lambda: pl.read_csv(path)), seconds(lambda: soilrig.analyze(path, PLAN)))
        for _ in range(3)
    ]
    reading_s, reducing_s = map(min, zip(*times, strict=True))
    return reading_s, reducing_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--points", type=int, default=2000, help="samples in a cycle")
    options = parser.parse_args()
    print(f"{'rows':>12}{'polars, s':>12}{'soilrig, s':>12}{'ratio':>8}{'s a million':>14}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        for rows in options.rows:
            write_record(path, rows, options.points)
            reading_s, reducing_s = measure(path)
            print(
                f"{rows:>12,}{reading_s:>12.2f}{reducing_s:>12.2f}"
                f"{reducing_s / reading_s:>8.1f}{reducing_s / rows * 1e6:>14.2f}"
            )


if __name__ == "__main__":
    main()
