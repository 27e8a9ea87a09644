"""A job's time over that of its tests' reports, and Review's with 1,000 runs over that with 100."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

import soilrig
from soilrig.job import write_job
from support.console.browser import chromium
from support.console.server import Console
from support.jobs import borehole
from support.runs import short_plan


def seconds(work: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    work()
    return time.perf_counter() - start_s


def job(folder: Path) -> None:
    tests = borehole(folder)
    soilrig.open_test(tests[0]).write_report()  # the libraries are loaded before either is timed
    reports_s = seconds(lambda: [soilrig.open_test(test).write_report() for test in tests])
    for language in ("en", "ja"):
        job_s = seconds(lambda own=language: write_job(tests, folder / own, language=own))
        print(f"Job in {language}, over its tests' reports in en: {job_s / reports_s:.2f}")


def first_review_s(folder: Path, run: Path, count: int, dated: bool) -> float:
    for number in range(count):
        name = f"20260101-{number // 60:04}{number % 60:02}-A" if dated else f"A-{number}"
        (copy := folder / "runs" / name).mkdir(parents=True)
        for file in run.iterdir():
            (copy / file.name).hardlink_to(file)
    (console := Console(folder)).start()
    try:
        with chromium() as browser:
            page = browser.new_page()
            page.goto(f"{console.url}/notices")  # the browser's own files are loaded first
            listed = page.locator(".runs").get_by_text("Simulated").first
            return seconds(lambda: (page.goto(f"{console.url}/review"), listed.wait_for()))
    finally:
        console.kill()
        shutil.rmtree(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        top = Path(scratch)
        job(top)
        soilrig.run(short_plan(), out=top / "run", progress=False)
        for dated, whose in ((True, "the console"), (False, "hand")):
            few_s, many_s = (
                first_review_s(top / "lab", top / "run", n, dated) for n in (100, 1000)
            )
            print(f"Review, folders named by {whose}: {many_s / few_s:.1f} ({many_s:.2f} s)")
