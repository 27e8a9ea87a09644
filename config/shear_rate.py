"""How fast a specimen may be sheared, by the customary rules."""

_STRAIN_AT_FAILURE_PCT = 4.0
# t₅₀ and t₉₀ over t₁₀₀, in Terzaghi's theory
_TIME_SHARES = {"undrained": 0.251, "drained": 1.08}
FASTEST_PCT_PER_MIN = {"unconsolidated": 1.0, "undrained": 1.0, "drained": 0.5}


def suggested_rate_pct_per_min(t100_s: float | None, drainage: str) -> float | None:
    """4 % in ten times t₅₀, or drained in ten times t₉₀. None if t₁₀₀ is needed and unknown."""
    fastest = FASTEST_PCT_PER_MIN[drainage]
    if drainage not in _TIME_SHARES:
        return fastest
    if not t100_s:
        return None
    return min(fastest, _STRAIN_AT_FAILURE_PCT / (10 * _TIME_SHARES[drainage] * t100_s / 60))
