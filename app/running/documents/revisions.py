"""The issues that a folder keeps under `issued`, and what a report states."""

import datetime
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from soilrig.analysis.results import Results
from soilrig.config.corrections import DETAILS, Detail
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.revisions import Revision, Stated

FOLDER, FILE_NAME = "issued", "issue.json"
_ELSEWHERE = "issued-in.txt"  # in a test's folder: the series and jobs that it was issued in


def folders_of(folder: Path) -> list[Path]:
    """The oldest first."""
    kept = (path for path in (folder / FOLDER).glob("*/") if path.name.isdecimal())
    return sorted(kept, key=lambda path: int(path.name))


def read(kept: Path) -> Revision:
    try:
        return Revision.model_validate_json((kept / FILE_NAME).read_bytes())
    except (OSError, ValidationError):
        raise InputError(say("verify.unreadable", path=kept / FILE_NAME)) from None


def is_issued(folder: Path) -> bool:
    """Itself, or in a series or a job."""
    return bool(folders_of(folder)) or (folder / _ELSEWHERE).exists()


def mark_issued_in(test: Path, document: Path, number: int) -> None:
    line = f"{datetime.date.today()}\t{document.resolve().name}\t{number}\n"
    # A test in a read-only archive cannot be corrected either.
    with (
        suppress(OSError),
        (test / _ELSEWHERE).open("a", encoding="utf-8", errors="replace") as file,
    ):
        file.write(line)


def require_not_kept(path: Path) -> None:
    """Nothing is ever written among the issues."""
    for place in (path.resolve(), *path.resolve().parents):
        if place.name == FOLDER and any(place.glob(f"*/{FILE_NAME}")):
            raise InputError(say("issue.kept", folder=place))


def stated(name: str, plan: Plan, results: Results, notes: int = 0) -> Stated:
    from soilrig.analysis.report.several.figures import of_test

    tables: dict[str, Any] = plan.model_dump(mode="json", exclude_defaults=True)
    places = (key.partition(".") for key in DETAILS)
    values = {f"{table}.{key}": (tables.get(table) or {}).get(key) for table, _, key in places}
    values |= {"result.verdict": results.verdict, "result.notes": notes or None}
    given = {key: value for key, value in values.items() if value is not None}
    return Stated(name=name, values=given | rounded(of_test(results)))


def rounded(figures: dict[str, float]) -> dict[str, Detail]:
    """As a report shows them, so that only a change that a reader could see is listed."""
    from soilrig.analysis.report.several.figures import shown

    return {f"result.{key}": shown(key, value) for key, value in figures.items()}
