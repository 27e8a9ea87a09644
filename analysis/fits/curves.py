"""Curves of modulus and damping against strain.

In every curve G/G₀ is 0.5, or near it, at the reference strain, and h = h_max (1 − G/G₀)^κ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from soilrig.analysis.fits.estimate import CONFIDENCE, Estimate
from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.messages import say

_MIN_STRAIN_SPAN = 1.5  # points closer together than this factor are one point, repeated
_UNBOUNDED = math.log(1000)  # an interval wider than this factor says nothing
_DAMPING_SCALE_PCT = 20.0  # one point of h weighs as much as 5 % of G
_SMALL_STRAIN_PCT = 0.002  # with no stage below it, G₀ is only an estimate
_NEAR_G0 = 0.9  # the stages that are at least this stiff give G₀
# GHE has more parameters than a test can fix. A weak pull keeps them near these usual ones.
_GHE = {"C1_inf": 0.17, "C2_0": 0.8, "C2_inf": 2.5, "alpha": 2.86, "beta": 3.229}
_GHE_PULL, _CLOSE = 0.002, 0.002

_Range = tuple[float, float, float]  # the least, first and greatest trial value
ModelName = Literal["hardin-drnevich", "ramberg-osgood", "mkz", "ghe"]


@dataclass(frozen=True)
class SmallStrain:
    """A test's one G₀, which its report, its fits and its exports all use."""

    G0_MPa: Estimate
    basis: Literal["measured", "extrapolated", "given"]
    stiffest_MPa: float  # as measured, at this strain
    strain_pct: float
    modulus: Literal["G", "E"] = "G"


@dataclass(frozen=True)
class ModelFit:
    """`extrapolated` says that no point reached the reference strain."""

    model: ModelName
    G0_MPa: Estimate
    reference_strain_pct: Estimate
    h_max_pct: Estimate | None
    points: int
    extrapolated: bool
    modulus: Literal["G", "E"] = "G"  # if E, the strains are axial too
    parameters: dict[str, float] = field(default_factory=dict)  # any others that the model has
    G_misfit_pct: float | None = None  # root mean square, as a share of G
    h_misfit_pct: float | None = None  # root mean square, in points of h

    def modulus_ratio(self, gamma_sa_pct: ArrayLike) -> Floats:
        """G/G₀ at these strains."""
        x = np.asarray(gamma_sa_pct, float) / self.reference_strain_pct.value
        if self.model == "ghe":
            return ghe_ratio(x, *(self.parameters[name] for name in _GHE))
        if self.model != "ramberg-osgood":
            return np.asarray(1 / (1 + x ** self.parameters.get("s", 1.0)))
        assert self.h_max_pct is not None
        return _ramberg_osgood_ratio(x, _exponent(self.h_max_pct.value))

    def damping_pct(self, gamma_sa_pct: ArrayLike) -> Floats:
        """h at these strains; NaN if no damping was fitted."""
        h_max_pct = self.h_max_pct.value if self.h_max_pct else math.nan
        softening = (1 - self.modulus_ratio(gamma_sa_pct)).clip(0)
        return np.asarray(h_max_pct * softening ** self.parameters.get("kappa", 1.0))


def fit_hardin_drnevich(
    gamma_sa_pct: ArrayLike,
    G_MPa: ArrayLike,
    h_pct: ArrayLike | None = None,
    *,
    G0_MPa: float | None = None,
) -> ModelFit | None:
    """Fit G = G₀/(1 + γ/γ_r) to the moduli, then h_max to the damping. `G0_MPa` fixes G₀.

    Points that are None or NaN are left out. Returns None with fewer than three.
    """
    points = _Points(gamma_sa_pct, G_MPa, h_pct, G0_MPa)
    if not points.suffice(3):
        return None
    g0, reference = points.solve(lambda g0, p: points.misfit(g0 / (1 + points.gamma / p[0])))
    return points.finished(points.damped(points.fit("hardin-drnevich", g0, reference)))


def fit_ramberg_osgood(
    gamma_sa_pct: ArrayLike,
    G_MPa: ArrayLike,
    h_pct: ArrayLike | None = None,
    *,
    G0_MPa: float | None = None,
) -> ModelFit | None:
    """Fit γ = (τ/G₀)(1 + (2τ/(G₀γ_r))^β) to the moduli and the damping together.

    Masing's rule ties the exponent to the damping: h_max = (2/π) β/(β + 2).
    Points that are None or NaN are left out. Returns None with fewer than four.
    """
    points = _Points(gamma_sa_pct, G_MPa, h_pct, G0_MPa)
    if not points.suffice(4):
        return None

    def misfit(g0: float, p: Floats) -> Floats:
        ratio = _ramberg_osgood_ratio(points.gamma / p[0], _exponent(p[1]))
        h_error = (p[1] * (1 - ratio) - points.damping)[points.known] / _DAMPING_SCALE_PCT
        return np.concatenate([points.misfit(g0 * ratio), h_error])

    g0, reference, h_max = points.solve(misfit, (1.0, 25.0, 60.0))
    fit = points.fit("ramberg-osgood", g0, reference, beta=_exponent(h_max.value))
    return points.finished(replace(fit, h_max_pct=h_max))


