"""A folder's `made-from.json`: for each report and export in it, what that was made from."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import ValidationError

from soilrig.analysis.output import write_text
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.model import Table
from soilrig.config.revisions import Stated
from soilrig.daq.claims import state_folder
from soilrig.running.documents.sources import Place, State, digest_of

FILE_NAME = "made-from.json"
Sources = Mapping[Path, State]


class ListedSource(Place):
    state: State


class Made(Table):
    sha256: str
    software_version: str
    sources: tuple[ListedSource, ...]


class Recipe(Table):
    """How a report was asked for, and what it states."""

    language: str
    simulated: bool = False
    stated: dict[str, Stated] = {}
    sources: tuple[Place, ...] = ()  # these of a series or a job, as they were named
    plan: Place | None = None
    number: str = ""
    standard_only: bool = False


class Manifest(Table):
    format: Literal[1] = 1
    files: dict[str, Made] = {}
    recipes: dict[str, Recipe] = {}  # by the stem: report, series or job


def read(folder: Path) -> Manifest:
    """Empty if there is none. Raises InputError if it is damaged."""
    path = folder / FILE_NAME
    try:
        return Manifest.model_validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return Manifest()
    except (OSError, ValidationError):
        raise InputError(say("verify.unreadable", path=path)) from None


def read_if_whole(folder: Path) -> Manifest:
    with suppress(InputError):
        return read(folder)
    return Manifest()


def note(folder: Path, names: Iterable[str], sources: Sources, **recipes: Recipe) -> None:
    """These files have just been made. Those that are gone are forgotten."""
    listed = tuple(
        ListedSource(**dict(Place.of(path, folder)), state=state) for path, state in sources.items()
    )
    key = hashlib.sha256(str(folder.resolve()).encode(errors="replace")).hexdigest()[:12]
    with FileLock(state_folder("manifests") / key[:2]):
        before = read_if_whole(folder)
        files = {name: made for name, made in before.files.items() if (folder / name).exists()}
        for name in (name for name in names if (folder / name).exists()):
            digest = digest_of(folder / name)
            files[name] = Made(sha256=digest, software_version=version("soilrig"), sources=listed)
        after = Manifest(files=files, recipes=before.recipes | recipes)
        write_text(folder / FILE_NAME, after.model_dump_json(indent=1))


def is_current(folder: Path, name: str, states: Sequence[State]) -> bool:
    """Whether this very file was made by this version, from sources in just these states."""
    made = read_if_whole(folder).files.get(name)
    return bool(
        made
        and (folder / name).is_file()
        and (made.sha256, made.software_version) == (digest_of(folder / name), version("soilrig"))
        and [source.state for source in made.sources] == list(states)
    )
