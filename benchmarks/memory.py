"""Memory in a simulated 72-hour run, beside the same run at 7 hours; and bytes on disk an hour.

The run is a long consolidation followed by a staged test. Needs Linux or macOS.

    python benchmarks/memory.py
"""

import resource
import sys

from rig import plan_like, prepared

from soilrig import open_test
from soilrig.control.loop import Loop

HOURS = (7, 72)


def peak_MB() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    marks: dict[int, tuple[float, int]] = {}
    due, loading_s = list(HOURS), 0.0

    def on_disk() -> int:
        return (session.folder / "record.sqlite").stat().st_size

    def note(loop: Loop) -> None:
        nonlocal loading_s
        loading_s += loop.tick_s * (loop.phase == "loading")
        if due and loop.time_s >= 3600 * due[0]:
            marks[due.pop(0)] = (peak_MB(), on_disk())

    plan = plan_like("staged", consolidation={"min_duration_s": 3600 * HOURS[-1]})
    with prepared(plan, note) as session:
        if (ending := session.run()).reason != "completed":
            raise SystemExit(ending.detail)
        (early_MB, early_bytes), (late_MB, late_bytes) = marks.values()
        print(f"Peak memory: {early_MB:.0f} MB at 7 h, {late_MB:.0f} MB at 72 h", end=", ")
        print(f"a ratio of {late_MB / early_MB:.3f}; {peak_MB():.0f} MB after the loading")
        holding_MB = (late_bytes - early_bytes) / (HOURS[1] - HOURS[0]) / 1e6
        loading_MB = (on_disk() - late_bytes) / loading_s * 3600 / 1e6
        print(f"On disk an hour: {holding_MB:.1f} MB holding, {loading_MB:.0f} MB loading")
        open_test(session.folder).write_report()
        print(f"Reducing and reporting it afterwards: {peak_MB():.0f} MB")


if __name__ == "__main__":
    main()
