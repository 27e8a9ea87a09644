"""The command that serves a simulated rig to the real drivers."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from soilrig.config.messages import say
from soilrig.output import show


def emulate(
    plan: Annotated[
        Path | None,
        typer.Argument(metavar="PLAN", help="The plan whose specimen is mounted."),
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option(help="A rig file, or an example's name, such as ni-torsion or digitshow."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The rig file to write.")] = Path("emulated-rig.toml"),
    soil: Annotated[str | None, typer.Option(help="The simulated soil, as for run.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The simulated noise's seed.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND:TARGET=SIZE@SECONDS",
            help="A fault, timed from the first connection, such as unplugged:daq@60. Repeatable.",
        ),
    ] = None,
    real: Annotated[
        list[str] | None,
        typer.Option(metavar="DEVICE", help="Leave this device to the hardware. Repeatable."),
    ] = None,
) -> None:
    """Serve a simulated rig over its devices' own protocols, until Ctrl-C."""
    from soilrig.config.files import BUNDLED, load_plan
    from soilrig.config.rig.mixed import partly_real
    from soilrig.simulators.emulators import hands
    from soilrig.simulators.emulators.emulator import Emulator
    from soilrig.simulators.emulators.faults import parse_fault

    plan = plan or BUNDLED / "plans" / "staged.toml"
    the_plan = load_plan(plan)
    rig = rig or ("ni-torsion" if the_plan.torsional else "triaxial")
    bundled = {path.stem: path for path in BUNDLED.glob("rigs/*.toml")}
    faults = [parse_fault(text) for text in fault or ()]
    source = bundled.get(rig, Path(rig))
    with Emulator(source, the_plan, seed, soil, faults, real or ()) as emulator:
        emulator.write_rig(out)
        for name, entry in emulator.bench.rig.devices.items():
            if name in emulator.addresses:
                print(f"{name}: {entry.driver} at", *emulator.addresses[name].values())
        if emulator.bench.rig.real_parts():
            show(partly_real(emulator.bench.rig))
        for place, port in emulator.rewired().items():
            show(say("sim.rewired", place=place, port=port))
        show(say("sim.next", plan=plan, out=out))
        show(say("sim.serving", help=hands.HELP))
        with suppress(KeyboardInterrupt):
            hands.attend(emulator)
