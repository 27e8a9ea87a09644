"""From the stages so far: the stress that gives the next its strain, and whether any does."""

from collections.abc import Sequence
from dataclasses import dataclass

_SOFT_REFERENCE_PCT = 0.05  # assumed until there are two points; softer is the safer guess
_LEAST_REFERENCE_PCT = 0.01
_NOTICEABLE_LOSS = 0.02
_MOST_SENSITIVITY = 1.5  # percent of strain, for each percent of load
_MOST_LOAD_CONTROLLED_PCT = 0.06


@dataclass(frozen=True)
class Amplitudes:
    """A stage's single amplitudes. Undrained, pore pressure softens it as the cycles go by."""

    strain_pct: float
    stress_kPa: float
    loss: float = 0.0  # the share of the second cycle's stiffness gone by the tenth

    @property
    def fresh_pct(self) -> float:
        return self.strain_pct * (1 - self.loss)


def predict_stress_kPa(history: Sequence[Amplitudes], strain_pct: float) -> float:
    last = history[-1]
    if last.loss < _NOTICEABLE_LOSS:
        return _backbone_kPa(history, strain_pct)
    # The loss rises as a power of the stress, more steeply the nearer the specimen is to
    # liquefying. Ignoring it would liquefy the specimen in this stage.
    power = min(9.0, 3 + 20 * last.loss)
    low_pct, high_pct = 0.0, strain_pct
    for _ in range(30):
        fresh_pct = (low_pct + high_pct) / 2
        stress_kPa = _backbone_kPa(history, fresh_pct)
        if fresh_pct < strain_pct * (1 - last.loss * (stress_kPa / last.stress_kPa) ** power):
            low_pct = fresh_pct
        else:
            high_pct = fresh_pct
    return stress_kPa


def load_fixes_strain(history: Sequence[Amplitudes], strain_pct: float) -> bool:
    """It does not near the soil's strength, nor once the cycles themselves soften the soil."""
    if strain_pct > _MOST_LOAD_CONTROLLED_PCT or history[-1].loss >= _NOTICEABLE_LOSS:
        return False
    rise = _backbone_kPa(history, 1.01 * strain_pct) / _backbone_kPa(history, strain_pct) - 1
    return _MOST_SENSITIVITY * rise > 0.01


def _backbone_kPa(history: Sequence[Amplitudes], strain_pct: float) -> float:
    """On a hyperbola, strain over stress is a straight line in strain."""
    last = history[-1]
    compliance = last.fresh_pct / last.stress_kPa
    slope = compliance / (_SOFT_REFERENCE_PCT + last.fresh_pct)
    if smaller := [point for point in history if 1.2 * point.fresh_pct < last.fresh_pct]:
        earlier = smaller[-1]
        rise = compliance - earlier.fresh_pct / earlier.stress_kPa
        seen = max(0.0, rise / (last.fresh_pct - earlier.fresh_pct))
        # No soil softens faster so early, but noise can make it seem to.
        slope = min(seen, compliance / _LEAST_REFERENCE_PCT)
    return strain_pct / (compliance + slope * (strain_pct - last.fresh_pct))
