import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads starve the real-time tests
os.environ.pop("SOILRIG_NOTIFY", None)  # nobody is to hear of the tests' runs
os.environ["SOILRIG_LANGUAGE"] = "en"  # whatever this machine's is


@pytest.fixture(autouse=True, scope="session")
def private_state_folder(tmp_path_factory):
    """Keeps the tests' rig claims apart from the user's own."""
    os.environ["SOILRIG_STATE_DIR"] = str(tmp_path_factory.mktemp("state"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests against the wall clock go first, one after another on one worker. They mostly wait, so
    the other workers compute meanwhile, a file at a time."""
    items.sort(key=lambda item: not item.get_closest_marker("realtime"))
    for item in items:
        group = "realtime" if item.get_closest_marker("realtime") else item.nodeid.split("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_runtest_setup(item):
    """A worker that computes gives way to the one that keeps time."""
    if hasattr(os, "nice") and not item.get_closest_marker("realtime") and os.nice(0) < 10:
        os.nice(10)
