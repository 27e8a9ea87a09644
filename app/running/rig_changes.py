"""What a resumed run takes from a rig file that has changed since it began."""

import math
from collections.abc import Mapping
from fnmatch import fnmatch
from typing import Any

from soilrig.config.errors import InputError
from soilrig.config.files import validate
from soilrig.config.messages import say
from soilrig.config.rig import Rig

_LIMITS = ("limits.*", "actuators.*.max_command", "pressures.*.max_kPa")
_TAKEN = ("devices.*", "commissioning*", "emulator_port")


def changed_rig(
    recorded: Rig, given: Rig | None, earlier: Mapping[str, float]
) -> tuple[Rig, dict[str, float], list[str]]:
    """The rig to go on with, the limits that are tighter than at the start, and what to tell.

    All else stays as recorded, so that one calibration holds for the whole record. `earlier` are
    the limits that an earlier resume tightened.
    """
    tables, tighter, notes = recorded.model_dump(), dict(earlier), list[str]()
    if given:
        both = (name for name in given.devices if name in recorded.devices)
        if swapped := [name for name in both if given.is_real(name) != recorded.is_real(name)]:
            raise InputError(say("mixed.changed", rig=given.name, names=swapped))
        tables["emulator_port"] = given.emulator_port
        old, new = _by_place(tables) | tighter, _by_place(given.model_dump())
        tables["devices"], ignored, taken = given.model_dump()["devices"], [], {}
        for place in (p for p in sorted(old | new) if old.get(p) != new.get(p)):
            limit = place in old and any(fnmatch(place, pattern) for pattern in _LIMITS)
            if limit and (new.get(place) or math.inf) < (old[place] or math.inf):
                taken[place] = new[place]
            elif not any(fnmatch(place, pattern) for pattern in _TAKEN):
                ignored.append(place)
        if taken:
            notes.append(say("run.tightened", limits=[f"{k} = {v:g}" for k, v in taken.items()]))
        if ignored:
            notes.append(say("run.ignored", places=ignored))
        tighter |= taken
    for place, value in tighter.items():
        *path, key = place.split(".")
        table = tables
        for name in path:
            table = table[name]
        table[key] = value
    return validate(Rig, tables, (given or recorded).name), tighter, notes


def _by_place(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    places: dict[str, Any] = {}
    for key, value in tables.items():
        # A qualification changes as a whole.
        deeper = isinstance(value, dict) and key not in ("qualification", "simulator")
        places |= _by_place(value, f"{prefix}{key}.") if deeper else {prefix + key: value}
    return places
