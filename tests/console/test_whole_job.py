"""From an empty folder to a corrected report, in a real browser and with no terminal."""

import io
import json
import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from soilrig.console.language import Labels
from support.console.browser import button, choose, drop, fill, picture, visits
from support.console.server import Console
from support.deliverables import pdf_pages

t = Labels(os.environ.get("SOILRIG_PICTURES_IN", "ja"))
MINUTES_MS = 400_000
TESTS = Path(__file__).parents[1]


@pytest.fixture
def page_and_folder(browser, tmp_path):
    folder = tmp_path / "試験室"
    folder.mkdir()
    paths = os.pathsep.join(map(str, (TESTS / "support" / "virtual" / "twin", TESTS)))
    twin = {"PYTHONPATH": paths, "TWIN_NOTES": str(tmp_path)}
    console = Console(folder, SOILRIG_STATE_DIR=str(tmp_path / "state"), **twin)
    console.start()
    try:
        with visits(browser, console) as visit:
            yield visit(console.url, t.language), folder
    finally:
        console.kill()


def press(page, key):
    button(page, t(key)).locator("visible=true").first.click()


def type_in(page, values):
    fill(page, {t.label(place): text for place, text in values.items()})


def go_to(page, name):
    with page.expect_event("load"):
        page.locator("nav").get_by_role("link", name=t(f"page.{name}"), exact=True).click()


def step(page, name):
    with page.expect_event("load"):
        page.locator(".runs").get_by_role("link", name=t(f"rig.{name}")).click()


def save(page):
    expect(page.get_by_text(t("rig.unsaved"))).to_be_visible()
    press(page, "rig.save")
    expect(page.get_by_text(t("rig.unsaved"))).to_be_hidden()


def test_a_rig_is_commissioned_and_a_test_is_run_and_corrected(page_and_folder):
    page, folder = page_and_folder
    describe(page)
    calibrate(page)
    qualify(page)
    text = (folder / "rigs" / "Rig-1.toml").read_text(encoding="utf-8")
    rig = tomllib.loads(text)
    assert "# Every figure is an example" in text
    # The slope was typed as 150, and the emulator's transducer gives 100 kPa for each volt.
    assert rig["channels"]["pore_pressure"]["coefficients"][1] == pytest.approx(100, rel=0.005)
    assert rig["qualification"]["simulated"] and "axial" in rig["qualification"]["drives"]

    run_a_test(page)
    assert all((folder.parent / role).exists() for role in ("qualify", "run")), "no twin was used"
    correct(page)
    [run] = folder.glob("runs/*")
    results = json.loads((run / "results.json").read_bytes())
    assert (results["stop_reason"], results["simulated"]) == ("strain_limit", True)
    assert results["liquefaction"]["csr"] == pytest.approx(0.25, rel=0.05)
    assert results["specimen"]["dry_mass_g"] == 297
    assert "Necked <near> the cap" in "".join(pdf_pages(run / "report.pdf"))


def describe(page):
    picture(page, "empty")
    page.get_by_text(t("prepare.no_rig")).click()
    page.get_by_text(t("rig_example.triaxial")).click()
    fill(page, {t("setting.name"): "Rig 1"})
    page.get_by_text(t("rig.practice")).click()
    picture(page, "rig-start")
    press(page, "rig.create")

    button(page.locator('[data-place="devices.daq"]'), t("rig.more")).click()
    fill(page, {t("setting.watchdog_s"): "1.5"})
    save(page)
    step(page, "file")
    fill(page, {t("setting.tick_s"): "0.02", t("setting.sample_rate_Hz"): "2000"})
    save(page)
    picture(page, "rig-file")
    step(page, "devices")
    press(page, "rig.find")
    expect(page.locator(".notice.good")).to_have_count(3)
    picture(page, "rig-devices")

    step(page, "sensors")
    pore = page.locator('[data-place="channels.pore_pressure"]')
    expect(pore).to_contain_text(re.compile(r"\d kPa"))
    picture(page, "rig-sensors")
    button(pore, t("rig.more")).click()
    fill(pore, {t("setting.coefficients"): "0, 150"})
    picture(page, "rig-sensor")
    save(page)
    step(page, "outputs")
    picture(page, "rig-outputs")


def calibrate(page):
    step(page, "calibrate")
    choose(page, t("calibrate.sensor"), t("sensor.pore_pressure"))
    expect(page.locator(".reading-of")).to_contain_text(re.compile(r"\d kPa"))
    for number, kPa in enumerate(("0", "２００", "400"), 2):
        fill(page, {t("calibrate.reference", unit="kPa"): kPa})
        press(page, "calibrate.take")
        expect(page.locator(".points > *")).to_have_count(5 * number)
    picture(page, "rig-calibrate")
    press(page, "calibrate.save")
    expect(page.get_by_text(t("calibrate.saved"))).to_be_visible()


def qualify(page):
    step(page, "qualify")
    fill(page, {t("qualify.drift_s"): "2"})
    press(page, "qualify.start")
    picture(page, "rig-dummy")
    press(page, "dummy.confirm")
    outcome = page.locator("main :is(.notice.good, .notice.error, .halves):visible").first
    expect(outcome).to_have_text(t("qualify.good"), timeout=MINUTES_MS)
    picture(page, "rig-qualify")


