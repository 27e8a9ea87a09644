import shutil

import pytest

import soilrig
from support.jobs import borehole
from support.runs import short_plan


@pytest.fixture(scope="session")
def _reported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("borehole")
    for test in borehole(folder):
        soilrig.open_test(test).write_report()
    return folder


@pytest.fixture
def workspace(_reported, tmp_path):
    """Nine imports with their reports, as a copy."""
    return shutil.copytree(_reported, tmp_path / "lab")


@pytest.fixture(scope="session")
def _run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "A-1"
    soilrig.run(short_plan("triaxial-liquefaction"), out=folder, seed=1, progress=False)
    return folder


@pytest.fixture
def run(_run, tmp_path):
    return shutil.copytree(_run, tmp_path / "runs" / "A-1")
