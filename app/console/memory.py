"""What the console remembers over a restart: the chosen rig, and the form as it was left."""

from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from soilrig.analysis.output import write_text
from soilrig.config.errors import InputError
from soilrig.config.methods import MethodName
from soilrig.config.model import Table
from soilrig.console.draft import Draft
from soilrig.console.steps import STEP_TYPES

_Values = dict[str, str | bool | None]


class _Kept(Table):
    format: Literal[1] = 1
    rig: str  # from the console's folder, if it is within
    method: MethodName
    values: _Values
    steps: list[_Values]


class Memory:
    """Losing it loses only typing, so a file that cannot be read or written is passed over."""

    def __init__(self, folder: Path) -> None:
        self._path, self._written = folder / "console.json", ""

    def recall(self) -> tuple[str, Draft] | None:
        with suppress(OSError, ValidationError):
            kept = _Kept.model_validate_json(self._path.read_bytes())
            steps = [step for step in kept.steps if step.get("type") in STEP_TYPES]
            return kept.rig, Draft(kept.method, kept.values, steps)
        return None

    def keep(self, rig: str, draft: Draft) -> None:
        with suppress(InputError, ValueError):
            values, steps = dict(draft.values), [dict(step) for step in draft.steps]
            text = _Kept(rig=rig, method=draft.method, values=values, steps=steps).model_dump_json()
            untouched = rig == "sim" and draft == Draft() and not self._path.exists()
            if text != self._written and not untouched:
                write_text(self._path, text)
                self._written = text
