"""A client's job is gathered, issued, corrected and issued again, in a real browser."""

import io
import re
import shutil

from PIL import Image
from playwright.sync_api import expect

import soilrig
from support.console.browser import button, drop, fill, picture, press, t
from support.deliverables import ags_tables, pdf_pages
from support.jobs import borehole


def line(page, name):
    return page.locator(".runs .line").filter(has_text=name)


def sign(page, key, name, reason=""):
    fill(page, {t(key): name, t("correct.reason"): reason})


def test_a_job_is_issued_corrected_and_issued_again(visit, console):
    borehole(console.folder)
    page = visit("/laboratory")
    page.get_by_text(t("letterhead.hint")).click()
    form = page.locator(".q-expansion-item__content")
    fill(form, {t("letterhead.name"): "Harbour Lab", t("letterhead.address"): "1 Quay Road"})
    Image.radial_gradient("L").save(logo := io.BytesIO(), "PNG")
    drop(page, "logo.png", logo.getvalue())
    expect(page.locator("main .row-of").get_by_text("logo.png")).to_be_visible()
    picture(page, "laboratory")
    press(page, "letterhead.save")
    expect(page.get_by_text(t("letterhead.saved"))).to_be_visible()

    page = visit("/review")
    expect(page.get_by_role("checkbox")).to_have_count(9)
    for count, tick in enumerate(page.get_by_role("checkbox").all(), 1):
        tick.click()
        expect(page.get_by_text(t("review.ticked", count=count))).to_be_visible()
    line(page, "L-2").get_by_role("link").click()
    expect(page.locator(".name")).to_have_text("L-2")
    expect(page.get_by_role("checkbox", checked=True)).to_have_count(9)
    press(page, "review.make_job")
    fill(page, {t("report.number"): "R-27"})
    picture(page, "job-dialog")
    press(page, "job.confirm")
    front = page.frame_locator("iframe").locator("body")
    expect(front).to_contain_text(re.compile(r"1 Quay Road.*R-27.*0\.200", re.DOTALL))
    job_address = page.url.removeprefix(console.url)
    press(page, "issue.open")
    sign(page, "issue.by", "A. Approver")
    press(page, "issue.confirm")
    expect(page.locator(".issued")).to_contain_text("job-revision-1.pdf")

    page = visit("/review?q=L-1")
    line(page, "L-1").get_by_role("link").click()
    expect(page.locator(".name")).to_have_text("L-1")
    press(page, "correct.open")
    expect(page.get_by_text(t("import.ready"))).to_be_visible()
    fill(page, {t("specimen.dry_mass_g"): "295"})
    press(page, "import.reduce")
    expect(page.locator(".outline .notice.error")).to_be_visible()
    sign(page, "correct.by", "T. Tester", "Weighed again")
    press(page, "import.reduce")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("Weighed again")

    page = visit(job_address)
    expect(page.get_by_role("alert")).to_contain_text("L-1")
    expect(page.locator(".runs")).to_contain_text(t("review.is_stale"))
    picture(page, "job-stale")
    press(page, "review.again")
    expect(page.get_by_role("alert")).to_have_count(0)
    press(page, "issue.open")
    sign(page, "issue.by", "A. Approver", "A dry mass was wrong")
    press(page, "issue.confirm")
    expect(page.locator(".issued")).to_have_count(2)
    expect(page.locator(".runs .badge")).to_have_text(t("issue.revision", number=2))
    picture(page, "job")
    with page.expect_download() as download:
        page.get_by_role("link", name="job-revision-2.pdf").click()
    assert re.search(r"290 +295", pdf_pages(download.value.path())[-1])
    assert len(ags_tables(*console.folder.glob("jobs/*/issued/2/job-revision-2.ags"))["CTRG"]) == 4


def test_the_list_pages_names_damage_and_removes_a_series(visit, console):
    first, second, *_ = borehole(console.folder)
    soilrig.open_test(first).write_report()
    soilrig.open_test(first).export(first / "exports" / "old.csv")
    for number in range(15):
        shutil.copytree(second, second.with_name(f"20261201-0900{number:02}-more"))
    (lost := console.folder / "runs" / "20261101-090000-lost").mkdir(parents=True)
    (lost / "record.sqlite").write_bytes(b"")
    page = visit("/review")
    expect(page.locator(".runs .line")).to_have_count(20)
    for name in ("L-1", "L-3"):
        line(page, name).get_by_role("checkbox").click()
    page.locator(".q-pagination button").last.click()
    expect(line(page, "lost")).to_contain_text(t("review.is_damaged"))
    line(page, "lost").get_by_role("link").click()
    expect(page.get_by_text(t("review.damaged_hint"))).to_be_visible()
    picture(page, "damaged")

    press(page, "review.series")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("L-1, L-3")
    press(page, "remove.confirm")
    button(page.locator(".dialog"), t("remove.confirm")).click()
    line(page, "L-1").get_by_role("link").click()
    assert [path.parents[1].name for path in console.folder.glob("*/*/series.pdf")] == ["removed"]

    expect(page.get_by_role("link", name="old.csv")).to_be_visible()
    soilrig.open_test(first).correct({"specimen.name": "M-1"})
    expect(page.locator(".name")).to_have_text("M-1")
    expect(page.get_by_role("link", name="old.csv")).to_have_count(0)
    expect(page.get_by_role("alert")).to_contain_text("old.csv")
    picture(page, "stale-export")
    press(page, "review.again")
    expect(page.get_by_role("link", name="old.csv")).to_be_visible()
