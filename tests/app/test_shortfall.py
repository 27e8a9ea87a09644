"""Whoever watches a run is told that it fell short, and how long it may wait for the soil."""

import pytest
from typer.testing import CliRunner

from soilrig.cli.main import app
from soilrig.config.files import BUNDLED
from soilrig.console.plots.feed import Feed
from soilrig.daq.record import Record
from soilrig.running import notices
from support.runs import holding, make_rig, once, programme, simulate

WHY = "The burette is full."


def test_the_status_the_console_and_the_notice_say_that_it_fell_short(tmp_path, monkeypatch):
    told, plan = [], programme(holding(1))
    monkeypatch.setattr(notices, "announce", lambda *notice: told.append(notice))
    short = once(lambda loop: loop.phase == "hold", lambda loop, _: loop.fall_short("full", WHY))
    run = simulate(tmp_path, plan, each_tick=short, viewers=[notices.Notifier(plan, make_rig())])
    with Record(run.folder) as record:
        assert (record.stop_reason(), record.status().shortfall) == ("completed", WHY)
    assert Feed(run.folder).refresh().stop_reason == "fell_short"
    ((title, body),) = told
    assert ("fell short" in title, body) == (True, WHY)


@pytest.mark.parametrize("language", ["en", "ja"])
def test_check_says_which_steps_wait_for_the_soil(language):
    plan = str(BUNDLED / "plans" / "staged.toml")
    env = {"SOILRIG_LANGUAGE": language}
    output = CliRunner().invoke(app, ["check", plan, "--rig", "sim"], env=env).output
    assert {"en": "may take hours", "ja": "数時間"}[language] in output
    assert any(line.split()[1].endswith("+") for line in output.splitlines()[1:4])
