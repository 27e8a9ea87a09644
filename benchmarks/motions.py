"""Ground motions on simulated rigs, at the least stretch that `check` accepts.

    python benchmarks/motions.py FILE... [--rigs 0] [--stretch N]

`--rigs` adds so many quiet rigs, qualified, to the reference rig. The figure is the worst error
of the peaks above half the largest.
"""

import argparse
import math
from pathlib import Path

from rig import CONSOLIDATED, plan_like, qualified

from soilrig.config.files import load_rig
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.preflight import preflight
from soilrig.rehearsal.trial import run_trial

CASES = {"torsion": ("torsion-liquefaction", 0.3), "triaxial": ("triaxial-liquefaction", 0.3)}


def planned(case: str, motion: Path, stretch: float) -> Plan:
    name, csr = CASES[case]
    data = plan_like(name, consolidation=CONSOLIDATED).model_dump(exclude_unset=True)
    loading = {"motion": str(motion.resolve()), "csr": csr, "time_stretch": stretch}
    return Plan.model_validate(data | {"loading": loading})


def least_stretch(case: str, motion: Path, rig: Rig) -> int:
    stretch = 1
    while any(
        problem.key == "loading.time_stretch"
        for problem in preflight(planned(case, motion, stretch), rig).problems
    ):
        stretch = math.ceil(1.05 * stretch)
    return stretch


def main() -> None:
    parser = argparse.ArgumentParser(description="Ground motions on simulated rigs.")
    parser.add_argument("motions", type=Path, nargs="+")
    parser.add_argument("--rigs", type=int, default=0)
    parser.add_argument("--stretch", type=float)
    options = parser.parse_args()
    rigs = {"reference": load_rig("sim")}
    rigs |= {
        f"seed {seed}": qualified(seed, quiet=True) for seed in range(1000, 1000 + options.rigs)
    }
    for name, rig in rigs.items():
        for motion in options.motions:
            for case in CASES:
                stretch = options.stretch or least_stretch(case, motion, rig)
                trial = run_trial(planned(case, motion, stretch), rig, "sand")
                found = trial.results.liquefaction
                print(
                    f"Simulated {name}, {motion.name}, {case}, stretch {stretch:g}:",
                    f"peaks within {found.peak_error_to_stop_pct:.2f} %,",
                    f"strain {found.max_strain_pct:.2f} %, {trial.ending.reason}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
