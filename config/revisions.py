"""What is kept of each issue of a report."""

from typing import Literal

from soilrig.config.corrections import Detail
from soilrig.config.model import Table


class Stated(Table):
    """What a report says of one specimen or series, by `table.key`."""

    name: str
    values: dict[str, Detail]


class Change(Table):
    name: str
    key: str
    old: Detail
    new: Detail


class Revision(Table):
    format: Literal[1] = 1
    number: int
    date: str  # ISO 8601
    by: str
    reason: str = ""
    changes: tuple[Change, ...] = ()  # since the one before
    stated: dict[str, Stated] = {}  # by something that no correction changes
    files: dict[str, str] = {}  # SHA-256, by name


def changes_between(old: dict[str, Stated], new: dict[str, Stated]) -> tuple[Change, ...]:
    changes = []
    for subject, stated in (old | new).items():
        if subject in old and subject in new:
            before, after = old[subject].values, stated.values
        else:
            before, after = {"result.included": subject in old}, {"result.included": subject in new}
        changes += [
            Change(name=stated.name, key=key, old=before.get(key), new=after.get(key))
            for key in before | after
            if before.get(key) != after.get(key)
        ]
    return tuple(changes)
