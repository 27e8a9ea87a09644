"""Names for files and addresses, so that no path ever comes from a browser."""

import hashlib
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path


def key_of(folder: Path) -> str:
    """What stands for a folder or a file in an address."""
    return hashlib.sha256(str(folder.resolve()).encode()).hexdigest()[:12]


def stem_of(text: str, otherwise: str) -> str:
    stem = re.sub(r"[^\w-]+", "-", text).strip("-")[:50]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem)  # devices, to Windows
    return f"{stem}-1" if reserved else stem or otherwise


def parts_of(uploaded: str) -> tuple[str, str]:
    """The stem and the suffix to keep an uploaded file under."""
    name = re.split(r"[/\\]", uploaded)[-1]
    found = re.fullmatch(r"(.*?)(\.[A-Za-z0-9]{1,8})?", name, re.DOTALL)
    assert found
    return stem_of(found[1], "file"), found[2] or ""


def numbered(folder: Path, stem: str, suffix: str = "") -> Iterator[Path]:
    yield folder / f"{stem}{suffix}"
    yield from (folder / f"{stem}-{number}{suffix}" for number in count(2))


def unused(folder: Path, stem: str, suffix: str = "") -> Path:
    return next(path for path in numbered(folder, stem, suffix) if not path.exists())


def keep(folder: Path, stem: str, suffix: str, content: bytes) -> Path:
    """Write it, but never over a file that differs."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = numbered(folder, stem, suffix)
    path = next(path for path in paths if not path.exists() or path.read_bytes() == content)
    path.write_bytes(content)
    return path
