"""What was stored in each released format must open, whole, in every later release.

The fixtures are simulated runs. Never regenerate them: add a folder for a new format.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import soilrig
from soilrig.config.files import load_plan, load_rig
from soilrig.console import archive
from soilrig.console.workspace import Workspace
from soilrig.daq.claims import state_folder
from soilrig.devices import real_devices
from soilrig.running import notices

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
LATER = FORMAT_1.with_name("format-1-later")  # a console's folder, as the second release left it
IMPORT = "imports/20261225-090000-shear"
LATER_SAMPLES = {
    "triaxial-deformation": 5473,
    "static-shear": 5395,
    "constant-strain": 4663,
    "ground-motion": 3820,
    "repeated-blocks": 2416,
    IMPORT: 241,
}
STORED_SAMPLES = {
    "torsion-deformation": 3348,
    "torsion-liquefaction": 2747,
    "triaxial-liquefaction": 2648,
    "custom": 3548,
}


@pytest.fixture
def runs(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "runs")


@pytest.mark.parametrize(("method", "samples"), STORED_SAMPLES.items())
def test_a_run_its_plan_and_its_results_open(runs, method, samples):
    recording = soilrig.load(runs / method)
    stored = soilrig.Results.model_validate_json((runs / method / "results.json").read_bytes())
    assert np.isfinite(recording.columns["axial_force_N"]).sum() == samples
    assert (recording.checksum, recording.stop_reason) == (stored.checksum, stored.stop_reason)
    assert recording.plan.specimen.observations == "Simulated."
    assert load_plan(runs / method / "plan.toml").loading == recording.plan.loading


def test_the_runs_reduce_to_what_was_simulated(runs):
    cycle = soilrig.analyze(runs / "torsion-deformation").stages[0].cycle(10)
    assert cycle.G_eq_MPa == pytest.approx(80 / (1 + 0.008), rel=0.01)
    assert soilrig.analyze(runs / "custom").shears[0].tau_max_kPa == pytest.approx(
        800 / 11, rel=0.01
    )
    for method in ("torsion-liquefaction", "triaxial-liquefaction"):
        found = soilrig.analyze(runs / method).liquefaction
        assert found.csr == pytest.approx(0.3, rel=0.05)
        assert found.n_c[2].exact is not None


@pytest.mark.parametrize("name", ["ni-torsion", "digitshow"])
def test_a_rig_file_and_its_drivers_options_open(name):
    rig = load_rig(FORMAT_1 / f"{name}.toml")
    assert real_devices(rig).keys() == rig.devices.keys()


@pytest.fixture
def later(tmp_path):
    return shutil.copytree(LATER, tmp_path / "later")


def figures(results):
    """Those that a client is given."""
    found = results.liquefaction
    yield from (c.modulus_MPa for stage in results.stages for c in stage.cycles)
    yield from (h.stress_kPa for stage in results.stages for h in stage.half_cycles)
    yield from (shear.tau_max_kPa for shear in results.shears)
    yield results.after and results.after.volumetric_strain_pct
    yield results.stresses.effective_mean_kPa
    if found:
        yield from (found.csr, found.static_ratio, found.max_strain_pct, found.n_u95)
        yield from (n.exact for n in found.n_c)


@pytest.mark.parametrize(("name", "samples"), LATER_SAMPLES.items())
def test_each_later_kind_opens_with_the_results_that_it_was_stored_with(later, name, samples):
    test = soilrig.open_test(later / name)
    stored = soilrig.Results.model_validate_json((later / name / "results.json").read_bytes())
    for key in ("method", "checksum", "stop_reason", "corrections", "verdict", "simulated"):
        assert getattr(test.results, key) == getattr(stored, key)
    now, then = (np.array([*figures(results)], float) for results in (test.results, stored))
    np.testing.assert_allclose(now, then, rtol=1e-3)
    assert len(test.samples()) == samples
    assert load_plan(later / name / "plan.toml").steps == test.plan.steps


def test_notes_and_corrections_open(later):
    run, imported = (soilrig.open_test(later / name) for name in ("static-shear", IMPORT))
    (note,) = run.recording.notes
    assert (note.text, note.time_s, note.photograph[:2]) == ("上端に気泡", 12, b"\xff\xd8")
    assert (run.plan.specimen.dry_mass_g, run.plan.report.client) == (297, "港湾局")
    assert [note.text for note in imported.recording.notes] == ["Generated, not measured."]


def test_the_console_finds_its_tests_and_its_form(later):
    workspace = Workspace(later)
    listed = {workspace.label(test.folder) for test in archive.tests(workspace).values()}
    assert listed >= LATER_SAMPLES.keys()
    assert workspace.draft.validate().steps == load_plan(later / "repeated-blocks/plan.toml").steps


def test_the_recipients_of_notices_open(tmp_path, monkeypatch):
    monkeypatch.setenv("SOILRIG_STATE_DIR", str(tmp_path))
    shutil.copy(LATER / "recipients.json", state_folder("notices"))
    found = notices.recipients()
    assert (found.addresses, found.language) == (("json://127.0.0.1:9/lab",), "ja")
