"""The hardest of ordinary rigs: every trait at the bad end of its range."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from soilrig.commissioning.idle_rig import update_rig
from soilrig.commissioning.qualification import qualify_rig
from soilrig.config.files import load_rig
from support.emulation import toml_of
from support.runs import make_rig, merged

_DRIVE = {"latency_s": 0.015, "latency_tail_s": 0.003, "ramp_s": 0.1, "gain": 1.1}
_LOOP = {"lag_s": 0.02, "damping_ratio": 0.5}  # 8 Hz
HARD = {
    "torsion": _DRIVE | _LOOP | {"dead_band": 3e-4, "backlash": 3e-4, "stiffness": 1e4},
    "axial": _DRIVE | _LOOP | {"dead_band": 0.015, "offset": -0.01, "backlash": 0.02},
    "acquisition": {
        "noise_lsb": 6,
        "mains_Hz": 60.06,
        "hum_V": 0.005,
        "torque_filter_Hz": 10,
        "spikes_per_s": 0.05,
    },
    "regulators": {"dead_band_kPa": 1},
}
TRUTHS = {
    "backlash": HARD,
    # The same lost motion as a loose coupling, and a dead band with an edge.
    "free play": merged(
        HARD,
        {
            "torsion": {"backlash": 0.0, "free_play": 3e-4, "dead_band_jumps": True},
            "axial": {"backlash": 0.0, "free_play": 0.02, "dead_band_jumps": True},
        },
    ),
}


# A triaxial rig with an air cylinder.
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


def unqualified(name):
    return make_rig(simulator=TRUTHS[name], qualification=None)


@cache
def qualified(name):
    return _qualify(unqualified(name))


@cache
def qualified_air():
    return _qualify(unqualified_air())


def _qualify(rig):
    with TemporaryDirectory() as folder:
        path = Path(folder, "rig.toml")
        path.write_text(toml_of(rig), encoding="utf-8")
        update_rig(path, qualify_rig(load_rig(path), drift_s=10).entries())
        return load_rig(path)


def with_modulus(rig, modulus_MPa):
    truth = rig.simulator.model_copy(update={"masing_modulus_MPa": modulus_MPa})
    return rig.model_copy(update={"simulator": truth})
