"""Work per tick, beside the tick's period, in real time with everything on: the recorder, live
analysis, MQTT to a Mosquitto, and a console with its page open in Chromium.

The work is all the time from one block's arrival to asking for the next.

    python benchmarks/tick.py [EXTRA_SENSORS]
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from rig import CONSOLIDATED, plan_like, prepared

from soilrig.config.mqtt import with_url
from soilrig.control.loop import Loop
from soilrig.feeds.mqtt import Publisher

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.mosquitto import Mosquitto, eventually, free_port, listening
from support.runs import make_rig

WATCH = """
import sys
from playwright.sync_api import sync_playwright
with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=sys.argv[1]).new_page()
    page.goto(sys.argv[2])
    print("open", flush=True)
    sys.stdin.read()
"""


@contextmanager
def watched_console(folder: str) -> Iterator[None]:
    port = free_port()
    serve = [sys.executable, "-m", "soilrig", "console", folder, f"--port={port}", "--no-browser"]
    browser_path = shutil.which("chromium") or shutil.which("chromium-headless-shell")
    watch = [sys.executable, "-c", WATCH, browser_path, f"http://127.0.0.1:{port}/run"]
    with ExitStack() as stack:
        console = stack.enter_context(subprocess.Popen(serve, stdout=subprocess.DEVNULL))
        stack.callback(console.terminate)
        eventually(lambda: listening(port))
        pipe = subprocess.PIPE
        browser = stack.enter_context(subprocess.Popen(watch, stdin=pipe, stdout=pipe))
        if not browser.stdout.readline():
            raise SystemExit("The browser did not start.")
        yield


def main() -> None:
    work_s: list[float] = []
    arrived, loading = 0.0, False

    def note(loop: Loop) -> None:
        nonlocal loading
        loading = loop.phase == "loading"

    plan = plan_like("staged", consolidation=CONSOLIDATED, loading={"last_strain_pct": 0.003})
    count = int(sys.argv[1]) if sys.argv[1:] else 0
    rig = make_rig(
        extra={f"t{n}": {"device": "daq", "port": f"t{n}", "unit": "degC"} for n in range(count)}
    )
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        broker = stack.enter_context(Mosquitto(Path(folder)))
        stack.enter_context(watched_console(folder))
        session = stack.enter_context(prepared(plan, note, rig=rig, realtime=True))
        publisher = Publisher(with_url(None, broker.url), session.rig.name, session.folder)
        session.viewers = [stack.enter_context(publisher)]
        daq = session.devices["daq"]
        read_block = daq.read_block

        def timed(count: int) -> np.ndarray:
            nonlocal arrived
            if loading:
                work_s.append(time.perf_counter() - arrived)
            block = read_block(count)
            arrived = time.perf_counter()
            return block

        daq.read_block = timed
        print(session.run().detail)
    shares = 100 * np.percentile(work_s, [50, 99, 100]) / session.rig.timing.tick_s
    print(
        "{} ticks. Of the period: median {:.1f} %, p99 {:.1f} %, worst {:.0f} %".format(
            len(work_s), *shares
        )
    )


if __name__ == "__main__":
    main()
