"""Work on an idle rig, each in a process of its own. Nothing here may import the pages.

A worker sends pairs of a key and a value. Anything that it hears, or the loss of the console,
ends it.
"""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from soilrig.commissioning.idle_rig import update_rig
from soilrig.commissioning.qualification import AxisFindings, qualify_rig
from soilrig.commissioning.survey import claimed, identify
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Extra, Rig
from soilrig.control.operator import Operator
from soilrig.control.stops import Trip
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.live import Command
from soilrig.drivers.device import DeviceError
from soilrig.running.signals import signals_to

if TYPE_CHECKING:
    from soilrig.simulators.emulators.emulator import Emulator

LOOK_S = 0.25


class WorkerPipe:
    """A worker's end of its pipe."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def tell(self, key: str, value: object) -> None:
        with suppress(OSError):
            self._connection.send((key, value))

    def hear(self) -> Any:
        """None if the console has gone."""
        with suppress(EOFError, OSError):
            return self._connection.recv()
        return None

    def when_dismissed(self, action: Callable[[], None]) -> None:
        def wait() -> None:
            self.hear()
            action()

        threading.Thread(target=wait, daemon=True).start()


def serve(connection: Any, work: Callable[..., None], *arguments: Any) -> None:
    line = WorkerPipe(connection)
    try:
        work(line, *arguments)
    except (InputError, DeviceError, Trip) as error:
        line.tell("error", str(error))
    except KeyboardInterrupt:
        pass
    except Exception as error:
        line.tell("error", say("end.software", error=repr(error)))
        raise


def with_spare(rig: Rig, spare: Sequence[tuple[str, str]]) -> Rig:
    """With those inputs as extra sensors."""
    used = {sensor.label for sensor in rig.sensors().values()}
    inputs = (Extra(device=device, port=port, unit="") for device, port in spare)
    extra = {each.label: each for each in inputs if each.label not in used and not rig.in_process}
    return rig.model_copy(update={"extra": rig.extra | extra})


def _refusal_of(rig: Rig, names: set[str]) -> str:
    """Of the first of these devices that does not open with this rig's inputs."""
    if not names:
        return ""
    with claimed(rig) as devices:
        answers = (identify(devices[name]) for name in names & devices.keys())
        return next((text for answered, text in answers if not answered), "")


def watch(line: WorkerPipe, rig_file: str, spare: Sequence[tuple[str, str]], reset: bool) -> None:
    """Identify the devices, and read every input and the `spare` ones. No output is written."""
    rig, dismissed = load_rig(rig_file), threading.Event()
    line.when_dismissed(dismissed.set)
    if refusal := _refusal_of(with_spare(rig, spare), {device for device, _ in spare}):
        line.tell("error", say("survey.no_spare", why=refusal))  # the others are still read
    else:
        rig = with_spare(rig, spare)
    with claimed(rig) as devices, ExitStack() as stack:
        answers = {}
        for name, device in devices.items():
            answers[name] = identify(device, reset)
            line.tell("devices", answers)
        found = {name: device for name, device in devices.items() if answers[name][0]}
        acquisition = Acquisition(rig, found, look_only=True)
        stack.callback(acquisition.shut_down)
        if not acquisition.sensors:
            return
        acquisition.open()
        acquisition.start()
        labels = {name: sensor.label for name, sensor in rig.sensors().items()}
        while not dismissed.is_set():
            # What a busy PC has left waiting is passed over, or it would be taken for the present.
            count = math.ceil(LOOK_S * acquisition.sample_rate_Hz)
            waiting = max(0, int(acquisition.late_s() * acquisition.sample_rate_Hz))
            raw = acquisition.exchange_all(max(count, waiting))[:, -count:]
            rows = zip(acquisition.sensors, raw, strict=True)
            line.tell("raw", {labels[n]: (float(r.mean()), float(r.std())) for n, r in rows})


@dataclass(frozen=True)
class Qualified:
    unproved: dict[str, str]  # why, by role
    notes: list[str]
    sections: list[AxisFindings]


def qualify(line: WorkerPipe, rig_file: str, options: dict[str, Any]) -> None:
    operator = Operator()
    line.when_dismissed(lambda: operator.deliver(Command("stop", "console")))
    rig, tell = load_rig(rig_file), partial(line.tell, "doing")
    rig = rig.allowing_real_outputs() if options.pop("real_outputs") else rig
    with signals_to(operator):
        findings = qualify_rig(rig, operator=operator, tell=tell, **options)
    update_rig(rig_file, findings.entries())
    proof = findings.proof
    line.tell("result", Qualified(dict(proof.unproved), [*proof.notes()], [*findings.sections()]))


@dataclass(frozen=True)
class Rehearsed:
    title: str  # names the plan
    notes: list[str]
    misses: list[str]
    inexact: list[str]
    remedies: list[str]


def rehearse(
    line: WorkerPipe,
    rig_file: str,
    plan: Plan,
    title: str,
    soil: str | None,
    modulus_MPa: float | None,
) -> None:
    from soilrig.rehearsal import remedies

    dismissed = threading.Event()
    line.when_dismissed(dismissed.set)

    def advance(doing: str, share: float) -> None:
        if dismissed.is_set():
            raise KeyboardInterrupt
        line.tell("doing", doing)
        line.tell("share", share)

    found = remedies.rehearse(plan, load_rig(rig_file), soil, modulus_MPa, advance)
    told = [*found.told(plan)], [*found.told(plan, failures=False)]
    line.tell("result", Rehearsed(title, found.notes, *told, found.remedies))


def emulate(line: WorkerPipe, truth: Path, plan: Plan, soil: str | None) -> None:
    """It hears what a person's hands do, until None: a line of `hands`, or a reference."""
    from soilrig.simulators.emulators.emulator import Emulator
    from soilrig.simulators.emulators.hands import act

    with Emulator(truth, plan, soil=soil) as emulator:
        line.tell("result", emulator.addresses)
        offsets = {name: sensor.offset for name, sensor in emulator.bench.plant.sensors.items()}
        while (deed := line.hear()) is not None:
            if isinstance(deed, str):
                act(emulator, deed)
            else:
                _apply(emulator, offsets, deed)


def _apply(emulator: "Emulator", offsets: dict[str, float], references: dict[str, float]) -> None:
    """Those sensors feel their references, and the others the rig again."""
    with emulator.bench.now() as plant:
        for name, offset in offsets.items():
            applied = references[name] - plant.true(name) if name in references else 0.0
            plant.sensors.set_offset(name, offset + applied)
