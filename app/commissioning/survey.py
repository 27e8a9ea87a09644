"""Identify a rig's devices and show what its sensors read."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.table import Column, Table

from soilrig.analysis.recording import Floats
from soilrig.commissioning.proof import poll_rate
from soilrig.config.files import BUNDLED, load_plan
from soilrig.config.messages import at, local, say
from soilrig.config.rig import Rig
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.calibration import polynomial
from soilrig.daq.identity import other_devices
from soilrig.daq.trace import tracing
from soilrig.devices import build_devices, exclusive_use
from soilrig.drivers.device import Device, DeviceError

_LOOK_S = 0.5


def survey(
    rig: Rig, duration_s: float | None, trace: Path | None = None, reset: bool = False
) -> bool:
    """Returns whether every device answered throughout. No output is written."""
    console = Console(markup=False, highlight=False, emoji=False)
    if duration_s is None:
        duration_s = math.inf if console.is_terminal else 0.0
    with claimed(rig, trace) as devices:
        heading = say("terminal.simulated", text=rig.name) if rig.simulated else rig.name
        console.print(local(heading))
        identities = {}
        for name, device in devices.items():
            answered, text = identify(device, reset)
            if answered:
                identities[name] = text
                console.print(_word("found", text=at(name, text)), soft_wrap=True)
            else:
                console.print(_word("missing", text=text), style="red", soft_wrap=True)
        for line in other_devices(identities, rig.identities()):
            console.print(_word("changed", text=line), style="yellow", soft_wrap=True)
        acquisition = Acquisition(rig, {name: devices[name] for name in identities}, look_only=True)
        try:
            if acquisition.sensors:
                _watch(rig, acquisition, duration_s, console)
        except DeviceError as error:
            console.print(_word("lost", text=error), style="red", soft_wrap=True)
            return False
        finally:
            acquisition.shut_down()
    return len(identities) == len(devices)


@contextmanager
def claimed(rig: Rig, trace: Path | None = None) -> Iterator[dict[str, Device]]:
    """The devices, only to be looked at."""
    devices = build_devices(rig, load_plan(BUNDLED / "plans" / "staged.toml"), realtime=True)
    with exclusive_use(rig, Acquisition(rig, devices), urgent=False), tracing(trace, rig, devices):
        yield devices


def identify(device: Device, reset: bool = False) -> tuple[bool, str]:
    """Whether it answered, and what it is or else why not."""
    device.look_only, device.may_reset = True, reset
    try:
        with closing(device):
            device.open()
            return True, device.identity() or device.name
    except DeviceError as error:
        return False, str(error)


def _watch(rig: Rig, acquisition: Acquisition, duration_s: float, console: Console) -> None:
    with Live(console=console, auto_refresh=False) as live, suppress(KeyboardInterrupt):
        acquisition.open()
        acquisition.start()
        end_s = time.perf_counter() + duration_s
        while True:
            raw = acquisition.exchange_all(math.ceil(_LOOK_S * acquisition.sample_rate_Hz))
            live.update(_table(rig, dict(zip(acquisition.sensors, raw, strict=True))), refresh=True)
            if time.perf_counter() >= end_s:
                break
    if not console.is_terminal:
        console.line()
    for name, poller in acquisition.pollers.items():
        timing = poller.timing()
        console.print(local(at(name, poll_rate(timing.poll_s, timing.exchange_s))))


def _word(key: str, **params: object) -> str:
    return local(say(f"survey.{key}", **params))


def _table(rig: Rig, raw: dict[str, Floats]) -> Table:
    reading, noise, volts = (Column(_word(k), justify="right") for k in ("reading", "noise", "raw"))
    columns = _word("channel"), _word("port"), reading, "", noise, volts
    table = Table(*columns, box=None, pad_edge=False)
    for name, row in raw.items():
        values = polynomial((channel := rig.sensors()[name]).coefficients, row)
        mean, rms = (channel.shown(value) for value in (values.mean(), values.std()))
        if np.isnan(row).any():
            table.add_row(name, channel.port, _word("silent"))
        else:
            table.add_row(name, channel.port, mean, rig.unit(name), rms, f"{row.mean():.5g}")
    return table
