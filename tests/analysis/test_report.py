import base64
import re
import string
import typing
from dataclasses import replace

import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

from soilrig.analysis.checks.clauses import CHECK_IDS
from soilrig.analysis.readers import read
from soilrig.analysis.reduction import reduce
from soilrig.analysis.report import fonts, write_report
from soilrig.analysis.report.audit import check_table
from soilrig.analysis.report.charts import Charts
from soilrig.analysis.report.words import Words, catalogue
from soilrig.analysis.results import Check
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES, Event, StopReason
from soilrig.config.files import load_plan, load_rig
from soilrig.config.plan import Departure
from soilrig.config.rig.qualification import Qualification
from support.deliverables import AWKWARD_NAMES, liquefying, page_text, pdf_pages, staged
from support.needs import shared
from support.runs import make_plan, short_plan, simulate


def report(recording, folder, language=None, pdf=False):
    return page_text(write_report(recording, reduce(recording), folder, language, pdf=pdf))


@pytest.fixture(scope="module")
def sheets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    hardin = {"hardin_soil": "clean-sand", "friction_angle_deg": 35}
    report(staged(simulated=True, report=hardin), folder, pdf=True)
    return folder


@pytest.mark.parametrize("language", ["en", "ja"])
@pytest.mark.parametrize(
    ("recording", "last"),
    [(staged([0.01]), "o"), (liquefying("torsion-liquefaction"), "n"), (liquefying(), "l")],
    ids=["staged", "torsion", "triaxial"],
)
def test_every_item_of_section_7_is_there_in_order(recording, last, language, tmp_path):
    text = report(recording, tmp_path, language)
    letters = "".join(re.findall(r"^7 (\w)\) ", text, re.MULTILINE))
    assert letters == string.ascii_lowercase[: string.ascii_lowercase.index(last) + 1]
    assert {"en": "Not measured", "ja": "測定なし"}[language] in text
    assert "SIMULATED" not in text


def test_both_files_give_the_worked_values_rounded(sheets):
    page, pdf = page_text(sheets / "report.html"), "".join(pdf_pages(sheets / "report.pdf"))
    assert "3|10|40.0|0.100|40.0|14.5|" in page
    assert re.search(r"3 +10 +40\.0 +0\.100 +40\.0 +14\.5 ", pdf)
    assert "80.0 at zero strain" in page
    assert "Hardin's curve is a prediction" in page
    assert "ab" * 32 in page and "ab" * 32 in pdf


def test_simulated_is_on_every_page_and_in_every_figure(sheets):
    pages = pdf_pages(sheets / "report.pdf")
    assert len(pages) > 2 and all("SIMULATED" in page for page in pages)
    source = (sheets / "report.html").read_text(encoding="utf-8")
    figures = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', source)]
    assert len(figures) == 7 and all(b"SIMULATED" in figure for figure in figures)


def test_the_page_fetches_nothing(sheets):
    source = (sheets / "report.html").read_text(encoding="utf-8")
    assert not re.search(r'<script|<link|href=|url\(|src="(?!data:)', source)


def test_an_imprecise_value_has_two_digits(tmp_path):
    recording = staged([0.01])
    results = reduce(recording)
    cycles = tuple(c.model_copy(update={"G_digits": 2}) for c in results.stages[0].cycles)
    stages = (results.stages[0].model_copy(update={"cycles": cycles}),)
    page = write_report(
        recording, results.model_copy(update={"stages": stages}), tmp_path, pdf=False
    )
    assert "1|10|7.3|0.010|73|2.02|" in page_text(page)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_a_name_comes_out_as_typed(name, tmp_path):
    text = report(staged([0.01], name=name), tmp_path, pdf=True)
    assert f"Specimen|{name}|" in text
    assert "<b>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(name in page for page in pdf_pages(tmp_path / "report.pdf"))


def test_a_missing_japanese_font_is_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(fonts, "JAPANESE", ("No such font",))
    assert "no Japanese font" not in report(staged([0.01]), tmp_path)
    assert "no Japanese font" in report(staged([0.01]), tmp_path, "ja")
    assert "no Japanese font" in caplog.text


