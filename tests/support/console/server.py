"""A console in its own process, and short plans to run through it."""

import os
import re
import subprocess
import sys
from pathlib import Path

from soilrig.daq.live import is_running, send_command
from support.mosquitto import eventually

SOILRIG = [sys.executable, "-m", "soilrig"]
_PATIENT = str(Path(__file__).with_name("patient"))

# Already consolidated, so that loading begins within seconds even in real time.
QUICK_PLAN = """
method = "torsion-deformation"
specimen = { name = "<b>A-1</b>", outer_diameter_mm = 100, inner_diameter_mm = 60, height_mm = 100 }
consolidation = { lateral_stress_kPa = 100, back_pressure_kPa = 200, skip = true }
loading = { drainage = "drained", frequency_Hz = 1, last_strain_pct = 0.2, rest_s = 0 }
"""


class Console:
    def __init__(self, folder, *options, **environment):
        self.folder = folder
        self._command = [*SOILRIG, "console", folder, "--port", "0", "--no-browser", *options]
        self._environment = os.environ | {"PYTHONPATH": _PATIENT} | environment
        self._log = folder / "server.log"

    def start(self):
        with self._log.open("a", encoding="utf-8") as log:
            self.process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,
            )
        with self.process.stdout as output:
            found = re.search(r"http://127\.0\.0\.1:\d+", output.readline())
        assert found, self.errors()
        self.url = found[0]

    def kill(self):
        """With its whole process group, as closing a terminal would."""
        if hasattr(os, "killpg"):
            os.killpg(self.process.pid, 9)
        self.process.kill()
        self.process.wait()

    def errors(self):
        return self._log.read_text(encoding="utf-8")


def stop(folder):
    if is_running(folder):
        send_command(folder, "stop", by="test")
        eventually(lambda: not is_running(folder))
