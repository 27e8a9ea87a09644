import ast
import json
import pickle
import re
from pathlib import Path
from string import Formatter
from typing import get_args

import pytest

from soilrig.config.catalogue import Part, entries, terminal_language
from soilrig.config.errors import InputError
from soilrig.config.messages import at, code_of, in_language, joined, revived, say

ROOT = Path(__file__).parents[2]
FOLDERS = ("analysis", "app", "config", "control", "daq", "drivers", "simulators")
TREES = {
    path.relative_to(ROOT): ast.parse(path.read_text("utf-8"))
    for folder in FOLDERS
    for path in (ROOT / folder).rglob("*.py")
}
EVERYTHING = {f"{part}:{k}": pair for part in get_args(Part) for k, pair in entries(part).items()}
# What takes a warning, a refusal, an alarm or a prompt.
TELLERS = {
    *("InputError", "DeviceError", "Mismatch", "failure", "Trip", "Stop", "Problem", "Ceiling"),
    *("alarm", "_alarm", "ask", "confirm", "complain", "_Refused", "_Left"),
}
RIG_KEY = ("'rig ", "f'rig ")  # where a Problem is, which is no sentence
# The standard's own term, and the other words for it.
GLOSSARY = {
    "ゴムスリーブ": "メンブレン|ゴム膜",
    "供試体": "試験体|試験片",
    "試験装置": "試験機",
    "繰返し": "繰り返し",
    "繰返し載荷回数": "繰返し回数|サイクル数",
    "繰返し応力振幅比": "(?<!繰返し)応力振幅比|繰返し応力比",
    "履歴減衰率": "(?<!履歴)減衰率|減衰比|減衰定数",
    "載荷段階": "ステージ",
    "制御方法": "制御方式",
    "セル圧": "側圧",
    "背圧": "バックプレッシャ",
    "軸差応力": "偏差応力",
    "バルブ": "コック|弁",
    "センサ": "センサー|計測器",
    "校正": "較正|キャリブレーション",
    "工程": "ステップ",
}


def blanks(template):
    return {name for _, name, _, _ in Formatter().parse(re.sub(r"_\{.*?\}", "", template)) if name}


def calls():
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
                yield f"{path}:{node.lineno}", name, node


def test_both_languages_fill_in_the_same_blanks():
    assert not [key for key, (en, ja) in EVERYTHING.items() if blanks(en) != blanks(ja)]


def test_every_sentence_has_been_put_into_japanese():
    sentences = {k: ja for k, (en, ja) in EVERYTHING.items() if re.search("[a-z]{3} [a-z]{3}", en)}
    assert not [key for key, japanese in sentences.items() if japanese.isascii()]


@pytest.mark.parametrize(("term", "others"), GLOSSARY.items())
def test_one_japanese_term_for_each_thing(term, others):
    assert any(term in ja for _, ja in EVERYTHING.values())
    assert not [key for key, (_, ja) in EVERYTHING.items() if re.search(others, ja)]


def test_each_message_is_said_with_its_own_parameters():
    said = [
        (place, node)
        for place, name, node in calls()
        if name == "say" and isinstance(node.args[0], ast.Constant)
    ]
    assert len(said) > 400
    for place, node in said:
        given = {keyword.arg for keyword in node.keywords}
        assert given == blanks(entries("messages")[node.args[0].value][0]), place


def test_no_message_is_left_unused():
    nodes = [node for tree in TREES.values() for node in ast.walk(tree)]
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    # Such as f"summary.{key}"
    unused = [
        code
        for code in (code.removesuffix("_in_form") for code in entries("messages"))
        if code not in texts and not {code.partition(".")[0] + ".", code.partition(".")[2]} <= texts
    ]
    assert [code for code in unused if not code.startswith(("invalid.", "terminal."))] == []


def test_no_warning_refusal_or_alarm_is_written_in_the_code():
    def is_prose(node):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        texts = [part.value for part in parts if isinstance(part, ast.Constant)]
        return any(isinstance(text, str) and re.search("[a-z]{2} [a-z]{2}", text) for text in texts)

    written = [
        place
        for place, name, node in calls()
        if name in TELLERS or ast.unparse(node.func).endswith(("warnings.append", "notes.append"))
        if any(map(is_prose, node.args)) and not ast.unparse(node.args[0]).startswith(RIG_KEY)
    ]
    assert written == []


def nested():
    cause = joined([say("trip.stuck", name="torque", value=1.25), say("ask.open_valve")], "lines")
    return at(Path("{a}.toml"), InputError(cause))


def test_a_message_is_its_english_and_gives_japanese_all_the_way_down():
    assert nested() == "{a}.toml: The torque sensor is stuck at 1.25.\nOpen the drainage valve."
    assert in_language(InputError(nested()), "ja") == (
        "{a}.toml: トルクのセンサの値が 1.25 で固着しています。\n排水バルブを開けてください。"
    )


def test_a_message_survives_json_and_another_process():
    stored = json.loads(json.dumps(code_of(nested())))
    for copy in (revived(nested(), stored), pickle.loads(pickle.dumps(InputError(nested())))):
        assert in_language(copy, "ja") == in_language(nested(), "ja")


@pytest.mark.parametrize(
    "stored", [None, {"code": "from.the_future", "params": {}}, {"code": "join.at", "params": {}}]
)
def test_a_stored_sentence_whose_code_is_of_no_use_stays_as_it_is(stored):
    assert in_language(revived("As it was.", stored), "ja") == "As it was."


@pytest.mark.parametrize(
    ("variables", "language"),
    [
        ({"LANG": "ja_JP.UTF-8"}, "ja"),
        ({"LANG": "ja_JP.UTF-8", "SOILRIG_LANGUAGE": "en"}, "en"),
        ({"LANG": "de_DE.UTF-8"}, "en"),
    ],
)
def test_the_terminal_speaks_the_systems_language_unless_told(monkeypatch, variables, language):
    for name in ("SOILRIG_LANGUAGE", "LANGUAGE", "LC_ALL", "LC_MESSAGES"):
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert terminal_language() == language
