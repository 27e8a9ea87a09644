"""How far noise and spikes move the peak of a shear, on curves whose peak is 200 kPa."""

import numpy as np

import soilrig

PLAN = {"method": "triaxial-shear", "loading": {"drainage": "unconsolidated"}}
CURVES = {
    "Rounded": lambda strain: 50 * strain * np.exp(1 - strain / 4),
    "Flat": lambda strain: np.minimum(100 * strain, 200),
    "Still rising at 15 %": lambda strain: 640 / 3 * strain / (1 + strain),
    "Brittle at 1 %": lambda strain: np.where(strain <= 1, 200 * strain, 80),
}
BURSTS = ((1, 20), (1, 400), (2, 60), (3, 150))  # samples and kPa


def error_pct(curve, count, seed):
    rng, strain = np.random.default_rng(seed), np.linspace(0, 15, count + 1)
    stress = curve(strain) + rng.normal(0, 2, len(strain))
    for width, size_kPa in BURSTS:
        start = rng.integers(20, count - 19)
        stress[start : start + width] += size_kPa
    strain += rng.normal(0, 0.005, len(strain))
    record = {"deviator_stress_kPa": stress, "axial_strain_pct": strain}
    return soilrig.analyze(record, PLAN).strength.deviator_stress_kPa / 2 - 100


if __name__ == "__main__":
    for name, curve in CURVES.items():
        errors = ([error_pct(curve, n, seed) for seed in range(20)] for n in (600, 3000, 39_000))
        print(f"| {name} |", *(f"{min(each):+.1f} to {max(each):+.1f} % |" for each in errors))
