"""One report for a client's tests, issued, corrected and issued again."""

import io
import json
import re

import pytest
from PIL import Image
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

import soilrig
from soilrig.cli.main import app
from soilrig.job import gathering, write_job
from soilrig.running.documents import laboratory
from soilrig.running.documents.issuing import issue
from soilrig.running.documents.verifying import verify
from soilrig.series import write_comparison
from support.deliverables import ags_tables, page_text, pdf_pages


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def named(workspace, pattern):
    return sorted(workspace.glob(f"imports/*-{pattern}"))


def sheet(path, name):
    heads, *rows = CalamineWorkbook.from_path(path).get_sheet_by_name(name).to_python()
    return [dict(zip(heads, row, strict=True)) for row in rows]


def test_a_job_states_each_samples_results_and_is_revised(workspace, monkeypatch):
    job = workspace / "job"
    with monkeypatch.context() as patch:  # the tests' reports are current, so they are used
        patch.setattr(gathering, "compose", None)
        made = command("job", workspace / "imports", "--out", job, "--number", "R-27")
    assert "G-1, G-2" in made.output  # AGS4 has no torsion
    curve, first, second, envelope = sheet(job / "job.xlsx", "Summary")
    assert (curve["Depth (m)"], curve["RL20"]) == ("2.00 – 2.80", pytest.approx(0.2, rel=0.01))
    for row in (first, second):
        assert (row["G0 (MN/m²)"], row["γr (%)"]) == pytest.approx((80, 0.1), rel=0.005)
    assert (envelope["c′ (kN/m²)"], envelope["φ′ (°)"]) == pytest.approx((10, 30), abs=0.05)
    groups = ags_tables(job / "job.ags")
    assert (len(groups["CTRG"]), len(groups["TRET"]), len(groups["SAMP"])) == (4, 3, 2)

    pages = pdf_pages(job / "job.pdf")
    assert all(f"R-27 · page {n} of {len(pages)}" in page for n, page in enumerate(pages, 1))
    for text in ("港湾局 <b>", "2026-12-01", "2026-12-10", "relate only to the items tested"):
        assert text in pages[0]
    assert "try next" not in "".join(pages)
    contents = re.findall(r"(\S+) · [^\n]*?(\d+)\n", "".join(pages[:2]).partition("Contents")[2])
    listed = [(name, int(page)) for name, page in contents if re.fullmatch(r"(L|G|CU)-\d+", name)]
    assert len(listed) == 12 and all(name in pages[page - 1] for name, page in listed)

    assert command("issue", job, "--by", "A. Approver").exit_code == 0
    kept = {path: path.read_bytes() for path in job.glob("issued/1/*")}
    test = soilrig.open_test(*named(workspace, "CU-200"))
    with pytest.raises(soilrig.InputError, match="needs a name and a reason"):
        test.correct({"specimen.soil": "Clay"})
    test.correct(
        {"loading.failure": "strain", "loading.failure_strain_pct": 3}, "T. Tester", "Asked"
    )
    stale = command("verify", workspace)
    assert stale.exit_code == 1 and re.search(
        r"job\.pdf is out of date.*CU-200 was corr", stale.output
    )
    with pytest.raises(soilrig.InputError, match="out of date"):
        issue(job, "A. Approver", "Another criterion")
    write_job([workspace / "imports"], job, number="R-27")
    with pytest.raises(soilrig.InputError, match="needs a reason"):
        issue(job, "A. Approver")
    revised = pdf_pages(issue(job, "A. Approver", "Another criterion"))
    assert all("Revision 2" in page and "replaces revision 1" in page for page in revised)
    assert (
        re.search(r"φ′ \(°\) +30\.0 +\d\d\.\d", revised[-1]) and "Another criterion" in revised[-1]
    )
    transmission = ags_tables(job / "issued/2/job-revision-2.ags")["TRAN"].iloc[0]
    assert (transmission["TRAN_ISNO"], transmission["TRAN_STAT"]) == ("2", "Final")
    assert {path: path.read_bytes() for path in kept} == kept
    assert command("verify", workspace).exit_code == 0

    next(iter(kept)).write_bytes(b"x")
    assert [fault.path for fault in verify(workspace)[1]] == [next(iter(kept))]


def test_a_series_has_the_laboratorys_heading_and_stands_in_a_japanese_job(workspace):
    logo = io.BytesIO()
    Image.radial_gradient("L").save(logo, "PNG")
    laboratory.save(workspace, "土質 Lab", "1 Quay Road\nKobe", logo.getvalue())
    found = write_comparison(named(workspace, "G-?"), workspace / "both")
    assert found.fits["mkz"].points == 14
    assert found.fits["mkz"].parameters["s"] == pytest.approx(1, abs=0.01)
    text = page_text(workspace / "both" / "series.html")
    for words in (
        "1 Quay Road",
        "Laboratory|土質 Lab",
        "Sample|U2",
        "signature and date)|A. Approver",
    ):
        assert words in text

    write_job([workspace / "both"], workspace / "job", language="ja", standard_only=True)
    whole = "".join(pdf_pages(workspace / "job" / "job.pdf"))
    assert whole.count("1 Quay Road") == 4 and "室内土質試験報告書" in whole
    assert not (workspace / "job" / "job.ags").exists()
    assert "結果一覧" in CalamineWorkbook.from_path(workspace / "job" / "job.xlsx").sheet_names
    laboratory.save(workspace, "土質 Lab", "2 Quay Road", None)
    assert "laboratory.toml has changed" in verify(workspace / "both")[1][0].message


def test_two_specimens_of_one_name_are_told_apart_in_ags4(workspace):
    tests = named(workspace, "L-[12]")
    soilrig.open_test(tests[1]).correct({"specimen.name": "L-1"})
    write_job(tests, workspace / "job")
    assert list(ags_tables(workspace / "job" / "job.ags")["CTRG"]["SPEC_REF"]) == ["L-1", "L-1 (2)"]


def test_a_job_overwrites_nothing_that_it_did_not_make(workspace):
    first, second = named(workspace, "L-[12]")
    (workspace / "job.xlsx").write_text("mine")
    issue(second, "A. Approver")
    for out in (workspace, second, second / "record", second / "issued" / "1"):
        with pytest.raises(
            soilrig.InputError, match=r"nothing is written|not replaced|earlier export"
        ):
            write_job([first], out)
    assert (workspace / "job.xlsx").read_text() == "mine"


def test_an_import_that_is_reduced_again_keeps_its_old_values(workspace):
    from soilrig.config.files import load_plan
    from soilrig.console.jobs import reduce_import

    [folder] = named(workspace, "L-1")
    issue(folder, "A. Approver")
    text = (folder / "plan.toml").read_text("utf-8").replace("kPa = 100", "kPa = 50")
    (workspace / "new.toml").write_text(text, "utf-8")
    with pytest.raises(soilrig.InputError, match="name and a reason"):
        reduce_import(folder, load_plan(workspace / "new.toml"), text)
    reduce_import(folder, load_plan(workspace / "new.toml"), text, "Misread", "T. Tester")
    [change] = json.loads((folder / "results.json").read_bytes())["corrections"]
    assert (change["old"], change["new"], change["by"]) == (100, 50, "T. Tester")