def test_warnings_are_translated(tmp_path):
    recording = replace(liquefying("torsion-liquefaction"), stop_reason="fault")
    text = report(recording, tmp_path, "ja")
    warnings = reduce(recording).warnings
    assert len(warnings) > 1 and not any(warning in text for warning in warnings)
    assert "試験は完了していません" in text


def test_a_near_miss_does_not_look_like_its_limit():
    check = Check(id="b_value", clause="5.2", limit="≥ 0.95", measured=0.9497, status="fail")
    assert check_table(Words("en"), [check]).rows[0][3].text == "0.94970"


def test_an_unknown_language_is_refused(tmp_path):
    with pytest.raises(InputError, match="en or ja"):
        report(staged([0.01]), tmp_path, "de")


def test_every_phase_ending_and_check_has_a_wording():
    named = {"phase": PHASES, "stop": typing.get_args(StopReason)}
    named["check"] = [*typing.get_args(Departure), *CHECK_IDS]
    assert {f"{group}.{name}" for group in named for name in named[group]} <= set(catalogue())


def test_a_measured_record_gives_its_counts(tmp_path):
    record = shared("records/kyoto-isotropic.csv")
    text = report(read(record, load_plan(record.with_suffix(".toml"))), tmp_path)
    assert "Nc at γDA = 7.5 %|18|" in text
    assert "No correction for the tension of the rubber sleeves" in text


def test_a_dead_sensor_is_not_reported_as_no_liquefaction(tmp_path):
    record = shared("records/kyoto-stuck-rotation.csv")
    text = report(read(record, load_plan(record.with_suffix(".toml"))), tmp_path)
    assert "Nc at γDA = 7.5 %|Not measured|" in text
    assert "Did not reach" not in text


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    plan = short_plan("torsion-liquefaction", loading={"max_cycles": 2})
    return simulate(tmp_path_factory.mktemp("run"), plan).recording


@pytest.mark.parametrize("share", [0.0, 0.3, 0.6, 0.8])
def test_a_run_that_died_anywhere_is_reported(run, share, tmp_path):
    count = int(share * len(run.columns["time_s"]))
    columns = {name: values[:count] for name, values in run.columns.items()}
    events = tuple(e for e in run.events if count and e.time_s <= columns["time_s"][-1])
    text = report(replace(run, columns=columns, events=events, stop_reason="interrupted"), tmp_path)
    assert "Why it stopped|Interrupted" in text


def test_a_triaxial_report_cites_the_qualification_of_its_own_sensors(tmp_path):
    measured = {
        "date": "2026-04-01",
        "channels": {"axial_force": {"noise": 0.063, "tick_noise": 0}},
    }
    rig = load_rig("sim").model_copy(update={"qualification": Qualification(**measured)})
    text = report(replace(liquefying(), rig=rig), tmp_path)
    assert "noise (N)|0.063|" in text and "Torque" not in text


def test_excursions_faults_and_departures_are_listed(run, tmp_path):
    excursion = {"quantity": "cell_pressure", "start_s": 3.0, "duration_s": 1.25, "worst": -4.5}
    excursion |= {"limit": 3.0, "unit": "kPa", "phase": "loading", "stage": 1}
    events = (
        *run.events,
        Event(4.25, "excursion", excursion),
        Event(5.0, "alarm", {"code": "air", "message": "The air <supply> failed", "fatal": True}),
    )
    plan = run.plan.model_copy(update={"departures": {"frequency": "The client asked for it"}})
    text = report(replace(run, plan=plan, events=events), tmp_path)
    assert "Cell pressure|Loading|1|3.0|1.25|-4.50 kN/m²|±3.00 kN/m²|" in text
    assert "5.0|Alarm|The air <supply> failed|" in text
    assert "Frequency|The client asked for it|" in text
    assert "Torque meter|Inside the cell|" in text


def test_excursions_that_repeat_share_a_line_with_the_worst(run, tmp_path):
    alike = {
        "quantity": "axial_stress",
        "limit": 3.0,
        "unit": "kPa",
        "phase": "loading",
        "stage": 1,
    }
    events = [
        Event(n + 0.25, "excursion", alike | {"start_s": n, "duration_s": 0.25, "worst": 4.0 + n})
        for n in range(60)
    ]
    text = report(replace(run, events=(*run.events, *events)), tmp_path)
    assert "Axial stress (× 60)|Loading|1|0.0|15.00|63.0 kN/m²|" in text


