"""G and h through the simulated rig, beside the closed form and a max-minus-min reduction; and
the pressures during loading, beside their tolerance.

    python benchmarks/accuracy.py
"""

import math

import numpy as np
from rig import CONSOLIDATED, plan_like, prepared

from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.stress_strain import loading_series
from soilrig.config.plan import Plan
from soilrig.control.loop import Loop
from soilrig.running.folders import load_run


def closed_form(strain_pct: float) -> tuple[float, float]:
    x = strain_pct / 0.1
    damping = 4 / math.pi * (1 + 1 / x) * (1 - math.log1p(x) / x) - 2 / math.pi
    return 80 / (1 + x), 100 * damping


def worst_errors(recording: Recording) -> np.ndarray:
    """Of G in percent and h in points, ours and then max-minus-min's, over cycles 5 and 10."""
    results, errors = reduce(recording), []
    for stage in results.stages:
        for cycle in (stage.cycle(5), stage.cycle(10)):
            loop = loading_series(recording, results, stage, cycle.start_s, cycle.end_s)
            stress, strain = np.ptp(loop.stress_kPa) / 2, np.ptp(loop.strain_pct) / 2
            area = np.trapezoid(loop.stress_kPa, loop.strain_pct)
            plain = (strain, stress / strain / 10, 100 * area / (2 * math.pi * stress * strain))
            row = []
            for at, G_MPa, h_pct in ((cycle.gamma_sa_pct, cycle.G_eq_MPa, cycle.h_pct), plain):
                true_MPa, true_pct = closed_form(at)
                row += [100 * (G_MPa / true_MPa - 1), h_pct - true_pct]
            errors.append(row)
    return np.abs(errors).max(axis=0)


def triaxial_errors(control: str) -> tuple[float, float]:
    """Of E in percent and h in points, by the local gauges. Undrained, γ is 1.5 ε and E is 3 G."""
    loading = {"control": control, "first_strain_pct": 0.001, "last_strain_pct": 0.5}
    plan = plan_like("triaxial-deformation", consolidation=CONSOLIDATED, loading=loading)
    with prepared(plan, soil="masing") as session:
        session.run()
        stages = reduce(load_run(session.folder)).stages
    errors = []
    for cycle in (stage.cycle(number) for stage in stages for number in (5, 10)):
        G_MPa, h_pct = closed_form(1.5 * cycle.eps_sa_pct)
        errors.append((100 * (cycle.E_eq_MPa / (3 * G_MPa) - 1), cycle.h_pct - h_pct))
    return tuple(np.abs(errors).max(axis=0))


def pressure_shares(plan: Plan) -> dict[str, float]:
    """The worst error of each held quantity while loading, over its tolerance."""
    worst: dict[str, float] = {}

    def note(loop: Loop) -> None:
        if loop.phase == "loading":
            for name, error, limit, _ in loop.supervisor.errors():
                worst[name] = max(worst.get(name, 0.0), abs(error) / limit)

    with prepared(plan, note) as session:
        session.run()
    return worst


def main() -> None:
    print("Simulated Masing soil, γ_SA 0.001 to 1 %, 0.5 Hz. Worst error of any stage:")
    for control in ("load", "displacement"):
        for waveform in ("sine", "triangle"):
            loading = {"control": control, "waveform": waveform, "last_strain_pct": 1.0}
            loading |= {"first_strain_pct": 0.00094}
            plan = plan_like("staged", consolidation=CONSOLIDATED, loading=loading)
            with prepared(plan, soil="masing") as session:
                session.run()
                G, h, plain_G, plain_h = worst_errors(load_run(session.folder))
            print(
                f"  {control:<13}{waveform:<9} G {G:.2f} %, h {h:.3f} points; "
                f"max minus min: G {plain_G:.2f} %, h {plain_h:.3f} points"
            )
    print("The same soil in the staged triaxial test, ε_SA 0.001 to 0.5 %:")
    for control in ("load", "displacement"):
        print("  {:<13}E {:.2f} %, h {:.3f} points".format(control, *triaxial_errors(control)))
    print("Simulated sand. Worst error while loading, as a share of the tolerance:")
    for name, loading in (
        ("staged", {}),
        ("staged", {"drainage": "undrained"}),
        ("torsion-liquefaction", {}),
        ("torsion-liquefaction", {"axial": "hold-stress"}),
        ("triaxial-liquefaction", {}),
    ):
        shares = pressure_shares(plan_like(name, consolidation=CONSOLIDATED, loading=loading))
        print(f"  {name}", *loading.values(), {key: round(v, 2) for key, v in shares.items()})


if __name__ == "__main__":
    main()
