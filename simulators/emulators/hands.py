"""The keyboard as the hands and eyes of someone standing at the emulated rig."""

import signal
import sys
import time
from contextlib import suppress

from soilrig.config.errors import InputError
from soilrig.config.messages import local
from soilrig.simulators.emulators.emulator import Emulator
from soilrig.simulators.emulators.faults import parse_fault

HELP = (
    'Type "open" or "close" to turn the valve, "back 200" to set a pressure by hand, '
    '"fault KIND:TARGET" to break something, or Enter to see the true state.'
)


def attend(emulator: Emulator) -> None:
    """Never returns: the rig is still there when its input ends."""
    if number := getattr(signal, "SIGTTIN", None):  # in the background, reading would suspend it
        signal.signal(number, signal.SIG_IGN)
    with suppress(OSError, UnicodeError):
        for line in sys.stdin or ():
            try:
                print(act(emulator, line), flush=True)
            except InputError as error:
                print(local(error), flush=True)
    while True:
        time.sleep(1)


def act(emulator: Emulator, line: str) -> str:
    """Do what a line says, and describe the rig."""
    with emulator.bench.now() as plant:
        match line.split():
            case ["open" | "close" as word]:
                plant.command("valve", word == "open")
            case ["cell" | "inner" | "back" as name, kPa] if kPa.replace(".", "", 1).isdecimal():
                plant.command(f"pressures.{name}", float(kPa))
            case ["fault", text]:
                emulator.inject(parse_fault(text))
            case [_, *_]:
                return HELP
        rig = plant.rig
        facts = [f"{name} {plant.true(name):.5g} {rig.unit(name)}" for name in rig.sensors()]
        facts.append("valve open" if plant.valve_open else "valve closed")
        for axis in rig.actuators:
            drive = plant.drives[axis]
            facts.append(f"{axis} drive {f'at {drive.command:.3g}' if drive.enabled else 'off'}")
        return f"{plant.time_s:.1f} s: {', '.join(facts)}"
