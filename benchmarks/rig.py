"""What the benchmarks share: a bundled plan with changes, run on the reference rig."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomlkit

from soilrig.commissioning.idle_rig import update_rig
from soilrig.commissioning.qualification import qualify_rig
from soilrig.config.files import BUNDLED, load_rig, read_toml, validate
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.loop import Loop
from soilrig.devices import build_devices
from soilrig.running.session import Session
from soilrig.simulators.population import ordinary_rig

CONSOLIDATED = {"skip": True}
_NOT_QUIET = ("tone_lsb", "slow_noise_lsb", "drift_lsb_per_min")


def plan_like(name: str, **tables: dict[str, Any]) -> Plan:
    data = read_toml(BUNDLED / "plans" / f"{name}.toml")
    changes = {table: data.get(table, {}) | keys for table, keys in tables.items()}
    return validate(Plan, data | changes, name)


def qualified(seed: int, quiet: bool = False) -> Rig:
    """An ordinary rig, after `soilrig qualify`.

    A `quiet` one has servo drives, no tone, slow noise, drift or crosstalk, and no viscous soil.
    """
    tables = ordinary_rig(seed, air=False if quiet else None)
    if quiet:
        tables["simulator"] |= {"viscosity_kPa_s": 0, "crosstalk_pct": 0}
        tables["simulator"]["acquisition"] |= dict.fromkeys(_NOT_QUIET, 0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        path.write_text(tomlkit.dumps(tables), encoding="utf-8")
        update_rig(path, qualify_rig(load_rig(path), drift_s=10).entries())
        return load_rig(path)


@contextmanager
def prepared(
    plan: Plan,
    each_tick: Callable[[Loop], None] | None = None,
    rig: Rig | None = None,
    **simulator: Any,
) -> Iterator[Session]:
    """A session ready to run, in a folder that lasts as long as the block."""
    rig = rig or load_rig("sim")
    with tempfile.TemporaryDirectory() as folder:
        devices = build_devices(rig, plan, **simulator)
        yield Session(plan, rig, devices, Path(folder), watchers=[each_tick] if each_tick else [])
