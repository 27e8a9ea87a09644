"""Notes and photographs, on a run as the first release stored it."""

import io
import shutil
from pathlib import Path

import pytest
from PIL import Image

import soilrig
from soilrig.config.errors import InputError
from soilrig.running import notes
from support.deliverables import page_text, pdf_pages

STORED = Path(__file__).parents[1] / "fixtures" / "format-1" / "triaxial-liquefaction"
ORIENTATION, CAMERA = 0x0112, 0x0110


def from_a_phone():
    exif, saved = Image.Exif(), io.BytesIO()
    exif[ORIENTATION], exif[CAMERA] = 6, "Phone"
    Image.new("RGB", (4000, 3000), "tan").save(saved, "JPEG", exif=exif)
    return saved.getvalue()


def test_they_reach_the_report_as_text_and_leave_the_record_alone(tmp_path):
    run = shutil.copytree(STORED, tmp_path / "run")
    notes.add(run, "<b>気泡</b> #a $x$", 3725.0)
    notes.add(run, "After *loading*", None, from_a_phone())
    notes.add(run, "Of another test", None)
    notes.withdraw(run, notes.names(run)[-1])
    (run / "notes" / "cut-short.json").write_text("{")
    test = soilrig.open_test(run)
    test.write_report()
    for text in (page_text(run / "report.html"), "".join(pdf_pages(run / "report.pdf"))):
        assert all(part in text for part in ("<b>気泡</b> #a $x$", "1:02:05", "After *loading*"))
        assert "cut-short" in text and "Of another test" not in text
    assert (run / "record.sqlite").read_bytes() == (STORED / "record.sqlite").read_bytes()
    with Image.open(io.BytesIO(test.recording.notes[1].photograph)) as kept:
        assert (kept.size, dict(kept.getexif())) == ((1500, 2000), {})


@pytest.mark.parametrize("content", [b"<svg/>", from_a_phone()[:5000]], ids=["drawing", "cut"])
def test_what_is_no_photograph_is_refused_and_leaves_no_note(tmp_path, content):
    with pytest.raises(InputError, match="JPEG"):
        notes.add(tmp_path, "Top", None, content)
    assert not list(tmp_path.rglob("*.*"))
