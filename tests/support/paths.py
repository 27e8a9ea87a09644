"""Custom plans of paths, run on the simulated rig, with what the specimen truly had."""

import numpy as np

from soilrig.config.files import validate
from soilrig.config.plan import Plan
from support.runs import merged, simulate

SOLID = {"diameter_mm": 50, "height_mm": 100}
HOLLOW = {"outer_diameter_mm": 100, "inner_diameter_mm": 60, "height_mm": 100}
CLOSED = {"type": "valve", "state": "closed"}
MEAN = ["mean_stress_kPa"]


def path(duration_s=None, **keys):
    return {"type": "path", **keys} | ({"duration_s": duration_s} if duration_s else {})


def plan_of(*steps, specimen=SOLID, **changes):
    consolidation = {"lateral_stress_kPa": 100, "back_pressure_kPa": 200, "skip": True}
    tables = {"method": "custom", "specimen": specimen, "consolidation": consolidation}
    return validate(Plan, merged(tables | {"steps": steps}, changes), "plan")


def k0(vertical_kPa):
    """The changes to a plan."""
    unused = {"lateral_stress_kPa": None, "skip": None, "min_duration_s": 0}
    given = {"k0": True, "vertical_stress_kPa": vertical_kPa}
    return {"saturation": {"skip": True}, "consolidation": unused | given}


_FIELDS = ("time_s", "step", "phase", "q", "lateral", "tau", "axial", "volume", "gamma")


def truly(folder, plan, rig=None, each_tick=None, **options):
    """The run, and a record array of each tick: stresses in kPa, and strains in percent."""
    ticks = []

    def watch(loop, plant):
        s = plant.specimen
        stresses = (s.deviator_kPa, s.lateral_kPa - s.pore_kPa, s.shear_kPa)
        strains = (100 * x for x in (s.axial_strain, s.volume_strain, s.shear_strain))
        ticks.append((loop.time_s, loop.progress.step_index - 1, loop.phase, *stresses, *strains))
        if each_tick:
            each_tick(loop, plant)

    run = simulate(folder, plan, rig, each_tick=watch, **options)
    return run, np.rec.fromrecords(ticks, names=_FIELDS)
