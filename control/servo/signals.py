"""Small tools for readings that are late and noisy."""

from bisect import bisect_right


def beyond(value: float, band: float) -> float:
    """The part of `value` that lies outside ±`band`."""
    return value - band if value > band else value + band if value < -band else 0.0


class Trail:
    """The last few seconds of a quantity."""

    _KEPT = 400

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._values: list[float] = []

    def add(self, time_s: float, value: float) -> None:
        self._times_s.append(time_s)
        self._values.append(value)
        if len(self._values) > 2 * self._KEPT:
            del self._times_s[: self._KEPT], self._values[: self._KEPT]

    def at(self, time_s: float) -> float:
        times_s, values = self._times_s, self._values
        after = bisect_right(times_s, time_s)
        if after == 0 or after == len(values):
            return values[after and -1]
        share = (time_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1])
        return values[after - 1] + share * (values[after] - values[after - 1])
