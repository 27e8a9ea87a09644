"""A fitted value, with its interval."""

from dataclasses import dataclass

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % confidence interval, which is None where the points set no bound."""

    value: float
    low: float | None = None
    high: float | None = None
