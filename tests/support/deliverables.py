"""Small records with known answers, and ways to read what a client would get."""

import html
import re
import subprocess

import numpy as np
import polars as pl
import tomlkit
from python_ags4 import AGS4

from soilrig.analysis.recording import Recording
from soilrig.config.plan import Plan
from support import loops
from support.needs import program

AWKWARD_NAMES = ["=1+1", "<b>x</b>", '#砂 "A"', "$x$", "G_{0} *a* -- \\b"]
HOLLOW = {"outer_diameter_mm": 100, "inner_diameter_mm": 60, "height_mm": 100}


def staged(strains_pct=(0.001, 0.01, 0.1, 1.0), *, name="A-1", simulated=False, **tables):
    """Eleven cycles a stage of the hyperbolic soil, as torque and rotation."""
    turns = np.arange(2200) / 200
    stress, strain = np.hstack([loops.masing(turns, gamma) for gamma in strains_pct])
    plan = {
        "method": "torsion-deformation",
        "specimen": {"name": name, "dry_mass_g": 760, "particle_density_Mg_m3": 2.65, **HOLLOW},
        "consolidation": {"lateral_stress_kPa": 100},
    }
    columns = {
        "time_s": np.arange(len(stress)) / 100,
        "stage": np.repeat(np.arange(len(strains_pct)) + 1, len(turns)),
        "torque_Nm": stress * np.pi * 3400 * 20 / 1e6,
        "rotation_rad": strain / 40,
    }
    return Recording(Plan(**plan | tables), columns, "A-1.csv", "ab" * 32, simulated=simulated)


def liquefying(method="triaxial-liquefaction", *, name="C-1", simulated=False):
    """Twelve cycles of 40 kPa, in which strain and pore pressure grow without pause."""
    turns = np.arange(1201) / 100
    names = "deviator_stress_kPa", "axial_strain_pct"
    if method == "torsion-liquefaction":
        names = "shear_stress_kPa", "shear_strain_pct"
    columns = {
        "time_s": turns * 10,
        names[0]: 40 * loops.wave(turns),
        names[1]: 0.02 * 1.6**turns * loops.wave(turns),
        "pore_pressure_kPa": 200 + np.minimum(10 * turns, 100),
    }
    plan = Plan(method=method, specimen={"name": name}, consolidation={"lateral_stress_kPa": 100})
    return Recording(plan, columns, "C-1.csv", "cd" * 32, simulated=simulated)


def page_text(path):
    """What a browser would show, with a bar after each cell."""
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    return html.unescape(re.sub(r"<[^>]*>", "", re.sub(r"</t[dh]>", "|", body)))


def pdf_pages(path):
    command = [program("pdftotext"), "-layout", "-enc", "UTF-8", path, "-"]
    return subprocess.run(command, capture_output=True, check=True).stdout.decode().split("\f")[:-1]


def ags_tables(path):
    errors = AGS4.check_file(path)
    assert AGS4.count_errors(errors)[0] == 0, errors
    return {name: table.iloc[2:] for name, table in AGS4.AGS4_to_dataframe(path)[0].items()}


def deviator_at_failure(lateral_kPa, c_kPa, phi_deg, sign=1):
    """Of a Mohr–Coulomb soil. `sign` is -1 for extension."""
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
