"""A screen shows what is so, acts on what it shows, and loses nothing that was typed."""

import json
import re
import tomllib
from contextlib import suppress

import numpy as np
import polars as pl
import psutil
import pytest
from playwright.sync_api import Error as PlaywrightError
from playwright.sync_api import expect

import soilrig
from soilrig.config.files import BUNDLED
from soilrig.console.bench import rig_form
from soilrig.daq.record import Record
from support import loops
from support.console.browser import button, choose, drop, fill, picture, plotted, press, t
from support.console.server import QUICK_PLAN
from support.runs import make_plan, short_plan
from support.waiting import wait_until

LONG_LIQUEFACTION = """
method = "triaxial-liquefaction"
specimen = { name = "A-1", diameter_mm = 50, height_mm = 100 }
consolidation = { lateral_stress_kPa = 100, back_pressure_kPa = 200, skip = true }
loading = { csr = 0.02, frequency_Hz = 0.5, max_cycles = 2000 }
"""


def type_in(page, values):
    fill(page, {t.label(place): text for place, text in values.items()})


def marked(page):
    return page.locator(".q-field--error .q-field__label")


def on_own_rig(visit, console, example="sim", language=t.language):
    path = rig_form.from_example(
        console.folder / "rigs", example, "Mine", practice=example != "sim"
    )
    page = visit("/rig", language)
    page.locator(".runs .q-select").click()
    with page.expect_event("load"):
        page.get_by_role("option", name=path.name).click()
    return page


def commands(folder):
    with Record(folder) as record:
        return [event.data["name"] for event in record.events() if event.kind == "command"]


def test_a_page_that_is_behind_is_grey_and_its_stop_says_whether_it_arrived(visit, console):
    (console.folder / "long.toml").write_text(LONG_LIQUEFACTION, encoding="utf-8")
    page = visit("/prepare")
    choose(page, t("prepare.open"), "long.toml")
    expect(page.get_by_label(t("loading.csr"))).to_have_value("0.02")
    press(page, "prepare.start")
    press(page, "start.confirm")
    expect(page.locator(".fact-cycle")).to_contain_text("/ 2000")
    [folder] = console.folder.glob("runs/*")
    expect(button(visit("/prepare"), t("prepare.start"))).to_be_disabled()

    press(page, "command.end_stage")
    expect(page.locator(".dialog")).to_contain_text(t("end_loading.warning"))
    press(page, "common.cancel")
    press(page, "notes.add")
    fill(page, {t("notes.note"): "It leans."})
    page.mouse.click(5, 600)
    page.wait_for_timeout(300)
    expect(page.get_by_label(t("notes.note"), exact=True)).to_have_value("It leans.")
    press(page, "common.cancel")

    # The page does nothing else for 5 s. It then finds one update waiting, and not ten.
    beats, was_grey = page.evaluate("""async () => {
        const veil = document.querySelector(".lost"), beat = () => parseInt(veil.dataset.beat);
        let grey = false;
        new MutationObserver(() => grey ||= document.body.classList.contains("old"))
            .observe(document.body, { attributeFilter: ["class"] });
        const first = beat(), until = performance.now() + 5000;
        while (performance.now() < until);
        await new Promise(done => setTimeout(done, 400));
        return [beat() - first, grey];
    }""")
    assert beats <= 3 and was_grey
    expect(page.get_by_text(t("common.lost"))).to_be_hidden()

    note, stop = page.locator(".stop-note"), page.locator(".halt .way.bg-negative")
    page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 6})
    (server := psutil.Process(console.process.pid)).suspend()
    try:
        page.route("**/stop?*", lambda route: route.abort())
        expect(page.get_by_text(t("common.lost"))).to_be_visible()
        press(page, "halt.button")
        expect(page.locator(".halt")).to_contain_text(t("halt.final"))
        picture(page, "stop-while-lost")
        stop.click()
        expect(note).to_have_text(t("halt.failed"))
        page.unroute("**/stop?*")
    finally:
        server.resume()
    assert commands(folder) == []
    page.evaluate("""() => new MutationObserver(() => (window.said ??= []).push(note.textContent))
        .observe(note = document.querySelector(".stop-note"), { childList: true })""")
    press(page, "halt.button")
    stop.click()
    wait_until(lambda: commands(folder))
    page.wait_for_function("window.said?.length > 1")
    assert page.evaluate("window.said")[1] == t("halt.arrived") and commands(folder) == ["stop"]


