"""A real browser on a console, driven by the words that a technician reads."""

import os
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import TimeoutError as PlaywrightTimeoutError
from playwright.sync_api import expect, sync_playwright

from soilrig.console.language import Labels
from support.console.server import stop
from support.needs import program

PATIENCE_MS = 60_000
_LIGHT = "--js-flags=--no-opt --no-maglev --single-threaded-gc"  # a page is too brief to repay them
t = Labels(os.environ.get("SOILRIG_PICTURES_IN", "en"))
expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    path = program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        rules = "--host-resolver-rules=MAP lab-pc.test 127.0.0.1"
        yield playwright.chromium.launch(executable_path=path, args=[rules, _LIGHT])


@contextmanager
def visits(browser, console):
    """Opens pages, and afterwards checks that none failed or asked another server for anything."""
    contexts, addresses, errors = [], [], []

    def open_page(url, locale="en-GB"):
        contexts.append(
            browser.new_context(viewport={"width": 1366, "height": 768 - 100}, locale=locale)
        )
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda request: addresses.append(request.url))
        page.on("websocket", lambda socket: addresses.append(socket.url))
        page.on("pageerror", errors.append)
        page.on("console", lambda m: "Content Security" in m.text and errors.append(m.text))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    for record in console.folder.glob("**/record.sqlite"):
        stop(record.parent)
    assert {urlsplit(address).hostname for address in addresses} <= {"127.0.0.1", "lab-pc.test"}
    assert not errors
    assert "Traceback" not in console.errors()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def press(page, key):
    button(page, t(key)).locator("visible=true").last.click()


def press_until_hidden(page, name, shown):
    """On a starved machine, a click has been lost on its way from the page."""
    for _ in range(3):
        with suppress(AssertionError, PlaywrightTimeoutError):
            button(page, name).dispatch_event("click", timeout=20_000)
            expect(shown).to_be_hidden(timeout=20_000)
        if shown.is_hidden():
            return
    expect(shown).to_be_hidden()


def choose(page, label, option):
    page.get_by_label(label, exact=True).click()
    page.get_by_role("option", name=option).first.click()
    expect(page.get_by_role("option")).to_have_count(0)


def fill(page, values):
    for label, text in values.items():
        page.get_by_label(label).locator("visible=true").first.fill(text)


def drop(page, name, content):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.locator("input[type=file]").last.set_input_files(file)


def plotted(page, x, y):
    """The points of the live plot that has these axes."""
    props = (each.get("props", {}) for each in page.evaluate("Object.values(mounted_app.elements)"))
    charts = (each["options"] for each in props if "series" in each.get("options", ()))
    [chart] = (c for c in charts if (c["xAxis"][0]["name"], c["yAxis"][0]["name"]) == (x, y))
    return np.array(chart["series"][0]["data"])


def picture(page, name):
    """With SOILRIG_PICTURES set to a folder, the tests take the manual's pictures."""
    if folder := os.environ.get("SOILRIG_PICTURES"):
        page.wait_for_timeout(1000)
        page.screenshot(path=Path(folder, f"{name}.png"))
