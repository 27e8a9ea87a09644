"""Which column is which, in what unit, and in which kind of file."""

import datetime
import math
import tomllib

import numpy as np
import openpyxl
import polars as pl
import pytest
from nptdms import ChannelObject, TdmsWriter

from soilrig.analysis.readers import read
from soilrig.analysis.readers.units import factor
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES
from support.records import HEADER, NAMES, as_text, assert_clean, plan_with, read_saved, signals

CHANNELS = ["Time (s)", "CH1", "CH2", "CH3"]
TRIAXIAL = {"method": "triaxial-liquefaction", "specimen": {}}


@pytest.mark.parametrize(
    ("unit", "target", "expected"),
    [
        ("N·cm", "Nm", 0.01),
        ("kgf・cm", "Nm", 0.0980665),
        ("lbf-in", "Nm", 4.4482216152605 * 0.0254),
        ("°", "rad", math.pi / 180),
        ("arcmin", "rad", math.pi / 10800),
        ("kN/m²", "kPa", 1),
        ("kgf/cm^2", "kPa", 98.0665),
        ("PSI", "kPa", 6.894757),
        ("lbf/in2", "kPa", 6.894757),
        ("[-]", "pct", 100),
        ("µm", "mm", 0.001),
        ("day", "s", 86400),
    ],
)
def test_units_convert(unit, target, expected):
    assert factor(unit, target) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unit", "target"),
    [("", "pct"), ("V", "Nm"), ("%", "rad"), ("arcmin", "pct"), ("g", "N"), ("°C", "rad")],
)
def test_a_unit_of_something_else_does_not(unit, target):
    assert factor(unit, target) is None


def test_plain_headers_are_converted(tmp_path):
    header = ["Elapsed time [ms]", "Torque / N·cm", "rotation_deg", "u (MPa)", "T (°C)"]
    rows = np.column_stack([signals() * [1000, 100, 180 / math.pi, 0.001], np.full(400, 20)])
    assert_clean(read_saved(tmp_path, as_text(rows, header)))


def test_a_mapping_takes_names_numbers_and_scales(tmp_path):
    columns = {
        "torque": {"column": "ch 1", "unit": "N*m", "scale": 2},
        "rotation": {"column": 3, "unit": "mrad", "scale": -1},
        "pore_pressure": {"column": "CH3", "unit": "kPa"},
    }
    text = as_text(signals() * [1, 0.5, -1000, 1], CHANNELS)
    assert_clean(read_saved(tmp_path, text, columns=columns))


