import os
from contextlib import nullcontext

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads starve the real-time tests
os.environ.pop("SOILRIG_NOTIFY", None)  # nobody is to hear of the tests' runs
os.environ["SOILRIG_LANGUAGE"] = "en"  # whatever this machine's is

# From those that can least bear a busy machine to those that only compute.
TURNS = ("realtime", "drivers", "simulators", "daq", "app", "console", "control")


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


def turn(item):
    kind = "realtime" if item.get_closest_marker("realtime") else item.path.parent.name
    return TURNS.index(kind) if kind in TURNS else len(TURNS)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests against the wall clock go one after another on one worker. They mostly wait, so the
    other workers take the rest meanwhile, a file at a time."""
    items.sort(key=turn)
    for item in items:
        group = item.nodeid.split("::")[0] if turn(item) else "realtime"
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_runtest_setup(item):
    """Once past the devices' short time-outs, a worker gives way to the one that keeps time."""
    if turn(item) > TURNS.index("daq") and hasattr(os, "nice") and os.nice(0) < 10:
        os.nice(10)
