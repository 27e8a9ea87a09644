import pytest

from support.console.browser import chromium, t, visits
from support.console.server import Console


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def console(tmp_path):
    (folder := tmp_path / "lab").mkdir()
    running = Console(folder, SOILRIG_STATE_DIR=str(tmp_path / "state"))
    running.start()
    yield running
    running.kill()


@pytest.fixture
def visit(browser, console):
    """Opens an address of the console."""
    with visits(browser, console) as open_page:
        yield lambda address, language=t.language: open_page(console.url + address, language)
