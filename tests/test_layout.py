import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ("analysis", "app", "benchmarks", "config", "control", "daq", "drivers", "simulators")


def test_no_folder_has_more_than_twenty_modules():
    paths = [path for folder in (*FOLDERS, "tests") for path in (ROOT / folder).rglob("*.py")]
    (largest, count), *_ = Counter(path.parent for path in paths).most_common()
    assert count <= 20, largest


def test_no_two_classes_have_one_name():
    paths = [path for f in FOLDERS if f != "benchmarks" for path in (ROOT / f).rglob("*.py")]
    source = "\n".join(path.read_text("utf-8") for path in paths)
    names = Counter(re.findall(r"^class ([A-Z]\w*)", source, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
