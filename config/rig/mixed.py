"""What to say of a rig that is partly simulated and partly real."""

from collections.abc import Iterator

from soilrig.config.messages import say
from soilrig.config.rig import Rig, evidence


def partly_real(rig: Rig) -> str:
    parts = [
        say("mixed.part", device=device, names=places) if places else device
        for device, places in rig.real_parts().items()
    ]
    return say("mixed.partly_real", names=parts)


def mixed_notes(rig: Rig) -> Iterator[str]:
    if not (real := rig.real_parts()):
        return
    yield partly_real(rig)
    for role, port in rig.outputs():
        moved = [name for name in evidence.MOVES.get(role, ()) if name in rig.channels]
        still = [name for name in moved if rig.channels[name].device in real]
        if still and port.device not in real:
            yield say("mixed.cannot_move", place=role, names=still)
