"""The simulated Toyoura sand against OpenSees's ManzariDafalias, which we did not write.

    python benchmarks/opensees_sand.py

Both take the same strains at constant volume. It needs the `benchmarks` extra and the system's
BLAS and LAPACK.
"""

import itertools

import numpy as np
import openseespy.opensees as ops

from soilrig.config.simulator.soils import ToyouraSoil
from soilrig.simulators.soils.bounding_sand import BoundingSand

PUBLISHED = (1.25, 0.712, 0.019, 0.934, 0.7, 101.3, 0.01, 7.05, 0.968, 1.1, 0.704, 3.5, 4, 600)
START_KPA, STEP, RIGID_KPA = 100.0, 5e-6, 1e13
CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
CASES = {  # the axial strains at which the loading turns
    "compression to 5 %": [0.05],
    # Further on, their brick's two lateral stresses part, which a rig's cannot.
    "extension to 0.5 %": [-0.005],
    "three cycles of ±0.1 %": [0.001, -0.001] * 3,
}


def theirs(void_ratio, strains):
    """p' and q of one brick, whose every movement is prescribed."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 3)
    for tag, corner in enumerate(CORNERS, start=1):
        ops.node(tag, *map(float, corner))
    ops.nDMaterial("ManzariDafalias", 1, 125.0, 0.05, void_ratio, *map(float, PUBLISHED), 0.0)
    ops.element("SSPbrick", 1, *range(1, 9), 1)
    ops.constraints("Penalty", 1e18, 1e18)
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    prescribe(1, (0, 1, 2), 0.0, 1.0)
    ops.updateMaterialStage("-material", 1, "-stage", 0)
    while (short_kPa := START_KPA - move(0.0)[0]) > 0.01:
        move(short_kPa / 1e6)
    squeezed = ops.getTime()
    ops.remove("loadPattern", 1)
    ops.setTime(0.0)
    prescribe(2, (0, 1), squeezed, -0.5)
    prescribe(3, (2,), squeezed, 1.0)
    ops.updateMaterialStage("-material", 1, "-stage", 1)
    return np.array([move(step) for step in np.diff(strains)])


def prescribe(tag, axes, start, rate):
    """Along these axes, the compression is `start` + `rate` × the pseudo-time."""
    ops.timeSeries("Path", tag, "-time", -1.0, 1.0, "-values", start - rate, start + rate)
    ops.pattern("Plain", tag, tag)
    for (node, corner), axis in itertools.product(enumerate(CORNERS, start=1), axes):
        ops.sp(node, axis + 1, -float(corner[axis]))


def move(step):
    ops.integrator("LoadControl", float(step))
    if ops.analyze(1):
        raise RuntimeError("OpenSees did not converge")
    lateral, _, axial = ops.eleResponse(1, "stress")[:3]
    return -(axial + 2 * lateral) / 3, lateral - axial


def ours(void_ratio, strains):
    sand = BoundingSand(ToyouraSoil(fabric_limit=4, fabric_rate=600, fluid_rate=0), void_ratio)
    sand.preload(START_KPA, 0.0)
    rows = []
    for step in np.diff(strains).tolist():
        sand.deform(0.0, step, 0.0, RIGID_KPA)
        rows.append((sand.mean_kPa, 2 * sand.axial_kPa))
    return np.array(rows)


if __name__ == "__main__":
    print("The largest difference, in % of the largest stress:")
    for (name, turns), void_ratio in itertools.product(CASES.items(), (0.735, 0.833, 0.907)):
        legs = itertools.pairwise([0.0, *turns])
        strains = np.hstack([np.arange(a, b, np.sign(b - a) * STEP) for a, b in legs])
        wanted = theirs(void_ratio, strains)
        found = ours(ops.eleResponse(1, "state")[24], strains)
        mean, deviator = 100 * np.abs(found - wanted).max(0) / np.abs(wanted).max(0)
        print(f"{name}, e {void_ratio}: p' {mean:.1f}, q {deviator:.1f}")
