"""Ordinary rigs: the reference rig with every imperfection at once, each of a size drawn by seed.

The ranges are engineering judgement of common hardware, not measurements. docs/simulator.md
lists them.
"""

import math
import random
from typing import Any

from soilrig.config.files import read_toml, rig_path

_AIR_SHARE = 1 / 3
# As its laboratory would first describe it: by the regulator's data sheet and the piston's area.
_AIR_CYLINDER = {"kind": "force", "scale": 200, "step": 0.061, "max_command": 2000, "lag_s": 0.08}


def ordinary_rig(seed: int, air: bool | None = None) -> dict[str, Any]:
    """The tables of a rig file whose laboratory has not yet qualified it.

    `air` says whether an air cylinder gives the axial load. Left out, that is drawn too.
    """
    draw = random.Random(f"ordinary rig {seed}")
    between = draw.uniform

    def on_a_log_scale(low: float, high: float) -> float:
        return low * math.pow(high / low, draw.random())

    latency = {"latency_s": between(0, 0.015), "latency_tail_s": between(0, 0.005)}

    def drive(speed_per_V: float) -> dict[str, Any]:
        natural = math.tau * between(8, 40)
        loop = {"lag_s": 1 / natural}
        if draw.random() < 0.5:
            damping_ratio = between(0.5, 0.9)
            loop = {"lag_s": 2 * damping_ratio / natural, "damping_ratio": damping_ratio}
        return {
            **latency,
            **loop,
            "ramp_s": between(0, 0.1),
            "gain": between(0.9, 1.1),
            "offset": speed_per_V * between(-0.002, 0.002),
            "offset_at_input": draw.random() < 0.5,
            "dead_band": speed_per_V * between(0, 0.003),
        }

    tables = read_toml(rig_path("sim"))
    tables.pop("qualification", None)
    tables["name"] = f"ordinary-{seed}"
    tables["simulator"] = {
        "torsion": drive(0.1)
        | {
            "backlash": between(1e-5, 3e-4),
            "stiffness": on_a_log_scale(1e4, 3e5),
            "ripple": between(0, 1e-4),
        },
        "axial": drive(5.0) | {"backlash": between(0.001, 0.02)},
        "acquisition": {
            "noise_lsb": between(1, 6),
            "mains_Hz": draw.choice([50, 60]) * between(0.999, 1.001),
            "hum_V": between(0, 0.005),
            "torque_filter_Hz": on_a_log_scale(10, 200),
            "spikes_per_s": between(0, 1 / 20),
        },
        "regulators": {"dead_band_kPa": between(0, 1)},
    }
    truth = tables["simulator"]
    truth["acquisition"] |= {
        "tone_Hz": between(10, 45),
        "tone_lsb": between(0, 10),
        "slow_noise_lsb": between(0, 3),
        "drift_lsb_per_min": between(0, 3),
    }
    truth |= {
        "viscosity_kPa_s": between(0, 100),
        "ram_kPa_per_mm": between(0, 1),
        "crosstalk_pct": between(-2, 2),
        "pore_line_lag_s": between(0, 0.3),
    }
    truth["axial"]["stiffness"] = on_a_log_scale(1e4, 1e6)
    cylinder = {"lag_s": between(0.03, 0.15), "friction": between(0.5, 10)}
    if draw.random() < _AIR_SHARE if air is None else air:
        kept = {key: truth["axial"][key] for key in (*latency, "gain", "stiffness")}
        truth["axial"] = kept | cylinder | {"backlash": 0.0}
        tables["actuators"]["axial"] |= _AIR_CYLINDER | {"backlash": 0.0}
    return tables


def ordinary_modulus_MPa(seed: int) -> float:
    """A specimen's G₀, from soft clay to soft rock."""
    return float(10 * 150 ** random.Random(f"ordinary specimen {seed}").random())
