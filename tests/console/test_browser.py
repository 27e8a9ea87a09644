"""The console as a technician uses it: a real browser, console and test, each a process."""

import json
import re
import subprocess
import tomllib

import psutil
import pytest
from playwright.sync_api import expect

from soilrig.config.files import load_plan
from soilrig.console.bench import rig_form
from soilrig.daq.record import Record
from support.console.browser import button, choose, fill, plotted, press_until_hidden, visits
from support.console.server import QUICK_PLAN, SOILRIG, Console
from support.mosquitto import Mosquitto
from support.waiting import wait_until

TOKEN = "a-token-for-the-office"


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.fixture(scope="module")
def console(tmp_path_factory, broker):
    folder = tmp_path_factory.mktemp("lab")
    with pytest.MonkeyPatch.context() as patch:  # other tests' runs stay out of this console
        patch.setenv("SOILRIG_STATE_DIR", str(tmp_path_factory.mktemp("console-state")))
        served = Console(folder, "--mqtt", broker.url, SOILRIG_CONSOLE_TOKEN=TOKEN)
        served.start()
        yield served
        served.kill()


@pytest.fixture
def visit(browser, console):
    with visits(browser, console) as open_page:
        yield open_page


def handlers_of_forbidden(page):
    """How many each of a viewer's buttons has. With none, no message can name one."""
    elements = page.evaluate("Object.values(mounted_app.elements)")
    return {len(e.get("events", ())) for e in elements if "forbidden" in e.get("class", ())}


def test_from_an_empty_form_to_a_report_and_a_strength_curve(visit, console):
    page = visit(console.url)
    expect(page.get_by_text("Still to fill in")).to_be_visible()
    choose(page, "Method", "Triaxial: liquefaction")
    expect(page.get_by_label("Cyclic stress ratio")).to_be_visible()
    fill(page, {"Name": "Sand C", "Diameter": "50", "Height": "-1", "Frequency": "3"})
    fill(page, {"Effective lateral": "100", "Back pressure": "200", "Cyclic stress ratio": "0.25"})
    expect(page.get_by_text("Must be more than 0.").first).to_be_visible()
    fill(page, {"Height": "100"})
    expect(page.get_by_text(re.compile("0.1 to 1 Hz.*More settings")).first).to_be_visible()
    expect(button(page, "Start test")).to_be_disabled()
    fill(page, {"Frequency": "0.5"})
    page.locator(".q-expansion-item").get_by_text("Consolidation", exact=True).click()
    page.get_by_text("Already consolidated").click()
    expect(page.locator(".steps")).not_to_contain_text("Saturation")
    button(page, "Start test").click()
    page.get_by_text("As fast as possible").click()
    button(page, "Start now").click()

    expect(page.get_by_role("alert").filter(has_text="strain limit")).to_be_visible()
    expect(page.locator(".status")).to_contain_text("Simulated")
    expect(page.locator(".results")).to_contain_text(re.compile(r"Largest · DA \d"))
    assert load_plan(console.folder / "plans" / "Sand-C.toml").loading.csr == 0.25
    page.get_by_text("See the report").click()
    report = page.frame_locator("iframe").locator("body")
    expect(report).to_contain_text("Cyclic undrained triaxial test")

    fill(page, {"Oven-dry mass": "297", "Observations": "Necked <i>near</i> the cap"})
    button(page, "Save and write the report").click()
    expect(report).to_contain_text("Necked <i>near</i> the cap")
    [results] = console.folder.glob("runs/*Sand-C/results.json")
    assert json.loads(results.read_bytes())["specimen"]["dry_mass_g"] == 297
    with page.expect_download() as download:
        button(page, "CSV").click()
    assert download.value.path().read_bytes().startswith(b"time_s,")

    page.get_by_role("checkbox").click()
    button(page, "Compare").click()
    expect(report).to_contain_text("Liquefaction strength curve")
    page.goto(f"{console.url}/review?q=ｓａｎｄ")
    expect(page.locator(".runs .line")).to_have_count(1)
    fill(page, {"Search": "clay"})
    expect(page.get_by_text("0 found")).to_be_visible()


