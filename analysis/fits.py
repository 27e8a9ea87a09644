"""Models fitted to results: curves to modulus and damping, and an envelope to failure points.

In Hardin–Drnevich and Ramberg–Osgood, G/G₀ = 0.5 at the reference strain, and h = h_max (1 − G/G₀).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.messages import say

CONFIDENCE = 0.95
_MIN_STRAIN_SPAN = 1.5  # points closer together than this factor are one point, repeated
_UNBOUNDED = math.log(1000)  # an interval wider than this factor says nothing
_DAMPING_SCALE_PCT = 20.0  # one point of h weighs as much as 5 % of G
_MIN_STRESS_SPAN = 0.02  # lateral stresses closer together than this share are one, repeated
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % confidence interval, which is None where the points set no bound."""

    value: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class ModelFit:
    """`extrapolated` says that no point reached the reference strain."""

    model: Literal["hardin-drnevich", "ramberg-osgood"]
    G0_MPa: Estimate
    reference_strain_pct: Estimate
    h_max_pct: Estimate | None
    points: int
    extrapolated: bool
    modulus: Literal["G", "E"] = "G"  # if E, the strains are axial too

    def modulus_ratio(self, gamma_sa_pct: ArrayLike) -> Floats:
        """G/G₀ at these strains."""
        x = np.asarray(gamma_sa_pct, float) / self.reference_strain_pct.value
        if self.model == "hardin-drnevich":
            return np.asarray(1 / (1 + x))
        assert self.h_max_pct is not None
        return _ramberg_osgood_ratio(x, _exponent(self.h_max_pct.value))

    def damping_pct(self, gamma_sa_pct: ArrayLike) -> Floats:
        """h at these strains; NaN if no damping was fitted."""
        h_max_pct = self.h_max_pct.value if self.h_max_pct else math.nan
        return h_max_pct * (1 - self.modulus_ratio(gamma_sa_pct))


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


def fit_hardin_drnevich(
    gamma_sa_pct: ArrayLike, G_MPa: ArrayLike, h_pct: ArrayLike | None = None
) -> ModelFit | None:
    """Fit G = G₀/(1 + γ/γ_r) to the moduli, then h_max to the damping.

    Points that are None or NaN are left out. Returns None with fewer than three.
    """
    gamma, modulus, damping = _usable(gamma_sa_pct, G_MPa, h_pct)
    if len(gamma) < 3 or gamma.max() < _MIN_STRAIN_SPAN * gamma.min():
        return None
    g0, reference = _solve(
        lambda p: np.log(p[0] / (1 + gamma / p[1]) / modulus), _ranges(gamma, modulus)
    )
    h_max = None
    known = np.isfinite(damping)
    if known.any():
        softening = gamma[known] / (gamma[known] + reference.value)
        (h_max,) = _solve(lambda p: p[0] * softening - damping[known], [(0.01, 20.0, 100.0)])
    extrapolated = bool(reference.value > gamma.max())
    return ModelFit("hardin-drnevich", g0, reference, h_max, len(gamma), extrapolated)


def fit_ramberg_osgood(
    gamma_sa_pct: ArrayLike, G_MPa: ArrayLike, h_pct: ArrayLike | None = None
) -> ModelFit | None:
    """Fit γ = (τ/G₀)(1 + (2τ/(G₀γ_r))^β) to the moduli and the damping together.

    Masing's rule ties the exponent to the damping: h_max = (2/π) β/(β + 2).
    Points that are None or NaN are left out. Returns None with fewer than four.
    """
    gamma, modulus, damping = _usable(gamma_sa_pct, G_MPa, h_pct)
    if len(gamma) < 4 or gamma.max() < _MIN_STRAIN_SPAN * gamma.min():
        return None
    known = np.isfinite(damping)

    def misfit(p: Floats) -> Floats:
        ratio = _ramberg_osgood_ratio(gamma / p[1], _exponent(p[2]))
        h_error = (p[2] * (1 - ratio) - damping)[known] / _DAMPING_SCALE_PCT
        return np.concatenate([np.log(p[0] * ratio / modulus), h_error])

    g0, reference, h_max = _solve(misfit, [*_ranges(gamma, modulus), (1.0, 25.0, 60.0)])
    extrapolated = bool(reference.value > gamma.max())
    return ModelFit("ramberg-osgood", g0, reference, h_max, len(gamma), extrapolated)


def _usable(
    gamma_sa_pct: ArrayLike, G_MPa: ArrayLike, h_pct: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    gamma, modulus = np.asarray(gamma_sa_pct, float), np.asarray(G_MPa, float)
    damping = np.full(gamma.shape, np.nan) if h_pct is None else np.asarray(h_pct, float)
    if not gamma.shape == modulus.shape == damping.shape:
        raise ValueError(say("result.unequal_points"))
    good = np.isfinite(gamma) & np.isfinite(modulus) & (gamma > 0) & (modulus > 0)
    return gamma[good], modulus[good], damping[good]


def _ranges(gamma: Floats, modulus: Floats) -> list[tuple[float, float, float]]:
    """The least, first and greatest trial value of G₀ and of the reference strain."""
    stiffest = modulus.max()
    last_ratio = np.clip(modulus[gamma.argmax()] / stiffest, 0.01, 0.999)
    reference = gamma.max() * last_ratio / (1 - last_ratio)  # of the hyperbola through that point
    return [
        (stiffest / 100, stiffest, stiffest * 100),
        (gamma.min() / 1e3, reference, gamma.max() * 1e4),
    ]


def _solve(
    misfit: Callable[[Floats], Floats], ranges: list[tuple[float, float, float]]
) -> list[Estimate]:
    """Least squares on the parameters' logarithms, so that intervals stay positive."""
    from scipy.optimize import least_squares
    from scipy.special import stdtrit

    least, first, greatest = np.log(ranges).T
    found = least_squares(lambda q: misfit(np.exp(q)), first, bounds=(least, greatest), gtol=1e-12)
    freedom = len(found.fun) - len(ranges)
    spreads = np.full(len(ranges), np.inf)
    if freedom > 0 and np.linalg.cond(found.jac) < 1e7:
        variances = np.diag(np.linalg.inv(found.jac.T @ found.jac)) * 2 * found.cost / freedom
        spreads = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variances)
    spreads[np.minimum(found.x - least, greatest - found.x) < 1e-3] = np.inf  # ran into its range
    return [
        Estimate(math.exp(q), math.exp(q - spread), math.exp(q + spread))
        if spread < _UNBOUNDED
        else Estimate(math.exp(q))
        for q, spread in zip(found.x, spreads, strict=True)
    ]


def _exponent(h_max_pct: float) -> float:
    return 2 * math.pi * h_max_pct / (200 - math.pi * h_max_pct)


def _ramberg_osgood_ratio(x: Floats, beta: float) -> Floats:
    """G/G₀ at x = γ/γ_r, by Newton's method on ln(2x) = s + ln(1 + e^(βs)), which is convex."""
    target = np.log(2 * np.maximum(x, 1e-300))
    s = target.copy()
    for _ in range(12):
        softening = np.logaddexp(0, beta * s)
        s -= (s + softening - target) / (1 - beta * np.expm1(-softening))
    ratio: Floats = np.exp(s - target)
    return ratio
