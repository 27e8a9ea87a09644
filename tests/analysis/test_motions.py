"""Ground motions, as they are published and as people save them."""

import numpy as np
import pytest

from soilrig.analysis.readers.motions import read_motion
from soilrig.config.errors import InputError
from support.needs import shared

VALUES = np.round(0.3 * np.sin(np.arange(12) * 0.9), 4)
TITLE = "PEER NGA STRONG MOTION DATABASE RECORD\nMade up\nACCELERATION TIME SERIES IN UNITS OF G\n"
FIVES = "".join(f"{x:15.7E}" + "\n" * (n % 5 == 4) for n, x in enumerate(VALUES)) + "\n"
PAIRS = [(f"{0.02 * n:.2f}", f"{x}") for n, x in enumerate(VALUES)]


def columns(separator=","):
    return "".join(separator.join(pair) + "\n" for pair in PAIRS)


def saved(folder, content):
    (path := folder / "motion.txt").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read_motion(path)


def test_the_kobe_record():
    motion = read_motion(shared("motions/NIS090.AT2"))
    assert (len(motion.acceleration), motion.step_s, motion.unit) == (4096, 0.01, "g")
    assert abs(motion.peak) == pytest.approx(0.502749, abs=1e-6)
    assert abs(motion.acceleration).argmax() == 709


def test_a_k_net_record_loses_its_mean():
    motion = read_motion(shared("motions/AKT013-EW.knet"))
    assert (len(motion.acceleration), motion.step_s, motion.unit) == (5900, 0.01, "gal")
    assert abs(motion.peak) == pytest.approx(4.383, abs=5e-4)


ONE_COLUMN = "".join(f"{value}\n" for value in VALUES)
SAVED = {
    "old header": TITLE + "12 0.0200 NPTS, DT\n" + FIVES,
    "new header": TITLE + "NPTS=   12, DT=   .0200 SEC\n" + FIVES.replace("0.", "."),
    "no comma": TITLE + "NPTS= 12 DT= .0200 SEC\n" + FIVES,
    "padded": TITLE + "NPTS= 12, DT= .02 SEC\n" + FIVES + " 0.0 0.0 0.0\n",
    "columns": columns(),
    "count and step": "12 0.02\n" + columns(" "),
    "one column": "Kobe\n12 0.0200\n" + ONE_COLUMN,
    "keyed": "SAMPLING_INTERVAL_S: 0.02\nNDATA: 12\nUNITS: cm/s^2\n" + ONE_COLUMN,
    "a rate": "Sampling rate: 50 Hz\nAcceleration (gal)\n" + ONE_COLUMN.replace(".", ","),
    "milliseconds": "Time (ms),Acc (gal)\n"
    + "".join(f"{20 * n},{a}\n" for n, a in enumerate(VALUES)),
    "with velocity": "No,t,Vel (cm/s),Acc (cm/s2)\n"
    + "".join(f"{n},{t},{n % 2},{a}\n" for n, (t, a) in enumerate(PAIRS)),
    "spaces": "t a\n" + columns("   "),
    "swapped, with remarks": "Kobe 1995 090\n" + "".join(f"{a},{t},as run 2\n" for t, a in PAIRS),
    "spaced decimal commas": columns("  ").replace(".", ","),
    "decimal commas": columns(";").replace(".", ","),
    "Shift-JIS": ("時間,加速度\n" + columns()).replace("\n", "\r\n").encode("cp932"),
    "UTF-16": ("t\ta\n" + columns("\t")).encode("utf-16"),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_motion(tmp_path, name):
    motion = saved(tmp_path, SAVED[name])
    assert motion.step_s == pytest.approx(0.02)
    np.testing.assert_allclose(motion.acceleration, VALUES, atol=1e-7)


BAD = {
    "cut short": TITLE + "NPTS= 40, DT= .02 SEC\n" + FIVES,
    "not an acceleration": SAVED["new header"].replace("ACCELERATION", "VELOCITY"),
    "line 6": TITLE + "NPTS= 12, DT= .02 SEC\n" + FIVES.replace("\n", "\nNaN", 1),
    "time step": TITLE + "NPTS= 12, DT= 0 SEC\n" + FIVES,
    "no motion": "".join(f"{n},0\n" for n in range(20)),
    "does not rise": columns() + columns(),
    "several components: 2, 3": "".join(f"{n / 10},{n % 3},{n % 4}\n" for n in range(20)),
    "line 2 is just above": "t,a\n0,O.1\n" + columns().partition("\n")[2],
    "line 14 is not": "t,a\n" + columns() + "0.24,x\n0.26,1\n",
    "Velocity.*PEER AT2, K-NET": "Time (s),Velocity (cm/s)\n" + columns(),
    "motion_step_s": ONE_COLUMN,
    "says 13": "13 0.02\n" + ONE_COLUMN,
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_file_is_refused_by_name(tmp_path, words):
    with pytest.raises(InputError, match=rf"motion\.txt.*{words}"):
        saved(tmp_path, BAD[words])


@pytest.mark.parametrize("column", ["ew", 3])
def test_a_plan_chooses_a_component(tmp_path, column):
    (path := tmp_path / "a.txt").write_text(
        "t NS EW\n" + "".join(f"{t} {-2 * float(a)} {a}\n" for t, a in PAIRS)
    )
    np.testing.assert_allclose(read_motion(path, column).acceleration, VALUES, atol=1e-7)


def test_a_nul_in_a_name_is_bad_input():
    with pytest.raises(InputError, match="cannot be the name"):
        read_motion("a\0.txt")
