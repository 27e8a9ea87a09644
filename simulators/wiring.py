"""A rig as it is really wired, which need not be as its file says."""

from collections.abc import Mapping
from typing import Any

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.rig import Rig, keys_of


def as_wired(rig: Rig, by_maker: Mapping[str, Mapping[str, str]] | None = None) -> Rig:
    """The rig with each role on its true port.

    That is the one in `[simulator.wiring]`, or else the one on which the device's maker puts that
    role, or else the declared one. A role whose declared port is truly another's has none.
    """
    stated = rig.simulator.wiring if rig.simulator else {}
    sides = dict(rig.inputs()), dict(rig.outputs())
    known = [place for side in sides for place in side]
    if unknown := [place for place in stated if place not in known]:
        raise InputError(say("sim.wiring", place=unknown[0], names=known))
    for side in sides:
        taken = set()
        makers = {
            place: port
            for place, declared in side.items()
            if (port := (by_maker or {}).get(declared.device, {}).get(place))
        }
        claims = [(place, port) for place, port in stated.items() if place in side]
        claims += [*makers.items(), *((place, declared.port) for place, declared in side.items())]
        true: dict[str, str] = {}
        for place, port in claims:
            if place not in true and (side[place].device, port) not in taken:
                taken.add((side[place].device, port))
                true[place] = port
        for place in side:
            rig = replaced(rig, [*keys_of(place), "port"], true.get(place, f"no port ({place})"))
    return rig


def replaced(table: Any, keys: list[str], value: object) -> Any:
    if not keys:
        return value
    key, *rest = keys
    if isinstance(table, dict):
        return table | {key: replaced(table[key], rest, value)}
    return table.model_copy(update={key: replaced(getattr(table, key), rest, value)})