def test_a_custom_programme_reports_its_steps_and_strength(tmp_path):
    steps = [
        {"type": "cycles", "count": 2, "stress_kPa": 10, "frequency_Hz": 1},
        {"type": "shear", "rate_pct_per_min": 20, "until_strain_pct": 0.9},
    ]
    plan = make_plan(method="custom", consolidation={"skip": True}, loading=None, steps=steps)
    text = report(simulate(tmp_path, plan, soil="masing").recording, tmp_path)
    strength = float(re.search(r"τmax \(kN/m²\)\|([\d.]+)", text)[1])
    assert strength == pytest.approx(80 * 9 / (1 + 9), rel=0.02)  # the hyperbola at 9 γ_r
    assert "2 cycles; stress 10 kN/m²" in text


@pytest.mark.parametrize("language", ["en", "ja"])
def test_a_hardin_programme_gives_his_result_and_prints_no_key(tmp_path, language):
    one_way = {"type": "cycles", "count": 2, "frequency_Hz": 1, "one_way": True}
    steps = [one_way | {"stress_kPa": kPa} for kPa in (4, 10, 25)]
    steps.append({"type": "shear", "rate_pct_per_min": 100, "until_strain_pct": 5})
    plan = make_plan(method="custom", consolidation={"skip": True}, loading=None, steps=steps)
    run = simulate(tmp_path, plan, soil="masing")
    found, first = run.results.hardin, run.results.hardin.points[0]
    assert (found.G_max_MPa, found.reference_strain_pct) == pytest.approx((80, 0.1), rel=0.03)
    assert first.modulus_ratio == pytest.approx(1 / (1 + first.strain_ratio), rel=0.02)
    assert [cycle.closed for cycle in run.results.stages[2].cycles] == [False, True]
    assert run.results.stages[2].cycles[0].h_pct is None
    text = report(run.recording, tmp_path, language)
    assert "G/Gmax" in text
    assert re.findall(r"[a-z]{2,}_[a-zA-Z]+", text.replace(tmp_path.name, "")) == []


def test_the_first_page_has_the_verdict_what_is_lacking_and_who_signs(tmp_path):
    recording = staged([0.01], report={"client": "Port authority", "approver": "An approver"})
    report(recording, tmp_path, pdf=True)
    first = " ".join(pdf_pages(tmp_path / "report.pdf")[0].split())
    for words in ("Departs from the standard", "Not checked", "the ribs"):
        assert words in first
    assert "Port authority" in first and "An approver" in first


def test_a_japanese_font_is_found_although_matplotlib_had_not_listed_it(monkeypatch):
    manager = font_manager.fontManager
    stale = [font for font in manager.ttflist if "CJK" not in font.name]
    monkeypatch.setattr(manager, "ttflist", stale)
    if not set(fonts.JAPANESE) & set(fonts.installed().families()):
        pytest.skip("no Japanese font is installed")
    assert Charts(Words("ja"), simulated=False).label("seconds") == "時間 (s)"


@pytest.mark.parametrize("language", ["en", "ja"])
def test_no_axis_label_is_clipped(tmp_path, monkeypatch, language):
    saving, clipped = Figure.savefig, []

    def savefig(canvas, *arguments, **keywords):
        saving(canvas, *arguments, **keywords)
        for axes in canvas.axes:
            for label in (axes.xaxis.label, axes.yaxis.label):
                box, page = label.get_window_extent(), canvas.bbox
                inside = page.contains(box.x0, box.y0) and page.contains(box.x1, box.y1)
                clipped.extend([] if inside or not label.get_text() else [label.get_text()])

    monkeypatch.setattr(Figure, "savefig", savefig)
    for recording in (liquefying(), staged([0.01, 0.1])):
        report(recording, tmp_path, language)
    assert clipped == []


def test_a_report_is_drawn_when_no_damping_is_sure_enough_to_plot(tmp_path):
    recording = staged([0.001])
    results = reduce(recording)
    (stage,) = results.stages
    unsure = tuple(cycle.updated(h_uncertainty_pct=50) for cycle in stage.cycles)
    results = results.updated(stages=(stage.updated(cycles=unsure),))
    write_report(recording, results, tmp_path, pdf=False)
    assert "Modulus and damping against strain" in (tmp_path / "report.html").read_text("utf-8")