def test_the_printed_block_needs_only_its_blanks_filled(tmp_path):
    text = as_text(signals(), ["Time (s)", "Torque", "CH2", "u (kPa)"])
    with pytest.raises(InputError, match='The unit of column "Torque" is not stated') as refusal:
        read_saved(tmp_path, text)
    message = str(refusal.value)
    assert "3  CH2" in message
    block = message[message.index("[record.columns]") :]
    for answer in ("N*m", "CH2", "rad"):
        block = block.replace("?", answer, 1)
    assert_clean(read_saved(tmp_path, text, **tomllib.loads(block)["record"]))


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        (HEADER, {"torque": {"column": "Torqe (N·m)"}}, r'Did you mean "Torque \(N·m\)"'),
        (HEADER, {"torque": {"column": 9, "unit": "Nm"}}, "only 4 columns"),
        (HEADER, {"torque": {"column": 2, "unit": "kPa"}}, "not a unit of torque"),
        (HEADER, {"torqe": {"column": 2}}, "Did you mean torque"),
        (HEADER, {"torque": {"column": 2, "scale": 0}}, "must not be 0"),
        (HEADER, {"torque": {"column": 2}, "rotation": {"column": 2}}, "already torque"),
        ([*HEADER[:3], "Torque (N·cm)"], {}, "Columns 2 and 4 could both be the torque"),
        (["Time (s)", "Torque (V)", *HEADER[2:]], {}, "calibration factor as scale"),
        (None, {}, "No column is known to be the time"),
    ],
)
def test_a_doubtful_column_is_never_guessed(tmp_path, header, columns, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(tmp_path, as_text(signals(), header), columns=columns)


def test_a_plan_that_contradicts_the_header_is_named(tmp_path):
    columns = {"torque": {"column": "Torque", "unit": "N*cm"}}
    (warning,) = read_saved(tmp_path, as_text(signals()), columns=columns).warnings
    assert "in N·m, but record.columns.torque says N*cm" in warning


def test_with_no_plan_the_error_drafts_one(tmp_path):
    (tmp_path / "a.csv").write_text(as_text(signals()), encoding="utf-8")
    with pytest.raises(InputError, match=r'(?s)"torsion-liquefaction".*torque = \{ column = "Torq'):
        read(tmp_path / "a.csv", None)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_our_own_export_keeps_its_phases_and_its_mark(tmp_path, suffix):
    phases = ["consolidation"] * 50 + ["loading"] * 350
    frame = pl.DataFrame(signals(), NAMES).with_columns(
        phase=pl.Series(phases), stage=pl.Series([0] * 50 + [1] * 350), simulated=True
    )
    getattr(frame, f"write_{suffix}")(tmp_path / "export")
    recording = read(tmp_path / "export", plan_with())
    assert_clean(recording)
    assert recording.simulated
    assert [PHASES[index] for index in recording.columns["phase"]] == phases
    assert recording.columns["stage"].sum() == 350


def test_an_export_is_read_with_the_plan_of_the_record_it_came_from(tmp_path):
    text = as_text(signals(), NAMES).upper()
    recording = read_saved(tmp_path, text, columns={"torque": {"column": "CH_1", "scale": 9}})
    assert recording.columns["torque_Nm"].max() == 4
    assert "[record.columns] was not used" in recording.warnings[0]


def digitshow(header, rows):
    return as_text(rows, header, "\t").replace("\n", "\t\r\n")


def test_digitshow_hollow_cylinder(tmp_path):
    time_s, stress, strain, pore = signals().T
    header = ["Time(s)", "sigma(r)(kPa)", "tau(zq)(kPa)", "g1_(zq)", "g2_(zq)", "Cyclic", "Spare"]
    rows = np.column_stack([time_s, 1090 - pore, stress, strain, 2 * strain, 0 * time_s])
    recording = read_saved(tmp_path, digitshow(header, rows), name="a.out")
    assert recording.warnings == ()
    np.testing.assert_allclose(recording.columns["shear_stress_kPa"], stress)
    np.testing.assert_allclose(recording.columns["shear_strain_pct"], strain)
    np.testing.assert_allclose(recording.columns["pore_pressure_kPa"], pore - 990, atol=1e-9)


def assert_triaxial(recording):
    names = ["time_s", "deviator_stress_kPa", "axial_strain_pct", "pore_pressure_kPa"]
    assert recording.warnings == ()
    np.testing.assert_allclose(np.column_stack([recording.columns[n] for n in names]), signals())


def test_digitshow_triaxial(tmp_path):
    header = ["Time(s)", "q____(kPa)", "e(a)_(%)_", "Pore_(kPa)", "s'(r)(kPa)", "s(r)_(kPa)"]
    rows = np.column_stack([signals(), signals()[:, :2]])
    assert_triaxial(read_saved(tmp_path, digitshow(header, rows), **TRIAXIAL))


def test_gds_text(tmp_path):
    header = ["Time since start of test (s)", "Deviator Stress (kPa)", "Axial Strain (%)"]
    header += ["Pore Pressure (kPa)", "Stage Number", "Radial Volume (mm³)"]
    table = as_text(np.column_stack([signals(), np.full((400, 2), 3)]), header, '","')
    lines = ['Initial Height (mm)","100', 'Cell No.:","A', *table.splitlines()]
    content = "".join(f'"{line}"\r\n' for line in lines).encode("latin-1")
    recording = read_saved(tmp_path, content, name="a.gds", **TRIAXIAL)
    assert_triaxial(recording)
    assert set(recording.columns["stage"]) == {3}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title.replace("_", " "))
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def test_a_workbook_with_clock_times_after_a_sheet_of_notes(tmp_path):
    start = datetime.datetime(2024, 2, 1, 23, 59, 50)
    rows = [[None, start + datetime.timedelta(seconds=t), *rest] for t, *rest in signals().tolist()]
    path = workbook(tmp_path / "a.xlsx", Data=[["Test 7"], [], [None, "Time", *HEADER[1:]], *rows])
    assert_clean(read(path, plan_with()))


def test_a_cell_shown_as_a_percentage_is_read_as_shown(tmp_path):
    header = ["t (s)", "q (kPa)", "Axial strain (%)", "u (kPa)"]
    path = workbook(tmp_path / "a.xlsx", Data=[header, *signals() * [1, 1, 0.01, 1]])
    book = openpyxl.load_workbook(path)
    for cell in book["Data"]["C"]:
        cell.number_format = "0.000%"
    book.save(path)
    assert_triaxial(read(path, plan_with(**TRIAXIAL)))


def test_two_records_in_a_workbook_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", A=[HEADER, *signals(30)], B=[HEADER, *signals()])
    with pytest.raises(InputError, match='"A", "B" each hold a record'):
        read(path, plan_with())
    with pytest.raises(InputError, match='one of "A", "B"'):
        read(path, plan_with(sheet="C"))
    assert_clean(read(path, plan_with(sheet="b")))


def test_an_export_continues_over_its_sheets(tmp_path):
    sheets = {"Samples": [NAMES, *signals()[:300]], "Samples_2": [NAMES, *signals()[300:]]}
    assert_clean(read(workbook(tmp_path / "a.xlsx", **sheets), plan_with()))


def test_tdms_takes_units_and_time_from_its_properties(tmp_path):
    units = {"Torque": "N-m", "Rotation": "rad", "Pore pressure": "kPa"}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment(
            [
                ChannelObject("Test", name, values, {"unit_string": unit, "wf_increment": 0.05})
                for (name, unit), values in zip(units.items(), signals().T[1:], strict=True)
            ]
        )
    assert_clean(read(tmp_path / "a.tdms", plan_with()))


def test_files_become_stages_in_the_order_of_their_numbers(tmp_path):
    for number in (1, 2, 10):
        text = as_text(signals() * [1, number, number, 1])
        (tmp_path / f"stage{number}.csv").write_text(text, encoding="utf-8")
    columns = read(sorted(tmp_path.iterdir()), plan_with()).columns
    peaks = [columns["torque_Nm"][columns["stage"] == stage].max() for stage in (1, 2, 3)]
    assert peaks == [4, 8, 40]
    np.testing.assert_allclose(np.diff(columns["time_s"]), 0.05)
