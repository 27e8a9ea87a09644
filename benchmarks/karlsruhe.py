"""Plot the simulated Toyoura sand beside two of Wichtmann and Triantafyllidis's (2016) triaxial
tests on Karlsruhe fine sand: TMD12, drained, and TCUI4, cyclic and undrained.

    python benchmarks/karlsruhe.py TMD12.dat TCUI4.dat --out karlsruhe.png

Nothing is fitted, and there is no rig in between. TCUI4's file does not give its void ratio.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from soilrig.config.files import load_plan, load_rig
from soilrig.simulators.plant import Plant

DENSER, CYCLED = 0.74, (0.90, 0.85)  # void ratios
AMPLITUDE_KPA, LAST_STRAIN_PCT = 25.2, 7.5  # of TCUI4
STEP_MM, DRAINING_S = 0.002, 1e3  # of a specimen 100 mm tall


def specimen_at(void_ratio, stress_kPa):
    plan = {
        "method": "triaxial-shear",
        "specimen": {"diameter_mm": 100, "height_mm": 100},
        "consolidation": {"lateral_stress_kPa": stress_kPa, "skip": True},
    }
    soil = {"model": "toyoura-sand", "void_ratio": void_ratio}
    return Plant(load_rig("sim"), load_plan(plan), soil=soil).specimen


def drained(void_ratio, stress_kPa, until_pct):
    """ε_a in %, q, and ε_v in %."""
    specimen, rows = specimen_at(void_ratio, stress_kPa), []
    while specimen.shortening_mm < until_pct:
        specimen.step(DRAINING_S, 0.0, STEP_MM, 0.0, 1.0)
        rows.append((specimen.shortening_mm, specimen.deviator_kPa, 100 * specimen.volume_strain))
    return np.array(rows).T


def cycled(void_ratio, stress_kPa):
    """ε_a in %, q and p', until the strain is the record's last."""
    specimen, rows, sign = specimen_at(void_ratio, stress_kPa), [], 1
    while abs(specimen.shortening_mm) < LAST_STRAIN_PCT:
        specimen.step(0.1, 0.0, sign * STEP_MM / 4, 0.0, 0.0)
        rows.append((specimen.shortening_mm, specimen.deviator_kPa, specimen.mean_kPa))
        sign *= -1 if sign * specimen.deviator_kPa >= AMPLITUDE_KPA else 1
    return np.array(rows).T


def cycles_to(strain_pct, deviator_kPa, size_pct):
    """The half cycle in which the strain first reaches this size, over two."""
    before = deviator_kPa[: np.argmax(np.abs(strain_pct) >= size_pct)]
    sides = np.sign(before[np.abs(before) > 0.95 * AMPLITUDE_KPA])
    return (np.count_nonzero(np.diff(sides)) + 2) / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__.split(":")[0])
    parser.add_argument("monotonic", type=Path)
    parser.add_argument("cyclic", type=Path)
    parser.add_argument("--out", type=Path, default=Path("karlsruhe.png"))
    arguments = parser.parse_args()
    figure = Figure(figsize=(12, 10), layout="constrained")
    (stress, volume), *rows = figure.subplots(4, 2)

    record = np.loadtxt(arguments.monotonic, skiprows=3).T
    curves = {"Measured TMD12": record[[0, 5, 1]]}
    for void_ratio in (record[4, 0], DENSER):
        curve = drained(void_ratio, record[6, 0], record[0, -1])
        curves[f"Simulated, e = {void_ratio:.3f}"] = curve
    for name, (strain, deviator, loss) in curves.items():
        peak = deviator.argmax()
        half_pct = strain[np.argmax(deviator >= deviator[peak] / 2)]
        print(
            f"{name}: peak q {deviator[peak]:.0f} kPa at {strain[peak]:.1f} %, "
            f"E50 {deviator[peak] / half_pct / 20:.0f} MPa, "
            f"last q {deviator[-1]:.0f} kPa, last ε_v {loss[-1]:.1f} %"
        )
        stress.plot(strain, deviator, label=name)
        volume.plot(strain, loss)
    stress.set(xlabel="ε_a, %", ylabel="q, kPa")
    stress.legend()
    volume.set(xlabel="ε_a, %", ylabel="ε_v, %")

    record = np.loadtxt(arguments.cyclic, skiprows=3).T
    curves = {"Measured TCUI4": record[[8, 7, 6]]}
    curves |= {f"Simulated, e = {e:.2f}": cycled(e, record[6, 0]) for e in CYCLED}
    for (loops, path), (name, (strain, deviator, mean)) in zip(rows, curves.items(), strict=True):
        counts = (f"{pct} % in {cycles_to(strain, deviator, pct)}" for pct in (1, 5))
        print(f"{name}: a strain of {' and '.join(counts)} cycles")
        loops.plot(strain, deviator, linewidth=0.7)
        loops.set(title=name, xlabel="ε_a, %", ylabel="q, kPa", xlim=(-8, 8), ylim=(-30, 30))
        path.plot(mean, deviator, linewidth=0.7)
        path.set(xlabel="p', kPa", xlim=(0, 105), ylim=(-30, 30))
    figure.savefig(arguments.out, dpi=100)


if __name__ == "__main__":
    main()
