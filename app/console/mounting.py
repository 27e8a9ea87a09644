"""The process that holds the rig under manual control: `python -m … RIG FOLDER PLAN_TEXT`."""

import sys
import tomllib
from contextlib import suppress
from pathlib import Path

from soilrig.analysis.geometry import initial_size
from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.plan import Plan, Saturation, Specimen
from soilrig.config.rig import Rig
from soilrig.control.preflight import require_none
from soilrig.control.preflight.rig_limits import absent_parts
from soilrig.control.procedures.mounting import manual
from soilrig.devices import build_devices
from soilrig.drivers.device import DeviceError
from soilrig.output import complain
from soilrig.running.session import Session
from soilrig.running.signals import signals_to

_HOLLOW = Specimen(outer_diameter_mm=100, inner_diameter_mm=60, height_mm=100)
_SOLID = Specimen(diameter_mm=50, height_mm=100)


def mounting_plan(rig: Rig, typed: str) -> Plan:
    """The specimen's size sets what counts as a small load. It is the form's, or a common one
    while the form has none that this rig can take."""
    specimen = _HOLLOW if "torsion" in rig.actuators else _SOLID
    with suppress(ValueError):
        given = Specimen(**tomllib.loads(typed).get("specimen", {}))
        if initial_size(given) and (given.diameter_mm or "torsion" in rig.actuators):
            specimen = given
    # A dry specimen asks the least of a rig: only what the loop cannot do without.
    dry = Plan(method="custom", specimen=specimen.model_copy(update={"state": "dry"}))
    require_none(absent_parts(dry, rig), rig.name)
    saturation = Saturation()
    with suppress(ValueError):  # a B check goes as the test's own would
        saturation = Saturation(**tomllib.loads(typed).get("saturation", {}))
    return Plan(method="custom", specimen=specimen, saturation=saturation)


def main(rig_file: str, folder: str, typed: str, allowed: str = "") -> None:
    try:
        rig = load_rig(rig_file)
        rig = rig.allowing_real_outputs() if allowed else rig
        plan = mounting_plan(rig, typed)
        devices = build_devices(rig, plan, realtime=True)
        session = Session(
            plan, rig, devices, Path(folder), procedure=manual, meta={"rig_file": rig_file}
        )
        with signals_to(session.operator):
            session.run()
    except (InputError, DeviceError) as error:
        complain("error", error)
        sys.exit(2)


if __name__ == "__main__":
    main(*sys.argv[1:])