def fit_mkz(
    gamma_sa_pct: ArrayLike,
    G_MPa: ArrayLike,
    h_pct: ArrayLike | None = None,
    *,
    G0_MPa: float | None = None,
) -> ModelFit | None:
    """Fit G = G₀/(1 + (γ/γ_r)^s) to the moduli, then h_max and κ to the damping.

    Returns None with fewer than four points.
    """
    points = _Points(gamma_sa_pct, G_MPa, h_pct, G0_MPa)
    if not points.suffice(4):
        return None
    g0, reference, s = points.solve(
        lambda g0, p: points.misfit(g0 / (1 + (points.gamma / p[0]) ** p[1])), (0.2, 1.0, 3.0)
    )
    return points.finished(points.damped(points.fit("mkz", g0, reference, s=s.value), True))


def fit_ghe(
    gamma_sa_pct: ArrayLike,
    G_MPa: ArrayLike,
    h_pct: ArrayLike | None = None,
    *,
    G0_MPa: float | None = None,
) -> ModelFit | None:
    """Fit the generalised hyperbolic equation, with C₁(0) = 1, then h_max and κ.

    G₀ and γ_r are those of MKZ, since the other parameters could make up for any γ_r.
    Returns None with fewer than seven points.
    """
    points = _Points(gamma_sa_pct, G_MPa, h_pct, G0_MPa)
    if not points.suffice(7) or not (mkz := fit_mkz(gamma_sa_pct, G_MPa, G0_MPa=G0_MPa)):
        return None
    x, usual = points.gamma / mkz.reference_strain_pct.value, np.array([*_GHE.values()])

    def misfit(p: Floats) -> Floats:
        of_modulus = points.misfit(mkz.G0_MPa.value * ghe_ratio(x, *p))
        return np.concatenate([of_modulus, _GHE_PULL * np.log(p / usual)])

    def from_start(alpha: float, beta: float) -> Floats:
        starts = zip(usual, (*usual[:3], alpha, beta), strict=True)
        return np.array(
            [e.value for e in _solve(misfit, [(u / 100, s, u * 100) for u, s in starts])]
        )

    def error(p: Floats) -> float:
        return float(np.sqrt(np.mean(misfit(p) ** 2)))

    best = from_start(3, 3)
    if error(best) > _CLOSE:  # it has several minima
        best = min([best, from_start(3, 30), from_start(30, 3)], key=error)
    named = dict(zip(_GHE, best.tolist(), strict=True))
    fit = points.fit("ghe", mkz.G0_MPa, mkz.reference_strain_pct, **named)
    return points.finished(points.damped(fit, True))


def ghe_ratio(
    x: Floats, c1_inf: float, c2_0: float, c2_inf: float, alpha: float, beta: float
) -> Floats:
    """G/G₀ at x = γ/γ_r."""

    def between(first: float, last: float, half_way: float) -> Floats:
        return np.asarray(first + last + (first - last) * np.cos(np.pi * x / (half_way + x))) / 2

    return 1 / (1 / between(1.0, c1_inf, alpha) + x / between(c2_0, c2_inf, beta))


def fit_each_model(
    gamma_sa_pct: ArrayLike, G_MPa: ArrayLike, h_pct: ArrayLike, G0_MPa: Estimate
) -> dict[str, ModelFit]:
    """Those that the points are enough for, all through one G₀."""
    models = (fit_hardin_drnevich, fit_ramberg_osgood, fit_mkz, fit_ghe)
    found = (fit(gamma_sa_pct, G_MPa, h_pct, G0_MPa=G0_MPa.value) for fit in models)
    return {fit.model: replace(fit, G0_MPa=G0_MPa) for fit in found if fit}


