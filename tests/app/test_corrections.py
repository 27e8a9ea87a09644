"""`soilrig correct`, on a run as the first release stored it."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import soilrig
from soilrig.cli.main import app

STORED = Path(__file__).parents[1] / "fixtures" / "format-1" / "triaxial-liquefaction"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def test_details_are_corrected_and_removed_and_the_old_ones_listed(run):
    before = soilrig.analyze(run)
    details = [
        "specimen.dry_mass_g=２９０",
        "specimen.wet_mass_g=362.5",
        "report.client=<b>港湾局</b>",
    ]
    more = ["--remove", "specimen.observations", "--reason", "Weighed again"]
    assert CliRunner().invoke(app, ["correct", str(run), *details, *more]).exit_code == 0
    after = json.loads((run / "results.json").read_text(encoding="utf-8"))
    changes = {(c["key"], c["old"], c["new"], c["reason"]) for c in after["corrections"]}
    assert changes >= {
        ("specimen.dry_mass_g", before.specimen.dry_mass_g, 290, "Weighed again"),
        ("specimen.observations", "Simulated.", None, "Weighed again"),
    }
    assert (after["specimen"]["water_content_pct"], after["checksum"]) == (25, before.checksum)
    assert "observations" in after["missing"]
    page = (run / "report.html").read_text(encoding="utf-8")
    assert page.count("&lt;b&gt;港湾局") == 2  # on the first page, and among the changes
    assert "Weighed again" in page


def test_a_corrected_height_changes_the_strain(run):
    before = soilrig.analyze(run).stages[0].cycles[0].da_pct
    soilrig.open_test(run).correct({"specimen.height_mm": 125})
    assert soilrig.analyze(run).stages[0].cycles[0].da_pct == pytest.approx(0.8 * before, rel=0.002)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dry_mass_g": 3}, "Did you mean specimen.dry_mass_g"),
        ({"loading.csr": 0.1}, "not a detail that can be corrected"),
        ({"specimen.height_mm": 10}, "10 cm is 100"),
        ({"specimen.height_mm": None}, "not removed"),
        ({"specimen.wet_mass_g": "heavy"}, "wet_mass_g"),
    ],
)
def test_a_bad_correction_changes_nothing(run, changes, words):
    before = soilrig.load(run)
    with pytest.raises(soilrig.InputError, match=words):
        soilrig.open_test(run).correct({"report.client": "A"} | changes)
    assert soilrig.load(run).plan == before.plan
