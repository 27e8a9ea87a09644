"""No viewer can disturb the test, the record or another viewer."""

import io
import threading
import time
from dataclasses import replace

from rich.console import Console

from soilrig.daq.live import Viewer
from soilrig.running import terminal
from support.runs import cycles, programme, simulate


class Listener(Viewer):
    def __init__(self, first=lambda: None):
        self.first, self.kinds, self.status = first, [], None

    def on_event(self, event):
        self.first()
        self.kinds.append(event.kind)

    def on_status(self, status):
        self.status = status


def test_a_frozen_viewer_and_a_failing_one_silence_no_other(tmp_path):
    thawed, sound = threading.Event(), Listener()
    viewers = [Listener(thawed.wait), Listener(lambda: 1 / 0), sound]
    run = simulate(tmp_path, programme(cycles(4)), viewers=viewers)
    thawed.set()
    assert (run.ending.reason, len(run.events("cycle"))) == ("completed", 4)
    assert (sound.kinds.count("cycle"), sound.status.state) == (4, "ended")


def test_the_bar_moves_on_when_the_clock_is_set_back(tmp_path, monkeypatch):
    heard, screen = Listener(), io.StringIO()
    plan = programme(cycles(1))
    simulate(tmp_path, plan, viewers=[heard])
    monkeypatch.setattr(terminal, "Console", lambda **_: Console(file=screen, force_terminal=True))
    view = terminal.TerminalView(True, plan.programme)
    status = replace(heard.status, state="running", phase="loading", cycles=9)
    view.on_status(replace(status, cycle=3))
    time.sleep(0.3)
    monkeypatch.setattr(time, "time", lambda: status.unix_time_s - 3600)
    view.on_status(replace(status, cycle=7, unix_time_s=time.time()))
    view.bar.stop()
    assert "cycle 7/9" in screen.getvalue()
