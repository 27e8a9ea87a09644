"""How often the envelope's 95 % intervals hold the true c and φ.

python benchmarks/reduction/envelope_coverage.py
"""

import numpy as np

import soilrig

SETS, SCATTER = 4000, 0.05
rng = np.random.default_rng(0)


def holds_truth(count, scatter_in):
    c_kPa, phi_deg, sign = rng.uniform(0, 40), rng.uniform(18, 42), rng.choice([1, -1])
    sine, cosine = np.sin(np.radians(phi_deg)), np.cos(np.radians(phi_deg))
    lateral = np.geomspace(1, 4, count) * rng.uniform(30, 200)
    deviator = 2 * sign * (c_kPa * cosine + lateral * sine) / (1 - sign * sine)
    errors = rng.normal(0, SCATTER, count)
    if scatter_in == "the pore pressure":
        lateral = lateral + errors * lateral.mean()
    else:
        deviator = deviator + errors * (deviator.mean() if scatter_in == "q" else deviator)
    try:
        fit = soilrig.fit_envelope(lateral, deviator)
    except soilrig.InputError:  # the scatter put one circle inside another
        return False, False
    low, high = fit.phi_deg.low or -90, fit.phi_deg.high or 90
    return fit.c_kPa.low < c_kPa < fit.c_kPa.high, low < phi_deg < high


for scatter_in in ("q", "the pore pressure", "q, in proportion to it"):
    for count in (3, 4, 6):
        c, phi = np.mean([holds_truth(count, scatter_in) for _ in range(SETS)], axis=0)
        print(f"Scatter in {scatter_in}, {count} specimens: c {c:.1%}, phi {phi:.1%}")
