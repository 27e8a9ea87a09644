import math
import shutil

import pytest
import typer
from typer.testing import CliRunner

from soilrig.analysis.readers.digitshow_cal import read_cal
from soilrig.cli.commission import import_cal
from soilrig.commissioning.idle_rig import update_rig
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_rig

app = typer.Typer()
app.command()(import_cal)

TS = {0: (0, 150.5, -3), 1: (0.2, 400, 10), 3: (0, 0.04, 0), 4: (0, 0, 0), 7: (0, 1.02, 0)}


def cal(count, rows, gap="\t"):
    """As the programs write it. A row is a, b and c, and starts as 0, 1 and 0."""
    lines = [gap.join([str(n), *(f"{v:f}" for v in rows.get(n, (0, 1, 0)))]) for n in range(count)]
    return "\r\n".join([f"{count} ", *lines, ""])


@pytest.fixture
def run(tmp_path):
    def run(rig_name, text, *arguments, answer="y\n"):
        rig, file = tmp_path / "rig.toml", tmp_path / "lab.cal"
        shutil.copy(BUNDLED / "rigs" / f"{rig_name}.toml", rig)
        update_rig(rig, {"channels.axial_force": {"residual": 0.1}})
        file.write_bytes(text.encode())
        arguments = [str(file), "--rig", str(rig), *arguments]
        result = CliRunner().invoke(app, arguments, input=answer, catch_exceptions=False)
        return result.output, load_rig(rig).channels

    return run


def test_rows_go_to_their_ports_in_the_channels_units(run):
    output, channels = run("digitshow-basic-ts", cal(32, TS))
    assert channels["torque"].coefficients == (0.1, 4, 0.002)
    assert channels["rotation_coarse"].coefficients == (0, 0.04)
    force = channels["axial_force"]
    assert (force.coefficients, force.residual, force.calibrated) == ((-3, 150.5), None, None)
    assert force.range == (-1508, 1502)  # where ±10 V ends
    assert force.resolution == pytest.approx(150.5 * 20 / 65536, rel=1e-3)
    assert (
        "torque: row 1, assumed in N*cm\n  coefficients: 0, 5 before, and 0.1, 4, 0.002" in output
    )
    for name, reason, slope in [
        ("effective_stress", "Row 4 is uncalibrated", 50),
        ("axial_displacement", "Row 5 is uncalibrated", 2),
        ("cell_pressure", "In DigitShowBasicTS, row 7 is nothing", 100),
        ("volume_change", "It is not on an input", 1001.8),
    ]:
        assert f"{name}: left as it is. {reason}" in output
        assert channels[name].coefficients == (0, slope)


def test_a_laboratorys_own_units_override_the_programs(run):
    units = ["--unit", "axial_force=kgf", "--unit", "cell_pressure=kgf/cm2", "--yes"]
    _, channels = run("digitshow-basic-ts", cal(32, TS), *units, answer="")
    assert channels["axial_force"].coefficients[1] == pytest.approx(150.5 * 9.80665)
    assert channels["axial_force"].range == (-2000, 2000)  # never wider
    assert channels["cell_pressure"].coefficients[1] == pytest.approx(100.03, abs=0.01)


def test_no_saves_nothing(run):
    _, channels = run("digitshow-basic-ts", cal(32, TS), answer="n\n")
    assert channels["torque"].coefficients == (0, 5)


@pytest.mark.parametrize(
    ("program", "rows", "cell", "effective"),
    [("basic", 16, 14, 18), ("basic-old", 64, 12, 100), ("basic", 64, 12, 100)],
)
def test_the_versions_of_digitshowbasic_mean_other_rows(run, program, rows, cell, effective):
    """Only the old layout has 64 rows."""
    text = cal(rows, {n: (0, 10 + n, 0) for n in range(10)}, "    ")
    _, channels = run("digitshow-basic", text, "--program", program)
    assert channels["cell_pressure"].coefficients[1] == cell
    assert channels["effective_stress"].coefficients[1] == effective  # the old row is a volume


def test_the_modbus_boards_counts_and_their_rounding(run):
    output, channels = run(
        "digitshow", cal(16, {1: (0, 0.00031, 0), 4: (0, 0.03, 0)}), "--program", "m"
    )
    assert channels["axial_displacement"].coefficients == (0, 0.00031)
    assert "may be 0.2% out" in output
    assert "torque: left as it is. In DigitShowBasicM, row 4 is cell_pressure" in output


def test_the_torsional_modbus_program_has_newton_centimetres_and_degrees(run):
    text = cal(16, {4: (0, 0.03, 0), 10: (0, 0.0018, 0)})
    _, channels = run("digitshow", text)
    assert channels["torque"].coefficients[1] == pytest.approx(0.0003)
    assert channels["rotation"].coefficients[1] == pytest.approx(math.radians(0.0018))
    output, channels = run("digitshow", text, "--unit", "rotation=rad")
    assert "holds it in degrees" in output and channels["rotation"].coefficients[1] != 0.0018


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (cal(64, TS), [], "64 rows do not tell what wrote it. Give --program"),
        (cal(16, TS), ["--program", "m"], "of a digitshow device"),
        (cal(32, TS), ["--unit", "torque=kPa"], r"use a unit such as N\*m"),
        (cal(32, TS), ["--unit", "load=N"], "write CHANNEL=UNIT"),
        (cal(32, {}), [], "no row fits"),
        (cal(32, {0: (0, 2, 9000)}), [], "no row fits"),
    ],
    ids=range(6),
)
def test_what_would_be_a_guess_is_refused(run, text, arguments, message):
    with pytest.raises(InputError, match=message):
        run("digitshow-basic-ts", text, *arguments)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "line 1: a .cal file begins with its number of rows"),
        ("0 0 1 0\n", "line 1: a .cal file begins"),
        ("2\n0 0 1 0\n", "line 2: the file ends after 1 rows, but line 1 says 2"),
        ("1\n0 0 1\n", "line 2: a row has its number and three coefficients"),
        ("1\n\n0 0 1,5 0\n", "line 3: '1,5' is not a number"),
        ("1\n0 0 1.#INF00 0\n", "line 2: '1.#INF00' is not a number"),
        ("1\n0 0 1e999 0\n", "is not a number"),
        ("2\n1 0 1 0\n0 0 1 0\n", "line 2: row 0 is numbered 1"),
    ],
)
def test_a_bad_file_is_named_with_its_line(tmp_path, text, message):
    (path := tmp_path / "bad.cal").write_text(text)
    with pytest.raises(InputError, match=f"bad.cal.*{message}"):
        read_cal(path)


def test_a_file_saved_again_by_notepad_reads_the_same(tmp_path):
    (path := tmp_path / "lab.cal").write_bytes(cal(2, TS).encode("utf-16"))
    assert read_cal(path) == [(-3, 150.5, 0), (10, 400, 0.2)]
