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
