"""A triaxial rig with an air cylinder, whose traits are at the bad end of their ordinary ranges."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from soilrig.commissioning.idle_rig import update_rig
from soilrig.commissioning.qualification import qualify_rig
from soilrig.config.files import load_rig
from support.emulation import toml_of
from support.runs import make_rig

AIR = {
    "axial": {"lag_s": 0.14, "latency_s": 0.015, "gain": 0.92, "friction": 9.0, "backlash": 0.0},
    "acquisition": {"noise_lsb": 2, "tone_Hz": 23.7, "tone_lsb": 10, "slow_noise_lsb": 3},
    "viscosity_kPa_s": 60,
    "ram_kPa_per_mm": 1.0,
}
CYLINDER = {"kind": "force", "scale": 200, "step": 0.061, "max_command": 2000, "lag_s": 0.08}


def unqualified_air():
    actuators = {"torsion": None, "axial": CYLINDER | {"backlash": 0.0}}
    return make_rig(actuators=actuators, simulator=AIR, qualification=None)


@cache
def qualified_air():
    with TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        path.write_text(toml_of(unqualified_air()), encoding="utf-8")
        update_rig(path, qualify_rig(load_rig(path), drift_s=10).entries())
        return load_rig(path)
