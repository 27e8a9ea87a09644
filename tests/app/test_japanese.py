"""What a Japanese user reads, from the commands, the report and the console."""

import json
import re
import subprocess
import sys

import pytest

from soilrig import Results
from soilrig.analysis.report import write_report
from soilrig.config.errors import InputError
from soilrig.config.messages import in_language
from soilrig.config.simulator import SensorFault
from soilrig.console import messages
from soilrig.console.draft import Draft
from soilrig.console.language import Labels
from soilrig.console.workspace import Workspace
from support.deliverables import page_text
from support.emulation import toml_of
from support.runs import make_plan, make_rig, short_plan, simulate

ENGLISH = re.compile(r"[A-Za-z]{2,} [a-z]{2,} [a-z]{2,}")


@pytest.mark.parametrize(
    ("files", "command", "words"),
    [
        ({"p.toml": 'method = "custom"\n[specimen]\nheigth_mm = -1'}, "check", "height_mm の誤り"),
        ({"p.toml": toml_of(make_plan(loading={"frequency_Hz": 3}))}, "check", "0.05～1 Hz"),
        ({"p.toml": toml_of(make_plan())}, "check", "第 2 載荷段階"),
        ({}, "check", "ファイルがありません"),
    ],
)
def test_a_command_speaks_japanese(tmp_path, files, command, words):
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    soilrig = [sys.executable, "-X", "utf8", "-m", "soilrig", "--language", "ja"]
    done = subprocess.run(
        [*soilrig, command, "p.toml", "--rig", "sim"], cwd=tmp_path, capture_output=True
    )
    printed = (done.stdout + done.stderr).decode()
    assert words in printed
    assert not ENGLISH.search(printed)


@pytest.fixture(scope="module")
def tripped(tmp_path_factory):
    fault = SensorFault(kind="saturated", channel="torque", at_s=3).model_dump()
    rig = make_rig(simulator={"faults": [fault]})
    return simulate(tmp_path_factory.mktemp("run") / "run", short_plan(), rig)


def test_results_keep_their_sentences_with_the_codes_beside_them(tripped):
    stored = json.loads(text := tripped.results.to_json())
    assert stored["warnings"][0] == (
        "The run did not finish (fault). The torque sensor is at the end of its range."
    )
    causes = stored["warning_codes"][0]["params"]["items"]
    assert [cause["code"] for cause in causes] == ["result.unfinished", "trip.saturated"]
    assert Results.model_validate_json(text).to_json() == text


def test_a_report_and_the_console_give_an_alarm_in_japanese(tripped, tmp_path):
    alarm = "トルクのセンサが測定範囲の限界に達しました。"
    text = page_text(write_report(tripped.recording, tripped.results, tmp_path, "ja", pdf=False))
    assert text.count(alarm) == 2  # in the summary, and among the incidents
    assert alarm in messages.of_code(Labels("ja"), tripped.events("alarm")[-1])


def test_the_console_can_give_a_commands_refusal_in_either_language(tmp_path):
    with pytest.raises(InputError, match="missing") as refusal:
        Workspace(tmp_path).start_test(Draft(), "sim", realtime=False)
    assert "記入がありません" in in_language(refusal.value, "ja")
