"""A hybrid test: a hollow specimen is one layer of a numerical column of ground.

    python hybrid.py [PEAK_M_PER_S]

The column asks the specimen for that layer's stress at each of its time steps. Time in the
laboratory is free, so the specimen is twisted slowly. As written, it runs on the simulated rig.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import soilrig

LAYERS, TESTED = 10, 4  # counted from 0 at the surface
THICKNESS_M, DENSITY_T_M3, VS_M_S, BASE_VS_M_S = 2.0, 1.8, 150.0, 400.0
STEP_S, SHAKING_S, PULSE_HZ = 0.008, 1.2, 2.0  # the step is under h/Vs of the stiffest layer
DAMPING = 0.01  # of the ground at small strain, at the pulse's frequency
TWIST_S = 0.2  # for each step, in the laboratory
LEAST_CHORD_PCT, CHORD_SHARE = 0.0005, 0.02  # a shorter one gives noise, and no stiffness

PLAN = {
    "method": "custom",
    "specimen": {"outer_diameter_mm": 100, "inner_diameter_mm": 60, "height_mm": 100},
    "consolidation": {"lateral_stress_kPa": 100, "back_pressure_kPa": 200, "skip": True},
    "steps": [{"type": "valve", "state": "closed"}],
}


async def shake(layer_stress_kPa, peak_m_s):
    """Lumped masses and springs on a dashpot, stepped explicitly through a Ricker pulse.

    Returns the tested layer's strain (%) and stress (kPa), and the surface's acceleration.
    """
    mass = np.full(LAYERS + 1, DENSITY_T_M3 * THICKNESS_M)
    mass[[0, -1]] /= 2
    dashpot = DENSITY_T_M3 * BASE_VS_M_S
    viscosity = DENSITY_T_M3 * VS_M_S**2 * DAMPING / (np.pi * PULSE_HZ)
    position, speed, history = np.zeros(LAYERS + 1), np.zeros(LAYERS + 1), []
    for time_s in np.arange(0, SHAKING_S, STEP_S):
        strain = -np.diff(position) / THICKNESS_M
        stress_kPa = DENSITY_T_M3 * VS_M_S**2 * strain
        stress_kPa[TESTED] = await layer_stress_kPa(100 * strain[TESTED])
        carried_kPa = stress_kPa - viscosity * np.diff(speed) / THICKNESS_M
        force = np.r_[0, carried_kPa] - np.r_[carried_kPa, 0]
        x = (np.pi * PULSE_HZ * (time_s - 1 / PULSE_HZ)) ** 2
        force[-1] += dashpot * (peak_m_s * (1 - 2 * x) * np.exp(-x) - speed[-1])
        force[-1] /= 1 + dashpot * STEP_S / (2 * mass[-1])  # which keeps the dashpot stable
        speed += STEP_S * force / mass
        position += STEP_S * speed
        history.append((time_s, 100 * strain[TESTED], stress_kPa[TESTED], force[0] / mass[0]))
    return np.array(history)


class Specimen:
    """Gives the stress at a strain, by twisting the specimen to it."""

    def __init__(self, bench):
        self.bench, self.zero = bench, bench.read()
        self.mark = (0.0, 0.0)  # where the last chord ended
        self.tangent = DENSITY_T_M3 * VS_M_S**2 / 100  # kPa for each percent, until it is measured

    async def __call__(self, wanted_pct):
        to = {"shear_strain_pct": self.zero["shear_strain_pct"] + wanted_pct}
        await self.bench.do({"type": "path", "to": to, "duration_s": TWIST_S})
        now = self.bench.read()
        strain_pct = now["shear_strain_pct"] - self.zero["shear_strain_pct"]
        stress_kPa = now["shear_stress_kPa"] - self.zero["shear_stress_kPa"]
        chord_pct = strain_pct - self.mark[0]
        if abs(chord_pct) > max(LEAST_CHORD_PCT, CHORD_SHARE * abs(strain_pct)):
            self.tangent = max(0.0, (stress_kPa - self.mark[1]) / chord_pct)
            self.mark = (strain_pct, stress_kPa)
        # The drive always misses a little. Left uncorrected, that feeds the shaking.
        return stress_kPa + self.tangent * (wanted_pct - strain_pct)


def hybrid_test(peak_m_s, **options):
    """Returns the test, and the history that `shake` gives. `options` go to `soilrig.run`."""
    histories = []

    async def procedure(bench):
        histories.append(await shake(Specimen(bench), peak_m_s))
        await bench.do({"type": "path", "to": {"shear_stress_kPa": 0}, "duration_s": 5})

    test = soilrig.run(PLAN, procedure=procedure, progress=False, **options)
    if not histories:
        raise RuntimeError(f"The test ended early: {test.results.stop_reason}")
    return test, histories[0]


if __name__ == "__main__":
    test, history = hybrid_test(float(sys.argv[1]) if sys.argv[1:] else 0.15, rig="sim")
    time_s, strain_pct, stress_kPa, surface_m_s2 = history.T
    figure, (loop, surface) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    figure.suptitle("Hybrid test" + " (simulated)" * test.results.simulated)
    loop.plot(strain_pct, stress_kPa)
    loop.set(xlabel="γ (%)", ylabel="τ (kPa)", title="The specimen's layer")
    surface.plot(time_s, surface_m_s2)
    surface.set(xlabel="Time (s)", ylabel="Acceleration (m/s²)", title="The surface")
    figure.savefig(test.folder / "hybrid.png")
    print(f"Peak strain {abs(strain_pct).max():.3g} %. See {test.folder / 'hybrid.png'}")