def test_the_plots_have_the_static_stress_and_the_reports_last_strain(visit, console):
    plan = short_plan("torsion-liquefaction", loading={"csr": 0.25, "static_ratio": 0.1})
    found = soilrig.run(plan, out=console.folder / "a", seed=1, progress=False).results.liquefaction
    page = visit("/review")
    page.get_by_text(t("review.plots")).click()
    expect(page.locator(".results")).to_contain_text(f"DA {found.max_da_pct:#.3g} %")
    picture(page, "static")
    stress_kPa = plotted(page, t("plot.shear_strain"), t("plot.shear_stress"))[:, 1]
    assert (stress_kPa.min(), stress_kPa.max()) == pytest.approx((-15, 35), abs=1.5)


def test_a_wrong_input_is_marked_at_once_and_typing_is_kept(visit, console):
    (console.folder / "quick.toml").write_text(QUICK_PLAN + 'report.language = "ja"', "utf-8")
    soilrig.run(short_plan(), out=console.folder / "done", progress=False)
    page = visit("/prepare")
    choose(page, t("prepare.open"), "quick.toml")
    expect(page.get_by_label(t("specimen.name"), exact=True)).to_have_value("<b>A-1</b>")
    for place, wrong, right in (
        ("loading.frequency_Hz", "3", "1"),
        ("specimen.inner_diameter_mm", "120", "60"),
        ("specimen.height_mm", "", "100"),
        ("consolidation.lateral_stress_kPa", "5000", "100"),
    ):
        type_in(page, {place: wrong})
        page.keyboard.press("Tab")
        page.wait_for_timeout(300)
        expect(marked(page).first).to_have_text(t.label(place))
        picture(page, "marked")
        type_in(page, {place: right})
        expect(marked(page)).to_have_count(0)
    choose(page, t("prepare.open"), t("example.staged"))
    expect(page.get_by_label(t("specimen.name"), exact=True)).not_to_have_value("<b>A-1</b>")
    expect(page.locator(".q-select").filter(has_text=t("report.language"))).to_contain_text(
        t("choice.ja")
    )
    type_in(page, {"specimen.name": "Half typed"})
    wait_until(lambda: b"Half typed" in (console.folder / "console.json").read_bytes())

    page = visit("/review")
    press(page, "prepare.next")
    expect(page.locator(".dialog")).to_contain_text(t("replace_form.warning"))
    press(page, "common.cancel")
    press(page, "correct.open")
    expect(page.get_by_text(t("correct.nothing"))).to_be_visible()
    type_in(page, {"specimen.dry_mass_g": "heavy"})
    expect(marked(page)).to_have_text(t("specimen.dry_mass_g"))
    expect(page.locator(".outline .notice.error")).not_to_contain_text("specimen.")
    picture(page, "correct-wrong")


def test_set_up_acts_on_its_own_rig_and_keeps_a_b_with_its_own_specimen(visit, console):
    sim = (BUNDLED / "rigs" / "sim.toml").read_text("utf-8")
    (rigs := console.folder / "rigs").mkdir()
    for name in ("first", "second"):
        (rigs / f"{name}.toml").write_text(sim, "utf-8")
    (console.folder / "quick.toml").write_text(
        QUICK_PLAN.replace(", skip = true", "") + "saturation.b_ramp_s = 1", "utf-8"
    )
    page = visit("/prepare")
    choose(page, t("prepare.open"), "quick.toml")
    expect(page.get_by_label(t("specimen.name"), exact=True)).to_have_value("<b>A-1</b>")
    page = visit("/setup")
    choose(page, t("common.rig"), "first.toml")
    press(page, "setup.connect")
    press(page, "ramp.b_check")
    expect(page.locator(".longer .badge")).to_be_visible()
    picture(page, "setup")
    page.goto(f"{console.url}/notices")
    [record] = (console.folder.parent / "state").glob("**/record.sqlite")

    def has_b():
        with Record(record.parent) as opened:
            return any(event.kind == "b_value" for event in opened.events())

    wait_until(has_b)
    page.goto(f"{console.url}/setup")
    expect(page.locator(".log")).to_contain_text("B = ")

    other = visit("/prepare")
    choose(other, t("common.rig"), "second.toml")
    button(page, t("setup.zero")).first.click()
    with page.expect_event("load"):
        press(page, "zero.confirm")
    assert "zeroed" in tomllib.loads((rigs / "first.toml").read_text("utf-8"))["channels"]["torque"]
    assert (rigs / "second.toml").read_text("utf-8") == sim
    expect(button(page, t("setup.release"))).to_be_visible()
    expect(page.locator(".page")).not_to_contain_text("B = ")
    press(page, "halt.button")
    expect(button(page, t("setup.connect"))).to_be_visible()


