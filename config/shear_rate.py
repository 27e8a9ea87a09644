"""How fast a specimen may be sheared, by the customary rules."""

_STRAIN_AT_FAILURE_PCT = 4.0
T50_SHARE, _T90_SHARE = 0.251, 1.08  # of t₁₀₀, in Terzaghi's theory
_TIME_SHARES = {"undrained": T50_SHARE, "drained": _T90_SHARE}
TOO_FAST = 2.0  # times the suggested rate
FASTEST_PCT_PER_MIN = {"unconsolidated": 1.0, "undrained": 1.0, "drained": 0.5}


def suggested_rate_pct_per_min(t100_s: float | None, drainage: str) -> float | None:
    """4 % in ten times t₅₀, or drained in ten times t₉₀. None if t₁₀₀ is needed and unknown."""
    fastest = FASTEST_PCT_PER_MIN[drainage]
    if drainage not in _TIME_SHARES:
        return fastest
    if not t100_s:
        return None
    return min(fastest, _STRAIN_AT_FAILURE_PCT / (10 * _TIME_SHARES[drainage] * t100_s / 60))