def small_strain(gamma_sa_pct: ArrayLike, G_MPa: ArrayLike) -> SmallStrain | None:
    """The modulus at zero strain, along a hyperbola through the smallest stages alone.

    It is never below the stiffest that was measured, and its interval always holds that.
    """
    points = _Points(gamma_sa_pct, G_MPa, None, None)
    if not len(points.gamma):
        return None
    gamma, modulus = (values[points.gamma.argsort()] for values in (points.gamma, points.modulus))
    stiffest = float(modulus.max())
    count = max(3, int(np.cumprod(modulus >= _NEAR_G0 * stiffest).sum()))
    value = Estimate(stiffest)
    if fit := fit_hardin_drnevich(gamma[:count], modulus[:count]):
        value = fit.G0_MPa
    elif gamma[-1] > _MIN_STRAIN_SPAN * gamma[0]:  # 1/G is linear in γ on a hyperbola
        compliance = np.polynomial.Polynomial.fit(gamma, 1 / modulus, 1)(0.0)
        value = Estimate(float(1 / compliance) if compliance > 0 else stiffest)
    low, high = value.low and min(value.low, stiffest), value.high and max(value.high, stiffest)
    return SmallStrain(
        Estimate(max(value.value, stiffest), low, high),
        "measured" if gamma[0] <= _SMALL_STRAIN_PCT else "extrapolated",
        stiffest,
        float(gamma[modulus.argmax()]),
    )


class _Points:
    """Those that a curve can be fitted to."""

    def __init__(
        self, gamma_pct: ArrayLike, G_MPa: ArrayLike, h_pct: ArrayLike | None, G0_MPa: float | None
    ) -> None:
        gamma, modulus = np.asarray(gamma_pct, float), np.asarray(G_MPa, float)
        damping = np.full(gamma.shape, np.nan) if h_pct is None else np.asarray(h_pct, float)
        if not gamma.shape == modulus.shape == damping.shape:
            raise ValueError(say("result.unequal_points"))
        if G0_MPa is not None and not 0 < G0_MPa < math.inf:
            raise InputError(say("invalid.unphysical", value=G0_MPa))
        good = np.isfinite(gamma) & np.isfinite(modulus) & (gamma > 0) & (modulus > 0)
        self.gamma, self.modulus, self.damping = gamma[good], modulus[good], damping[good]
        self.known, self._g0 = np.isfinite(self.damping), G0_MPa

    def suffice(self, least: int) -> bool:
        gamma = self.gamma
        return len(gamma) >= least and bool(gamma.max() >= _MIN_STRAIN_SPAN * gamma.min())

    def misfit(self, modulus_MPa: Floats) -> Floats:
        return np.asarray(np.log(modulus_MPa / self.modulus))

    def solve(self, misfit: Callable[[float, Floats], Floats], *more: _Range) -> list[Estimate]:
        """G₀, γ_r and any more. `misfit` takes G₀, and the others."""
        gamma, stiffest, fixed = self.gamma, self._g0 or self.modulus.max(), self._g0
        last = np.clip(self.modulus[gamma.argmax()] / stiffest, 0.01, 0.999)
        reference = gamma.max() * last / (1 - last)  # of the hyperbola through that point
        ranges = [(gamma.min() / 1e3, reference, gamma.max() * 1e4), *more]
        if fixed:
            return [Estimate(fixed), *_solve(lambda p: misfit(fixed, p), ranges)]
        of_g0 = (stiffest / 100, stiffest, stiffest * 100)
        return _solve(lambda p: misfit(p[0], p[1:]), [of_g0, *ranges])

    def fit(self, model: ModelName, g0: Estimate, reference: Estimate, **more: float) -> ModelFit:
        extrapolated = bool(reference.value > self.gamma.max())
        return ModelFit(model, g0, reference, None, len(self.gamma), extrapolated, parameters=more)

    def damped(self, fit: ModelFit, with_exponent: bool = False) -> ModelFit:
        softening = (1 - fit.modulus_ratio(self.gamma[self.known])).clip(1e-9)
        damping, of_h_max = self.damping[self.known], (0.01, 20.0, 100.0)
        if with_exponent and len(damping) > 2:
            ranges = [of_h_max, (0.1, 1.0, 5.0)]
            h_max, kappa = _solve(lambda p: p[0] * softening ** p[1] - damping, ranges)
            return replace(fit, h_max_pct=h_max, parameters=fit.parameters | {"kappa": kappa.value})
        if len(damping):
            (h_max,) = _solve(lambda p: p[0] * softening - damping, [of_h_max])
            return replace(fit, h_max_pct=h_max)
        return fit

    def finished(self, fit: ModelFit) -> ModelFit:
        def root_mean_square(errors: Floats) -> float | None:
            return float(np.sqrt(np.mean(errors**2))) if len(errors) else None

        of_modulus = fit.G0_MPa.value * fit.modulus_ratio(self.gamma) / self.modulus - 1
        of_damping = (fit.damping_pct(self.gamma) - self.damping)[self.known]
        return replace(
            fit,
            G_misfit_pct=root_mean_square(100 * of_modulus),
            h_misfit_pct=root_mean_square(of_damping),
        )


def _solve(misfit: Callable[[Floats], Floats], ranges: list[_Range]) -> list[Estimate]:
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