def test_a_test_outlives_the_console_and_is_paused_and_stopped_midway(visit, console):
    # However slow the browser is, this first stage outlasts it.
    endless = QUICK_PLAN.replace("rest_s = 0", "cycles = 900") + 'departures.cycles = "long"'
    (console.folder / "quick.toml").write_text(endless, encoding="utf-8")
    page = visit(f"{console.url}/setup")
    button(page, "Connect").click()
    button(page, "+10").first.click()
    expect(page.get_by_text(re.compile(r"Set to 30\.\d"))).to_be_visible()  # mounted under 20 kPa
    page.get_by_role("link", name="Prepare").click()
    choose(page, "Start from a saved plan", "quick.toml")
    expect(page.get_by_label("Name")).to_have_value("<b>A-1</b>")
    button(page, "Start test").click()
    button(page, "Start now").click()
    expect(page.locator(".status")).to_contain_text("Running")
    [folder] = console.folder.glob("runs/*A-1*")

    lost = page.locator(".lost").get_by_text("use the rig's own stop")
    expect(lost).to_be_hidden()
    console.kill()
    expect(lost).to_be_visible()
    console.start()
    page = visit(console.url)
    expect(page.locator(".status")).to_contain_text("<b>A-1</b>")
    expect(page.locator(".results")).to_contain_text(re.compile(r"G \d\d(\.\d)? MPa"))
    button(page, "Pause").click()
    expect(page.locator(".status")).to_contain_text("Paused")
    press_until_hidden(page, "Continue", page.locator(".status").filter(has_text="Paused"))
    expect(page.locator(".fact-cycle")).to_contain_text("/ 900")
    page.get_by_role("link", name="Laboratory").click()
    expect(page.locator(".tiles")).to_contain_text("<b>A-1</b>")

    expect(button(page, "STOP")).to_be_in_viewport()
    button(page, "STOP").click()
    expect(page.locator(".halt")).to_contain_text("Pause instead")
    button(page, "Stop <b>A-1</b> (Simulated)").click()
    expect(page.locator(".tiles")).to_contain_text("Stopped by the operator")
    with Record(folder) as record:
        commands = [event.data["name"] for event in record.events() if event.kind == "command"]
        assert list(dict.fromkeys(commands)) == ["pause", "continue", "stop"]
        assert abs(record.status().readings["torque_Nm"]) < 0.01


def test_the_office_watches_a_command_line_test_but_cannot_answer_its_prompt(visit, console):
    plan, folder = console.folder / "low-b.toml", console.folder / "from-the-terminal"
    text = QUICK_PLAN.replace("200, skip = true", "50").replace("Hz = 1", "Hz = 0.05")
    plan.write_text(text + "saturation = { max_back_pressure_kPa = 50 }", encoding="utf-8")
    command = [*SOILRIG, "run", plan, "--rig", "sim", "--out", folder, "--detached"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True)
    try:
        address = console.url.replace("127.0.0.1", "lab-pc.test")
        office = visit(address, locale="ja")
        expect(office.locator("body")).to_contain_text("?token=")
        office.goto(f"{address}/?token={TOKEN}")
        office.get_by_role("link", name="試験", exact=True).click()
        expect(office.get_by_text("B 値が不足しています")).to_be_visible()
        for name in ("続行", "試験を停止", "停止"):
            button(office, name).dispatch_event("click")
        expect(office).to_have_title(re.compile("⚠"))
        assert handlers_of_forbidden(office) == {0}

        silent = office.get_by_text("応答が途絶えました")
        expect(silent).to_be_hidden()
        psutil.Process(process.pid).suspend()
        expect(silent).to_be_visible()
        expect(office.locator(".status.stale")).to_contain_text("通信断")
        psutil.Process(process.pid).resume()
        expect(silent).to_be_hidden()

        press_until_hidden(visit(console.url), "Go on", office.get_by_text("B 値が不足しています"))

        def acts():
            with Record(folder) as record:
                return [e.data for e in record.events() if e.kind in ("answer", "command")]

        wait_until(acts)
        assert [act["choice"] for act in acts()] == ["continue"]
    finally:
        process.kill()
        process.wait()
    expect(office.get_by_role("alert").filter(has_text="中断")).to_be_visible()


def test_a_viewer_changes_nothing_on_any_page(visit, console):
    rig = rig_form.from_example(console.folder / "rigs", "triaxial", "Viewed", practice=False)
    page = visit(f"{console.url}/rig")
    choose(page, "Rig", rig.name)
    expect(page.get_by_text("0 of 4 proved")).to_be_visible()

    def files():
        kept = (p for p in console.folder.rglob("*") if p.is_file() and "runs" not in p.parts)
        return {path: path.read_bytes() for path in kept if path.suffix in (".toml", ".json")}

    wait_until(lambda: rig.name.encode() in files()[console.folder / "console.json"])
    before, address = files(), console.url.replace("127.0.0.1", "lab-pc.test")
    office = visit(f"{address}/?token={TOKEN}")
    steps = ("start", "sensors", "calibrate", "qualify", "rehearse")
    for name in ("prepare", "import", "notices", *(f"rig?step={step}" for step in steps)):
        office.goto(f"{address}/{name}")
        expect(button(office, "STOP")).to_be_visible()
        for field in office.locator("main input.q-field__native:visible:enabled").all()[:2]:
            field.fill("7")
        assert handlers_of_forbidden(office) == {0}
        assert office.locator("input[type=file], button.bg-primary:not(.forbidden)").count() == 0
    assert files() == before
    page.get_by_label("Rig", exact=True).click()
    with page.expect_event("load"):
        page.get_by_role("option", name="Simulated rig").click()


