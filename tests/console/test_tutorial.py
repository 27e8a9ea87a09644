"""docs/tutorial.md, followed word for word. It also takes that page's pictures."""

import json

from playwright.sync_api import expect

from support.console.browser import button, choose, fill, picture, press, t

TYPED = {
    "specimen.name": "A-1",
    "specimen.diameter_mm": "50",
    "specimen.height_mm": "100",
    "consolidation.lateral_stress_kPa": "100",
    "consolidation.back_pressure_kPa": "200",
    "loading.frequency_Hz": "0.5",
    "loading.csr": "0.2",
}
FOR_THE_REPORT = {
    "specimen": {"preparation": "Air pluviation"},
    "membrane": {"youngs_modulus_kPa": "1400", "thickness_mm": "0.3", "material": "Latex"},
}


def test_the_tutorial_ends_in_a_test_that_conforms(visit, console):
    page = visit("/prepare")
    choose(page, t("prepare.method"), t("method.triaxial-liquefaction"))
    expect(page.get_by_label(t("loading.csr"))).to_be_visible()
    fill(page, {t.label(place): text for place, text in TYPED.items()})
    expect(button(page, t("prepare.start"))).to_be_enabled()
    picture(page, "tutorial-prepare")
    for table, values in FOR_THE_REPORT.items():
        more = page.locator(".q-expansion-item")
        more.get_by_text(t(f"table.{table}"), exact=True).click()
        fill(more, {t.label(f"{table}.{key}"): text for key, text in values.items()})
    picture(page, "tutorial-more")
    press(page, "prepare.start")
    page.get_by_text(t("start.fast")).click()
    picture(page, "tutorial-start")
    press(page, "start.confirm")
    ended = page.get_by_role("alert").filter(has_text=t("run.to_review"))
    expect(ended).to_contain_text(t("stop.strain_limit"), timeout=300_000)
    picture(page, "tutorial-console")

    page.get_by_text(t("run.to_review")).click()
    fill(page, {t("specimen.dry_mass_g"): "297", t("specimen.observations"): "No necking"})
    press(page, "review.save")
    expect(page.frame_locator("iframe").locator("body")).to_contain_text("No necking")
    picture(page, "tutorial-review")
    [run] = console.folder.glob("runs/*")
    results = json.loads((run / "results.json").read_bytes())
    assert (results["verdict"], results["simulated"]) == ("conforms", True)
