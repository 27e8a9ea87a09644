"""Serve the devices of a rig file on loopback, all attached to one simulated rig."""

import threading
from collections.abc import Collection, Iterable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Self

import tomlkit

from soilrig.config.errors import InputError
from soilrig.config.files import load_rig, read_toml, rig_path
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.simulator import Fault, SensorFault
from soilrig.config.text import read_text
from soilrig.drivers import clock
from soilrig.drivers.registry import create_device
from soilrig.simulators.emulators.bench import EmulatorBench
from soilrig.simulators.emulators.faults import WireFault
from soilrig.simulators.emulators.instrument import Instrument
from soilrig.simulators.shadow import Listener
from soilrig.simulators.soils import SoilLike
from soilrig.simulators.wiring import as_wired

# Named, not imported: a rig loads only the libraries that it uses.
INSTRUMENTS = {
    "alicat": "alicat:EmulatedAlicat",
    "and-balance": "and_balance:EmulatedBalance",
    "contec": "contec.server:EmulatedContec",
    "digitshow": "digitshow:EmulatedDigitShow",
    "lorenz": "lorenz:EmulatedLorenz",
    "modbus": "described.modbus:DescribedModbus",
    "nidaqmx": "ni.server:NiServer",
    "oriental-az": "oriental_az:EmulatedAz",
    "pace": "pace:EmulatedPace",
    "qsb": "qsb:EmulatedQsb",
    "text": "described.text:DescribedText",
}
_UNCLOCKED_HZ = 200.0  # fine enough to show what happens between two polls
_IDLE_STEP_S, _LISTENING_STEP_S = 0.05, 0.005


def _kind(source: Path, name: str, driver: str) -> type[Instrument]:
    if driver not in INSTRUMENTS:
        message = say("sim.no_emulator", source=source, name=name, driver=driver, names=INSTRUMENTS)
        raise InputError(message)
    kind: type[Instrument] = resolve_name(f"{__package__}.{INSTRUMENTS[driver]}")
    return kind


class Emulator:
    """Serves within a `with` block. Its clock starts when a driver first calls.

    The devices named in `real` are not served. The specimen follows what they do.
    """

    def __init__(
        self,
        source: Path,
        plan: Plan,
        seed: int = 0,
        soil: SoilLike | None = None,
        faults: Iterable[WireFault | Fault] = (),
        real: Collection[str] = (),
    ) -> None:
        self._source = rig_path(source)
        rig = load_rig(source)
        if unknown := [name for name in real if name not in rig.devices]:
            raise InputError(say("mixed.no_device", device=unknown[0], names=rig.devices))
        self._real = tuple(name for name in rig.devices if name in real or name in rig.real_devices)
        kinds = {
            name: _kind(source, name, entry.driver)
            for name, entry in rig.devices.items()
            if name not in self._real
        }
        if not kinds:
            raise InputError(say("mixed.all_real"))
        options = {name: vars(create_device(name, rig))["options"] for name in kinds}
        clocks_Hz = (kind.clock_Hz(name, rig, options[name]) for name, kind in kinds.items())
        rate_Hz = next(filter(None, clocks_Hz), max(_UNCLOCKED_HZ, rig.timing.sample_rate_Hz))
        self._declared = rig
        wired = as_wired(rig, {name: kind.WIRING for name, kind in kinds.items()})
        for name, kind in kinds.items():
            wired = kind.with_true_levels(name, wired)
        if self._real:
            wired = wired.model_copy(update={"emulated": True, "real_devices": self._real})
        self.bench = EmulatorBench(wired, plan, rate_Hz, seed, soil)
        self.instruments = {
            name: kind(name, self.bench, options[name]) for name, kind in kinds.items()
        }
        for fault in faults:
            self._check(fault)
            self.bench.timer(partial(self.inject, fault), fault.at_s)
        self.addresses: dict[str, dict[str, Any]] = {}
        self._serving = ExitStack()

    def __enter__(self) -> Self:
        for name, instrument in self.instruments.items():
            self.addresses[name] = instrument.serve()
            self._serving.callback(instrument.stop)
        if self._real:
            self.bench.listener = self._serving.enter_context(closing(Listener(self.bench.rig)))
        done = clock.Event()
        clock.Thread(target=self._keep_time, args=(done,), daemon=True).start()
        self._serving.callback(done.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._serving.close()

    def rewired(self) -> dict[str, str]:
        """The true port of each role that is not on the declared one."""
        declared, true = (
            dict([*r.inputs(), *r.outputs()]) for r in (self._declared, self.bench.rig)
        )
        return {
            place: port.port for place, port in true.items() if port.port != declared[place].port
        }

    def write_rig(self, path: Path) -> None:
        """Write the rig file again, with every address pointing here."""
        if path.exists() and read_toml(path).get("emulated") is not True:
            raise InputError(say("sim.exists", path=path))
        document: Any = tomlkit.parse(read_text(self._source))
        # Under its own name it would pass for the real rig on the laboratory's broker.
        document["name"] = self.bench.rig.name.removesuffix("-emulated") + "-emulated"
        document["emulated"] = True
        if listener := self.bench.listener:
            document["real_devices"], document["emulator_port"] = list(self._real), listener.port
        if not self._declared.emulated:  # it is about the real devices
            document.pop("commissioning", None)
        for name, address in self.addresses.items():
            document["devices"][name].update(address)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(tomlkit.dumps(document), encoding="utf-8")
        except OSError as error:
            raise InputError(say("file.cannot_write", path=path, reason=error.strerror)) from error

    def inject(self, fault: WireFault | Fault) -> None:
        """Break something now, whatever the fault's `at_s`."""
        self._check(fault)
        with self.bench.now() as plant:
            if isinstance(fault, WireFault):
                self.instruments[fault.device].inject(fault)
            else:
                plant.inject(fault)

    def _check(self, fault: WireFault | Fault) -> None:
        if isinstance(fault, WireFault) and fault.device not in self.instruments:
            known = ", ".join(self.instruments)
            message = say("sim.fault_device", kind=fault.kind, device=fault.device, known=known)
            raise InputError(message)
        if isinstance(fault, SensorFault) and fault.channel not in self.bench.rig.sensors():
            known = ", ".join(self.bench.rig.sensors())
            message = say("sim.fault_channel", kind=fault.kind, channel=fault.channel, known=known)
            raise InputError(message)

    def _keep_time(self, done: threading.Event) -> None:
        """The specimen and the watchdogs go on while nobody is asking."""
        step_s = _LISTENING_STEP_S if self._real else _IDLE_STEP_S
        while not done.wait(step_s):
            if self.bench.started and self.bench.wait_s(self.bench.count) < -step_s:
                self.bench.catch_up()
