"""How long `soilrig run` takes on the simulated rig, from its first import to its report.

    python benchmarks/speed.py                       the bundled liquefaction plans
    python benchmarks/speed.py --against f3d8f87     and the ratio to that commit
    python benchmarks/speed.py PLAN.toml --soil cam-clay

Both versions use this Python and its packages, and run at the same moment, so that whatever else
the machine is doing slows them alike.
"""

import argparse
import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("analysis", "config", "control", "daq", "drivers", "simulators")
PLANS = [ROOT / f"config/plans/{name}-liquefaction.toml" for name in ("torsion", "triaxial")]
COMMAND = """
import atexit, time
atexit.register(lambda: print(time.process_time()))
from soilrig.cli.main import main
main()
"""


def installed(revision: str | None, place: Path) -> Path:
    """A folder that holds the compiled package of that commit, or else of the files as they are."""
    source = ROOT
    if revision:
        source = place / "source"
        archive = subprocess.check_output(["git", "archive", revision, "app", *FOLDERS], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source)
    shutil.copytree(source / "app", place / "soilrig")
    for folder in FOLDERS:
        shutil.copytree(source / folder, place / "soilrig" / folder)
    compileall.compile_dir(place / "soilrig", quiet=1)
    return place


def cpu_and_wall_s(package: Path, plan: Path, options: list[str]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as out:
        started_s = time.perf_counter()
        shown = subprocess.check_output(
            [sys.executable, "-c", COMMAND, "run", plan, "--yes", "--out", out, *options],
            cwd=package,
            env=os.environ | {"PYTHONPATH": str(package)},
            stdin=subprocess.DEVNULL,
        )
        wall_s = time.perf_counter() - started_s
        if not Path(out, "report.pdf").is_file():
            raise SystemExit(f"{plan} gave no report")
    return float(shown.splitlines()[-1]), wall_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plans", nargs="*", type=Path, default=PLANS)
    parser.add_argument("--against", metavar="REV")
    parser.add_argument("--rig", type=lambda path: str(Path(path).resolve()))
    parser.add_argument("--soil")
    given = parser.parse_args()
    options = ["--rig", given.rig or "sim", "--seed", "1"]
    options += ["--soil", given.soil] if given.soil else []
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        packages = [installed(None, Path(scratch, "now"))]
        if given.against:
            packages.append(installed(given.against, Path(scratch, "then")))
        for plan in given.plans:
            runs = [pool.submit(cpu_and_wall_s, each, plan.resolve(), options) for each in packages]
            (cpu_s, wall_s), *others = [run.result() for run in runs]
            print(f"{plan.stem}: {cpu_s:.1f} s of CPU, {wall_s:.1f} s of wall time")
            for old_cpu_s, old_wall_s in others:
                print(f"  on {given.against}: {old_cpu_s:.1f} s and {old_wall_s:.1f} s", end="")
                print(f", so the ratios are {cpu_s / old_cpu_s:.2f} and {wall_s / old_wall_s:.2f}")


if __name__ == "__main__":
    main()
