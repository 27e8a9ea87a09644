"""An import's folder: files made elsewhere, kept with their plan, notes and corrections."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import tomlkit
from pydantic import ValidationError

from soilrig.analysis.output import together, write_text
from soilrig.analysis.recording import Recording
from soilrig.config.corrections import Correction
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.model import Table
from soilrig.config.plan import Plan
from soilrig.config.text import read_text
from soilrig.daq.record import holds_run
from soilrig.running import notes

RECORD, PLAN, _HISTORY = "record", "plan.toml", "corrections.json"


class _History(Table):
    format: Literal[1] = 1
    corrections: tuple[Correction, ...] = ()


def holds_import(folder: Path) -> bool:
    return (folder / RECORD).is_dir() and (folder / PLAN).is_file() and not holds_run(folder)


def was_reduced(folder: Path) -> bool:
    """Even if its files have since been lost."""
    made = any((folder / name).exists() for name in (PLAN, "results.json"))
    return (
        made
        and not holds_run(folder)
        and ((folder / RECORD).is_dir() or folder.parent.name == "imports")
    )


def files_of(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / RECORD).glob("*") if not path.is_symlink())


def load_import(folder: Path, plan: Plan) -> Recording:
    from soilrig.analysis.readers import read

    recording, (noted, unread) = read(files_of(folder), plan), notes.read(folder)
    warnings = (*recording.warnings, *unread)
    return replace(
        recording, notes=tuple(noted.values()), warnings=warnings, corrections=history(folder)
    )


def keep_corrections(folder: Path, corrections: Sequence[Correction]) -> None:
    """The plan's file takes the new values, and the history keeps the old."""
    plan = tomlkit.parse(read_text(folder / PLAN))
    for each in corrections:
        table, key = each.key.split(".")
        if each.new is not None:
            plan.setdefault(table, {})[key] = each.new
        elif plan.get(table, {}).pop(key, None) is not None and not plan[table]:
            del plan[table]
    keep_plan(folder, tomlkit.dumps(plan), corrections)


def keep_plan(folder: Path, text: str, corrections: Sequence[Correction]) -> None:
    with together():
        if corrections:
            kept = _History(corrections=(*history(folder), *corrections))
            write_text(folder / _HISTORY, kept.model_dump_json(indent=1))
        write_text(folder / PLAN, text)


def history(folder: Path) -> tuple[Correction, ...]:
    path = folder / _HISTORY
    try:
        return _History.model_validate_json(read_text(path)).corrections if path.exists() else ()
    except ValidationError:
        raise InputError(say("file.bad_history", path=path)) from None
