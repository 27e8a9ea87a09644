"""Random plans that `check` accepts, on random soils and ordinary rigs, each run once.

    python -m benchmarks.plans.run [--first 4000] [--count 120] [--out FILE.jsonl]
    python -m benchmarks.plans.run --seeds 7 12 --show    # with their plans and results

Three plans share a rig, which is qualified and nothing else. Seeds under 4000 were used for
tuning. Every run is printed.
"""

import argparse
import json
import pickle
import time
from collections import Counter
from functools import cache, partial
from itertools import pairwise
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import tomlkit

from benchmarks.plans.draw import Drawn, accepted
from benchmarks.rig import qualified
from soilrig.config.rig import Rig
from soilrig.rehearsal.remedies import rehearse
from soilrig.rehearsal.trial import Trial, is_staged, run_trial

Row = dict[str, Any]
_PLANS_A_RIG = 3
_OF_THE_WAVE = ("amplitude_variation", "symmetry", "first_strain", "strain_doubling")
_RATIOS, _REACHED, _AIR_PEAK_PCT, _AIR_HZ = (1.6, 2.5), 0.95, 2.0, 0.5


@cache
def rig_of(number: int, folder: Path | None) -> Rig:
    if folder is None:
        return qualified(number)
    if not (path := folder / f"{number}.pickle").exists():
        path.write_bytes(pickle.dumps(qualified(number)))
    return Rig.model_validate(pickle.loads(path.read_bytes()).model_dump())


def one(seed: int, options: argparse.Namespace) -> Row:
    rig = rig_of(seed // _PLANS_A_RIG, options.rigs)
    drawn, start_s = accepted(seed, rig), time.process_time()
    trial = run_trial(drawn.plan, rig, drawn.soil, seed)
    row = {"seed": seed} | _about(drawn, rig) | _found(drawn, trial)
    row["cpu_s"] = round(time.process_time() - start_s)
    if options.rehearse:
        found = rehearse(drawn.plan, rig, drawn.guessed_soil, remedies=False)
        row["predicted"] = sorted({miss.check or miss.kind for miss in found.failures})
        row["noted"] = found.misses != found.failures
    if options.show:
        print(tomlkit.dumps(drawn.tables), drawn.soil, *trial.stages, sep="\n")
        print(*trial.results.warnings, sep="\n")
    return row


def _about(drawn: Drawn, rig: Rig) -> Row:
    plan = drawn.plan
    return {
        "method": plan.method,
        "control": plan.loading.control if is_staged(plan) else None,
        "soil": drawn.soil["model"],
        "air": rig.actuators["axial"].kind == "force",
        "Hz": plan.loading.frequency_Hz,
        "refused": drawn.refused,
    }


def _found(drawn: Drawn, trial: Trial) -> Row:
    plan, results, stages = drawn.plan, trial.results, trial.results.stages
    row: Row = {
        "reason": trial.ending.reason,
        "detail": str(trial.ending.detail),
        "failed": {
            check.id: f"{check.measured:.4}"
            if isinstance(check.measured, float)
            else check.measured
            for check in trial.failed
        },
        "undecided": [
            c.id
            for c in results.checks
            if c.id in _OF_THE_WAVE and c.measured is not None and c.status == "not_checked"
        ],
        "silent": trial.silent_errors,
        "short": bool(results.fell_short),
        "unsound": any(each.flaws for each in (*stages, *results.shears)),
    }
    if is_staged(plan):
        strains = [c.strain_pct if (c := stage.representative) else None for stage in stages]
        ratios = [b / a if a and b else 0.0 for a, b in pairwise(strains)]
        row["ratios"] = [round(pick(ratios, default=0.0), 2) for pick in (min, max)]
        row["reached"] = round(
            max(filter(None, strains), default=0) / plan.loading.last_strain_pct, 2
        )
    elif plan.liquefaction and plan.loading.control == "load" and trial.stages:
        row["peak_pct"] = round(trial.stages[0].peak_pct, 2)
    return row


def summary(rows: list[Row]) -> None:
    def tell(what: str, among: list[Row], wrong: list[Row]) -> None:
        print(f"{what}: {len(wrong)} of {len(among)}", *(row["seed"] for row in wrong))

    print("Simulated.", dict(Counter(row["method"] for row in rows)))
    tell("Ended in a fault", rows, [row for row in rows if row["reason"] == "fault"])
    tell("Wrong with no warning", rows, [row for row in rows if row["silent"]])
    tell("Failed a loading check", rows, failed := [row for row in rows if row["failed"]])
    if all("predicted" in row for row in rows):
        tell(
            "  with no warning from the rehearsal",
            failed,
            [r for r in failed if not r["predicted"]],
        )
        unnamed = [row for row in failed if not set(row["failed"]) & set(row["predicted"])]
        tell("  with none of those checks named by it", failed, unnamed)
        clean = [r for r in rows if not any(r[key] for key in ("failed", "short", "unsound"))]
        tell("Warned of needlessly", clean, [row for row in clean if row["predicted"]])
        noted = [row for row in clean if row["noted"] and not row["predicted"]]
        tell("  or given only a note on accuracy", clean, noted)
    for Hz in sorted({row["Hz"] or 0 for row in rows}):
        among = [row for row in rows if (row["Hz"] or 0) == Hz]
        tell(f"  failed at {Hz or 'no one'} Hz", among, [row for row in among if row["failed"]])
    print("  by check:", dict(Counter(name for row in failed for name in row["failed"])))
    tell("Had a check that noise left undecided", rows, [row for row in rows if row["undecided"]])
    tell("Fell short, and said so", rows, [row for row in rows if row["short"]])
    auto = [row for row in rows if row["control"] == "auto"]
    tell("auto, short of its last strain", auto, [row for row in auto if row["reached"] < _REACHED])
    odd = [row for row in auto if row["ratios"][0] < _RATIOS[0] or row["ratios"][1] > _RATIOS[1]]
    tell("auto, with a stage outside 1.6 to 2.5 times the last", auto, odd)
    waves = [row for row in rows if "peak_pct" in row and (row["Hz"] or 0) <= _AIR_HZ]
    air = [row for row in waves if row["air"] and row["method"].startswith("triaxial")]
    for name, among in (("Air cylinders", air), ("Servos", [r for r in waves if r not in air])):
        wrong = [row for row in among if row["peak_pct"] > _AIR_PEAK_PCT]
        tell(f"{name} up to 0.5 Hz, with a peak over 2 % off", among, wrong)


def main() -> None:
    parser = argparse.ArgumentParser(description="Random plans on simulated ordinary rigs.")
    parser.add_argument("--first", type=int, default=4000, help="the first seed")
    parser.add_argument("--count", type=int, default=120)
    parser.add_argument("--seeds", type=int, nargs="+", help="these alone")
    parser.add_argument("--no-rehearsal", dest="rehearse", action="store_false")
    parser.add_argument("--show", action="store_true", help="print each plan and its warnings")
    parser.add_argument("--rigs", type=Path, help="keep the qualified rigs in this folder")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--out", type=Path, help="also write each run's figures here")
    options, rows = parser.parse_args(), []
    seeds = options.seeds or range(options.first, options.first + options.count)
    with Pool(options.processes) as pool:
        for row in pool.imap_unordered(partial(one, options=options), seeds, _PLANS_A_RIG):
            print(json.dumps(row, ensure_ascii=False), flush=True)
            rows.append(row)
    rows.sort(key=lambda row: row["seed"])
    if options.out:
        options.out.write_text("\n".join(map(json.dumps, rows)), encoding="utf-8")
    summary(rows)


if __name__ == "__main__":
    main()
