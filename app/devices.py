"""Build a rig's devices: its drivers or the simulator that stands in for them. Claim them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.claims import claim_devices
from soilrig.drivers.device import ClockedDevice, Device
from soilrig.drivers.registry import create_device
from soilrig.undisturbed import undisturbed

if TYPE_CHECKING:
    from soilrig.simulators.plant import Plant


def real_devices(rig: Rig) -> dict[str, Device]:
    """All but the simulator."""
    if sum(entry.driver == "sim" for entry in rig.devices.values()) > 1:
        raise InputError(say("sim.alone", rig=rig.name))
    return {n: create_device(n, rig) for n, entry in rig.devices.items() if entry.driver != "sim"}


def build_devices(
    rig: Rig,
    plan: Plan,
    *,
    seed: int | None = None,
    soil: Any = None,
    realtime: bool = False,
    plant: "Plant | None" = None,
) -> dict[str, Device]:
    """Touches no hardware."""
    devices = real_devices(rig)
    if not rig.specimen_in_process:
        if seed is not None or soil is not None:
            raise InputError(say("sim.only_simulated", rig=rig.name))
        if rig.emulator_port:
            from soilrig.simulators.shadow import shadow, to_emulator

            for name in rig.real_parts():
                shadow(devices[name], to_emulator(rig.emulator_port))
        return devices
    from soilrig.simulators.device import PolledSimulator, SimulatedDaq
    from soilrig.simulators.plant import Plant
    from soilrig.simulators.shadow import shadow

    [name] = (name for name in rig.devices if name not in devices)
    has_clock = any(isinstance(device, ClockedDevice) for device in devices.values())
    plant = plant or Plant(rig, plan, seed or 0, soil)
    daq = SimulatedDaq(name, rig, plant, realtime=(realtime or bool(devices)) and not has_clock)
    for device in devices.values():
        shadow(device, daq.tell)
    devices[name] = PolledSimulator(daq) if has_clock else daq
    return {name: devices[name] for name in rig.devices}


def simulated_hand(devices: Mapping[str, Device]) -> Callable[[dict[str, Any]], bool | None] | None:
    """Turns the valve and sets the pressures that a simulated rig's file leaves to a hand."""
    plants: list[Plant] = [vars(d)["plant"] for d in devices.values() if "plant" in vars(d)]
    if not plants:
        return None
    from soilrig.simulators.shadow import measured_pressures

    plant = plants[0]
    real = {f"{name}_pressure" for name in measured_pressures(plant.rig)}

    def attend(prompt: dict[str, Any]) -> bool | None:
        if prompt["code"] in ("open_valve", "close_valve"):
            plant.command("valve", float(prompt["code"] == "open_valve"))
            return True
        if prompt["code"] != "set_pressure" or real & set(prompt["pressures_kPa"]):
            return None
        settled = True
        for name, wanted_kPa in prompt["pressures_kPa"].items():
            place, error_kPa = f"pressures.{name.split('_')[0]}", wanted_kPa - plant.true(name)
            plant.command(place, plant.commanded(place) + max(-0.2, min(0.2, 0.05 * error_kPa)))
            settled &= abs(error_kPa) < 0.1
        return bool(settled)

    return attend


@contextmanager
def exclusive_use(rig: Rig, acquisition: Acquisition, urgent: bool = True) -> Iterator[None]:
    """Claim the rig, and for as long as it runs in real time, the PC's attention."""
    if not acquisition.look_only and (places := rig.outputs_to_allow()):
        raise InputError(say("mixed.not_allowed", names=places))
    with ExitStack() as stack:
        if not rig.in_process:
            addresses = (device.address() for device in acquisition.devices.values())
            stack.enter_context(claim_devices(rig.name, addresses))
        if urgent and acquisition.realtime:
            stack.enter_context(undisturbed())
        yield
