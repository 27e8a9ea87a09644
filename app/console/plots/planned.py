"""The line that a path means to follow among the stresses, and the axes that show it best."""

from typing import NamedTuple

import numpy as np

from soilrig.analysis.recording import Columns, Floats
from soilrig.config.events import PathStart

Q, TAU, MEAN = "deviator_stress_kPa", "shear_stress_kPa", "mean_stress_kPa"
LATERAL = "lateral_stress_kPa"
AXIAL_STRAIN, SHEAR_STRAIN = "axial_strain_pct", "shear_strain_pct"
VOLUMETRIC_STRAIN = "volumetric_strain_pct"
# Each stress, in terms of σ'_r, q and τ.
_TERMS = {
    LATERAL: (1, 0, 0),
    Q: (0, 1, 0),
    TAU: (0, 0, 1),
    MEAN: (1, 1 / 3, 0),
    "axial_stress_kPa": (1, 1, 0),
}
_SHARES = np.linspace(0, 1, 25)  # enough for the arc of a turning principal stress
_AHEAD = 1.1  # of the stress so far, where the soil decides how far the line goes


class Axes(NamedTuple):
    stress: str  # against `strain`
    strain: str
    path: tuple[str, str]  # x and y of the stress path


AXIAL = Axes(Q, AXIAL_STRAIN, (MEAN, Q))
TORSIONAL = Axes(TAU, SHEAR_STRAIN, (MEAN, TAU))
_ROTATING = Axes(TAU, SHEAR_STRAIN, (Q, TAU))
_ISOTROPIC = Axes(MEAN, VOLUMETRIC_STRAIN, (MEAN, Q))
PLANES = (AXIAL.path, TORSIONAL.path, _ROTATING.path)  # of a hollow specimen


def planned_line(path: PathStart, measured: Columns) -> Columns:
    """Each stress that the path decides. `measured` holds its samples so far."""
    along = {name: x + _SHARES * (path.goal[name] - x) for name, x in path.start.items()}
    if "cell_pressure_kPa" in along and path.drained and len(measured[LATERAL]):
        cell_kPa = along["cell_pressure_kPa"]
        along[LATERAL] = measured[LATERAL][0] + cell_kPa - cell_kPa[0]
    steady = not any(name.endswith(("_kPa", "_deg")) for name in _moved(path))
    for axes in (AXIAL, TORSIONAL):
        so_far_kPa = measured[axes.stress][np.isfinite(measured[axes.stress])]
        if steady and axes.strain in _moved(path) and len(so_far_kPa):
            change_kPa = max(so_far_kPa - so_far_kPa[0], key=abs)
            along.setdefault(axes.stress, so_far_kPa[0] + _SHARES * _AHEAD * change_kPa)
    return _solved(along)


def axes_for(path: PathStart, line: Columns) -> Axes | None:
    """None if it only holds."""
    if not (moved := _moved(path)):
        return None
    spans = {name: np.ptp(x) for name, x in line.items()}
    changing = {name for name, span in spans.items() if span > 0.02 * max(*spans.values(), 1e-6)}
    if SHEAR_STRAIN in moved or TAU in changing:
        return _ROTATING if Q in changing and MEAN in line.keys() - changing else TORSIONAL
    return _ISOTROPIC if Q in line.keys() - changing and AXIAL_STRAIN not in moved else AXIAL


def _moved(path: PathStart) -> list[str]:
    return [name for name, value in path.start.items() if path.goal[name] != value]


def _solved(along: dict[str, Floats]) -> Columns:
    """Every quantity that is given is one linear equation in σ'_r, q and τ."""
    ones, zeros = np.ones_like(_SHARES), np.zeros_like(_SHARES)
    equations = [(np.outer(ones, _TERMS[name]), along[name]) for name in _TERMS.keys() & along]
    if (direction_deg := along.get("principal_direction_deg")) is not None:
        sin, cos = np.sin(np.radians(2 * direction_deg)), np.cos(np.radians(2 * direction_deg))
        equations.append((np.column_stack([zeros, sin, -2 * cos]), zeros))
        if (difference_kPa := along.get("principal_difference_kPa")) is not None:
            equations.append((np.column_stack([zeros, cos, 2 * sin]), difference_kPa))
    if not equations:
        return {}
    terms, values = (np.stack(side, axis=1) for side in zip(*equations, strict=True))
    inverse = np.linalg.pinv(terms)
    stresses, decided = (inverse @ values[..., None])[..., 0], inverse @ terms
    return {name: stresses @ x for name, x in _TERMS.items() if np.allclose(decided @ x, x)}
