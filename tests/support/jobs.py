"""A borehole's tests with known answers, each as the console keeps an import."""

import numpy as np
import polars as pl
import tomlkit

from support import loops
from support.deliverables import shear_record, staged

R_L20, EXPONENT = 0.2, 0.2
WHOSE = {"client": "港湾局 <b>", "tester": "T. Tester", "approver": "A. Approver"}


def keep(folder, name, plan, columns):
    home = folder / "imports" / f"20270101-0900{len(list(folder.glob('imports/*'))):02}-{name}"
    (home / "record").mkdir(parents=True)
    pl.DataFrame(columns).write_csv(home / "record" / f"{name}.csv")
    plan["specimen"] |= {"name": name, "project": "Quay 7", "received": "2026-12-01"}
    plan["report"] = WHOSE | {"tested": "2026-12-10"}
    (home / "plan.toml").write_text(tomlkit.dumps(plan), encoding="utf-8")
    return home


def liquefaction(folder, name, cycles):
    """Its double amplitude passes 5 % in that cycle, at the stress ratio of a power law."""
    turns = np.arange(100 * (cycles + 1) + 1) / 100
    csr = R_L20 * (cycles / 20) ** -EXPONENT
    columns = {
        "time_s": turns * 10,
        "deviator_stress_kPa": 200 * csr * loops.wave(turns),
        "axial_strain_pct": 2.5 * np.exp(4 * (turns + 0.5 - cycles) / cycles) * loops.wave(turns),
        "pore_pressure_kPa": 200 + np.minimum(110 * turns / cycles, 100),
    }
    place = {"location": "BH1", "sample": "U1", "depth_m": 2.0, "base_depth_m": 2.8}
    size = {"diameter_mm": 50, "height_mm": 100, "dry_mass_g": 290}
    plan = {"method": "triaxial-liquefaction", "specimen": place | size}
    return keep(folder, name, plan | {"consolidation": {"lateral_stress_kPa": 100}}, columns)


def borehole(folder):
    """R_L20 is 0.2; G₀ is 80 MPa and γ_r 0.1 %; c′ is 10 kPa and φ′ 30°."""
    tests = [liquefaction(folder, f"L-{n}", c) for n, c in enumerate((6, 12, 24, 45), 1)]
    for number, first_pct in enumerate((0.0005, 0.0007), 1):
        made = staged(first_pct * 3.0 ** np.arange(7))
        plan = made.plan.model_dump(mode="json", exclude_unset=True)
        plan["specimen"] |= {"location": "BH1", "sample": "U2", "depth_m": 3.5}
        tests.append(keep(folder, f"G-{number}", plan, made.columns))
    for kPa in (50, 100, 200):
        path = shear_record(folder, kPa)
        plan = tomlkit.parse(path.with_suffix(".toml").read_text()).unwrap()
        tests.append(keep(folder, f"CU-{kPa}", plan, pl.read_csv(path)))
        path.unlink(), path.with_suffix(".toml").unlink()
    return tests
