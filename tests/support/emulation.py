"""Emulated rigs, served from the test's own process so that the plant's truth can be seen."""

import datetime
import subprocess
import sys
from contextlib import contextmanager

import tomlkit

from soilrig.config.files import BUNDLED, load_rig, read_toml
from soilrig.config.rig.commissioning import Commissioning
from soilrig.config.rig.evidence import basis
from soilrig.simulators.emulators.emulator import Emulator
from support.runs import make_rig, merged, short_plan

# For a simulated run on the wall clock: its tick is so long that a busy machine keeps up.
UNHURRIED = make_rig(timing={"sample_rate_Hz": 200, "tick_s": 0.05})


def write_inputs(name, folder, plan, changes):
    """Write plan.toml, and source.toml: a bundled rig with changes by table."""
    source = merged(read_toml(BUNDLED / "rigs" / f"{name}.toml"), changes)
    (folder / "source.toml").write_text(tomlkit.dumps(source), encoding="utf-8")
    (folder / "plan.toml").write_text(toml_of(plan), encoding="utf-8")


def toml_of(plan):
    return tomlkit.dumps(plan.model_dump(exclude_unset=True))


@contextmanager
def emulated(name, folder, plan=None, changes=None, **keywords):
    """Serve a bundled rig. Gives the emulator and the rig that points at it, in rig.toml."""
    plan = plan or short_plan()
    write_inputs(name, folder, plan, changes or {})
    with Emulator(folder / "source.toml", plan, **keywords) as emulator:
        emulator.write_rig(folder / "rig.toml")
        yield emulator, load_rig(folder / "rig.toml")


@contextmanager
def soilrig(folder, *arguments):
    """The command in a process of its own, which is killed at the end of the block."""
    command = [sys.executable, "-X", "utf8", "-m", "soilrig", *arguments]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def served_s(emulator):
    """How much the NI emulator has handed over."""
    return emulator.instruments["daq"].hardware.delivered / emulator.bench.rate_Hz


def messages(recording):
    return "\n".join(alarm.data["message"] for alarm in recording.events_of("alarm"))


def turning(emulator):
    """The axes whose motors are being driven."""
    with emulator.bench.now() as plant:
        return [
            axis
            for axis, drive in plant.drives.items()
            if drive.enabled
            and abs(drive.command) > 0
            and (drive.engaged or drive.kind != "clutch")
        ]


def held(emulator):
    """What must outlast connecting, failing and disconnecting."""
    with emulator.bench.now() as plant:
        return held_by(plant)


def held_by(plant):
    return {name: r.command for name, r in plant.regulators.items()} | {"valve": plant.valve_open}


def proved(rig):
    """As if `qualify` had proved its wiring, so that a run makes no trial moves."""
    table = Commissioning(date=datetime.date.today(), outputs=rig.wiring(), rests_on=basis(rig))
    return rig.model_copy(update={"commissioning": table})