def run_a_test(page):
    go_to(page, "prepare")
    choose(page, t("prepare.method"), t("method.triaxial-liquefaction"))
    expect(page.get_by_label(t("loading.csr"))).to_be_visible()
    size = {"specimen.diameter_mm": "50", "specimen.height_mm": "100"}
    stresses = {"consolidation.lateral_stress_kPa": "100", "consolidation.back_pressure_kPa": "200"}
    loading = {"loading.csr": "0.25", "loading.frequency_Hz": "0.3"}
    type_in(page, {"specimen.name": "A-1"} | size | stresses | loading)
    expect(button(page, t("prepare.start"))).to_be_enabled()
    picture(page, "prepare")
    page.locator(".q-expansion-item").get_by_text(t("table.consolidation"), exact=True).click()
    page.get_by_text(t("consolidation.skip")).click()
    expect(page.locator(".steps")).not_to_contain_text(t("step.saturation"))
    press(page, "prepare.start")
    expect(page.locator(".dialog")).to_contain_text("±50")  # twice the ratio, of 100 kPa
    picture(page, "start")
    press(page, "start.confirm")
    ended = page.get_by_role("alert").filter(has_text=t("run.to_review"))
    expect(ended).to_contain_text(t("stop.strain_limit"), timeout=MINUTES_MS)
    expect(page).to_have_title(re.compile(f"✓ {t('stop.strain_limit')} · A-1"))
    picture(page, "ended")


def correct(page):
    page.get_by_text(t("run.to_review")).click()
    report = page.frame_locator("iframe").locator("body")
    expect(report).to_contain_text("A-1")
    press(page, "notes.add")
    fill(page.locator(".dialog"), {t("notes.note"): "Necked <near> the cap"})
    photograph = io.BytesIO()
    Image.radial_gradient("L").resize((600, 900)).save(photograph, "PNG")
    drop(page, "供試体.png", photograph.getvalue())
    expect(page.locator(".chosen")).to_have_text("供試体.png")
    picture(page, "note")
    press(page, "notes.save")
    expect(report).to_contain_text("Necked <near> the cap")

    press(page, "correct.open")
    expect(page.get_by_text(t("correct.nothing"))).to_be_visible()
    type_in(page, {"specimen.dry_mass_g": "297", "specimen.name": "B-1"})
    fill(page.locator(".outline"), {t("correct.reason"): "Misread label"})
    picture(page, "correct")
    press(page, "review.save")
    expect(report).to_contain_text("Misread label")
    picture(page, "review")

    press(page, "prepare.next")
    expect(page.get_by_label(t("specimen.name"), exact=True)).to_have_value("B-2")
    expect(page.get_by_label(t("specimen.dry_mass_g"))).to_have_value("")
    expect(page.get_by_label(t("consolidation.back_pressure_kPa"), exact=True)).to_have_value("200")
    picture(page, "next")


def test_a_shift_jis_record_is_dropped_mapped_and_reduced(page_and_folder):
    page, folder = page_and_folder
    # 78.54 N on 50 mm is 40 kPa, a ratio of 0.2. The double amplitude grows by 1 % a cycle.
    time_s = np.arange(0, 70, 0.05)
    wave = np.sin(0.2 * np.pi * time_s)
    rows = zip(time_s, 0.07854 * wave, 0.05 * time_s * wave, 200 + 1.4 * time_s, strict=True)
    lines = [
        "経過時間(s),ＣＨ①,軸変位(mm),間隙水圧(kPa)",
        *(",".join(f"{v:.5f}" for v in r) for r in rows),
    ]
    go_to(page, "import")
    picture(page, "import-drop")
    drop(page, "..\\..\\豊浦砂.csv", "\r\n".join(lines).encode("cp932"))
    expect(page.locator(".columns")).to_contain_text("間隙水圧")
    choose(page, t("prepare.method"), t("method.triaxial-liquefaction"))
    expect(page.get_by_label(t("specimen.diameter_mm"), exact=True)).to_be_visible()
    choose(page, f"{t('import.holds')} 2", t("held.axial_force"))
    expect(page.locator(".outline")).to_contain_text(t("held.axial_force"))
    fill(page, {f"{t('import.unit')} 2": "kN"})
    size = {"specimen.diameter_mm": "50", "specimen.height_mm": "100"}
    type_in(page, size | {"consolidation.lateral_stress_kPa": "100"})
    expect(page.get_by_text(t("import.ready"))).to_be_visible()
    picture(page, "import")
    press(page, "import.reduce")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("豊浦砂")
    picture(page, "imported")
    [record] = folder.parent.rglob("豊浦砂.csv")
    assert record.parents[2] == folder / "imports"
    found = json.loads((record.parents[1] / "results.json").read_bytes())["liquefaction"]
    assert found["csr"] == pytest.approx(0.2, rel=0.01)
    assert {n["da_pct"]: n["exact"] for n in found["n_c"]}[5] == pytest.approx(5.5, abs=0.3)
