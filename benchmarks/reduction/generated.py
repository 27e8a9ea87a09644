"""Reduce records drawn by seed, and count those that are wrong with no warning.

    python benchmarks/reduction/generated.py [--first 100000] [--count 5000]

The reduction was tuned on seeds under 100,000, so the default ones are fresh.
"""

import argparse
import sys
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.generated import generate, judge


def verdict(seed: int) -> str:
    case = generate(seed)
    wrong, warned = judge(case)
    if wrong and not warned:
        traits = {k: round(v, 4) if isinstance(v, float) else v for k, v in case.traits.items()}
        print(seed, *traits.values(), f"\n    {len(wrong)}: {wrong[0]}", flush=True)
    return f"{'wrong' if wrong else 'right'}, {'warned of' if warned else 'with no warning'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=100_000)
    parser.add_argument("--count", type=int, default=5000)
    options = parser.parse_args()
    with Pool() as pool:
        counts = Counter(pool.map(verdict, range(options.first, options.first + options.count), 20))
    for name, count in sorted(counts.items()):
        print(f"{count:6} {name}")
    sys.exit(bool(counts["wrong, with no warning"]))


if __name__ == "__main__":
    main()