def test_the_rig_page_names_a_typo_keeps_edits_and_takes_its_own_hint(visit, console):
    page, path = on_own_rig(visit, console, "triaxial"), console.folder / "rigs" / "Mine.toml"
    page.goto(f"{console.url}/rig?step=sensors")
    pore = page.locator('[data-place="channels.pore_pressure"]')
    for ports, shown in (("ai4, ai5", r"ai5-?\d"), ("ai8, ai9", "not watched|読み取れません")):
        fill(page, {t("rig.other_ports"): ports})
        press(page, "rig.watch")
        expect(page.locator(".page")).to_contain_text(re.compile(shown))
        expect(pore).to_contain_text(re.compile(r"\d kPa"))
    button(pore, t("rig.more")).click()
    fill(pore, {t("setting.coefficients"): "0, 150"})
    expect(page.get_by_text(t("rig.unsaved"))).to_be_visible()
    picture(page, "rig-edit")
    for step in ("outputs", "sensors"):
        page.goto(f"{console.url}/rig?step={step}")
        expect(page.get_by_text(t("rig.unsaved"))).to_be_visible()

    lines = path.read_text("utf-8").splitlines()
    path.write_text("\n".join([*lines[:20], "range = [0 10]", *lines[20:]]), "utf-8")
    page = visit("/prepare")
    expect(page.locator(".outline")).to_contain_text(re.compile(r"Mine\.toml.*21"))
    expect(page.locator(".q-select").filter(has_text=t("common.rig"))).to_contain_text("Mine.toml")


def test_a_rehearsal_names_its_plan_and_two_notices_look_different(visit, console):
    (console.folder / "quick.toml").write_text(QUICK_PLAN.replace("0.2,", "0.001,"), "utf-8")
    page = on_own_rig(visit, console)
    page.goto(f"{console.url}/rig?step=rehearse")
    choose(page, t("table.plan"), "quick.toml")
    press(page, "rehearse.start")
    expect(page.locator(".page .strong").filter(has_text="quick.toml")).to_be_visible()
    picture(page, "rehearsal")
    page = visit("/notices")
    expect(page.locator(".page")).to_contain_text("jsons://")
    for count, path in enumerate("ab", 1):
        fill(page, {t("notices.address"): f"json://127.0.0.1:9/{path}"})
        press(page, "notices.add")
        expect(page.locator(".page .line")).to_have_count(count)
    assert len(set(page.locator(".page .line .grow").all_inner_texts())) == 2
    picture(page, "notices")


def drag(page, first, last):
    page.locator(".trace canvas").scroll_into_view_if_needed()
    place = page.locator(".trace").bounding_box()
    assert place
    left, width, middle = place["x"] + 60, place["width"] - 80, place["y"] + 90
    page.mouse.move(left + first * width, middle, steps=3)
    page.mouse.down()
    page.mouse.move(left + last * width, middle, steps=8)
    page.mouse.up()


