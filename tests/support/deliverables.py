"""Small records with known answers, and ways to read what a client would get."""

import html
import re
import subprocess

import numpy as np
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