def test_zeroing_writes_a_copy_of_the_bundled_rig(visit, console):
    page = visit(f"{console.url}/setup")
    button(page, "Connect").click()
    button(page, "Zero").first.click()
    with page.expect_event("load"):
        button(page, "Take the reading as zero").click()
    rig = tomllib.loads((console.folder / "rigs" / "sim.toml").read_text(encoding="utf-8"))
    assert "zeroed" in rig["channels"]["torque"]
    button(page, "STOP").click()
    expect(button(page, "Connect")).to_be_visible()


def test_a_path_is_built_by_names_and_refused_at_its_step(visit, console):
    page = visit(f"{console.url}/prepare")
    choose(page, "Start from a saved plan", "triaxial shear")
    expect(page.get_by_label("Last strain")).to_have_value("15")
    choose(page, "Method", "Custom programme")
    button(page, "Stress path").click()
    page.get_by_label("+ Go to").click()
    expect(page.get_by_role("option", name="Axial strain")).to_be_visible()
    expect(page.get_by_role("option", name="Shear strain")).to_have_count(0)  # it is solid
    page.get_by_role("option", name="Axial strain").click()
    fill(page, {"To: Axial strain": "-2", "Duration": "600", "Name": "Path 1"})
    for name in ("Mean effective stress", "Deviator stress"):
        choose(page, "+ Keep", name)
        expect(page.get_by_text(f"Keep: {name}").first).to_be_visible()
    choose(page, "+ Keep", "Effective lateral stress")
    expect(page.locator(".step .notice")).to_contain_text(re.compile("over-determined.*“Deviator"))
    button(page, "Remove: Keep: Effective lateral stress (kPa)").click()
    expect(page.locator(".kept")).to_have_count(2)
    button(page, "Remove: Keep: Deviator stress q (kPa)").click()
    expect(page.locator(".step .notice")).to_be_hidden()
    choose(page, "+ End early at", "Deviator stress")
    fill(page, {"End at: Deviator stress": "−６０"})
    expect(page.locator(".steps")).to_contain_text("End at: Deviator stress q (kPa) = -60")
    button(page, "Save plan").click()
    expect(page.get_by_text("Saved as")).to_be_visible()
    assert tomllib.loads((console.folder / "plans" / "Path-1.toml").read_text("utf-8"))[
        "steps"
    ] == [
        {
            "type": "path",
            "to": {"axial_strain_pct": -2},
            "hold": ["mean_stress_kPa"],
            "duration_s": 600,
            "until": {"deviator_stress_kPa": -60},
        }
    ]


def test_an_extension_test_is_run_and_shows_its_curves_and_its_strength(visit, console):
    page = visit(f"{console.url}/prepare")
    choose(page, "Start from a saved plan", "triaxial shear")
    expect(page.get_by_label("Last strain")).to_have_value("15")
    page.locator(".q-expansion-item").get_by_text("Consolidation", exact=True).click()
    page.get_by_text("Already consolidated").click()
    choose(page, "Drainage", "Undrained")
    fill(page, {"Name": "Clay E", "Last strain": "-1"})
    expect(page.locator(".steps")).to_contain_text("-1 %")
    button(page, "Start test").click()
    choose(page, "Simulated soil", "Clay")
    page.get_by_text("As fast as possible").click()
    button(page, "Start now").click()

    expect(page.get_by_role("alert").filter(has_text="completed")).to_be_visible()
    titles = page.locator(".panels > .card:visible [role=heading]")
    own = re.compile("Stress and strain|Excess pore pressure|Effective stress path")
    expect(titles.filter(has_text=own)).to_have_count(3)
    expect(titles).to_have_count(6)  # with the histories, the pressures and the messages
    expect(page.locator(".fact-cycle")).to_be_hidden()
    strain_pct, q_kPa = plotted(page, "Axial strain (%)", "Deviator stress q (kPa)").min(axis=0)
    page.get_by_text("See the report").click()
    expect(page.locator(".strength")).to_contain_text("E₅₀")
    [folder] = console.folder.glob("runs/*Clay-E")
    reduced_kPa = json.loads((folder / "results.json").read_bytes())["strength"][
        "deviator_stress_kPa"
    ]
    assert (strain_pct, q_kPa) == pytest.approx((-1, reduced_kPa), rel=0.02)
    expect(page.locator(".strength")).to_contain_text(f"q = {reduced_kPa:.1f} kPa")
    with Record(folder) as record:
        assert record.meta["soil"] == "clay"
