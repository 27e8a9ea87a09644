"""The Mohr–Coulomb envelope through several failure points."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from soilrig.analysis.fits.estimate import CONFIDENCE, Estimate
from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.messages import say

_MIN_STRESS_SPAN = 0.02  # lateral stresses closer together than this share are one, repeated
_ROUNDING = 1e-9


@dataclass(frozen=True)
class EnvelopeFit:
    """The line τ = c + σ tan φ."""

    c_kPa: Estimate
    phi_deg: Estimate
    points: int

    @property
    def negative_cohesion(self) -> bool:
        """No soil has one, so the fit through the origin serves better."""
        return self.c_kPa.value < 0


def fit_envelope(
    lateral_kPa: ArrayLike,
    deviator_kPa: ArrayLike,
    *,
    shear_kPa: ArrayLike | None = None,
    through_origin: bool = False,
) -> EnvelopeFit | None:
    """Fit the Mohr–Coulomb envelope to σ_r and q = σ_a − σ_r at failure, effective or total.

    The circles' radii are regressed on their centres: the slope is sin φ, and the intercept
    c cos φ. Torsion adds `shear_kPa`. Points that are None or NaN are left out. Returns None
    without two lateral stresses, though one serves `through_origin`. Raises InputError if no line
    can touch the circles.
    """
    from scipy.special import stdtrit

    lateral, deviator, shear = _failure_points(lateral_kPa, deviator_kPa, shear_kPa)
    if not len(lateral) or not (through_origin or _differ(lateral, deviator, shear)):
        return None
    centre, radius = lateral + deviator / 2, np.hypot(deviator / 2, shear)
    design = np.column_stack([centre, np.full(len(centre), float(not through_origin))])
    inverse = np.linalg.pinv(design)
    slope, intercept = map(float, inverse @ radius)
    unknowns = 1 if through_origin else 2
    if abs(slope) > 1 - _ROUNDING or np.linalg.matrix_rank(design) < unknowns:
        raise InputError(say("envelope.impossible"))
    cosine = math.sqrt(1 - slope**2)
    c_kPa = intercept / cosine if abs(intercept) > _ROUNDING * radius.max() else 0.0
    c, phi = Estimate(c_kPa), Estimate(_angle_deg(slope))
    if freedom := len(centre) - unknowns:
        scatter = np.linalg.norm(radius - design @ (slope, intercept)) / math.sqrt(freedom)
        scale = stdtrit(freedom, (1 + CONFIDENCE) / 2) * scatter
        spread = scale * np.linalg.norm(inverse[0])
        ends = (
            _angle_deg(end) if abs(end) < 1 else None for end in (slope - spread, slope + spread)
        )
        phi = Estimate(phi.value, *ends)
        gradient = np.array([intercept * slope / cosine**3, 1 / cosine])
        spread = float(scale * np.linalg.norm(gradient @ inverse))
        c = c if through_origin else Estimate(c_kPa, c_kPa - spread, c_kPa + spread)
    return EnvelopeFit(c, phi, len(centre))


def _failure_points(lateral: ArrayLike, deviator: ArrayLike, shear: ArrayLike | None) -> Floats:
    """A row for each of the three stresses."""
    try:
        shear = np.zeros(np.shape(lateral)) if shear is None else shear
        points = np.array([np.atleast_1d(x) for x in (lateral, deviator, shear)], float)
        points = points.reshape(3, points.shape[1])
    except (TypeError, ValueError):
        raise InputError(say("envelope.not_numbers")) from None
    points = points[:, np.isfinite(points).all(axis=0)]
    # An unconfined specimen's pressure may read a little below zero.
    if points.size and points[0].min() < -_MIN_STRESS_SPAN * abs(points).max():
        raise InputError(say("envelope.tension", value=points[0].min()))
    return points


def _differ(lateral: Floats, deviator: Floats, shear: Floats) -> bool:
    """Compression and extension from one lateral stress are two circles side by side."""
    both_ways = deviator.min() < 0 < deviator.max() and not shear.any()
    return bool(both_ways or np.ptp(lateral) > _MIN_STRESS_SPAN * abs(lateral).max())


def _angle_deg(sine: float) -> float:
    return math.degrees(math.asin(sine))
