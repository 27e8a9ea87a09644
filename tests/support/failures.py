"""Specimens of a Mohr–Coulomb soil, whose failure is known."""

import numpy as np
import polars as pl
import tomlkit


def deviator_at_failure(lateral_kPa, c_kPa, phi_deg, sign=1):
    """`sign` is -1 for extension."""
    sine, cosine = np.sin(np.radians(phi_deg)), np.cos(np.radians(phi_deg))
    return 2 * sign * (c_kPa * cosine + lateral_kPa * sine) / (1 - sign * sine)


def shear_record(folder, lateral_kPa, drainage="undrained", *, name=None, **more):
    """A CSV with its plan beside it, and a peak at 6 % strain, after half an hour.

    Consolidated, the soil has c' = 10 kPa and φ' = 30°, the back pressure is 300 kPa, and
    undrained Δu = q/2. Unconsolidated, s_u = 40 kPa.
    """
    settings = {"c_kPa": 10, "sign": 1, "end_pct": 15, "torsion": False, "pore": True, "tables": {}}
    c_kPa, sign, end_pct, torsion, has_pore, tables = (settings | more).values()
    strain = np.arange(0, end_pct + 0.01, 0.05)
    share = 2 * (strain / 6) / (1 + (strain / 6) ** 2)
    radius_kPa = c_kPa * np.cos(np.pi / 6) + lateral_kPa / 2  # about a centre that stays put
    stress_kPa, back_kPa = {
        "undrained": (2 * sign * radius_kPa, 300),
        "drained": (deviator_at_failure(lateral_kPa, c_kPa, 30, sign), 300),
        "unconsolidated": (80 * sign, 0),
    }[drainage]
    stress = share * (radius_kPa if torsion else stress_kPa)
    columns = {
        "time_s": 300 * strain,
        "shear_stress_kPa" if torsion else "deviator_stress_kPa": stress,
        "shear_strain_pct" if torsion else "axial_strain_pct": sign * strain,
        "cell_pressure_kPa": np.full(len(strain), float(back_kPa + lateral_kPa)),
    }
    if has_pore and back_kPa:
        columns["pore_pressure_kPa"] = back_kPa + stress / 2 * (drainage == "undrained")
    name = f"{drainage[:3]}-{lateral_kPa}" if name is None else name
    plan = {
        "format": 1,
        "method": "torsion-shear" if torsion else "triaxial-shear",
        "specimen": {"name": name, "location": "BH1", "sample": "U3", "depth_m": 5.0},
        "consolidation": {"lateral_stress_kPa": lateral_kPa, "back_pressure_kPa": back_kPa},
        "loading": {"drainage": drainage},
    }
    path = folder / f"record-{len(list(folder.glob('*.toml')))}.csv"
    plan |= {key: plan.get(key, {}) | values for key, values in tables.items()}
    path.with_suffix(".toml").write_text(tomlkit.dumps(plan), encoding="utf-8")
    pl.DataFrame(columns).write_csv(path)
    return path
