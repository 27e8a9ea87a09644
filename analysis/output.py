"""Write a file, or several, whole or not at all."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from soilrig.config.errors import InputError
from soilrig.config.messages import say

# Each file that `together` has replaced, with a copy of what was there.
_replaced: ContextVar[dict[Path, Path | None] | None] = ContextVar("replaced", default=None)


@contextmanager
def together() -> Iterator[None]:
    """If the block fails, every file that it replaced is put back."""
    if _replaced.get() is not None:
        yield
        return
    replaced: dict[Path, Path | None] = {}
    token = _replaced.set(replaced)
    try:
        yield
    except BaseException:
        for path, copy in replaced.items():
            with suppress(OSError):
                copy.replace(path) if copy else path.unlink()
        raise
    finally:
        _replaced.reset(token)
        for copy in filter(None, replaced.values()):
            with suppress(OSError):
                copy.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file to fill, which then takes the place of `path`."""
    if path.is_dir():
        raise InputError(say("file.output_is_folder", path=path))
    scratch, replaced = _beside(path), _replaced.get()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        yield scratch
        if replaced is not None and path not in replaced:
            replaced[path] = Path(shutil.copy2(path, _beside(path))) if path.exists() else None
        scratch.replace(path)
    except PermissionError as error:
        raise InputError(say("file.locked", path=path)) from error
    except OSError as error:
        raise InputError(
            say("file.unwritable", path=path, reason=error.strerror or error)
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """UTF-8, with line ends as given."""
    write_bytes(path, text.encode("utf-8", "replace"))


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:8]}.part")
