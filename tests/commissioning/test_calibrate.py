import datetime
import math

import pytest
from typer.testing import CliRunner

from soilrig.analysis.calibration import fit_points
from soilrig.cli.main import app
from soilrig.commissioning import calibration
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig, rig_path

ORIGINAL = rig_path("sim").read_text(encoding="utf-8")


@pytest.fixture
def rig(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(ORIGINAL + "sensors.torque.offset_V = 0.01\n", encoding="utf-8")
    return path


def calibrate(rig, *arguments, points=None, encoding="utf-8", typed=None):
    if points is not None:
        (path := rig.with_name("points.csv")).write_bytes(points.encode(encoding))
        arguments += ("--points", str(path), "--yes")
    return CliRunner().invoke(
        app, ["calibrate", *arguments, "--rig", str(rig)], input=typed, catch_exceptions=False
    )


def test_a_fit_is_saved_with_its_date_and_residual_and_nothing_else_changes(rig):
    before = rig.read_text(encoding="utf-8").splitlines()
    # 1 + 4·raw, plus errors that no straight line can take up.
    result = calibrate(rig, "torque", points="raw,reference\n0,1.01\n1,4.99\n2,8.99\n3,13.01\n")
    torque = load_rig(rig).channels["torque"]
    assert torque.coefficients == pytest.approx((1, 4))
    assert (torque.calibrated, torque.residual) == (datetime.date.today(), 0.01)
    assert "slope has changed" in result.output
    after = rig.read_text(encoding="utf-8").splitlines()
    assert [line for line in before if line not in after] == ["coefficients = [0, 5]"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("raw,reference\n-1,-4.5\n0,0\n1,5.5\n2,12\n", "utf-8-sig"),
        ("Reference;Raw\r\n-4,5;-1\r\n0;0\r\n\r\n5,5;1\r\n12;2\r\n", "utf-16"),
        ("トルク計\nraw (V)\treference (N·cm)\n-1\t-450\n0\t0\n1\t550\n2\t1200\n", "utf-8"),
    ],
)
def test_a_quadratic_from_points_as_people_save_them(rig, text, encoding):
    calibrate(rig, "torque", "--quadratic", points=text, encoding=encoding)
    assert load_rig(rig).channels["torque"].coefficients == pytest.approx((0, 5, 0.5), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n1,5\n2,10\n", "raw,reference"),
        ("raw,reference\n0,0\n1,5\n", "at least 3 points"),
        ("raw,reference\n1,0\n1,5\n1,10\n", "hardly changes"),
        ("raw,reference\n0,0\n1,5\n2,ten\n3,15\n4,20\n", "line 4"),
        ("raw,reference (kPa)\n0,0\n1,5\n2,10\n", "Give it in Nm"),
        ("raw,reference\n0,0\n1,5\n2,100\n3,15\n4,20\n", "point 3"),
    ],
)
def test_bad_points_change_nothing(rig, text, message):
    before = rig.read_bytes()
    with pytest.raises(InputError, match=message):
        calibrate(rig, "torque", points=text)
    assert rig.read_bytes() == before


def test_points_at_the_prompt(rig, monkeypatch):
    volts = iter([0.1, 9.9, 2.1, 4.1])
    monkeypatch.setattr(calibration, "read_raw", lambda *_: {"torque": next(volts)})
    calibrate(rig, "torque", typed="0\n77\nundo\n1,5\nnan\n10\n20\n\ny\n")
    assert load_rig(rig).channels["torque"].coefficients == pytest.approx((-0.5, 5))


def test_points_that_go_out_and_back_give_the_hysteresis():
    references = [0, 5, 10, 5, 0, -5, -10, -5, 0, 5, 10, 5, 0, -5, -10, -5, 0]
    lagging = [-0.02, -0.01, 0, 0.01, 0.02, 0.01, 0, -0.01] * 2 + [-0.02]
    points = [(true + error, true) for true, error in zip(references, lagging, strict=True)]
    diamond = 20 * 0.04 / 2
    assert fit_points(points, 1, "").hysteresis_pct == pytest.approx(
        100 * diamond / (math.tau * 10**2), rel=1e-3
    )
    assert fit_points(points[:3], 1, "").hysteresis_pct is None


def test_zeroing_takes_off_the_offset_once(rig):
    before = load_rig(rig).channels["torque"].calibrated
    assert calibration.zero(rig, ["torque"]) == {"torque": pytest.approx(0.05, abs=3e-4)}
    assert calibration.zero(rig, ["torque"]) == {"torque": pytest.approx(0, abs=3e-4)}
    torque = load_rig(rig).channels["torque"]
    assert torque.coefficients == pytest.approx((-0.05, 5), abs=3e-4)
    assert (torque.zeroed, torque.calibrated) == (datetime.date.today(), before)


def test_a_sensor_under_pressure_is_zeroed_only_to_its_true_value(rig):
    with pytest.raises(InputError, match="vent it"):
        calibrate(rig, "torque", "cell_pressure", "--zero")
    assert load_rig(rig).channels["torque"].zeroed is None
    calibrate(rig, "cell_pressure", "--zero", "--value", "20")
    assert 0.19 < abs(load_rig(rig).channels["cell_pressure"].coefficients[0]) < 0.41


def test_a_windows_file_keeps_its_line_ends_and_its_japanese(rig):
    text = "# 中空ねじり試験機\n" + ORIGINAL.encode("cp932", "ignore").decode("cp932")
    rig.write_bytes(text.replace("\n", "\r\n").encode("cp932"))
    calibration.zero(rig, ["torque"])
    saved = rig.read_bytes()
    assert saved.decode("utf-8").startswith("# 中空ねじり試験機\r\n")
    assert saved.count(b"\n") == saved.count(b"\r\n")


@pytest.mark.parametrize("name", ["sim", rig_path("sim")])
def test_the_bundled_rig_is_never_changed(name):
    with pytest.raises(InputError, match="soilrig init"):
        calibration.zero(name, ["torque"])


def test_an_unknown_channel_lists_the_known(rig):
    with pytest.raises(InputError, match=r"It has .*torque, rotation"):
        calibrate(rig, "tork", "--zero")
