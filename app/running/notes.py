"""A test's notes and photographs: a file each, in a folder beside its record.

They stay out of the record, so that writing one never makes the recorder wait.
"""

import datetime
import io
import uuid
from pathlib import Path

from pydantic import ValidationError

from soilrig.analysis.output import replacing, write_text
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.notes import Note
from soilrig.config.text import MAX_CHARACTERS

FOLDER = "notes"
_FORMATS = ("JPEG", "PNG", "WEBP", "BMP", "TIFF")
_LONGEST_SIDE = 2000  # pixels, which print a page's width at 280 dpi
_MOST_PIXELS = 120 * 10**6


def add(folder: Path, text: str, time_s: float | None, photograph: bytes = b"") -> None:
    if not (text.strip() or photograph) or len(text) > MAX_CHARACTERS:
        raise InputError(say("note.length", most=MAX_CHARACTERS))
    now = datetime.datetime.now().astimezone()
    name = f"{now.astimezone(datetime.UTC):%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:4]}"
    if photograph:
        with replacing(folder / FOLDER / f"{name}.jpg") as scratch:
            scratch.write_bytes(as_jpeg(photograph))
    text = text.strip().encode(errors="replace").decode()
    note = Note(written=now.isoformat(timespec="seconds"), time_s=time_s, text=text)
    write_text(folder / FOLDER / f"{name}.json", note.model_dump_json(indent=1))


def names(folder: Path) -> list[str]:
    """The oldest first."""
    return sorted(path.stem for path in (folder / FOLDER).glob("*.json"))


def read(folder: Path) -> tuple[dict[str, Note], list[str]]:
    """By name, with a warning for each that cannot be read."""
    notes, warnings = {}, list[str]()
    for name in names(folder):
        try:
            note = Note.model_validate_json((folder / FOLDER / f"{name}.json").read_bytes())
            picture = folder / FOLDER / f"{name}.jpg"
            jpeg = picture.read_bytes() if picture.exists() else b""
            if jpeg and not (jpeg.startswith(b"\xff\xd8") and jpeg.endswith(b"\xff\xd9")):
                jpeg = as_jpeg(jpeg)  # someone has put another picture in its place
            notes[name] = note.model_copy(update={"photograph": jpeg})
        except (OSError, ValidationError, InputError):
            warnings.append(say("note.unreadable", name=name))
    return notes, warnings


def withdraw(folder: Path, name: str) -> None:
    """Take one out of the report. Its files are kept."""
    kept = folder / FOLDER / "withdrawn"
    kept.mkdir(exist_ok=True)
    for path in list((folder / FOLDER).iterdir()):
        if path.stem == name:
            path.replace(kept / path.name)


def as_jpeg(content: bytes, longest_side: int = _LONGEST_SIDE) -> bytes:
    """Upright, no larger than a page needs, and without the camera's data, such as its place."""
    from PIL import Image, ImageOps

    try:
        with Image.open(io.BytesIO(content), formats=_FORMATS) as opened:
            opened.draft(None, (_LONGEST_SIDE, _LONGEST_SIDE))
            if opened.width * opened.height > _MOST_PIXELS:
                raise ValueError
            picture = ImageOps.exif_transpose(opened)
            if picture.mode.startswith("I;16"):  # a microscope's, which converting would clip
                picture = picture.convert("I").point(lambda level: level / 256)
            picture = picture.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(say("note.no_picture", formats=_FORMATS)) from None
    picture.thumbnail((longest_side, longest_side))
    paper, saved = Image.new("RGB", picture.size, "white"), io.BytesIO()
    paper.paste(picture, mask=picture)
    paper.save(saved, "JPEG", quality=85)
    return saved.getvalue()
