"""The laboratory's name, address and logo, which head every report below their file."""

import base64
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

import tomlkit
from pydantic import Field

from soilrig.analysis.output import together, write_bytes, write_text
from soilrig.analysis.report.document import NO_LETTERHEAD, Letterhead
from soilrig.config.errors import InputError
from soilrig.config.files import parse_toml, validate
from soilrig.config.messages import at, say
from soilrig.config.model import Table
from soilrig.config.text import read_head, read_text
from soilrig.running.documents.manifest import Sources
from soilrig.running.documents.sources import state_now
from soilrig.running.notes import as_jpeg

FILE_NAME = "laboratory.toml"
LOGO_BYTES = 10**7
_LOGO_PIXELS = 800
_WIDEST = 5  # a logo's width over its height


class Laboratory(Table):
    name: Annotated[str, Field(max_length=200)] = ""
    address: Annotated[str, Field(max_length=500)] = ""
    logo: str = ""  # a picture's file, from this file's folder


class _File(Table):
    format: Literal[1] = 1
    laboratory: Laboratory


def read(folder: Path) -> Laboratory | None:
    """A rig or a plan that happens to have the file's name is passed over."""
    path = folder / FILE_NAME
    if not path.is_file() or "[laboratory]" not in (text := read_text(path)).replace(" ", ""):
        return None
    return validate(_File, parse_toml(text, path), str(path)).laboratory


def save(folder: Path, name: str, address: str, logo: bytes | None) -> None:
    """With `logo` None, the one that it has stays."""
    before, path = read(folder), folder / FILE_NAME
    if before is None and path.exists():
        raise InputError(say("file.not_an_export", path=path))
    kept = before.logo if before and logo is None else "laboratory-logo.jpg" if logo else ""
    tables = {"format": 1, "laboratory": {"name": name, "address": address, "logo": kept}}
    validate(_File, tables, FILE_NAME)
    with together():
        if logo:
            write_bytes(folder / kept, as_jpeg(logo, _LOGO_PIXELS))
        write_text(path, tomlkit.dumps(tables))


def letterhead_for(places: Iterable[Path]) -> tuple[Letterhead, Sources]:
    """From the nearest file in or above the first of these places that has one."""
    for folder in (
        each for place in places for each in (place.resolve(), *place.resolve().parents)
    ):
        if found := read(folder):
            files = [
                folder / FILE_NAME,
                *[folder / found.logo.replace("\\", "/")] * bool(found.logo),
            ]
            logo = _as_svg(files[1]) if found.logo else ""
            sources = {path: state_now(path) for path in files}
            return Letterhead(found.name, found.address, logo), sources
    return NO_LETTERHEAD, {}


def _as_svg(path: Path) -> str:
    from PIL import Image

    content = read_head(path, LOGO_BYTES, limit_bytes=LOGO_BYTES)
    try:
        jpeg = as_jpeg(content, _LOGO_PIXELS)
    except InputError as error:
        raise InputError(at(path, error)) from None
    width, height = Image.open(io.BytesIO(jpeg)).size
    height = max(height, width // _WIDEST)
    size = f'width="{width}" height="{height}"'
    image = f'<image {size} href="data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{image}</svg>'