def test_an_import_uses_its_plan_keeps_its_columns_and_takes_a_drag(visit, console):
    turns = np.arange(2400) / 100
    load = np.where(turns < 12, 60, 40) * loops.wave(turns)
    columns = {"Time (s)": 10 * turns, "CH1": load, "CH2": -0.1 * loops.wave(turns)}
    plan = 'method = "triaxial-liquefaction"\nconsolidation.lateral_stress_kPa = 100\n'
    plan += 'loading.csr = 0.2\nrecord.columns.deviator_stress = { column = "CH1", unit = "kPa" }'
    page = visit("/import")
    drop(page, "a.csv", b"Dear Sir")
    expect(page.locator(".page .notice.error").first).to_contain_text("a.csv")
    button(page, t("import.remove", name="a.csv")).click()
    expect(page.get_by_text(t("import.hint"))).to_be_visible()
    assert not list(console.folder.glob("imports/*"))

    files = {"a.csv": pl.DataFrame(columns).write_csv(), "a.toml": plan}
    dropped = [
        {"name": n, "mimeType": "text/plain", "buffer": x.encode()} for n, x in files.items()
    ]
    page.locator("input[type=file]").set_input_files(dropped)
    expect(page.get_by_label(f"{t('import.unit')} 2")).to_have_value("kPa")
    choose(page, f"{t('import.holds')} 3", t("held.axial_strain"))
    fill(page, {f"{t('import.unit')} 3": "%"})
    expect(page.get_by_text(t("import.ready"))).to_be_visible()
    page.get_by_text(t("table.record")).click()
    press(page, "import.again")
    expect(button(page, t("import.again"))).to_be_hidden()
    expect(page.get_by_label(f"{t('import.unit')} 3")).to_have_value("%")

    start, chosen = page.get_by_label(t("record.loading_start_s")), re.compile(r"^1(19|20)")
    for _ in range(6):  # on a busy machine, the plot may still be moving or being drawn
        with suppress(AssertionError, PlaywrightError):
            drag(page, 0.5, 0.9)
            expect(start).to_have_value(chosen, timeout=10_000)
            break
    expect(start).to_have_value(chosen)
    picture(page, "import-drag")
    press(page, "import.reduce")
    advice = page.locator(".notice.warning").filter(has_text="CH2")
    expect(advice).to_contain_text(t("import.scale"))
    expect(advice).not_to_contain_text("{")
    [folder] = console.folder.glob("imports/*")
    found = json.loads((folder / "results.json").read_bytes())["liquefaction"]
    assert (found["csr"], found["target_kPa"]) == pytest.approx((0.2, 40), rel=0.01)


# Makers' names, the rig file's own names, symbols and units, which a Japanese page has too.
NOT_ENGLISH = re.compile(
    r"soilrig|English|SIMULATED|Hardin|Drnevich|Ramberg|Osgood|DigitShow\w*|Excel|Parquet|pyStrata"
    r"|SHAKE\d*|Teams|Slack|ntfy|Webhook|JSON|MQTT|TDMS|TOML|Modbus|LabJack|Contec|CONTEC|mrad|PEER"
    r"|\S*[/_@.]\S*|--\S+|[0-9a-f]{12,}|Mine|cell|back|Shift|Incoming|Compact|Web|xlsx|GDS\w*|SCPI|VISA|DAQmx|Lorenz|Alicat|PACE|Druck"
)


def english_in(text):
    lines = text.splitlines()
    return [line for line in lines if re.search("[A-Za-z][a-z]{3}", NOT_ENGLISH.sub("", line))]


def test_a_japanese_page_has_no_english(visit, console):
    details = {"name": "砂", "soil": "砂", "preparation": "空中落下法", "observations": "なし"}
    loading = {"static_ratio": 0.05, "frequency_Hz": 1}
    plan = make_plan(
        "torsion-liquefaction", specimen=details, loading=loading, membrane={"material": "ゴム"}
    )
    soilrig.run(plan, out=console.folder / "砂", seed=1, progress=False).write_report(None, "ja")
    page, found = visit("/review", "ja"), {}
    report = page.frame_locator("iframe").locator("body")
    expect(report).to_contain_text("空中落下法")
    found["report"] = english_in(report.inner_text())
    key = page.locator(".line a").first.get_attribute("href").rpartition("id=")[2]
    button(page, "次の供試体").click()
    fill(page, {"外径": "100", "内径": "60", "高さ": "100"})
    expect(page.locator(".steps")).to_be_visible()
    on_own_rig(visit, console, "triaxial", "ja")
    steps = ("start", "devices", "sensors", "outputs", "calibrate", "qualify", "rehearse")
    for address in (
        *("prepare", "setup", "review", "import", "notices", "laboratory"),
        *(f"{name}?id={key}" for name in ("run", "correct")),
        *(f"rig?step={step}" for step in steps),
    ):
        page.goto(f"{console.url}/{address}")
        expect(page.locator(".page .card").first).to_be_visible()
        page.evaluate("document.querySelectorAll('.q-icon').forEach(icon => icon.textContent = '')")
        found[address] = english_in(page.locator("body").inner_text())
    assert str({place: words for place, words in found.items() if words}) == "{}"
