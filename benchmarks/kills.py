"""Kill or freeze runs while a motor turns, on the emulated rigs that have no watchdog.

python benchmarks/kills.py [--kills 100] [--hangs 12]
"""

import argparse
import os
import sys
import tempfile
from multiprocessing import Pool
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.kills import RIGS, Aftermath, kill_while_turning


def strike(seed: int, hang: bool) -> Aftermath:
    """Raises if the motor turns on, or the record does not open and reduce."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SOILRIG_STATE_DIR"] = str(Path(folder, "state"))
        return kill_while_turning([*RIGS][seed % len(RIGS)], Path(folder), hang, 10.0, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--hangs", type=int, default=12)
    options = parser.parse_args()
    for label, count in (("kills", options.kills), ("hangs", options.hangs)):
        if not count:
            continue
        with Pool(3) as pool:
            found = pool.starmap(strike, [(seed, label == "hangs") for seed in range(count)], 1)
        stopped_s = [after.stopped_s for after in found if after.was_turning]
        told = sum(after.alarms[-1:] == ["program_lost"] for after in found)
        print(
            f"Emulated, {count} {label}: every motor stopped and every record read; {told} say why."
            f"\n  {len(stopped_s)} left a motor turning, for a median {median(stopped_s):.2f} s "
            f"and at most {max(stopped_s):.2f} s."
            f"\n  At most {max(after.missing_s for after in found):.2f} s missing, and "
            f"{max(after.pressure_change_kPa for after in found):.2f} kPa of change.",
            flush=True,
        )


if __name__ == "__main__":
    main()
