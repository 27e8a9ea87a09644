import gc
import os
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads starve the real-time tests
os.environ.pop("SOILRIG_NOTIFY", None)  # nobody is to hear of the tests' runs
os.environ["SOILRIG_LANGUAGE"] = "en"  # whatever this machine's is
gc.set_threshold(50_000)  # by default a tenth of the time goes in searching the imported libraries

# The longest go first, so that the workers end together.
FOLDERS = ("console", "control", "app", "hil", "analysis")


@pytest.fixture(autouse=True, scope="session")
def private_state_folder(tmp_path_factory):
    """Keeps the tests' rig claims apart from the user's own."""
    os.environ["SOILRIG_STATE_DIR"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture
def virtual_clock(request):
    """Time passes only while every driver and emulator waits, unless the test is `realtime`."""
    from support.virtual import virtual_time

    with nullcontext() if request.node.get_closest_marker("realtime") else virtual_time():
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """On the wall clock, an emulator stands for hardware, which other work does not delay. So
    where the system allows, such a test goes before the rest, with all that it starts."""
    with ExitStack() as stack:
        if item.get_closest_marker("realtime"):
            process = psutil.Process()
            usual = process.nice()
            with suppress(psutil.AccessDenied):
                process.nice(getattr(psutil, "HIGH_PRIORITY_CLASS", -10))
                stack.callback(process.nice, usual)
        return (yield)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on the wall clock mostly wait, so they go one after another on one worker. The other
    workers take the rest meanwhile, a file at a time."""

    def turn(item):
        folder = item.path.relative_to(Path(__file__).parent).parts[0]
        rank = FOLDERS.index(folder) if folder in FOLDERS else len(FOLDERS)
        return not item.get_closest_marker("realtime"), rank

    items.sort(key=turn)
    for item in items:
        group = "realtime" if item.get_closest_marker("realtime") else item.nodeid.split("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))
