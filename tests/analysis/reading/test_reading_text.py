"""However a record is saved, it gives the clean file's numbers or a message with the cause."""

import datetime
import hashlib
import re

import numpy as np
import pytest

from soilrig.analysis.readers import read
from soilrig.config.errors import InputError
from support.records import HEADER, as_text, assert_clean, plan_with, read_saved, signals

CLEAN = as_text(signals())
LINES = CLEAN.splitlines(keepends=True)
BODY = "".join(LINES[1:])
JAPANESE = ["時間(秒)", "トルク（Ｎ・ｍ）", "回転角[rad]", "間隙水圧(kN/m2)"]
LOGGER = "RATE,20\nSERIES,a,b,c\nSLOPE,0.1,0.2,0.3\nOFFSET,0,0,0\nCOUNT,400\n"


def aligned(header, width=22):
    rows = [header] + [[f"{value:.6e}" for value in row] for row in signals()]
    return "".join("".join(cell.rjust(width) for cell in row) + "\n" for row in rows)


def inserted(line, at=50):
    return "".join([*LINES[:at], line, *LINES[at:]])


RESAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "shift-jis": as_text(signals(), JAPANESE).encode("cp932"),
    "half-width kana": as_text(signals(), ["t(s)", "ﾄﾙｸ(N･m)", "angle(rad)", "u(kPa)"]).encode(
        "cp932"
    ),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands": re.sub(r"1(0\d\d\.\d+)\n", r'"1,\1"\n', CLEAN),
    "spaces around cells": CLEAN.replace(",", " , "),
    "typographic minus": CLEAN.replace("-", "−"),
    "single spaces": as_text(signals(), ["t(s)", "T(Nm)", "theta(rad)", "u(kPa)"], " "),
    "single spaces between long names": as_text(signals(), HEADER, " "),
    "names with symbols": "Time t (s),トルク T(N·m),回転角θ(rad),Pore pressure u (kPa)\n" + BODY,
    "padded signs": CLEAN.replace(",-", ",-  "),
    "specimen table": "Height,Outer,Inner,Mass,Depth\n100,100,60,770,3\n\n" + CLEAN,
    "closing words": aligned(HEADER) + "\nEnd of data\n400 rows written\n",
    "aligned": aligned(HEADER),
    "aligned decimal commas": aligned(HEADER).replace(".", ","),
    "capitals": CLEAN.upper(),
    "title": "Test 7, Toyoura sand\n\n" + CLEAN,
    "logger settings": LOGGER + CLEAN,
    "units row": "Time,Torque,Rotation,Pore pressure\ns,N m,rad,kPa\n\n" + BODY,
    "group row": "Clock,Drive,Drive,Cell\n" + CLEAN,
    "line breaks in names": ",".join(f'"{n}"'.replace(" (", "\n(") for n in HEADER) + "\n" + BODY,
    "blank row": inserted("\n"),
    "trailing rows": CLEAN + ",,,\n\nEnd of test\n",
    "total row": CLEAN + "Total,1,2,3\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "reordered": as_text(signals()[:, ::-1], HEADER[::-1]),
    "zeros after a power cut": CLEAN + "\0" * 500,
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_resaving_changes_nothing(tmp_path, content):
    assert_clean(read_saved(tmp_path, content))


def test_the_checksum_is_of_the_bytes_and_a_name_is_not_a_pattern(tmp_path):
    recording = read_saved(tmp_path, CLEAN, name="test [1].csv")
    assert recording.checksum == hashlib.sha256(CLEAN.encode()).hexdigest()


def clocked(form, start=datetime.datetime(2024, 2, 1, 23, 59, 50), separator=","):
    rows = [[f"{start + datetime.timedelta(seconds=t):{form}}", *rest] for t, *rest in signals()]
    return as_text(rows, ["Time", *HEADER[1:]], separator)


@pytest.mark.parametrize(
    "form",
    [
        "%H:%M:%S.%f",
        "%M:%S.%f",
        "%I:%M:%S.%f %p",
        "%Y-%m-%dT%H:%M:%S.%f+09:00",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%y %H:%M:%S.%f",
        "%d %b %Y %H:%M:%S.%f",
    ],
)
def test_clock_times_run_through_midnight(tmp_path, form):
    assert_clean(read_saved(tmp_path, clocked(form)))


