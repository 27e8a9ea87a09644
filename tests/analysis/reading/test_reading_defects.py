"""Each defect is named with its place, and sound records raise no alarm."""

import numpy as np
import pytest

from soilrig.analysis.readers import read
from soilrig.config.errors import InputError
from soilrig.config.files import load_plan
from support.needs import shared
from support.records import HEADER, as_text, plan_with, read_saved, signals

TIME, TORQUE, ROTATION, PORE = range(4)
NOISE = np.random.default_rng(0).normal(size=400)


def changed(column, values, rows=slice(None)):
    table = signals()
    table[rows, column] = values
    return as_text(table)


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        (changed(ROTATION, 0.3), "rotation_rad", "never changes"),
        (changed(ROTATION, 0.3 + 1e-4 * NOISE), "rotation_rad", "only noise"),
        (changed(ROTATION, 1e-4 * signals()[:, TIME] + 1e-4 * NOISE), "rotation_rad", "or drift"),
        (changed(TORQUE, 0.01 * NOISE), "torque_Nm", "only noise"),
        (changed(ROTATION, 0.001, slice(203, None)), "rotation_rad", "stuck from line 205"),
        (changed(ROTATION, -signals()[:, ROTATION]), "rotation_rad", "scale = -1"),
        (changed(ROTATION, np.nan), "rotation_rad", "is empty"),
        (changed(TORQUE, 0), "torque_Nm", "never changes"),
        (changed(PORE, 200), "pore_pressure_kPa", "never changes"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_an_unusable_channel_is_a_defect(tmp_path, content, column, words):
    recording = read_saved(tmp_path, content)
    assert list(recording.defects) == [column]
    assert words in recording.defects[column]
    assert recording.defects[column] in recording.warnings


@pytest.mark.parametrize(
    ("content", "words", "count"),
    [
        (
            changed(TORQUE, np.minimum(signals()[:, TORQUE], 3.5)),
            "clipped at 3.5 Nm, at line 19",
            400,
        ),
        (changed(TORQUE, np.nan, 100).replace("nan", ""), "not a number at line 102", 400),
        (changed(TORQUE, np.nan, 100).replace("nan", "#N/A"), "not a number at line 102", 400),
        (changed(ROTATION, -9999, 100), "single outlier at line 102", 400),
        (changed(PORE, 0, 0), "first row (line 2) is not a real reading", 399),
        (changed(TIME, 5000, 0), "first row (line 2) is not a real reading", 399),
        (
            as_text(np.delete(signals(), np.s_[100:130], 0)),
            "before line 102: the longest gap is 1.55 s",
            370,
        ),
        (as_text(signals())[:-15], "last row (line 401) is cut off", 399),
        (as_text(signals())[:-10], "last row (line 401) is cut off", 399),
    ],
    ids=[
        "clipped",
        "empty",
        "error",
        "spike",
        "zeros",
        "stale time",
        "gap",
        "cut row",
        "cut number",
    ],
)
def test_a_local_fault_is_a_warning(tmp_path, content, words, count):
    recording = read_saved(tmp_path, content)
    (warning,) = recording.warnings
    assert words in warning
    assert not recording.defects
    assert len(recording.columns["time_s"]) == count


def test_a_failed_read_is_never_a_number(tmp_path):
    torque = read_saved(tmp_path, changed(TORQUE, np.inf, 100)).columns["torque_Nm"]
    assert np.flatnonzero(np.isnan(torque)).tolist() == [100]


def test_time_running_backwards_stops_unless_the_rate_is_given(tmp_path):
    content = changed(TIME, signals()[:200, TIME], slice(200, None))
    with pytest.raises(InputError, match=r"backwards by 9\.95 s at line 202"):
        read_saved(tmp_path, content)
    recording = read_saved(tmp_path, content, sample_rate_Hz=20)
    np.testing.assert_allclose(recording.columns["time_s"], signals()[:, TIME])
    assert "backwards" in recording.warnings[0]


def test_a_clock_may_start_again_with_each_stage(tmp_path):
    table = np.column_stack([signals(), np.repeat([1, 2], 200)])
    table[200:, TIME] -= 10
    recording = read_saved(tmp_path, as_text(table, [*HEADER, "Stage"]))
    np.testing.assert_allclose(recording.columns["time_s"], signals()[:, TIME])
    assert recording.warnings == ()


def softening():
    """Small cycles about a static load, which then falls away while the specimen flows."""
    table = signals()
    table[:, TORQUE] = 0.1 * table[:, TORQUE] + np.interp(range(400), [300, 400], [10, 1])
    table[:, ROTATION] += np.interp(range(400), [300, 400], [0, 1])
    return table


SOUND = {
    "coarse converter": changed(TORQUE, np.round(signals()[:, TORQUE] * 8) / 8),
    "noisy": changed(ROTATION, signals()[:, ROTATION] + 0.004 * NOISE),
    "one-way load with rests": changed(TORQUE, np.maximum(signals()[:, TORQUE], 0)),
    "change of rate": as_text(np.vstack([signals()[:200], signals()[200::8]])),
    "softening": as_text(softening()),
    "collapse in the last row": changed(ROTATION, 0.5, -1).rstrip(),
}


@pytest.mark.parametrize("content", SOUND.values(), ids=SOUND)
def test_no_false_alarm(tmp_path, content):
    assert read_saved(tmp_path, content).warnings == ()


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("kyoto-isotropic.csv", 5637),
        ("kyoto-reversed-rotation.csv", 20985),
        ("karlsruhe-tcui4.dat", 16114),
    ],
)
def test_measured_records_are_read_whole_without_alarm(name, count):
    path = shared(f"records/{name}")
    recording = read(path, load_plan(path.with_suffix(".toml")))
    assert recording.warnings == ()
    assert {len(column) for column in recording.columns.values()} == {count}


@pytest.mark.parametrize(
    ("name", "words"),
    [("reversed", 'rotation = { column = "CH_2", unit = "deg", scale = -1 }'), ("stuck", "dead")],
)
def test_measured_defects_are_named(name, words):
    plan = load_plan(shared("records/kyoto-isotropic.toml"))
    recording = read(shared(f"records/kyoto-{name}-rotation.csv"), plan)
    assert words in recording.defects["rotation_rad"]


def test_the_gds_workbook_is_read_and_holds_no_cycles():
    path = shared("records/gds-monotonic.xlsx")
    with pytest.raises(InputError, match="1,268 samples were read, but they hold no cycles"):
        read(path, None)
    plan = plan_with("triaxial-liquefaction", {"diameter_mm": 50, "height_mm": 100})
    recording = read(path, plan)
    assert recording.warnings == ()
    assert recording.columns["axial_force_N"][-1] == pytest.approx(94.3)
