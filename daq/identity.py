"""Know a rig's devices from others, as when two ports have changed places."""

from collections.abc import Iterator, Mapping
from itertools import combinations

from soilrig.config.messages import say


def other_devices(found: Mapping[str, str], expected: Mapping[str, str]) -> Iterator[str]:
    """A line for each device that is not the one expected. Both hold identities, by name."""
    for name, identity in found.items():
        if expected.get(name, identity) == identity:
            continue
        if owners := [other for other, known in expected.items() if known == identity]:
            yield say("daq.swapped", name=name, other=owners[0], identity=identity)
        else:
            yield say("daq.other_device", name=name, expected=expected[name], identity=identity)


def look_alikes(identities: Mapping[str, str]) -> Iterator[str]:
    for one, other in combinations(identities, 2):
        if identities[one] == identities[other]:
            yield say("daq.alike", one=one, other=other)