def test_a_date_stays_with_its_time_between_spaces(tmp_path):
    assert_clean(read_saved(tmp_path, clocked("%Y/%m/%d %H:%M:%S.%f", separator="  ")))


def test_a_clock_of_whole_seconds_is_spread_and_named(tmp_path):
    start = datetime.datetime(2024, 2, 1, 9, 0, 0, 600_000)
    recording = read_saved(tmp_path, clocked("%H:%M:%S", start))
    np.testing.assert_allclose(np.diff(recording.columns["time_s"]), 0.05)
    assert "a coarse clock" in recording.warnings[0]


@pytest.mark.parametrize("remark", ["Paused by the operator\n", LINES[0]])
def test_text_among_the_samples_is_skipped_and_named(tmp_path, remark):
    recording = read_saved(tmp_path, inserted(remark, at=5))
    assert len(recording.columns["time_s"]) == 400
    assert recording.warnings == ("Text among the samples was skipped: line 6.",)


def test_a_comma_that_could_be_either_is_asked_about(tmp_path):
    text = as_text([[str(i), f"{i % 7 + 1},250", str(i % 7)] for i in range(30)], HEADER[:3], ";")
    with pytest.raises(InputError, match=r"line 2: the comma in 1,250 .* decimal ="):
        read_saved(tmp_path, text)
    assert read_saved(tmp_path, text, decimal=",").columns["torque_Nm"][0] == 1.25
    assert read_saved(tmp_path, text, decimal=".").columns["torque_Nm"][0] == 1250


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LINES[0] + BODY.replace(".", ","), "line 2: 8 values stand under 4 names"),
        (inserted("2.45,1,2,1,000.5\n"), "line 51: this row does not have 4 values"),
        (aligned(HEADER).replace("1.000000e+00", "", 1), "line 22: this row does not have 4"),
        (re.sub(r"(\d)\n", r"\1 bar\n", CLEAN), 'line 2: "990.000000 bar" .* is not a number'),
        (LINES[0], "no samples"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as xlsx"),
        (b"PK\x03\x04" + bytes(100), "damaged"),
    ],
    ids=["decimal commas", "long row", "short row", "other unit", "no rows", "xls", "cut zip"],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(tmp_path, content)


def test_the_plan_can_state_the_layout(tmp_path):
    header = ["Время", "Момент", "Угол", "Давление"]
    units = {"time": "s", "torque": "N*m", "rotation": "rad", "pore_pressure": "kPa"}
    columns = {q: {"column": n, "unit": u} for (q, u), n in zip(units.items(), header, strict=True)}
    content = ("1|2|3|4\n" * 500 + as_text(signals(), header, "|")).encode("cp1251")
    layout = {"encoding": "cp1251", "separator": "|", "header_line": 501}
    assert_clean(read_saved(tmp_path, content, columns=columns, **layout))


def test_too_many_rows_are_refused_from_the_size_alone(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.write(b"t(s),T(Nm)\n" + b"1,2\n" * 70_000)
        file.truncate(210 * 10**6)
    with pytest.raises(InputError, match="rows is over the limit of 50,000,000"):
        read(path, plan_with())


def test_too_many_columns_are_refused(tmp_path):
    with pytest.raises(InputError, match="1,200 columns is over the limit"):
        read_saved(tmp_path, as_text(signals(1200).T, None))


def test_a_header_that_comes_again_with_its_columns_swapped_is_refused(tmp_path):
    swapped = [HEADER[0], HEADER[2], HEADER[1], HEADER[3]]
    content = as_text(signals(1200)) + as_text(signals(1600)[1200:, [0, 2, 1, 3]], swapped)
    with pytest.raises(InputError, match=r"line 1202: the header comes again"):
        read_saved(tmp_path, content)


def test_rows_of_numbers_above_the_header_are_counted_aloud(tmp_path):
    content = as_text(signals(30), ["a", "b", "c", "d"]) + "\n" + as_text(signals())
    recording = read_saved(tmp_path, content)
    assert "30 rows of numbers stand above the header" in recording.warnings[0]
    assert (recording.rows.read, recording.rows.total) == (400, 433)
